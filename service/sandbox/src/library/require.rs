//! `require`, over the script's own modules first and then the libraries. There is no search path.

use moonyard_engine::{Dialect, LOADED_TABLE, Lua, REGISTRY, Result, Type, upvalue_index};

use super::{LIBRARIES, relative};
use crate::trace::shorten;

/// The registry key of the table from a module's name to its function.
const MODULES: &str = "moonyard.modules";

/// The upvalue that is the table from a name to what `require` gave for it.
const RESULTS: i32 = upvalue_index(1);

/// A longer path is not taken for a relative one.
const MAX_PATH_BYTES: usize = 1024;

pub(super) fn open(lua: &mut Lua) -> Result<()> {
    lua.new_table()?;
    lua.raw_set_field(REGISTRY, MODULES)?;
    lua.new_table()?;
    lua.push_closure(require, 1)?;
    lua.set_global("require")
}

/// Pops a function and makes it the module of that name.
pub(crate) fn add_module(lua: &mut Lua, name: &str) -> Result<()> {
    lua.raw_get_field(REGISTRY, MODULES)?;
    lua.insert(-2);
    lua.raw_set_field(-2, name)?;
    lua.pop(1);
    Ok(())
}

fn require(lua: &mut Lua) -> Result<usize> {
    lua.check_string(1)?;
    lua.set_top(1);
    if lua.dialect() == Dialect::Luau
        && let Some(name) = relative_module(lua)?
    {
        lua.set_top(0);
        lua.push_string(name)?;
    }
    let name = lua.check_string(1)?;
    if lua.raw_get_field(RESULTS, &*name)? != Type::Nil {
        return Ok(1);
    }
    lua.raw_get_field(REGISTRY, MODULES)?;
    if lua.raw_get_field(-1, &*name)? == Type::Function {
        run_module(lua, &name)?;
    } else {
        push_library(lua, &name)?;
    }
    lua.push_value(-1);
    lua.raw_set_field(RESULTS, &*name)?;
    Ok(1)
}

/// The module that the argument leads to from the calling module, if it is a relative path.
fn relative_module(lua: &mut Lua) -> Result<Option<String>> {
    let path = lua.check_string(1)?;
    if path.len() > MAX_PATH_BYTES || !matches!(path.first(), Some(b'.' | b'@')) {
        return Ok(None);
    }
    // In `pcall(require, path)` the module is one level further up.
    let caller = (1..=2).find_map(|level| lua.frame_position(level));
    let caller = caller.and_then(|position| position.source.strip_prefix(b"="));
    let caller = caller.filter(|name| name.len() <= MAX_PATH_BYTES).unwrap_or_default();
    let caller = String::from_utf8_lossy(caller).into_owned();
    lua.charge(50 + 2 * (path.len() + caller.len()) as u64)?;
    let from = if is_module(lua, &caller)? { &caller } else { "" };
    match relative::resolve(&String::from_utf8_lossy(&path), from) {
        Some(name) if is_module(lua, &name)? => Ok(Some(name)),
        _ => Ok(None),
    }
}

fn is_module(lua: &mut Lua, name: &str) -> Result<bool> {
    lua.raw_get_field(REGISTRY, MODULES)?;
    let found = lua.raw_get_field(-1, name)? == Type::Function;
    lua.pop(2);
    Ok(found)
}

/// Replaces the module's function, on top of the stack, with its value.
fn run_module(lua: &mut Lua, name: &[u8]) -> Result<()> {
    if is_running(lua)? {
        let name = shorten(name);
        return Err(
            lua.raise(format!("module '{name}' is required again while it is still loading"))
        );
    }
    lua.push_value(1);
    lua.call(1, 1)?;
    if lua.is_nil(-1) {
        lua.pop(1);
        lua.push_boolean(true);
    }
    Ok(())
}

/// Whether the function on top of the stack is among the callers.
fn is_running(lua: &mut Lua) -> Result<bool> {
    let mut level = 1;
    while lua.push_frame_function(level) {
        let is_same = lua.raw_equal(-1, -2)?;
        lua.pop(1);
        if is_same {
            return Ok(true);
        }
        lua.charge(2)?;
        level += 1;
    }
    Ok(false)
}

fn push_library(lua: &mut Lua, name: &[u8]) -> Result<()> {
    lua.raw_get_field(REGISTRY, LOADED_TABLE)?;
    if lua.raw_get_field(-1, name)? != Type::Nil {
        return Ok(());
    }
    let Some(&(_, open)) = LIBRARIES.iter().find(|(library, _)| library.as_bytes() == name) else {
        let name = shorten(name);
        return Err(lua.raise(format!(
            "module '{name}' not found: it is not a library, nor in the script's modules"
        )));
    };
    lua.push_function(open)?;
    lua.call(0, 1)?;
    lua.set_readonly(-1, true)
}
