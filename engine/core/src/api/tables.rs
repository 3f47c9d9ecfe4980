//! Reading and writing tables, and metatables.
//!
//! The `raw_` methods, and the others that say "the table", panic if the value is not a table.

use crate::heap::{Id, Object, Table, TableEntry, TableKey};
use crate::value::Value;
use crate::vm::{Origin, Step};
use crate::{GLOBALS, Lua, Result, Type};

impl Lua {
    /// Pushes a new, empty table.
    #[doc(alias = "lua_newtable")]
    #[inline]
    pub fn new_table(&mut self) -> Result<()> {
        self.create_table(0, 0)
    }

    /// Pushes a new table with room for `elements` elements of a sequence and `fields` other keys.
    #[doc(alias = "lua_createtable")]
    pub fn create_table(&mut self, elements: usize, fields: usize) -> Result<()> {
        let table = self.new_table_with(elements, fields)?;
        self.thread.push(Value::table(table));
        Ok(())
    }

    #[inline(always)]
    fn replace_top(&mut self, value: Value) -> Type {
        let slot = self.slot(-1);
        self.thread.stack[slot] = value;
        value.type_of()
    }

    /// Replaces the key on top with `object[key]`.
    #[inline]
    fn get_from(&mut self, object: Value) -> Result<Type> {
        self.charge(1)?;
        let step = self.index(object, self.value(-1), Origin::Unknown)?;
        let value = self.finish_step(step)?;
        Ok(self.replace_top(value))
    }

    /// Pops a key and pushes `t[key]`, where `t` is at `index`. Returns the value's type.
    #[doc(alias = "lua_gettable")]
    pub fn get_table(&mut self, index: i32) -> Result<Type> {
        self.get_from(self.value(index))
    }

    /// Pushes `t[key]`, and returns its type.
    #[doc(alias = "lua_getfield")]
    #[inline]
    pub fn get_field(&mut self, index: i32, key: impl AsRef<[u8]>) -> Result<Type> {
        let object = self.value(index);
        self.push_string(key)?;
        self.get_from(object)
    }

    /// Pushes `t[key]`, and returns its type.
    #[doc(alias = "lua_geti")]
    #[inline]
    pub fn get_index(&mut self, index: i32, key: i64) -> Result<Type> {
        let object = self.value(index);
        if let Some(table) = object.as_table() {
            let value = self.heap.tables[table].get_integer(key);
            if !value.is_nil() {
                self.thread.push(value);
                self.charge(1)?;
                return Ok(value.type_of());
            }
        }
        self.push_integer(key);
        self.get_from(object)
    }

    /// Pushes a global of the current thread, and returns its type.
    #[doc(alias = "lua_getglobal")]
    pub fn get_global(&mut self, name: impl AsRef<[u8]>) -> Result<Type> {
        self.get_field(GLOBALS, name)
    }

    /// Like [`get_table`](Lua::get_table), without metamethods.
    #[doc(alias = "lua_rawget")]
    #[inline]
    pub fn raw_get(&mut self, index: i32) -> Result<Type> {
        self.charge(1)?;
        let value = self.table_get(self.table_at(index), self.value(-1))?;
        Ok(self.replace_top(value))
    }

    /// Like [`get_field`](Lua::get_field), without metamethods.
    #[doc(alias = "lua_rawgetfield")]
    pub fn raw_get_field(&mut self, index: i32, key: impl AsRef<[u8]>) -> Result<Type> {
        let index = self.abs_index(index);
        self.push_string(key)?;
        self.raw_get(index)
    }

    /// Like [`get_index`](Lua::get_index), without metamethods.
    #[doc(alias = "lua_rawgeti")]
    #[inline]
    pub fn raw_get_index(&mut self, index: i32, key: i64) -> Type {
        let value = self.heap.tables[self.table_at(index)].get_integer(key);
        self.fuel -= 1;
        self.thread.push(value);
        value.type_of()
    }

    /// Does `object[key] = value` with the two top values, which `key` and `value` index, and pops them.
    #[inline]
    fn set_in(&mut self, object: Value, key: i32, value: i32) -> Result<()> {
        self.charge(1)?;
        let step = self.assign(object, self.value(key), self.value(value), Origin::Unknown)?;
        if let Step::Call(handler, arguments) = step {
            self.call_metamethod(handler, arguments)?;
        }
        self.pop(2);
        Ok(())
    }

    /// Pops a value and then a key, and does `t[key] = value`, where `t` is at `index`.
    #[doc(alias = "lua_settable")]
    pub fn set_table(&mut self, index: i32) -> Result<()> {
        self.set_in(self.value(index), -2, -1)
    }

    /// Pops a value and does `t[key] = value`.
    #[doc(alias = "lua_setfield")]
    #[inline]
    pub fn set_field(&mut self, index: i32, key: impl AsRef<[u8]>) -> Result<()> {
        let object = self.value(index);
        self.push_string(key)?;
        self.set_in(object, -1, -2)
    }

    /// Pops a value and does `t[key] = value`.
    #[doc(alias = "lua_seti")]
    #[inline]
    pub fn set_index(&mut self, index: i32, key: i64) -> Result<()> {
        let object = self.value(index);
        if object.as_table().is_some_and(|table| self.heap.tables[table].metatable == Id::NONE) {
            return self.raw_set_index(index, key);
        }
        self.push_integer(key);
        self.set_in(object, -1, -2)
    }

    /// Pops a value and makes it a global of the current thread.
    #[doc(alias = "lua_setglobal")]
    pub fn set_global(&mut self, name: impl AsRef<[u8]>) -> Result<()> {
        self.set_field(GLOBALS, name)
    }

    /// Like [`set_table`](Lua::set_table), without metamethods.
    #[doc(alias = "lua_rawset")]
    #[inline]
    pub fn raw_set(&mut self, index: i32) -> Result<()> {
        self.charge(1)?;
        self.table_set(self.table_at(index), self.value(-2), self.value(-1))?;
        self.pop(2);
        Ok(())
    }

    /// Like [`set_field`](Lua::set_field), without metamethods.
    #[doc(alias = "lua_rawsetfield")]
    #[inline]
    pub fn raw_set_field(&mut self, index: i32, key: impl AsRef<[u8]>) -> Result<()> {
        let table = self.table_at(index);
        self.push_string(key)?;
        self.charge(1)?;
        self.table_set(table, self.value(-1), self.value(-2))?;
        self.pop(2);
        Ok(())
    }

    /// Like [`set_index`](Lua::set_index), without metamethods.
    #[doc(alias = "lua_rawseti")]
    #[inline]
    pub fn raw_set_index(&mut self, index: i32, key: i64) -> Result<()> {
        self.charge(1)?;
        self.table_set_key(self.table_at(index), TableKey::integer(key), self.value(-1))?;
        self.pop(1);
        Ok(())
    }

    /// Sets the table's field to nil, but keeps the key in its place until it is given a value.
    /// Only [`raw_iter_reserved`](Lua::raw_iter_reserved) and [`raw_has_field`](Lua::raw_has_field) can tell.
    pub fn raw_reserve_field(&mut self, index: i32, key: impl AsRef<[u8]>) -> Result<()> {
        let table = self.table_at(index);
        self.push_string(key)?;
        self.table_set(table, self.value(-1), TableEntry::RESERVED)?;
        self.pop(1);
        Ok(())
    }

    /// Whether the table has the field, with a value or [reserved](Lua::raw_reserve_field).
    pub fn raw_has_field(&mut self, index: i32, key: impl AsRef<[u8]>) -> Result<bool> {
        let table = self.table_at(index);
        self.push_string(key)?;
        let key = self.existing_key(self.value(-1))?;
        self.pop(1);
        let table = &self.heap.tables[table];
        Ok(key.and_then(|key| table.find(key)).is_some_and(|slot| table.entries[slot].is_kept()))
    }

    /// Pops a key, pushes the table's next key and its value, and returns true; or, at the end,
    /// pushes nothing and returns false.
    #[doc(alias = "lua_next")]
    pub fn next(&mut self, index: i32) -> Result<bool> {
        let (table, key) = (self.table_at(index), self.value(-1));
        let position = match key.is_nil() {
            true => Some(0),
            false => {
                self.existing_key(key)?.and_then(|key| self.heap.tables[table].position_after(key))
            }
        };
        let Some(position) = position else {
            return Err(self.runtime_error("invalid key to 'next'"));
        };
        let found = self.table_step(table, position)?;
        self.pop(1);
        Ok(self.push_pair(found).is_some())
    }

    /// Pushes the table's first key and value at or after `position`, and returns the position
    /// after them. Start at 0.
    #[doc(alias = "lua_rawiter")]
    #[inline]
    pub fn raw_iter(&mut self, index: i32, position: usize) -> Result<Option<usize>> {
        let found = self.table_step(self.table_at(index), position)?;
        Ok(self.push_pair(found))
    }

    /// Like [`raw_iter`](Lua::raw_iter), but also gives the reserved keys, with nil.
    #[inline]
    pub fn raw_iter_reserved(&mut self, index: i32, position: usize) -> Result<Option<usize>> {
        let table = &self.heap.tables[self.table_at(index)];
        let (next, found) = table.step_while(position, |entry| !entry.is_kept());
        self.charge(1 + table.distance(position, next) as u64 / 2)?;
        Ok(self.push_pair(found.map(|(key, value)| (next, self.visible_key(key), value))))
    }

    #[inline]
    fn push_pair(&mut self, found: Option<(usize, Value, Value)>) -> Option<usize> {
        let (position, key, value) = found?;
        self.thread.push(key);
        self.thread.push(value);
        Some(position)
    }

    /// How many slots the table's array has, and how many other entries. Either may count some
    /// whose value is nil. The keys `1..=n` of a sequence are always all in the array.
    #[inline]
    pub fn table_sizes(&self, index: i32) -> (usize, usize) {
        let table = &self.heap.tables[self.table_at(index)];
        (table.array.len(), table.used().len())
    }

    /// Leaves a mark on the table, which scripts cannot see and which a clone inherits.
    #[inline]
    pub fn set_table_mark(&mut self, index: i32, mark: u8) -> Result<()> {
        let table = self.table_at(index);
        self.make_writable(table)?;
        self.heap.tables[table].mark = mark;
        Ok(())
    }

    /// The table's mark, which is 0 at first.
    #[inline]
    pub fn table_mark(&self, index: i32) -> u8 {
        self.heap.tables[self.table_at(index)].mark
    }

    /// Removes all of the table's keys, and keeps its room.
    #[doc(alias = "lua_cleartable")]
    pub fn clear_table(&mut self, index: i32) -> Result<()> {
        let table = self.table_at(index);
        self.make_writable(table)?;
        self.charge(self.heap.tables[table].entries.len() as u64)?;
        self.heap.tables[table].clear();
        Ok(())
    }

    /// Pushes a shallow, writable copy of the table, with the same metatable.
    #[doc(alias = "lua_clonetable")]
    pub fn clone_table(&mut self, index: i32) -> Result<()> {
        let (table, category) = (self.table_at(index), self.thread.category);
        self.allocate(self.heap.tables[table].size(), category)?;
        let mut copy = self.heap.tables[table].duplicate(0);
        copy.flags &= Table::INTEGER_KEYS | Table::ZERO_FIRST;
        self.thread.push(Value::table(self.heap.tables.insert(copy, category)));
        Ok(())
    }

    /// Pushes the value's metatable and returns true, or else returns false.
    #[doc(alias = "lua_getmetatable")]
    #[inline]
    pub fn get_metatable(&mut self, index: i32) -> bool {
        let metatable = self.metatable_of(self.value(index)).present();
        metatable.map(|table| self.thread.push(Value::table(table))).is_some()
    }

    /// Pops a table or nil, and makes it the value's metatable.
    #[doc(alias = "lua_setmetatable")]
    pub fn set_metatable(&mut self, index: i32) -> Result<()> {
        let metatable = if self.value(-1).is_nil() { Id::NONE } else { self.table_at(-1) };
        self.change_metatable(self.value(index), metatable)?;
        self.pop(1);
        Ok(())
    }
}
