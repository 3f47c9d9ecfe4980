//! Indexing any value, through `__index` and `__newindex`.

use super::{Arguments, Name, Origin, Step};
use crate::heap::{Id, Table};
use crate::value::{Tag, Value};
use crate::{Dialect, Lua, Result};

impl Lua {
    fn max_metamethod_chain(&self) -> usize {
        if self.dialect == Dialect::Lua54 { 2000 } else { 100 }
    }

    /// `object[key]`. The key must be reachable.
    pub(crate) fn index(
        &mut self,
        mut object: Value,
        key: Value,
        mut origin: Origin,
    ) -> Result<Step<Value>> {
        for _ in 0..self.max_metamethod_chain() {
            self.fuel -= 2;
            if let Some(table) = object.as_table() {
                let value = self.table_get(table, key)?;
                if !value.is_nil() {
                    return Ok(Step::Done(value));
                }
            } else if let Some(component) = self.vector_component(object, key) {
                return Ok(Step::Done(component));
            }
            let handler = self.metamethod(object, Name::Index);
            if handler.is_function() {
                return Ok(Step::Call(handler, Arguments::two(object, key)));
            } else if !handler.is_nil() {
                (object, origin) = (handler, Origin::Unknown);
            } else if object.tag == Tag::TABLE {
                return Ok(Step::Done(Value::NIL));
            } else {
                return Err(self.index_error(object, key, origin));
            }
        }
        Err(self.chain_error(Name::Index, "gettable"))
    }

    /// What Luau calls in place of every method of `object`.
    #[inline]
    pub(super) fn namecall_handler(&self, object: Value) -> Option<Value> {
        let wanted =
            self.dialect == Dialect::Luau && object.tag != Tag::TABLE && !object.is_string();
        wanted
            .then(|| self.metamethod(object, Name::MethodCall))
            .filter(|handler| !handler.is_nil())
    }

    fn vector_component(&self, vector: Value, key: Value) -> Option<Value> {
        if vector.tag != Tag::VECTOR || key.tag != Tag::SHORT_STRING {
            return None;
        }
        let [letter] = **self.heap.bytes(key) else { return None };
        let axis = b"xyz".iter().position(|&axis| axis == letter.to_ascii_lowercase())?;
        Some(Value::float(self.heap.vector(vector)[axis].into()))
    }

    /// `object[key] = value`. All three must be reachable.
    pub(crate) fn assign(
        &mut self,
        mut object: Value,
        key: Value,
        value: Value,
        mut origin: Origin,
    ) -> Result<Step<()>> {
        for hops in 0..self.max_metamethod_chain() {
            self.fuel -= 2;
            let handler = self.metamethod(object, Name::NewIndex);
            match object.as_table() {
                Some(table) if handler.is_nil() || !self.table_get(table, key)?.is_nil() => {
                    return match hops {
                        0 => self.table_set(table, key, value),
                        _ => self.table_set_pinned(table, key, value),
                    }
                    .map(Step::Done);
                }
                None if handler.is_nil() => return Err(self.index_error(object, key, origin)),
                _ if handler.is_function() => {
                    return Ok(Step::Call(handler, Arguments::three(object, key, value)));
                }
                _ => (object, origin) = (handler, Origin::Unknown),
            }
        }
        Err(self.chain_error(Name::NewIndex, "settable"))
    }

    /// Sets a key with the table pinned. Only a weak metatable may refer to the table, and the
    /// write may start a collection.
    #[cold]
    fn table_set_pinned(&mut self, table: Id<Table>, key: Value, value: Value) -> Result<()> {
        self.pinned.push(Value::table(table));
        let result = self.table_set(table, key, value);
        self.pinned.pop();
        result
    }

    #[cold]
    fn chain_error(&mut self, event: Name, operation: &str) -> crate::Error {
        self.runtime_error(match self.dialect {
            Dialect::Lua54 | Dialect::Luau => {
                format!("'{}' chain too long; possible loop", event.text())
            }
            Dialect::Lua52 | Dialect::Lua51 => format!("loop in {operation}"),
        })
    }

    /// Sets or clears the metatable of any value. Both must be reachable.
    pub(crate) fn change_metatable(&mut self, object: Value, metatable: Id<Table>) -> Result<()> {
        match object.tag {
            Tag::TABLE => {
                self.make_writable(object.id())?;
                self.heap.tables[object.id()].metatable = metatable;
            }
            Tag::USERDATA => self.userdata_mut(object.id())?.metatable = metatable,
            _ => {
                self.settings.metatables[object.type_of() as usize] = metatable;
                return Ok(());
            }
        }
        if metatable != Id::NONE {
            self.register_for_finalization(object);
        }
        Ok(())
    }
}
