//! The auxiliary library's conveniences: metafields, showing a value, libraries and references.

use crate::heap::{Bytes, Native};
use crate::value::Tag;
use crate::vm::Name;
use crate::{Dialect, Lua, NativeFn, Number, REGISTRY, Result, Type, numeral};

/// The registry's key for the table of loaded modules.
#[doc(alias = "LUA_LOADED_TABLE")]
pub const LOADED_TABLE: &str = "_LOADED";

/// The registry's key for the table of module loaders.
#[doc(alias = "LUA_PRELOAD_TABLE")]
pub const PRELOAD_TABLE: &str = "_PRELOAD";

/// The reference of nil.
#[doc(alias = "LUA_REFNIL")]
pub const NIL_REFERENCE: i64 = -1;

/// A number that is never a reference.
#[doc(alias = "LUA_NOREF")]
pub const NO_REFERENCE: i64 = -2;

/// The key that heads a table's chain of free references.
const FREE_REFERENCES: i64 = 0;

impl Lua {
    /// Pushes a field of the value's metatable and returns its type; if that is nil, pushes nothing.
    #[doc(alias = "luaL_getmetafield", alias = "lua_getmetafield")]
    #[inline]
    pub fn get_metafield(&mut self, index: i32, name: impl AsRef<[u8]>) -> Result<Type> {
        if !self.get_metatable(index) {
            return Ok(Type::Nil);
        }
        let kind = self.raw_get_field(-1, name)?;
        if kind == Type::Nil {
            self.pop(2)
        } else {
            self.remove(-2)
        }
        Ok(kind)
    }

    /// If the value has the metamethod `name`, calls it with the value, pushes the result and
    /// returns true.
    #[doc(alias = "luaL_callmeta", alias = "lua_callmeta")]
    pub fn call_meta(&mut self, index: i32, name: impl AsRef<[u8]>) -> Result<bool> {
        let index = self.abs_index(index);
        if self.get_metafield(index, name)? == Type::Nil {
            return Ok(false);
        }
        self.push_value(index);
        self.call(1, 1).map(|()| true)
    }

    /// Pushes the value as `tostring` shows it, and returns that.
    #[doc(alias = "luaL_tolstring")]
    pub fn to_display(&mut self, index: i32) -> Result<Bytes> {
        let value = self.value(index);
        let handler = self.metamethod(value, Name::ToString);
        if !handler.is_nil() {
            self.thread.push(handler);
            self.thread.push(value);
            self.call(1, 1)?;
        } else if value.is_string() || value.is_number() {
            self.thread.push(value);
        } else {
            self.charge(20)?;
            self.push_string(self.describe_value(index))?;
        }
        self.to_bytes(-1)?.ok_or_else(|| self.raise("'__tostring' must return a string"))
    }

    fn describe_value(&self, index: i32) -> Vec<u8> {
        let value = self.value(index);
        match value.tag {
            Tag::NIL => b"nil".to_vec(),
            Tag::FALSE => b"false".to_vec(),
            Tag::TRUE => b"true".to_vec(),
            Tag::VECTOR => {
                let mut text = Vec::new();
                for component in self.heap.vector(value) {
                    text.extend_from_slice(if text.is_empty() { b"" } else { b", " });
                    numeral::write_number(Number::Float(component.into()), self.dialect, &mut text);
                }
                text
            }
            _ => {
                let digits = if self.dialect == Dialect::Luau { 16 } else { 14 };
                let pointer = self.encode_pointer(self.to_pointer(index).unwrap_or(0));
                let pointer = format!(": 0x{pointer:0digits$x}");
                [&self.display_type(value), pointer.as_bytes()].concat()
            }
        }
    }

    /// Puts functions into the table that is under `upvalues` values. Each gets a copy of those
    /// values as its upvalues, and then they are popped.
    #[doc(alias = "luaL_setfuncs")]
    pub fn set_functions(
        &mut self,
        functions: &[(&'static str, NativeFn)],
        upvalues: usize,
    ) -> Result<()> {
        self.ensure_stack(upvalues + 1, "too many upvalues")?;
        let table = self.abs_index(-1 - upvalues as i32);
        for &(name, function) in functions {
            (1..=upvalues as i32).for_each(|offset| self.push_value(table + offset));
            self.push_native(
                Native { function, name: Some(name), ..Native::default() },
                0,
                upvalues,
            )?;
            self.set_field(table, name)?;
        }
        self.pop(upvalues);
        Ok(())
    }

    /// Pushes a new table of functions.
    #[doc(alias = "luaL_newlib")]
    pub fn new_library(&mut self, functions: &[(&'static str, NativeFn)]) -> Result<()> {
        self.new_library_table(functions)?;
        self.set_functions(functions, 0)
    }

    /// Pushes the table `t[name]`, first making it if there is none. Returns whether there was.
    #[doc(alias = "luaL_getsubtable")]
    pub fn get_subtable(&mut self, index: i32, name: &str) -> Result<bool> {
        let index = self.abs_index(index);
        if self.get_field(index, name)? == Type::Table {
            return Ok(true);
        }
        self.pop(1);
        self.new_table()?;
        self.push_value(-1);
        self.set_field(index, name).map(|()| false)
    }

    /// Pushes the module `name`, first calling `open` for it if it is not loaded. With `global`,
    /// also stores it in the global of that name.
    #[doc(alias = "luaL_requiref")]
    pub fn require_library(&mut self, name: &str, open: NativeFn, global: bool) -> Result<()> {
        self.get_subtable(REGISTRY, LOADED_TABLE)?;
        self.get_field(-1, name)?;
        if !self.to_boolean(-1) {
            self.pop(1);
            self.push_function(open)?;
            self.push_string(name)?;
            self.call(1, 1)?;
            self.push_value(-1);
            self.set_field(-3, name)?;
        }
        self.remove(-2);
        if global {
            self.push_value(-1);
            self.set_global(name)?;
        }
        Ok(())
    }

    /// Pops a value, stores it in the table under an unused integer key, and returns that key.
    #[doc(alias = "luaL_ref")]
    pub fn reference(&mut self, index: i32) -> Result<i64> {
        let index = self.abs_index(index);
        if self.is_nil(-1) {
            self.pop(1);
            return Ok(NIL_REFERENCE);
        }
        self.raw_get_index(index, FREE_REFERENCES);
        let free = self.to_integer(-1).filter(|&free| free > 0);
        self.pop(1);
        if let Some(free) = free {
            self.raw_get_index(index, free);
            self.raw_set_index(index, FREE_REFERENCES)?;
        }
        let key = free.unwrap_or(self.raw_len(index) as i64 + 1);
        self.raw_set_index(index, key).map(|()| key)
    }

    /// Makes a reference in the registry to the value at `index`, which stays where it is.
    #[doc(alias = "lua_ref")]
    pub fn pin(&mut self, index: i32) -> Result<i64> {
        self.push_value(index);
        self.reference(REGISTRY)
    }

    /// Pushes the value of a reference in the registry, and returns its type.
    #[doc(alias = "lua_getref")]
    pub fn get_pinned(&mut self, reference: i64) -> Type {
        self.raw_get_index(REGISTRY, reference)
    }

    /// Frees a reference in the registry.
    #[doc(alias = "lua_unref")]
    pub fn unpin(&mut self, reference: i64) -> Result<()> {
        self.unreference(REGISTRY, reference)
    }

    /// Frees a reference, so that its value can be collected and its key used again.
    #[doc(alias = "luaL_unref")]
    pub fn unreference(&mut self, index: i32, reference: i64) -> Result<()> {
        let index = self.abs_index(index);
        if reference <= 0 {
            return Ok(());
        }
        // A free slot holds a number, never nil, so that the table's length stays right.
        if self.raw_get_index(index, FREE_REFERENCES) == Type::Nil {
            self.pop(1);
            self.push_integer(0);
        }
        self.raw_set_index(index, reference)?;
        self.push_integer(reference);
        self.raw_set_index(index, FREE_REFERENCES)
    }
}
