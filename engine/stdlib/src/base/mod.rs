//! The global functions: their table, and those that inspect values and metatables.

mod collector;
mod convert;
mod environment;
mod errors;
mod iterate;
mod load;

use moonyard_engine::{Builtin, Dialect, Lua, Result, Type};

pub use convert::join_arguments;
pub use load::{finish_load, load_source};

use crate::Host;
use crate::registration::{
    ALL_DIALECTS, LUA51, LUA52, LUA54, LUAU, LibraryFunction, entry, is_dialect, register,
};

const FUNCTIONS: &[LibraryFunction] = &[
    entry("assert", errors::assert, ALL_DIALECTS).builtin(Builtin::Assert),
    entry("collectgarbage", collector::collectgarbage, ALL_DIALECTS),
    entry("error", errors::error, ALL_DIALECTS),
    entry("gcinfo", collector::gcinfo, LUA51 | LUAU),
    entry("getfenv", environment::getfenv, LUA51 | LUAU),
    entry("getmetatable", getmetatable, ALL_DIALECTS).builtin(Builtin::GetMetatable),
    entry("load", load::load, LUA54 | LUA52 | LUA51),
    entry("loadstring", load::load, LUA52),
    entry("loadstring", load::loadstring, LUA51 | LUAU),
    entry("pcall", errors::pcall, ALL_DIALECTS),
    entry("print", convert::print, ALL_DIALECTS),
    entry("rawequal", rawequal, ALL_DIALECTS).builtin(Builtin::RawEqual),
    entry("rawget", rawget, ALL_DIALECTS).builtin(Builtin::RawGet),
    entry("rawlen", rawlen, LUA54 | LUA52 | LUAU).builtin(Builtin::RawLen),
    entry("rawset", rawset, ALL_DIALECTS),
    entry("select", select, ALL_DIALECTS).builtin(Builtin::Select),
    entry("setfenv", environment::setfenv, LUA51 | LUAU),
    entry("setmetatable", setmetatable, ALL_DIALECTS).builtin(Builtin::SetMetatable),
    entry("tonumber", convert::tonumber, ALL_DIALECTS),
    entry("tostring", convert::tostring, ALL_DIALECTS),
    entry("type", type_name, ALL_DIALECTS).builtin(Builtin::Type),
    entry("typeof", typeof_name, LUAU),
    entry("unpack", crate::table::unpack, LUA52 | LUA51 | LUAU),
    entry("warn", errors::warn, LUA54),
    entry("xpcall", errors::xpcall, ALL_DIALECTS),
];

/// Puts the basic functions into the global table, and pushes that table.
#[doc(alias = "luaopen_base")]
pub fn open_base(lua: &mut Lua, host: &Host) -> Result<usize> {
    host.install(lua)?;
    lua.push_global_table();
    register(lua, FUNCTIONS)?;
    iterate::register(lua)?;
    if is_dialect(lua, LUA51 | LUAU) {
        push_newproxy(lua)?;
        lua.raw_set_field(-2, "newproxy")?;
    }
    lua.push_value(-1);
    lua.raw_set_field(-2, "_G")?;
    lua.push_string(match lua.dialect() {
        Dialect::Lua54 => "Lua 5.4",
        Dialect::Lua52 => "Lua 5.2",
        Dialect::Lua51 => "Lua 5.1",
        Dialect::Luau => "Luau",
    })?;
    lua.raw_set_field(-2, "_VERSION")?;
    Ok(1)
}

fn getmetatable(lua: &mut Lua) -> Result<usize> {
    lua.check_any(1)?;
    if lua.get_metatable(1) {
        lua.get_metafield(1, "__metatable")?;
    } else {
        lua.push_nil();
    }
    Ok(1)
}

fn setmetatable(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    if !matches!(lua.type_of(2), Type::Nil | Type::Table) {
        return Err(expected(lua, 2, "nil or table"));
    }
    if lua.get_metafield(1, "__metatable")? != Type::Nil {
        return Err(lua.raise("cannot change a protected metatable"));
    }
    lua.set_top(2);
    lua.set_metatable(1)?;
    Ok(1)
}

/// An argument error that says `what` was expected. Only some dialects add the type that they got.
pub(crate) fn expected(lua: &mut Lua, argument: i32, what: &str) -> moonyard_engine::Error {
    if is_dialect(lua, LUA54 | LUAU) {
        lua.type_error(argument, what)
    } else {
        lua.arg_error(argument, format!("{what} expected"))
    }
}

fn rawequal(lua: &mut Lua) -> Result<usize> {
    lua.check_any(1)?;
    lua.check_any(2)?;
    let equal = lua.raw_equal(1, 2)?;
    lua.push_boolean(equal);
    Ok(1)
}

fn rawlen(lua: &mut Lua) -> Result<usize> {
    if !matches!(lua.type_of(1), Type::Table | Type::String) {
        return Err(expected(lua, 1, "table or string"));
    }
    lua.push_integer(lua.raw_len(1) as i64);
    Ok(1)
}

fn rawget(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    lua.check_any(2)?;
    lua.set_top(2);
    lua.raw_get(1)?;
    Ok(1)
}

fn rawset(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    lua.check_any(2)?;
    lua.check_any(3)?;
    lua.set_top(3);
    lua.raw_set(1)?;
    Ok(1)
}

fn select(lua: &mut Lua) -> Result<usize> {
    let count = i64::from(lua.top()) - 1;
    if lua.as_bytes(1).is_some_and(|text| text.starts_with(b"#")) {
        lua.push_integer(count);
        return Ok(1);
    }
    let index = lua.check_integer(1)?;
    lua.arg_check(index != 0 && index >= -count, 1, "index out of range")?;
    Ok(if index < 0 { -index } else { (count - (index - 1)).max(0) } as usize)
}

fn type_name(lua: &mut Lua) -> Result<usize> {
    lua.check_any(1)?;
    lua.push_string(lua.type_of(1).name())?;
    Ok(1)
}

/// Only the host's userdata may name their own type: a script could otherwise forge one.
fn typeof_name(lua: &mut Lua) -> Result<usize> {
    let is_hosts = lua.type_of(1) == Type::Userdata && lua.to_userdata::<Proxy>(1).is_none();
    if is_hosts && lua.get_metafield(1, "__type")? == Type::String {
        return Ok(1);
    }
    if lua.is_light_userdata(1) {
        return lua.push_string(lua.display_type_name(1)).map(|()| 1);
    }
    type_name(lua)
}

/// The empty payload of a userdata that `newproxy` made.
#[derive(Clone)]
struct Proxy;

/// Pushes `newproxy`, with the weak set of the metatables that it has made as its upvalue.
fn push_newproxy(lua: &mut Lua) -> Result<()> {
    lua.new_table()?;
    lua.create_table(0, 1)?;
    lua.push_string("k")?;
    lua.raw_set_field(-2, "__mode")?;
    lua.set_metatable(-2)?;
    lua.push_closure(newproxy, 1)
}

fn newproxy(lua: &mut Lua) -> Result<usize> {
    const METATABLES: i32 = moonyard_engine::upvalue_index(1);
    lua.set_top(1);
    let can_share = is_dialect(lua, LUA51) && lua.is_table(METATABLES);
    if !can_share && !lua.is_nil(1) && !lua.is_boolean(1) {
        return Err(lua.type_error(1, "nil or boolean"));
    }
    lua.new_userdata(Proxy, 0, 0)?;
    if !lua.to_boolean(1) {
        return Ok(1);
    }
    if lua.is_boolean(1) {
        lua.new_table()?;
        if can_share {
            lua.push_value(-1);
            lua.push_boolean(true);
            lua.raw_set(METATABLES)?;
        }
    } else {
        let is_proxy = lua.get_metatable(1) && lua.raw_get(METATABLES)? != Type::Nil;
        lua.arg_check(is_proxy, 1, "boolean or proxy expected")?;
        lua.pop(1);
        lua.get_metatable(1);
    }
    lua.set_metatable(2)?;
    Ok(1)
}
