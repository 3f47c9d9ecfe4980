//! The tables that say which function a library has in which dialect.

use moonyard_engine::{Builtin, Dialect, Lua, NativeFn, Result};

/// A set of dialects, one bit each.
pub(crate) type Dialects = u8;

pub(crate) const LUA54: Dialects = 1;
pub(crate) const LUA52: Dialects = 2;
pub(crate) const LUA51: Dialects = 4;
pub(crate) const LUAU: Dialects = 8;
pub(crate) const ALL_DIALECTS: Dialects = LUA54 | LUA52 | LUA51 | LUAU;
/// The dialects whose only number is the double.
pub(crate) const FLOAT_DIALECTS: Dialects = LUA52 | LUA51 | LUAU;

#[inline]
pub(crate) fn includes(dialects: Dialects, dialect: Dialect) -> bool {
    let bit = match dialect {
        Dialect::Lua54 => LUA54,
        Dialect::Lua52 => LUA52,
        Dialect::Lua51 => LUA51,
        Dialect::Luau => LUAU,
    };
    dialects & bit != 0
}

/// Whether the state's dialect is one of `dialects`.
#[inline]
pub(crate) fn is_dialect(lua: &Lua, dialects: Dialects) -> bool {
    includes(dialects, lua.dialect())
}

/// A library's function, with its name and the dialects that have it.
pub(crate) struct LibraryFunction {
    name: &'static str,
    function: NativeFn,
    dialects: Dialects,
    builtin: Option<Builtin>,
}

pub(crate) const fn entry(
    name: &'static str,
    function: NativeFn,
    dialects: Dialects,
) -> LibraryFunction {
    LibraryFunction { name, function, dialects, builtin: None }
}

impl LibraryFunction {
    /// Lets the VM do this function's common cases without calling it.
    pub(crate) const fn builtin(self, builtin: Builtin) -> LibraryFunction {
        LibraryFunction { builtin: Some(builtin), ..self }
    }
}

/// Pushes a new table of the entries that the state's dialect has.
pub(crate) fn new_library(lua: &mut Lua, entries: &[LibraryFunction]) -> Result<usize> {
    let count = entries.iter().filter(|entry| is_dialect(lua, entry.dialects)).count();
    lua.create_table(0, count)?;
    register(lua, entries)?;
    Ok(1)
}

/// Adds the entries that the state's dialect has to the table on top.
pub(crate) fn register(lua: &mut Lua, entries: &[LibraryFunction]) -> Result<()> {
    for entry in entries {
        if is_dialect(lua, entry.dialects) {
            lua.push_named(entry.name, entry.function, entry.builtin, 0)?;
            lua.raw_set_field(-2, entry.name)?;
        }
    }
    Ok(())
}

/// Gives the function `name` of the table on top a second name.
pub(crate) fn alias(lua: &mut Lua, name: &str, second_name: &str) -> Result<()> {
    lua.raw_get_field(-1, name)?;
    lua.raw_set_field(-2, second_name)
}
