//! The part of the `debug` library that is unsafe for a sandbox: its table, and the functions for
//! metatables, environments and user values.

mod hooks;
mod variables;

use std::io::Write;

use moonyard_engine::{Dialect, LoadMode, Lua, NativeFn, REGISTRY, Result, Thread, Type};
use moonyard_stdlib::optional_thread;

const SHARED: &[(&str, NativeFn)] = &[
    ("debug", prompt),
    ("gethook", hooks::gethook),
    ("getinfo", moonyard_stdlib::getinfo),
    ("getlocal", variables::getlocal),
    ("getmetatable", getmetatable),
    ("getregistry", getregistry),
    ("getupvalue", variables::getupvalue),
    ("sethook", hooks::sethook),
    ("setlocal", variables::setlocal),
    ("setmetatable", setmetatable),
    ("setupvalue", variables::setupvalue),
];

const WITH_ENVIRONMENTS: &[(&str, NativeFn)] = &[("getfenv", getfenv), ("setfenv", setfenv)];

const WITHOUT_ENVIRONMENTS: &[(&str, NativeFn)] = &[
    ("getuservalue", getuservalue),
    ("setuservalue", setuservalue),
    ("upvalueid", variables::upvalueid),
    ("upvaluejoin", variables::upvaluejoin),
];

/// Completes the `debug` library, which is on top of the stack.
#[doc(alias = "luaopen_debug")]
pub fn extend_debug(lua: &mut Lua) -> Result<()> {
    lua.set_functions(SHARED, 0)?;
    if lua.dialect() == Dialect::Lua54 {
        lua.set_functions(&[("setcstacklimit", setcstacklimit)], 0)?;
    }
    let has_environments = lua.dialect().has_function_environments();
    lua.set_functions(if has_environments { WITH_ENVIRONMENTS } else { WITHOUT_ENVIRONMENTS }, 0)
}

/// Runs `action` on `thread`, with room there for a few values.
fn inspect<T>(
    lua: &mut Lua,
    thread: Thread,
    action: impl FnOnce(&mut Lua) -> Result<T>,
) -> Result<T> {
    lua.with_thread(thread, |lua| {
        lua.ensure_stack(3, "no room to inspect the thread")?;
        action(lua)
    })
}

fn getregistry(lua: &mut Lua) -> Result<usize> {
    lua.push_value(REGISTRY);
    Ok(1)
}

fn getmetatable(lua: &mut Lua) -> Result<usize> {
    lua.check_any(1)?;
    if !lua.get_metatable(1) {
        lua.push_nil();
    }
    Ok(1)
}

fn setmetatable(lua: &mut Lua) -> Result<usize> {
    lua.arg_expected(matches!(lua.type_of(2), Type::Nil | Type::Table), 2, "nil or table")?;
    lua.set_top(2);
    lua.set_metatable(1)?;
    if lua.dialect() == Dialect::Lua51 {
        lua.push_boolean(true);
    }
    Ok(1)
}

fn getfenv(lua: &mut Lua) -> Result<usize> {
    lua.check_any(1)?;
    lua.get_environment(1);
    Ok(1)
}

fn setfenv(lua: &mut Lua) -> Result<usize> {
    lua.check_type(2, Type::Table)?;
    lua.set_top(2);
    if !lua.set_environment(1)? {
        return Err(lua.raise("'setfenv' cannot change environment of given object"));
    }
    Ok(1)
}

fn getuservalue(lua: &mut Lua) -> Result<usize> {
    let number = lua.opt_integer(2, 1)? as usize;
    if lua.type_of(1) != Type::Userdata {
        lua.push_nil();
        return Ok(1);
    }
    if lua.get_user_value(1, number) == Type::None || lua.dialect() != Dialect::Lua54 {
        return Ok(1);
    }
    lua.push_boolean(true);
    Ok(2)
}

fn setuservalue(lua: &mut Lua) -> Result<usize> {
    let number = lua.opt_integer(3, 1)? as usize;
    let is_light = lua.is_light_userdata(1) && lua.dialect() == Dialect::Lua52;
    lua.arg_check(!is_light, 1, "full userdata expected, got light userdata")?;
    lua.check_type(1, Type::Userdata)?;
    if lua.dialect() == Dialect::Lua54 {
        lua.check_any(2)?;
    } else if !lua.is_none_or_nil(2) {
        lua.check_type(2, Type::Table)?;
    }
    lua.set_top(2);
    if !lua.set_user_value(1, number)? {
        lua.push_nil();
    }
    Ok(1)
}

/// Deprecated in reference Lua too, where it changes nothing and gives the fixed limit.
fn setcstacklimit(lua: &mut Lua) -> Result<usize> {
    lua.check_integer(1)?;
    lua.push_integer(200);
    Ok(1)
}

/// `debug.debug`: runs lines from standard input, up to one that says `cont`.
fn prompt(lua: &mut Lua) -> Result<usize> {
    loop {
        let _ = std::io::stderr().write_all(b"lua_debug> ");
        let Some(line) = crate::io::read_standard_line().filter(|line| line != b"cont") else {
            return Ok(0);
        };
        let is_loaded = lua.load(&line, b"=(debug command)", LoadMode::Text)?.is_ok();
        if !is_loaded || lua.pcall(0, 0, 0)?.is_err() {
            let message = lua.to_display(-1)?;
            let _ = std::io::stderr().write_all(&[&*message, b"\n"].concat());
        }
        lua.set_top(0);
    }
}
