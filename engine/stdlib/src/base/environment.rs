//! The function environments of Lua 5.1 and Luau: `getfenv` and `setfenv`.
//!
//! A native function has no environment of its own to get or set, so neither function can reach
//! anything that the builtins share.

use moonyard_engine::{Lua, Result, Type};

pub(super) fn getfenv(lua: &mut Lua) -> Result<usize> {
    push_target_function(lua, Some(1))?;
    if lua.is_native_function(-1) {
        lua.push_global_table();
    } else {
        lua.get_environment(-1);
    }
    Ok(1)
}

pub(super) fn setfenv(lua: &mut Lua) -> Result<usize> {
    lua.check_type(2, Type::Table)?;
    let is_thread = push_target_function(lua, None)? == Some(0);
    if is_thread {
        lua.push_thread();
    }
    lua.push_value(2);
    if lua.is_native_function(-2) || !lua.set_environment(-2)? {
        return Err(lua.raise("'setfenv' cannot change environment of given object"));
    }
    Ok(usize::from(!is_thread))
}

/// Pushes the function that the first argument is, or names by its level; gives that level.
fn push_target_function(lua: &mut Lua, default_level: Option<i64>) -> Result<Option<i64>> {
    if lua.is_function(1) {
        lua.push_value(1);
        return Ok(None);
    }
    let level = match default_level {
        Some(default) => lua.opt_integer(1, default)?,
        None => lua.check_integer(1)?,
    };
    lua.arg_check(level >= 0, 1, "level must be non-negative")?;
    let exists = lua.push_frame_function(level as usize);
    lua.arg_check(exists, 1, "invalid level")?;
    if lua.is_nil(-1) {
        return Err(lua.raise(format!("no function environment for tail call at level {level}")));
    }
    Ok(Some(level))
}
