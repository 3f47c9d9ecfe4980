//! The `coroutine` library.

use moonyard_engine::{
    CoroutineStatus, Error, Lua, Result, Resumed, Status, Thread, Type, upvalue_index,
};

use crate::base::expected;
use crate::registration::{
    ALL_DIALECTS, LUA51, LUA52, LUA54, LUAU, LibraryFunction, entry, is_dialect, new_library,
};

const FUNCTIONS: &[LibraryFunction] = &[
    entry("close", close, LUA54 | LUAU),
    entry("create", create, ALL_DIALECTS),
    entry("isyieldable", isyieldable, LUA54 | LUAU),
    entry("resume", resume, ALL_DIALECTS),
    entry("running", running, ALL_DIALECTS),
    entry("status", status, ALL_DIALECTS),
    entry("wrap", wrap, ALL_DIALECTS),
    entry("yield", yield_values, ALL_DIALECTS),
];

/// Pushes the `coroutine` library.
#[doc(alias = "luaopen_coroutine")]
pub fn open_coroutine(lua: &mut Lua) -> Result<usize> {
    new_library(lua, FUNCTIONS)
}

fn check_coroutine(lua: &mut Lua) -> Result<Thread> {
    lua.to_thread(1).ok_or_else(|| {
        expected(lua, 1, if is_dialect(lua, LUA54 | LUAU) { "thread" } else { "coroutine" })
    })
}

fn create(lua: &mut Lua) -> Result<usize> {
    if is_dialect(lua, LUA51) {
        let is_lua_function = lua.is_function(1) && !lua.is_native_function(1);
        lua.arg_check(is_lua_function, 1, "Lua function expected")?;
    }
    lua.check_type(1, Type::Function)?;
    let coroutine = lua.new_thread()?;
    lua.push_value(1);
    lua.xmove(lua.current_thread(), coroutine, 1)?;
    Ok(1)
}

fn resume(lua: &mut Lua) -> Result<usize> {
    let coroutine = check_coroutine(lua)?;
    let (succeeded, count) = match lua.resume_with(coroutine, lua.top() as usize - 1)? {
        Resumed::Yielded(0) if lua.is_at_break(coroutine) => {
            return Err(lua.relay_break(coroutine, |lua, _, _| resume(lua)));
        }
        Resumed::Returned(count) | Resumed::Yielded(count) => (true, count),
        Resumed::Failed(_) => (false, 1),
    };
    // The results lie right above the coroutine, whose slot the status takes.
    lua.ensure_stack(1, "too many results to resume")?;
    lua.push_boolean(succeeded);
    lua.replace(1)?;
    Ok(count + 1)
}

fn wrap(lua: &mut Lua) -> Result<usize> {
    create(lua)?;
    lua.push_closure(resume_wrapped, 1)?;
    Ok(1)
}

fn resume_wrapped(lua: &mut Lua) -> Result<usize> {
    let Some(coroutine) = lua.to_thread(upvalue_index(1)) else {
        return Err(lua.raise("cannot resume dead coroutine"));
    };
    match lua.resume_with(coroutine, lua.top() as usize)? {
        Resumed::Yielded(0) if lua.is_at_break(coroutine) => {
            Err(lua.relay_break(coroutine, |lua, _, _| resume_wrapped(lua)))
        }
        Resumed::Returned(count) | Resumed::Yielded(count) => Ok(count),
        Resumed::Failed(error) => propagate(lua, coroutine, error),
    }
}

/// Raises the error of a wrapped coroutine, which is on top, in its caller.
#[cold]
fn propagate(lua: &mut Lua, coroutine: Thread, mut error: Error) -> Result<usize> {
    let has_died = matches!(lua.status(coroutine), Status::Failed(_));
    if has_died
        && is_dialect(lua, LUA54)
        && let Err(latest) = lua.close_thread(coroutine)?
    {
        lua.xmove(coroutine, lua.current_thread(), 1)?;
        error = latest;
    }
    let is_message = match lua.type_of(-1) {
        Type::String => error != Error::Memory,
        Type::Number => !is_dialect(lua, LUA54),
        _ => false,
    };
    if is_message {
        lua.push_where(1)?;
        lua.insert(-2);
        lua.concat(2)?;
    }
    Err(lua.error())
}

fn yield_values(lua: &mut Lua) -> Result<usize> {
    Err(lua.yield_now(lua.top() as usize))
}

fn status_name(status: CoroutineStatus) -> &'static str {
    match status {
        CoroutineStatus::Running => "running",
        CoroutineStatus::Suspended => "suspended",
        CoroutineStatus::Normal => "normal",
        CoroutineStatus::Finished | CoroutineStatus::Failed => "dead",
    }
}

fn status(lua: &mut Lua) -> Result<usize> {
    let coroutine = check_coroutine(lua)?;
    lua.push_string(status_name(lua.coroutine_status(coroutine)))?;
    Ok(1)
}

fn running(lua: &mut Lua) -> Result<usize> {
    let is_main = lua.push_thread();
    if is_dialect(lua, LUA54 | LUA52) {
        lua.push_boolean(is_main);
        return Ok(2);
    }
    if is_main {
        lua.push_nil();
    }
    Ok(1)
}

fn isyieldable(lua: &mut Lua) -> Result<usize> {
    let is_yieldable = if lua.is_none(1) || is_dialect(lua, LUAU) {
        lua.is_yieldable()
    } else {
        let coroutine = check_coroutine(lua)?;
        lua.with_thread(coroutine, |lua| Ok(lua.is_yieldable()))?
    };
    lua.push_boolean(is_yieldable);
    Ok(1)
}

fn close(lua: &mut Lua) -> Result<usize> {
    let coroutine = check_coroutine(lua)?;
    let status = lua.coroutine_status(coroutine);
    if matches!(status, CoroutineStatus::Running | CoroutineStatus::Normal) {
        let article = if is_dialect(lua, LUAU) { "" } else { "a " };
        return Err(lua.raise(format!("cannot close {article}{} coroutine", status_name(status))));
    }
    let outcome = lua.close_thread(coroutine)?;
    lua.push_boolean(outcome.is_ok());
    if outcome.is_ok() {
        return Ok(1);
    }
    lua.xmove(coroutine, lua.current_thread(), 1)?;
    Ok(2)
}
