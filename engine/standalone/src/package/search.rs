//! Where modules are looked for: the paths, `package.searchpath` and the searchers.

use std::os::unix::ffi::OsStringExt;

use moonyard_engine::{Dialect, Error, Lua, NativeFn, PRELOAD_TABLE, REGISTRY, Result, Type};

use super::{IGNORE_ENVIRONMENT, PACKAGE, searchers_field};
use crate::load::load_file;
use crate::system::os_str;

const NO_NATIVE_MODULES: &str = "moonyard-lua cannot load modules written in C";

const SEARCHERS: [NativeFn; 4] = [search_preloaded, search_lua, search_native, search_native_root];

/// Adds the paths and the searchers to the library on top.
pub(super) fn register(lua: &mut Lua) -> Result<()> {
    lua.set_functions(&[("loadlib", loadlib)], 0)?;
    if lua.dialect() != Dialect::Lua51 {
        lua.set_functions(&[("searchpath", searchpath)], 0)?;
    }
    lua.push_string(if lua.dialect() == Dialect::Lua51 {
        "/\n;\n?\n!\n-"
    } else {
        "/\n;\n?\n!\n-\n"
    })?;
    lua.set_field(-2, "config")?;

    let version = match lua.dialect() {
        Dialect::Lua54 => "5.4",
        Dialect::Lua52 => "5.2",
        Dialect::Lua51 | Dialect::Luau => "5.1",
    };
    let installed = ["/usr/local/share", "/usr/local/lib", "/usr/share"]
        .map(|root| format!("{root}/lua/{version}/?.lua;{root}/lua/{version}/?/init.lua"))
        .join(";");
    let default = match lua.dialect() {
        Dialect::Lua54 | Dialect::Lua52 => format!("{installed};./?.lua;./?/init.lua"),
        Dialect::Lua51 => format!("./?.lua;{installed}"),
        Dialect::Luau => "./?.luau;./?.lua;./?/init.luau;./?/init.lua".to_owned(),
    };
    set_path(lua, "path", "LUA_PATH", &default)?;
    set_path(lua, "cpath", "LUA_CPATH", &format!("/usr/local/lib/lua/{version}/?.so;./?.so"))?;

    lua.create_table(SEARCHERS.len(), 0)?;
    for (searcher, index) in SEARCHERS.into_iter().zip(1..) {
        lua.push_value(-2);
        lua.push_closure(searcher, 1)?;
        lua.raw_set_index(-2, index)?;
    }
    if lua.dialect() == Dialect::Lua52 {
        lua.push_value(-1);
        lua.set_field(-3, "loaders")?;
    }
    lua.set_field(-2, searchers_field(lua))
}

/// Sets a path from the environment, where `;;` stands for the default.
fn set_path(lua: &mut Lua, field: &str, variable: &str, default: &str) -> Result<()> {
    lua.get_field(REGISTRY, IGNORE_ENVIRONMENT)?;
    let is_ignored = lua.to_boolean(-1);
    lua.pop(1);
    let given = crate::command::versioned_variable(variable, lua.dialect()).filter(|_| !is_ignored);
    let given = given.map_or(b";;".to_vec(), |(_, value)| value.into_vec());
    let path = match given.windows(2).position(|pair| pair == b";;") {
        Some(mark) => {
            let parts = [&given[..mark], default.as_bytes(), &given[mark + 2..]];
            parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(&b';')
        }
        None => given,
    };
    lua.push_string(path)?;
    lua.set_field(-2, field)
}

fn replace_all(text: &[u8], from: &[u8], to: &[u8]) -> Vec<u8> {
    let mut result = Vec::with_capacity(text.len());
    let mut rest = text;
    while let [first, others @ ..] = rest {
        if let Some(after) = rest.strip_prefix(from).filter(|_| !from.is_empty()) {
            result.extend(to);
            rest = after;
        } else {
            result.push(*first);
            rest = others;
        }
    }
    result
}

/// The first readable file that `path` gives for `name`, or else the list of those tried.
fn find_file(dialect: Dialect, name: &[u8], path: &[u8]) -> std::result::Result<Vec<u8>, Vec<u8>> {
    let mut tried = Vec::new();
    for template in path.split(|&byte| byte == b';') {
        if template.is_empty() && dialect != Dialect::Lua54 {
            continue;
        }
        let file = replace_all(template, b"?", name);
        if std::fs::File::open(os_str(&file)).is_ok() {
            return Ok(file);
        }
        tried.extend([b"\n\tno file '", &file[..], b"'"].concat());
    }
    Err(reason(dialect, tried))
}

/// A searcher's message. In Lua 5.4 it loses its leading line break, since `require` adds one.
fn reason(dialect: Dialect, mut lines: Vec<u8>) -> Vec<u8> {
    if dialect == Dialect::Lua54 { lines.split_off(2) } else { lines }
}

fn searchpath(lua: &mut Lua) -> Result<usize> {
    let (name, path) = (lua.check_string(1)?, lua.check_string(2)?);
    let (separator, replacement) = (lua.opt_string(3)?, lua.opt_string(4)?);
    let name = replace_all(
        &name,
        separator.as_deref().unwrap_or(b"."),
        replacement.as_deref().unwrap_or(b"/"),
    );
    match find_file(lua.dialect(), &name, &path) {
        Ok(file) => lua.push_string(file).map(|()| 1),
        Err(tried) => {
            lua.push_nil();
            lua.push_string(tried).map(|()| 2)
        }
    }
}

/// Looks for `name` along a path of the library. If it is not there, pushes the reason.
fn search_along(lua: &mut Lua, name: &[u8], field: &str) -> Result<Option<Vec<u8>>> {
    lua.get_field(PACKAGE, field)?;
    let Some(path) = lua.to_bytes(-1)? else {
        return Err(lua.raise(format!("'package.{field}' must be a string")));
    };
    // A name that is a relative path already, as Luau's are, keeps its dots.
    let is_path = lua.dialect() == Dialect::Luau && name.contains(&b'/');
    let name = if is_path { name.to_vec() } else { replace_all(name, b".", b"/") };
    match find_file(lua.dialect(), &name, &path) {
        Ok(file) => Ok(Some(file)),
        Err(tried) => lua.push_string(tried).map(|()| None),
    }
}

fn cannot_load(lua: &mut Lua, name: &[u8], file: &[u8], cause: &[u8]) -> Error {
    lua.raise([b"error loading module '", name, b"' from file '", file, b"':\n\t", cause].concat())
}

fn search_preloaded(lua: &mut Lua) -> Result<usize> {
    let name = lua.check_string(1)?;
    lua.get_subtable(REGISTRY, PRELOAD_TABLE)?;
    if lua.get_field(-1, &*name)? == Type::Nil {
        let line = [b"\n\tno field package.preload['", &*name, b"']"].concat();
        return lua.push_string(reason(lua.dialect(), line)).map(|()| 1);
    }
    if lua.dialect() != Dialect::Lua54 {
        return Ok(1);
    }
    lua.push_string(":preload:").map(|()| 2)
}

fn search_lua(lua: &mut Lua) -> Result<usize> {
    let name = lua.check_string(1)?;
    let Some(file) = search_along(lua, &name, "path")? else { return Ok(1) };
    if load_file(lua, Some(&file), b"bt")?.is_err() {
        let cause = lua.to_display(-1)?;
        return Err(cannot_load(lua, &name, &file, &cause));
    }
    lua.push_string(file).map(|()| 2)
}

/// The searcher for C modules. They cannot be loaded, so finding one raises an error that says so,
/// which is clearer than "module not found".
fn search_native(lua: &mut Lua) -> Result<usize> {
    let name = lua.check_string(1)?;
    refuse_native(lua, &name, &name)
}

fn search_native_root(lua: &mut Lua) -> Result<usize> {
    let name = lua.check_string(1)?;
    match name.iter().position(|&byte| byte == b'.') {
        Some(dot) => refuse_native(lua, &name, &name[..dot]),
        None => Ok(0),
    }
}

fn refuse_native(lua: &mut Lua, name: &[u8], library: &[u8]) -> Result<usize> {
    match search_along(lua, library, "cpath")? {
        Some(file) => Err(cannot_load(lua, name, &file, NO_NATIVE_MODULES.as_bytes())),
        None => Ok(1),
    }
}

fn loadlib(lua: &mut Lua) -> Result<usize> {
    lua.check_string(1)?;
    lua.check_string(2)?;
    lua.push_nil();
    lua.push_string(NO_NATIVE_MODULES)?;
    lua.push_string("absent")?;
    Ok(3)
}
