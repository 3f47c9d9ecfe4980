//! Read-only tables, and Luau's way of keeping scripts apart with them.

use crate::heap::{Id, Table, TableEntry};
use crate::value::Value;
use crate::{GLOBALS, Lua, Result};

impl Lua {
    /// Makes writes to the table raise an error, or allows them again.
    #[doc(alias = "lua_setreadonly")]
    pub fn set_readonly(&mut self, index: i32, on: bool) -> Result<()> {
        self.set_table_flag(self.table_at(index), Table::READ_ONLY, on)
    }

    /// Whether the table is read-only.
    #[doc(alias = "lua_getreadonly")]
    pub fn is_readonly(&self, index: i32) -> bool {
        self.heap.tables[self.table_at(index)].has(Table::READ_ONLY)
    }

    /// Lets a read-only table take new string keys, and have those changed or removed, while the
    /// keys that it has now stay as they are. With `false` it refuses every write again.
    ///
    /// ```
    /// use moonyard_engine::{Dialect, Lua};
    ///
    /// let mut lua = Lua::new(Dialect::Lua54);
    /// lua.new_library(&[("own", |_| Ok(0))])?;
    /// lua.set_extensible(1, true)?;
    /// for (name, is_allowed) in [("added", true), ("added", true), ("own", false)] {
    ///     let assign = |lua: &mut Lua| lua.push_string("x").and_then(|()| lua.set_field(1, name));
    ///     assert_eq!(lua.protect(assign)?.is_ok(), is_allowed);
    /// }
    /// # Ok::<(), moonyard_engine::Error>(())
    /// ```
    pub fn set_extensible(&mut self, index: i32, on: bool) -> Result<()> {
        let table = self.table_at(index);
        if on {
            self.set_table_flag(table, Table::READ_ONLY, false)?;
            self.table_set(table, Value::table(table), TableEntry::RESERVED)?;
        }
        self.set_table_flag(table, Table::READ_ONLY, true)?;
        self.set_table_flag(table, Table::EXTENSIBLE, on)
    }

    /// Makes the error of a write to a read-only table of globals, or library, name the key and
    /// suggest a local variable.
    pub fn name_refused_keys(&mut self, index: i32) -> Result<()> {
        self.set_table_flag(self.table_at(index), Table::NAMES_REFUSED_KEYS, true)
    }

    /// Marks a table of globals as one whose builtins are never replaced. The engine records this
    /// but does not rely on it: its fast paths check the function that is really called.
    #[doc(alias = "lua_setsafeenv")]
    pub fn set_safe_env(&mut self, index: i32, on: bool) -> Result<()> {
        self.set_table_flag(self.table_at(index), Table::SAFE_ENV, on)
    }

    /// Whether the table has that mark.
    #[doc(alias = "lua_getsafeenv")]
    pub fn is_safe_env(&self, index: i32) -> bool {
        self.heap.tables[self.table_at(index)].has(Table::SAFE_ENV)
    }

    fn set_table_flag(&mut self, table: Id<Table>, flag: u8, on: bool) -> Result<()> {
        if self.heap.tables[table].has(flag) != on {
            self.save_table(table)?;
            self.heap.tables[table].set_flag(flag, on);
        }
        Ok(())
    }

    /// Makes read-only the globals, every table among them, and the metatables of the basic types.
    #[doc(alias = "luaL_sandbox")]
    pub fn sandbox(&mut self) -> Result<()> {
        let mut position = 0;
        while let Some(next) = self.raw_iter(GLOBALS, position)? {
            if self.is_table(-1) {
                self.set_readonly(-1, true)?;
            }
            self.pop(2);
            position = next;
        }
        for metatable in self.settings.metatables.into_iter().filter_map(Id::present) {
            self.set_table_flag(metatable, Table::READ_ONLY, true)?;
        }
        self.set_readonly(GLOBALS, true)?;
        self.set_safe_env(GLOBALS, true)
    }

    /// Gives the current thread globals of its own, which fall through to those that it had.
    #[doc(alias = "luaL_sandboxthread")]
    pub fn sandbox_thread(&mut self) -> Result<()> {
        self.new_table()?;
        self.create_table(0, 1)?;
        self.push_global_table();
        self.raw_set_field(-2, "__index")?;
        self.set_readonly(-1, true)?;
        self.set_metatable(-2)?;
        self.set_safe_env(-1, true)?;
        self.replace(GLOBALS)
    }
}
