//! The `debug` functions for locals and upvalues.

use moonyard_engine::{Dialect, Lua, Result, Thread, Type};

use super::{inspect, optional_thread};

fn check_number_of_local(lua: &mut Lua, argument: i32) -> Result<i32> {
    Ok(lua.check_integer(argument)?.clamp(-i64::from(i32::MAX), i32::MAX.into()) as i32)
}

fn check_level(lua: &mut Lua, thread: Thread, argument: i32) -> Result<usize> {
    let level = lua.check_integer(argument)?;
    let depth = lua.with_thread(thread, |lua| Ok(lua.stack_depth()))?;
    lua.arg_check((0..depth as i64).contains(&level), argument, "level out of range")?;
    Ok(level as usize)
}

fn push_name(lua: &mut Lua, name: Option<Vec<u8>>) -> Result<usize> {
    match name {
        Some(name) => lua.push_string(name)?,
        None => lua.push_nil(),
    }
    Ok(1)
}

pub(super) fn getlocal(lua: &mut Lua) -> Result<usize> {
    let (thread, subject) = optional_thread(lua);
    let number = check_number_of_local(lua, subject + 1)?;
    if lua.is_function(subject) {
        let name = lua.parameter_name(subject, number);
        return push_name(lua, name);
    }
    let level = check_level(lua, thread, subject)?;
    let Some(name) = inspect(lua, thread, |lua| Ok(lua.get_local(level, number)))? else {
        return push_name(lua, None);
    };
    lua.xmove(thread, lua.current_thread(), 1)?;
    lua.push_string(name)?;
    lua.insert(-2);
    Ok(2)
}

pub(super) fn setlocal(lua: &mut Lua) -> Result<usize> {
    let (thread, subject) = optional_thread(lua);
    let level = check_level(lua, thread, subject)?;
    let number = check_number_of_local(lua, subject + 1)?;
    lua.check_any(subject + 2)?;
    lua.set_top(subject + 2);
    lua.xmove(lua.current_thread(), thread, 1)?;
    let name = lua.with_thread(thread, |lua| {
        let below = lua.top() - 1;
        let name = lua.set_local(level, number)?;
        lua.set_top(below);
        Ok(name)
    })?;
    push_name(lua, name)
}

/// The upvalue number in the argument after `function`. Lua 5.1 and Luau hide the upvalues of a
/// native function, so there it is 0, which names no upvalue.
fn check_upvalue(lua: &mut Lua, function: i32) -> Result<usize> {
    let number = lua.check_integer(function + 1)?;
    lua.check_type(function, Type::Function)?;
    let is_hidden = lua.dialect().has_function_environments() && lua.is_native_function(function);
    Ok(if is_hidden { 0 } else { number.max(0) as usize })
}

pub(super) fn getupvalue(lua: &mut Lua) -> Result<usize> {
    let number = check_upvalue(lua, 1)?;
    let Some(name) = lua.get_upvalue(1, number) else { return Ok(0) };
    lua.push_string(name)?;
    lua.insert(-2);
    Ok(2)
}

pub(super) fn setupvalue(lua: &mut Lua) -> Result<usize> {
    lua.check_any(3)?;
    let number = check_upvalue(lua, 1)?;
    lua.set_top(3);
    let Some(name) = lua.set_upvalue(1, number)? else { return Ok(0) };
    push_name(lua, Some(name))
}

pub(super) fn upvalueid(lua: &mut Lua) -> Result<usize> {
    let number = check_upvalue(lua, 1)?;
    match lua.upvalue_id(1, number) {
        Some(id) => lua.push_light_userdata(id),
        None if lua.dialect() == Dialect::Lua54 => lua.push_nil(),
        None => return Err(lua.arg_error(2, "invalid upvalue index")),
    }
    Ok(1)
}

pub(super) fn upvaluejoin(lua: &mut Lua) -> Result<usize> {
    let (first, second) = (check_upvalue(lua, 1)?, check_upvalue(lua, 3)?);
    for (function, number) in [(1, first), (3, second)] {
        let exists = lua.upvalue_id(function, number).is_some();
        lua.arg_check(exists, function + 1, "invalid upvalue index")?;
        lua.arg_check(!lua.is_native_function(function), function, "Lua function expected")?;
    }
    lua.upvalue_join(1, first, 3, second)?;
    Ok(0)
}
