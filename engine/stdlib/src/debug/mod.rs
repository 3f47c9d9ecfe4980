//! The read-only part of the `debug` library: `traceback`, and Luau's `info`.

mod getinfo;

use moonyard_engine::{FrameInfo, FunctionKind, Lua, Result, Thread};

pub use self::getinfo::getinfo;
use crate::registration::{
    LUA51, LUA52, LUA54, LUAU, LibraryFunction, entry, is_dialect, new_library,
};

const FUNCTIONS: &[LibraryFunction] =
    &[entry("info", info, LUAU), entry("traceback", traceback, LUA54 | LUA52 | LUA51 | LUAU)];

/// Pushes a `debug` library with `traceback` and, in Luau, `info`.
#[doc(alias = "luaopen_debug")]
pub fn open_debug(lua: &mut Lua) -> Result<usize> {
    new_library(lua, FUNCTIONS)
}

/// The thread that an optional first argument names, and the index of the next argument.
pub fn optional_thread(lua: &Lua) -> (Thread, i32) {
    lua.to_thread(1).map_or((lua.current_thread(), 1), |thread| (thread, 2))
}

fn traceback(lua: &mut Lua) -> Result<usize> {
    let (thread, first) = optional_thread(lua);
    let is_absent =
        if is_dialect(lua, LUA51) { lua.is_none(first) } else { lua.is_none_or_nil(first) };
    if !is_absent && !lua.is_string(first) && !is_dialect(lua, LUAU) {
        lua.push_value(first);
        return Ok(1);
    }
    let message = lua.opt_string(first)?;
    let level = lua.opt_integer(first + 1, i64::from(thread == lua.current_thread()))?;
    if is_dialect(lua, LUAU) {
        lua.arg_check(level >= 0, first + 1, "level can't be negative")?;
    }
    lua.traceback(thread, message.as_deref(), usize::try_from(level).unwrap_or(usize::MAX / 2))?;
    Ok(1)
}

fn info(lua: &mut Lua) -> Result<usize> {
    let (thread, subject) = optional_thread(lua);
    let level = if lua.is_number(subject) {
        let level = lua.check_integer(subject)?;
        lua.arg_check(level >= 0, subject, "level can't be negative")?;
        Some(level as usize)
    } else {
        lua.arg_check(subject == 1 && lua.is_function(1), subject, "function or level expected")?;
        None
    };
    let options = lua.check_string(subject + 1)?;
    let Some(info) = push_function(lua, thread, level)? else { return Ok(0) };
    lua.charge(50)?;

    let function = lua.top();
    for (position, option) in options.iter().enumerate() {
        lua.arg_check(!options[..position].contains(option), subject + 1, "duplicate option")?;
        match option {
            b's' => lua.push_string(&info.short_source)?,
            b'n' => lua.push_string(info.name.as_deref().unwrap_or_default())?,
            b'f' => lua.push_value(function),
            b'l' => {
                let is_native = info.kind == FunctionKind::Native;
                let line = info.current_line.or(info.line_defined).filter(|_| !is_native);
                lua.push_integer(line.map_or(-1, i64::from));
            }
            b'a' => {
                lua.push_integer(info.parameters as i64);
                lua.push_boolean(info.is_vararg);
            }
            _ => return Err(lua.arg_error(subject + 1, "invalid option")),
        }
    }
    Ok((lua.top() - function) as usize)
}

/// Pushes and describes the function at `level` of `thread`, or else the first argument.
fn push_function(lua: &mut Lua, thread: Thread, level: Option<usize>) -> Result<Option<FrameInfo>> {
    let Some(level) = level else {
        lua.push_value(1);
        return Ok(lua.function_info(1));
    };
    let info = lua.with_thread(thread, |lua| {
        let exists = lua.check_stack(1)? && lua.push_frame_function(level);
        Ok(lua.frame_info(level).filter(|_| exists))
    })?;
    if info.is_some() {
        lua.xmove(thread, lua.current_thread(), 1)?;
    }
    Ok(info)
}
