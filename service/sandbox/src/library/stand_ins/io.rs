//! An `io` whose standard streams write to the run's log and read nothing, and that opens no file.

use moonyard_engine::{Lua, NativeFn, REGISTRY, Result};

use super::return_nil;
use crate::LogLevel;
use crate::library::arguments::{return_boolean, return_fail, return_string};
use crate::library::{define_type, log};
use crate::trace::shorten;

const TYPE: &str = "FILE*";
const STDIN: &str = "moonyard.stdin";
const STDOUT: &str = "moonyard.stdout";
/// `ENOENT`, which `io.open` gives after its message.
const NO_SUCH_FILE: i64 = 2;

/// A standard stream, with the level of what is written to it.
#[derive(Clone, Copy)]
struct Stream(LogLevel);

const METHODS: &[(&str, NativeFn)] = &[
    ("close", succeed),
    ("flush", succeed),
    ("lines", no_lines),
    ("read", return_nil),
    ("setvbuf", succeed),
    ("write", write),
];

const FUNCTIONS: &[(&str, NativeFn)] = &[
    ("close", succeed),
    ("flush", succeed),
    ("input", |lua| default_stream(lua, STDIN)),
    ("lines", |lua| refuse_name(lua).and_then(|()| no_lines(lua))),
    ("open", open_file),
    ("output", |lua| default_stream(lua, STDOUT)),
    ("read", return_nil),
    ("type", type_of),
    ("write", write_default),
];

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(METHODS)?;
    lua.set_readonly(-1, true)?;
    define_type(lua, TYPE, &[("__tostring", |lua| return_string(lua, "file (log)"))])?;
    lua.new_library(FUNCTIONS)?;
    for (name, level) in
        [("stdin", LogLevel::Info), ("stdout", LogLevel::Info), ("stderr", LogLevel::Warn)]
    {
        lua.new_userdata(Stream(level), 0, 0)?;
        lua.set_named_metatable(TYPE)?;
        lua.raw_set_field(-2, name)?;
    }
    for (name, key) in [("stdin", STDIN), ("stdout", STDOUT)] {
        lua.raw_get_field(-1, name)?;
        lua.raw_set_field(REGISTRY, key)?;
    }
    Ok(1)
}

fn succeed(lua: &mut Lua) -> Result<usize> {
    return_boolean(lua, true)
}

fn no_lines(lua: &mut Lua) -> Result<usize> {
    lua.push_function(return_nil).map(|()| 1)
}

fn write(lua: &mut Lua) -> Result<usize> {
    let Stream(level) = *lua.check_userdata(1, TYPE)?;
    for argument in 2..=lua.top() {
        let text = lua.check_string(argument)?;
        lua.charge(20)?;
        log::write(lua, level, &text)?;
    }
    lua.set_top(1);
    Ok(1)
}

fn write_default(lua: &mut Lua) -> Result<usize> {
    lua.raw_get_field(REGISTRY, STDOUT)?;
    lua.insert(1);
    write(lua)
}

/// `io.input` and `io.output`, which can only choose another standard stream.
fn default_stream(lua: &mut Lua, key: &str) -> Result<usize> {
    if lua.to_userdata::<Stream>(1).is_some() {
        lua.set_top(1);
        lua.raw_set_field(REGISTRY, key)?;
    }
    refuse_name(lua)?;
    lua.raw_get_field(REGISTRY, key).map(|_| 1)
}

fn type_of(lua: &mut Lua) -> Result<usize> {
    lua.check_any(1)?;
    if lua.to_userdata::<Stream>(1).is_some() {
        return_string(lua, "file")
    } else {
        return_nil(lua)
    }
}

fn open_file(lua: &mut Lua) -> Result<usize> {
    let message = no_such_file(lua)?;
    return_fail(lua, message)?;
    lua.push_integer(NO_SUCH_FILE);
    Ok(3)
}

/// Raises an error if the first argument names a file.
fn refuse_name(lua: &mut Lua) -> Result<()> {
    if lua.is_none_or_nil(1) {
        Ok(())
    } else {
        no_such_file(lua).and_then(|why| Err(lua.raise(why)))
    }
}

fn no_such_file(lua: &mut Lua) -> Result<String> {
    let name = shorten(&lua.check_string(1)?);
    lua.charge(40)?;
    Ok(format!("{name}: No such file or directory (the sandbox has no files)"))
}
