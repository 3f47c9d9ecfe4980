//! Harmless stand-ins for what ordinary libraries touch while they load. None reaches the host.

mod debug;
mod io;

use moonyard_engine::{Dialect, LOADED_TABLE, Lua, NativeFn, REGISTRY, Result};

use super::arguments::set_text;
use super::require;

/// The globals and functions that only a script with stand-ins has.
pub(crate) const STAND_IN_NAMES: [&str; 12] = [
    "io",
    "package",
    "module",
    "getenv",
    "getinfo",
    "getlocal",
    "getupvalue",
    "setupvalue",
    "upvalueid",
    "upvaluejoin",
    "getmetatable",
    "setmetatable",
];

pub(super) fn open(lua: &mut Lua) -> Result<()> {
    let top = lua.top();
    add_to(lua, "os", &[("getenv", return_nil)])?;
    add_to(lua, "debug", debug::FUNCTIONS)?;
    match lua.dialect() {
        Dialect::Lua54 | Dialect::Lua52 => add_to(lua, "debug", debug::UPVALUE_FUNCTIONS)?,
        Dialect::Lua51 | Dialect::Luau => {}
    }
    lua.require_library("io", io::open, true)?;
    lua.set_readonly(-1, true)?;
    open_package(lua)?;
    lua.set_top(top);
    Ok(())
}

fn add_to(lua: &mut Lua, library: &str, functions: &[(&'static str, NativeFn)]) -> Result<()> {
    lua.get_global(library)?;
    lua.set_readonly(-1, false)?;
    lua.set_functions(functions, 0)?;
    lua.set_readonly(-1, true)
}

/// It is the script's own table, since libraries add to its `path`, which nothing reads.
fn open_package(lua: &mut Lua) -> Result<()> {
    lua.require_library("package", |lua| lua.create_table(0, 8).map(|()| 1), true)?;
    let package = lua.top();
    for (name, text) in [("config", "/\n;\n?\n!\n-\n"), ("path", "./?.lua"), ("cpath", "")] {
        set_text(lua, name, text)?;
    }
    // A copy, since the registry's own table names the functions in tracebacks.
    lua.raw_get_field(REGISTRY, LOADED_TABLE)?;
    lua.clone_table(-1)?;
    lua.new_table()?;
    for (name, index) in [("loaded", -2), ("preload", -1)] {
        lua.push_value(index);
        lua.raw_set_field(package, name)?;
    }
    require::open_with_package(lua)?;
    lua.set_top(package);
    match lua.dialect() {
        Dialect::Lua51 | Dialect::Lua52 => moonyard_stdlib::open_module(lua),
        Dialect::Lua54 | Dialect::Luau => Ok(()),
    }
}

fn return_nil(lua: &mut Lua) -> Result<usize> {
    lua.push_nil();
    Ok(1)
}
