//! The `package` library and `require`.

mod search;

use moonyard_engine::{
    Dialect, LOADED_TABLE, Lua, PRELOAD_TABLE, REGISTRY, Result, Type, upvalue_index,
};

/// The registry key that, if true when the library is opened, keeps it from reading `LUA_PATH`
/// and `LUA_CPATH`.
pub const IGNORE_ENVIRONMENT: &str = "LUA_NOENV";

/// `require` and the searchers hold the library as their upvalue.
const PACKAGE: i32 = upvalue_index(1);

/// Pushes the `package` library, and sets the globals `require` and, before Lua 5.4, `module`.
#[doc(alias = "luaopen_package")]
pub fn open_package(lua: &mut Lua) -> Result<usize> {
    lua.new_table()?;
    search::register(lua)?;
    for (field, key) in [("loaded", LOADED_TABLE), ("preload", PRELOAD_TABLE)] {
        lua.get_subtable(REGISTRY, key)?;
        lua.set_field(-2, field)?;
    }
    if matches!(lua.dialect(), Dialect::Lua51 | Dialect::Lua52) {
        moonyard_stdlib::open_module(lua)?;
    }
    lua.push_value(-1);
    lua.push_closure(require, 1)?;
    lua.set_global("require")?;
    Ok(1)
}

fn searchers_field(lua: &Lua) -> &'static str {
    if lua.dialect() == Dialect::Lua51 { "loaders" } else { "searchers" }
}

/// What Lua 5.1 keeps in `package.loaded` for a module whose loader has not returned.
const LOADING: u64 = u64::from_le_bytes(*b"loading.");

fn require(lua: &mut Lua) -> Result<usize> {
    const LOADED: i32 = 2;
    const LOADER_DATA: i32 = 5;
    let is_lua51 = lua.dialect() == Dialect::Lua51;
    let name = lua.check_string(1)?;
    lua.set_top(1);
    lua.get_subtable(REGISTRY, LOADED_TABLE)?;
    lua.get_field(LOADED, &*name)?;
    if lua.to_light_userdata(-1) == Some(LOADING) {
        let name = String::from_utf8_lossy(&name);
        return Err(lua.raise(format!("loop or previous error loading module '{name}'")));
    }
    if lua.to_boolean(-1) {
        return Ok(1);
    }
    lua.pop(1);

    find_loader(lua, &name)?;
    if is_lua51 {
        lua.push_light_userdata(LOADING);
        lua.set_field(LOADED, &*name)?;
    }
    lua.push_value(LOADER_DATA - 1);
    lua.push_value(1);
    if !is_lua51 {
        lua.push_value(LOADER_DATA);
    }
    lua.call(if is_lua51 { 1 } else { 2 }, 1)?;
    if !lua.is_nil(-1) {
        lua.set_field(LOADED, &*name)?;
    }
    if lua.get_field(LOADED, &*name)? == Type::Nil || lua.to_light_userdata(-1) == Some(LOADING) {
        lua.push_boolean(true);
        lua.push_value(-1);
        lua.set_field(LOADED, &*name)?;
    }
    if lua.dialect() != Dialect::Lua54 {
        return Ok(1);
    }
    lua.push_value(LOADER_DATA);
    Ok(2)
}

/// Pushes the list of searchers, then the loader that one of them found and its data.
fn find_loader(lua: &mut Lua, name: &[u8]) -> Result<()> {
    let field = searchers_field(lua);
    if lua.get_field(PACKAGE, field)? != Type::Table {
        return Err(lua.raise(format!("'package.{field}' must be a table")));
    }
    let mut message = [b"module '", name, b"' not found:"].concat();
    for index in 1.. {
        if lua.raw_get_index(-1, index) == Type::Nil {
            break;
        }
        lua.push_value(1);
        lua.call(1, 2)?;
        if lua.is_function(-2) {
            return Ok(());
        }
        if let Some(reason) = lua.to_bytes(-2)? {
            // Lua 5.4's `require` puts a line break before each searcher's message. In earlier
            // versions the message starts with one.
            if lua.dialect() == Dialect::Lua54 {
                message.extend(b"\n\t");
            }
            message.extend(&*reason);
        }
        lua.pop(2);
    }
    Err(lua.raise(message))
}
