//! Harmless stand-ins for what ordinary libraries touch while they load. None reaches the host.

mod debug;
mod io;

use moonyard_engine::{Dialect, LOADED_TABLE, Lua, NativeFn, REGISTRY, Result};

use super::arguments::set_text;
use super::{cjson, require};
use crate::Script;

/// What only a script with stand-ins has: globals, and functions by their libraries.
pub(crate) const STAND_IN_GLOBALS: [&str; 4] = ["io", "package", "module", "cjson"];
pub(crate) const STAND_IN_FUNCTIONS: [&str; 9] = [
    "os.getenv",
    "debug.getinfo",
    "debug.getlocal",
    "debug.getupvalue",
    "debug.setupvalue",
    "debug.upvalueid",
    "debug.upvaluejoin",
    "debug.getmetatable",
    "debug.setmetatable",
];

pub(super) fn open(lua: &mut Lua, script: &Script) -> Result<()> {
    let top = lua.top();
    add_to(lua, "os", &[("getenv", return_nil)])?;
    add_to(lua, "debug", debug::FUNCTIONS)?;
    match lua.dialect() {
        Dialect::Lua54 | Dialect::Lua52 => add_to(lua, "debug", debug::UPVALUE_FUNCTIONS)?,
        Dialect::Lua51 | Dialect::Luau => {}
    }
    // Scripts from Redis take `cjson` for a global.
    for (name, open) in [("io", io::open as NativeFn), ("cjson", cjson::open)] {
        lua.require_library(name, open, true)?;
        lua.set_readonly(-1, true)?;
    }
    open_package(lua, script)?;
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
fn open_package(lua: &mut Lua, script: &Script) -> Result<()> {
    lua.require_library("package", |lua| lua.create_table(0, 8).map(|()| 1), true)?;
    let package = lua.top();
    for (name, text) in [("config", "/\n;\n?\n!\n-\n"), ("path", "./?.lua"), ("cpath", "")] {
        set_text(lua, name, text)?;
    }
    // A copy, since the registry's own table names the functions in tracebacks.
    lua.raw_get_field(REGISTRY, LOADED_TABLE)?;
    lua.clone_table(-1)?;
    // The script's own `json.lua` comes before the library, as it does without stand-ins.
    for (name, _) in script.modules() {
        lua.charge(10)?;
        lua.push_nil();
        lua.raw_set_field(-2, name)?;
    }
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
