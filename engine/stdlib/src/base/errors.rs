//! Raising, catching and warning: `error`, `assert`, `pcall`, `xpcall` and `warn`.

use moonyard_engine::{Dialect, Error, Lua, MULTIPLE, Outcome, Result, Type};

use crate::registration::{LUA51, LUA54, LUAU, is_dialect};

pub(super) fn error(lua: &mut Lua) -> Result<usize> {
    let level = lua.opt_integer(2, 1)?;
    lua.set_top(1);
    Err(raise_at(lua, level))
}

/// Raises the only value on the stack; a message gets the position of the function at `level`.
fn raise_at(lua: &mut Lua, level: i64) -> Error {
    let is_message = match lua.type_of(1) {
        Type::String => true,
        Type::Number => !is_dialect(lua, LUA54),
        _ => false,
    };
    if is_message && level > 0 {
        let prefixed = lua.push_where(level as usize).and_then(|()| {
            lua.insert(1);
            lua.concat(2)
        });
        if let Err(error) = prefixed {
            return error;
        }
    }
    lua.error()
}

pub(super) fn assert(lua: &mut Lua) -> Result<usize> {
    if lua.to_boolean(1) {
        return Ok(lua.top() as usize);
    }
    const DEFAULT_MESSAGE: &str = "assertion failed!";
    if lua.dialect() != Dialect::Lua52 {
        lua.check_any(1)?;
    }
    if !is_dialect(lua, LUA54) {
        let message = lua.opt_string(2)?;
        return Err(lua.raise(message.as_deref().unwrap_or(DEFAULT_MESSAGE.as_bytes())));
    }
    if lua.is_none(2) {
        return Err(lua.raise(DEFAULT_MESSAGE));
    }
    lua.set_top(2);
    lua.remove(1);
    Err(raise_at(lua, 1))
}

pub(super) fn pcall(lua: &mut Lua) -> Result<usize> {
    lua.check_any(1)?;
    let arguments = lua.top() as usize - 1;
    // Push the first result, `true`, before the call, so that the call's results need not move.
    lua.push_boolean(true);
    lua.insert(1);
    lua.pcall_then(arguments, MULTIPLE, 0, 0, finish_protected_call)
}

pub(super) fn xpcall(lua: &mut Lua) -> Result<usize> {
    if is_dialect(lua, LUA54 | LUAU) {
        lua.check_type(2, Type::Function)?;
    } else {
        lua.check_any(2)?;
    }
    if is_dialect(lua, LUA51) {
        lua.set_top(2);
    }
    let arguments = lua.top() as usize - 2;
    lua.push_boolean(true);
    lua.push_value(1);
    lua.rotate(3, 2);
    lua.pcall_then(arguments, MULTIPLE, 2, 2, finish_protected_call)
}

/// The continuation of `pcall` and `xpcall`. The stack holds `below` values to ignore, `true`, and
/// then the results or the error.
fn finish_protected_call(lua: &mut Lua, outcome: Outcome, below: isize) -> Result<usize> {
    if outcome.is_ok() {
        return Ok(lua.top() as usize - below as usize);
    }
    lua.push_boolean(false);
    lua.insert(-2);
    Ok(2)
}

pub(super) fn warn(lua: &mut Lua) -> Result<usize> {
    let last = lua.top().max(1);
    // Check every argument first, so that a bad one does not leave half a warning emitted.
    for argument in 1..=last {
        let piece = lua.check_string(argument)?;
        lua.charge(8 + piece.len() as u64 / 8)?;
    }
    for argument in 1..=last {
        let piece = lua.check_string(argument)?;
        lua.warning(&piece, argument < last);
    }
    Ok(0)
}
