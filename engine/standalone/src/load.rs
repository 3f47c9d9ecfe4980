//! Code from files and to binary chunks: `loadfile`, `dofile` and `string.dump`.

use std::io::Read;

use moonyard_engine::{Dialect, Error, Lua, MULTIPLE, Outcome, Result, Type};
use moonyard_stdlib::{finish_load, load_source};

use crate::system::{describe, os_str};

pub(crate) fn register(lua: &mut Lua) -> Result<()> {
    lua.push_global_table();
    lua.set_functions(&[("dofile", dofile), ("loadfile", loadfile)], 0)?;
    lua.get_global("string")?;
    lua.set_functions(&[("dump", dump)], 0)?;
    lua.pop(2);
    Ok(())
}

/// Loads the file at `path`, or else standard input, and pushes its function or the message of
/// the failure. `mode` allows binary chunks if it has a `b`, and text if it has a `t`.
///
/// A byte order mark and a first line that starts with `#` are skipped, and UTF-16 is decoded.
#[doc(alias = "luaL_loadfile", alias = "luaL_loadfilex")]
pub fn load_file(lua: &mut Lua, path: Option<&[u8]>, mode: &[u8]) -> Result<Outcome> {
    let name = path.map_or(b"=stdin".to_vec(), |path| [b"@", path].concat());
    load_file_with(lua, path, |lua, source| load_source(lua, source, &name, mode))
}

/// Loads the script that the command line names, calling its chunk `name`. If it is valid only in
/// another dialect, the message says which.
pub(crate) fn load_script(lua: &mut Lua, path: &[u8], name: &[u8]) -> Result<Outcome> {
    load_file_with(lua, Some(path), |lua, source| {
        let outcome = load_source(lua, source, name, b"bt")?;
        if outcome.is_err()
            && let Some(dialect) = lua.compile(source, name)?.err().and_then(|error| error.hint)
        {
            let (title, name) = (dialect.title(), dialect.name());
            lua.push_string(format!(" (this script is valid {title}: try --language {name})"))?;
            lua.concat(2)?;
        }
        Ok(outcome)
    })
}

fn load_file_with(
    lua: &mut Lua,
    path: Option<&[u8]>,
    load: impl FnOnce(&mut Lua, &[u8]) -> Result<Outcome>,
) -> Result<Outcome> {
    let mut contents = Vec::new();
    let read = match path.map(|path| std::fs::File::open(os_str(path))) {
        Some(Err(error)) => Err(("open", error)),
        Some(Ok(mut file)) => file.read_to_end(&mut contents).map_err(|error| ("read", error)),
        None => crate::io::read_standard_input(&mut contents).map_err(|error| ("read", error)),
    };
    match read.and_then(|_| decode(contents).map_err(|error| ("read", error))) {
        Ok(contents) => load(lua, without_comment_line(&contents)),
        Err((verb, error)) => {
            let path = String::from_utf8_lossy(path.unwrap_or(b"stdin"));
            lua.push_string(format!("cannot {verb} {path}: {}", describe(&error)))?;
            Ok(Err(Error::File))
        }
    }
}

/// Loads and runs a file, and pushes its results or the error.
#[doc(alias = "luaL_dofile")]
pub fn do_file(lua: &mut Lua, path: Option<&[u8]>) -> Result<Outcome> {
    match load_file(lua, path, b"bt")? {
        Ok(()) => lua.pcall(0, MULTIPLE, 0),
        failure => Ok(failure),
    }
}

/// The contents in UTF-8, without a byte order mark.
fn decode(mut contents: Vec<u8>) -> std::io::Result<Vec<u8>> {
    let (units, is_big_endian) = match contents[..] {
        [0xef, 0xbb, 0xbf, ..] => return Ok(contents.split_off(3)),
        [0xff, 0xfe, ..] => (&contents[2..], false),
        [0xfe, 0xff, ..] => (&contents[2..], true),
        // No source has a zero among its first bytes, but UTF-16 without a mark does.
        [1..=255, 0, 1..=255, 0, ..] => (&contents[..], false),
        [0, 1..=255, 0, 1..=255, ..] => (&contents[..], true),
        _ => return Ok(contents),
    };
    let (pairs, odd_byte) = units.as_chunks();
    let unit = if is_big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
    match char::decode_utf16(pairs.iter().copied().map(unit)).collect() {
        Ok(text) if odd_byte.is_empty() => Ok(String::into_bytes(text)),
        _ => Err(std::io::Error::other("the file is damaged UTF-16; save it as UTF-8")),
    }
}

fn without_comment_line(contents: &[u8]) -> &[u8] {
    if !contents.starts_with(b"#") {
        return contents;
    }
    // Text keeps the line's end, so that its line numbers stay right.
    match &contents[contents.iter().position(|&byte| byte == b'\n').unwrap_or(contents.len())..] {
        rest @ [_, 0x1b, ..] => &rest[1..],
        rest => rest,
    }
}

fn loadfile(lua: &mut Lua) -> Result<usize> {
    if lua.dialect() == Dialect::Lua51 {
        lua.set_top(1);
    }
    let (path, mode) = (lua.opt_string(1)?, lua.opt_string(2)?);
    let environment = (!lua.is_none(3)).then_some(3);
    let outcome = load_file(lua, path.as_deref(), mode.as_deref().unwrap_or(b"bt"))?;
    finish_load(lua, outcome, environment)
}

fn dofile(lua: &mut Lua) -> Result<usize> {
    let path = lua.opt_string(1)?;
    lua.set_top(0);
    if load_file(lua, path.as_deref(), b"bt")?.is_err() {
        return Err(lua.error());
    }
    lua.call_then(0, MULTIPLE, 0, |lua, _, _| Ok(lua.top() as usize))
}

fn dump(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Function)?;
    let strips = lua.to_boolean(2) && lua.dialect() == Dialect::Lua54;
    lua.set_top(1);
    let Some(chunk) = lua.dump(strips)? else {
        return Err(lua.raise("unable to dump given function"));
    };
    lua.push_string(chunk)?;
    Ok(1)
}
