//! Read-only tables, and Luau's way of keeping scripts apart with them.

use crate::heap::{Id, Table};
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
