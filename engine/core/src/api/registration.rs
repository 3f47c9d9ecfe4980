//! Registering functions as Lua 5.1 and Luau do, and checking the state's dialect.

use crate::{Dialect, GLOBALS, LOADED_TABLE, Lua, NativeFn, REGISTRY, Result, Type};

impl Lua {
    /// Makes `function` the global `name`.
    #[doc(alias = "lua_register")]
    pub fn register_function(&mut self, name: &'static str, function: NativeFn) -> Result<()> {
        self.push_named(name, function, None, 0)?;
        self.set_global(name)
    }

    /// Puts functions into a library's table. Without a `name`, that is the table on top. With one,
    /// it is the loaded module or else the global of that name, which may have dots; it is made if
    /// there is none, and pushed.
    #[doc(alias = "luaL_register")]
    pub fn register_library(
        &mut self,
        name: Option<&str>,
        functions: &[(&'static str, NativeFn)],
    ) -> Result<()> {
        if let Some(name) = name {
            self.get_subtable(REGISTRY, LOADED_TABLE)?;
            if self.get_field(-1, name)? != Type::Table {
                self.pop(1);
                if self.find_table(GLOBALS, name, functions.len())?.is_err() {
                    self.pop(1);
                    return Err(self.raise(format!("name conflict for module '{name}'")));
                }
                self.push_value(-1);
                self.set_field(-3, name)?;
            }
            self.remove(-2);
        }
        self.set_functions(functions, 0)
    }

    /// Pushes the table at a dotted `path` from the table at `index`, making the ones that are
    /// missing, the last with room for `fields` fields.
    ///
    /// If something else is in the way, pushes nothing and gives the rest of the path from there.
    #[doc(alias = "luaL_findtable")]
    pub fn find_table<'a>(
        &mut self,
        index: i32,
        path: &'a str,
        fields: usize,
    ) -> Result<std::result::Result<(), &'a str>> {
        self.push_value(index);
        let mut remaining = Some(path);
        while let Some(path) = remaining {
            let (name, rest) =
                path.split_once('.').map_or((path, None), |(name, rest)| (name, Some(rest)));
            match self.raw_get_field(-1, name)? {
                Type::Table => {}
                Type::Nil => {
                    self.pop(1);
                    self.create_table(0, if rest.is_some() { 1 } else { fields })?;
                    self.push_value(-1);
                    self.set_field(-3, name)?;
                }
                _ => {
                    self.pop(2);
                    return Ok(Err(path));
                }
            }
            self.remove(-2);
            remaining = rest;
        }
        Ok(Ok(()))
    }

    /// Pushes an empty table with room for `functions`.
    #[doc(alias = "luaL_newlibtable")]
    pub fn new_library_table(&mut self, functions: &[(&'static str, NativeFn)]) -> Result<()> {
        self.create_table(0, functions.len())
    }

    /// The version of the state's language: 504, 502 or 501. Luau's is that of its ancestor, 501.
    #[doc(alias = "lua_version")]
    pub fn version(&self) -> u32 {
        match self.dialect {
            Dialect::Lua54 => 504,
            Dialect::Lua52 => 502,
            Dialect::Lua51 | Dialect::Luau => 501,
        }
    }

    /// Raises an error unless the state's dialect is `needed`, the one that the caller was written
    /// for.
    #[doc(alias = "luaL_checkversion")]
    pub fn check_version(&mut self, needed: Dialect) -> Result<()> {
        match self.dialect {
            spoken if spoken == needed => Ok(()),
            spoken => Err(self.raise(format!(
                "version mismatch: the library needs {needed:?}, but the state is {spoken:?}"
            ))),
        }
    }
}
