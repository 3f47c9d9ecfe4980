//! `require`, over the script's own modules first and then the libraries. There is no search path.

use std::sync::Arc;

use moonyard_engine::{Dialect, GLOBALS, LOADED_TABLE, Lua, REGISTRY, Result, Type, upvalue_index};

use super::{LIBRARIES, LUAJIT_MODULES, paths};
use crate::trace::shorten;

/// The registry key of the table from a module's name to its function, or to the error of compiling it.
const MODULES: &str = "moonyard.modules";

/// The upvalue that is the table from a name to what `require` gave for it.
const RESULTS: i32 = upvalue_index(1);
/// The upvalue that is `package.preload`, where there are stand-ins.
const PRELOAD: i32 = upvalue_index(2);

/// A longer name is not taken for a path.
const MAX_PATH_BYTES: usize = 1024;
const MAX_BUILTIN_CALLERS: usize = 8;
/// In each folder, the module that gives a table from Luau's aliases to paths from the script's folder.
const ALIASES_FILE: &str = ".luaurc";

pub(super) fn open(lua: &mut Lua) -> Result<()> {
    lua.new_table()?;
    lua.raw_set_field(REGISTRY, MODULES)?;
    lua.new_table()?;
    lua.push_closure(require, 1)?;
    lua.set_global("require")
}

/// Pops `package.loaded` and `package.preload`, and gives the script a `require` that uses them.
pub(super) fn open_with_package(lua: &mut Lua) -> Result<()> {
    lua.push_closure(require, 2)?;
    lua.set_global("require")
}

/// Pops a function, or the message of an error, and makes it the module of that name.
pub(crate) fn add_module(lua: &mut Lua, name: &str) -> Result<()> {
    lua.raw_get_field(REGISTRY, MODULES)?;
    lua.insert(-2);
    lua.raw_set_field(-2, name)?;
    lua.pop(1);
    Ok(())
}

fn require(lua: &mut Lua) -> Result<usize> {
    let name = lua.check_string(1)?;
    lua.set_top(1);
    let is_path = name.len() <= MAX_PATH_BYTES && matches!(name.first(), Some(b'.' | b'@'));
    let is_path = is_path && lua.dialect() == Dialect::Luau;
    if is_path && let Some(module) = module_at(lua, &String::from_utf8_lossy(&name))? {
        return push_required(lua, module.as_bytes(), true).map(|()| 1);
    }
    push_required(lua, &name, is_path).map(|()| 1)
}

/// Pushes what is loaded under `name`, loading it first if need be. Unless `is_exact`, another
/// spelling of a module's name finds it too.
fn push_required(lua: &mut Lua, name: &[u8], is_exact: bool) -> Result<()> {
    if lua.raw_get_field(RESULTS, name)? != Type::Nil && is_loaded(lua) {
        return Ok(());
    }
    if lua.is_table(PRELOAD) && lua.get_field(PRELOAD, name)? == Type::Function {
        run_module(lua, name)?;
    } else if let found @ (Type::Function | Type::String) = push_module(lua, name)? {
        if found == Type::String {
            return Err(lua.error());
        }
        run_module(lua, name)?;
    } else if !push_library(lua, name)? {
        let module = if is_exact { None } else { module_spelt(lua, name)? };
        let Some(module) = module else {
            let name = shorten(name);
            return Err(lua.raise(format!(
                "module '{name}' not found: it is not a library, nor in the script's modules"
            )));
        };
        push_required(lua, &module, true)?;
    }
    lua.push_value(-1);
    lua.raw_set_field(RESULTS, name)
}

/// A script that has `package.loaded` unloads a module by setting it to `false`.
fn is_loaded(lua: &Lua) -> bool {
    lua.to_boolean(-1) || !lua.is_table(PRELOAD)
}

fn push_module(lua: &mut Lua, name: &[u8]) -> Result<Type> {
    lua.raw_get_field(REGISTRY, MODULES)?;
    let found = lua.raw_get_field(-1, name)?;
    lua.remove(-2);
    Ok(found)
}

fn is_module(lua: &mut Lua, name: &str) -> Result<bool> {
    let found = push_module(lua, name.as_bytes())?;
    lua.pop(1);
    Ok(found != Type::Nil)
}

/// The module that Lua's own `require` would find: `a/b` is `a.b`, and `a` is `a.init`.
fn module_spelt(lua: &mut Lua, name: &[u8]) -> Result<Option<Vec<u8>>> {
    if name.len() > MAX_PATH_BYTES || name.windows(3).any(|part| part == b"../") {
        return Ok(None);
    }
    let (wanted, init) = (|| paths::plain_parts(name), [&b"init"[..]]);
    let (mut position, mut best) = (0, None);
    lua.raw_get_field(REGISTRY, MODULES)?;
    while let Some(next) = lua.raw_iter(-1, position)? {
        let module = lua.as_bytes(-2).unwrap_or_default().to_vec();
        let found = || paths::plain_parts(&module);
        lua.charge(10 + 3 * (module.len() + name.len()) as u64 / 4)?;
        lua.pop(2);
        let is_exact = found().eq(wanted());
        if is_exact || found().eq(wanted().chain(init)) || found().chain(init).eq(wanted()) {
            // A file with a dot in its own name is the last resort.
            let rank = (module.contains(&b'/') && module.contains(&b'.'), !is_exact);
            best = best.into_iter().chain([(rank, module)]).min();
        }
        position = next;
    }
    Ok(best.map(|(_, module)| module))
}

/// The module that one of Luau's paths leads to from the calling module.
fn module_at(lua: &mut Lua, path: &str) -> Result<Option<String>> {
    let Some(caller) = calling_module(lua)? else { return Ok(None) };
    lua.charge(50 + 2 * (path.len() + caller.len()) as u64)?;
    let mut place = paths::parts(&caller);
    let (start, rest) = path.split_once('/').unwrap_or((path, ""));
    let target;
    let parts = match start {
        "@self" => {
            place.pop_if(|file| *file == "init");
            paths::follow(place, rest)
        }
        "." | ".." => {
            // In Luau an `init` file is its folder.
            place.pop_if(|file| *file == "init" && caller.contains('/'));
            place.pop();
            paths::follow(place, path)
        }
        _ if let Some(alias) = start.strip_prefix('@') => {
            let Some(found) = alias_target(lua, place, &alias.to_lowercase())? else {
                return Ok(None);
            };
            target = found;
            paths::follow(Vec::new(), &target).and_then(|place| paths::follow(place, rest))
        }
        _ => None,
    };
    for name in parts.map(|parts| paths::names(&parts)).unwrap_or_default() {
        if is_module(lua, &name)? {
            return Ok(Some(name));
        }
    }
    Ok(None)
}

/// The name of the module whose code is calling; empty for the script itself, whatever its name.
/// `None` if only builtins are calling, as in a coroutine that is made of `require`.
fn calling_module(lua: &mut Lua) -> Result<Option<String>> {
    // In `pcall(require, path)` the module is further up.
    let level = (1..=MAX_BUILTIN_CALLERS).find(|&level| lua.frame_position(level).is_some());
    let Some(caller) = level.and_then(|level| lua.frame_info(level)) else { return Ok(None) };
    let name = caller.source.strip_prefix(b"=").filter(|name| name.len() <= MAX_PATH_BYTES);
    push_module(lua, name.unwrap_or_default())?;
    let is_its_code =
        lua.function_info(-1).is_some_and(|it| Arc::ptr_eq(&it.source, &caller.source));
    lua.pop(1);
    Ok(Some(String::from_utf8_lossy(name.filter(|_| is_its_code).unwrap_or_default()).into_owned()))
}

/// The path of an alias, by the nearest aliases file at or above `place` that has it.
fn alias_target(lua: &mut Lua, place: Vec<&str>, alias: &str) -> Result<Option<String>> {
    let top = lua.top();
    for depth in (0..=place.len()).rev() {
        let file = format!("{}/{ALIASES_FILE}", place[..depth].join("/"));
        lua.charge(file.len() as u64)?;
        if is_module(lua, &file)? {
            push_required(lua, file.as_bytes(), true)?;
            if lua.is_table(-1) && lua.raw_get_field(-1, alias)? == Type::String {
                let path = lua.as_bytes(-1).filter(|path| path.len() <= MAX_PATH_BYTES);
                return Ok(path.map(|path| String::from_utf8_lossy(path).into_owned()));
            }
            lua.set_top(top);
        }
    }
    Ok(None)
}

/// Replaces the module's function, on top of the stack, with its value.
fn run_module(lua: &mut Lua, name: &[u8]) -> Result<()> {
    if is_running(lua)? {
        let name = shorten(name);
        return Err(
            lua.raise(format!("module '{name}' is required again while it is still loading"))
        );
    }
    lua.push_string(name)?;
    lua.call(1, 1)?;
    // A module may put its value in `package.loaded` rather than return it.
    if lua.is_nil(-1) && !(lua.is_table(PRELOAD) && lua.raw_get_field(RESULTS, name)? != Type::Nil)
    {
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

/// Returns whether there is a library of that name.
fn push_library(lua: &mut Lua, name: &[u8]) -> Result<bool> {
    lua.raw_get_field(REGISTRY, LOADED_TABLE)?;
    if lua.raw_get_field(-1, name)? != Type::Nil {
        return Ok(true);
    }
    let mut libraries = LIBRARIES.iter().chain(LUAJIT_MODULES);
    let Some(&(_, open)) = libraries.find(|(library, _)| library.as_bytes() == name) else {
        return Ok(false);
    };
    lua.push_function(open)?;
    lua.call(0, 1)?;
    if lua.is_table(-1) {
        lua.set_readonly(-1, true)?;
        if lua.is_readonly(GLOBALS) {
            lua.name_refused_keys(-1)?;
        }
    }
    Ok(true)
}
