//! The parts of `debug` that reach only a script's own functions and tables.
//!
//! A native function shows no upvalues and no locals, and a running one is not handed out. A
//! metatable is reached only where `getmetatable` and `setmetatable` would reach that of a table.

use moonyard_engine::{Dialect, Lua, NativeFn, Result, Type};
use moonyard_stdlib::optional_thread;

use super::return_nil;

/// Finding a local looks through all that its function has.
const FUEL_PER_LOCAL_SEARCH: u64 = 2_000;

pub(super) const FUNCTIONS: &[(&str, NativeFn)] = &[
    ("getinfo", getinfo),
    ("getlocal", getlocal),
    ("getmetatable", getmetatable),
    ("getupvalue", getupvalue),
    ("setmetatable", setmetatable),
    ("setupvalue", setupvalue),
];

pub(super) const UPVALUE_FUNCTIONS: &[(&str, NativeFn)] =
    &[("upvalueid", upvalueid), ("upvaluejoin", upvaluejoin)];

fn getinfo(lua: &mut Lua) -> Result<usize> {
    let is_level = !lua.is_function(optional_thread(lua).1);
    moonyard_stdlib::getinfo(lua)?;
    let info = lua.top();
    if is_level && lua.is_table(info) {
        lua.raw_get_field(info, "func")?;
        if lua.is_native_function(-1) {
            lua.push_nil();
            lua.raw_set_field(info, "func")?;
        }
    }
    lua.set_top(info);
    Ok(1)
}

/// Of the running thread only, and only those that the source names.
fn getlocal(lua: &mut Lua) -> Result<usize> {
    let number = i32::try_from(lua.check_integer(2)?).unwrap_or(0);
    lua.charge(FUEL_PER_LOCAL_SEARCH)?;
    if lua.is_function(1) {
        let Some(name) = lua.parameter_name(1, number) else { return return_nil(lua) };
        return lua.push_string(name).map(|()| 1);
    }
    let level = usize::try_from(lua.check_integer(1)?).unwrap_or(usize::MAX);
    lua.arg_check(level < lua.stack_depth(), 1, "level out of range")?;
    let is_lua = lua.frame_position(level).is_some();
    let name = if is_lua { lua.get_local(level, number) } else { None };
    match name.filter(|name| !name.starts_with(b"(")) {
        Some(name) => return_named(lua, name),
        None => return_nil(lua),
    }
}

fn getmetatable(lua: &mut Lua) -> Result<usize> {
    lua.check_any(1)?;
    let is_found = lua.is_table(1)
        && (lua.get_metafield(1, "__metatable")? != Type::Nil || lua.get_metatable(1));
    if is_found { Ok(1) } else { return_nil(lua) }
}

fn setmetatable(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    lua.arg_expected(matches!(lua.type_of(2), Type::Nil | Type::Table), 2, "nil or table")?;
    if lua.get_metafield(1, "__metatable")? != Type::Nil {
        return Err(lua.raise("cannot change a protected metatable"));
    }
    lua.set_top(2);
    lua.set_metatable(1)?;
    if lua.dialect() == Dialect::Lua51 {
        lua.push_boolean(true);
    }
    Ok(1)
}

/// The number in the argument after `function`; or 0, which names no upvalue, for a native function.
fn check_upvalue(lua: &mut Lua, function: i32) -> Result<usize> {
    lua.check_type(function, Type::Function)?;
    let number = usize::try_from(lua.check_integer(function + 1)?).unwrap_or(0);
    lua.charge(20)?;
    Ok(if lua.is_lua_function(function) { number } else { 0 })
}

fn getupvalue(lua: &mut Lua) -> Result<usize> {
    let number = check_upvalue(lua, 1)?;
    lua.get_upvalue(1, number).map_or(Ok(0), |name| return_named(lua, name))
}

fn setupvalue(lua: &mut Lua) -> Result<usize> {
    let number = check_upvalue(lua, 1)?;
    lua.check_any(3)?;
    lua.set_top(3);
    lua.set_upvalue(1, number)?.map_or(Ok(0), |name| lua.push_string(name).map(|()| 1))
}

fn upvalueid(lua: &mut Lua) -> Result<usize> {
    let number = check_upvalue(lua, 1)?;
    let Some(id) = lua.upvalue_id(1, number) else { return return_nil(lua) };
    lua.push_light_userdata(id);
    Ok(1)
}

fn upvaluejoin(lua: &mut Lua) -> Result<usize> {
    let (first, second) = (check_upvalue(lua, 1)?, check_upvalue(lua, 3)?);
    for (function, number) in [(1, first), (3, second)] {
        let exists = lua.upvalue_id(function, number).is_some();
        lua.arg_check(exists, function + 1, "invalid upvalue index")?;
    }
    lua.upvalue_join(1, first, 3, second).map(|()| 0)
}

/// Returns a variable's name, and its value from the top of the stack.
fn return_named(lua: &mut Lua, name: Vec<u8>) -> Result<usize> {
    lua.push_string(name)?;
    lua.insert(-2);
    Ok(2)
}
