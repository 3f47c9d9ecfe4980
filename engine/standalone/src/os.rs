//! The part of the `os` library that reaches files, processes and the environment.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;

use moonyard_engine::{Dialect, Lua, Result};

use crate::system::{describe, os_str, push_file_result, push_process_result, shell};

/// Adds `execute`, `exit`, `getenv`, `remove`, `rename`, `setlocale` and `tmpname` to the `os`
/// library, which is on top of the stack.
pub fn extend_os(lua: &mut Lua) -> Result<()> {
    lua.set_functions(
        &[
            ("execute", execute),
            ("exit", exit),
            ("getenv", getenv),
            ("remove", remove),
            ("rename", rename),
            ("setlocale", setlocale),
            ("tmpname", tmpname),
        ],
        0,
    )
}

fn execute(lua: &mut Lua) -> Result<usize> {
    let line = lua.opt_string(1)?;
    let status = shell(line.as_deref().unwrap_or_default()).status();
    match (lua.dialect(), line) {
        (Dialect::Lua51, None) => lua.push_integer(status.is_ok().into()),
        (Dialect::Lua51, _) => lua.push_integer(status.map_or(-1, |it| it.into_raw().into())),
        (_, None) => lua.push_boolean(status.is_ok()),
        _ => return push_process_result(lua, status),
    }
    Ok(1)
}

fn exit(lua: &mut Lua) -> Result<usize> {
    let code = match lua.is_boolean(1) {
        true => u8::from(!lua.to_boolean(1)),
        false => lua.opt_integer(1, 0)? as u8,
    };
    if lua.to_boolean(2) && lua.dialect() != Dialect::Lua51 {
        lua.finish_up();
    }
    crate::io::flush_all();
    std::process::exit(code.into())
}

fn getenv(lua: &mut Lua) -> Result<usize> {
    let name = lua.check_string(1)?;
    match std::env::var_os(os_str(&name)) {
        Some(value) => lua.push_string(value.as_bytes())?,
        None => lua.push_nil(),
    }
    Ok(1)
}

fn remove(lua: &mut Lua) -> Result<usize> {
    let name = lua.check_string(1)?;
    let path = os_str(&name);
    let is_directory = fs::symlink_metadata(path).is_ok_and(|metadata| metadata.is_dir());
    let result = if is_directory { fs::remove_dir(path) } else { fs::remove_file(path) };
    push_file_result(lua, result, Some(&name))
}

fn rename(lua: &mut Lua) -> Result<usize> {
    let (from, to) = (lua.check_string(1)?, lua.check_string(2)?);
    let name = (lua.dialect() == Dialect::Lua51).then_some(&from[..]);
    push_file_result(lua, fs::rename(os_str(&from), os_str(&to)), name)
}

/// The only locale is C's.
fn setlocale(lua: &mut Lua) -> Result<usize> {
    let locale = lua.opt_string(1)?;
    lua.check_option(2, Some("all"), &["all", "collate", "ctype", "monetary", "numeric", "time"])?;
    match locale.as_deref() {
        None | Some(b"" | b"C" | b"POSIX") => lua.push_string("C")?,
        Some(_) => lua.push_nil(),
    }
    Ok(1)
}

fn tmpname(lua: &mut Lua) -> Result<usize> {
    match tempfile::Builder::new().prefix("lua_").disable_cleanup(true).tempfile() {
        Ok(file) => lua.push_string(file.path().as_os_str().as_bytes())?,
        Err(error) => {
            let cause = describe(&error);
            return Err(lua.raise(format!("unable to generate a unique filename: {cause}")));
        }
    }
    Ok(1)
}
