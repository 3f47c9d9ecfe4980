//! Compiling code at run time: `load` and `loadstring`.

use moonyard_engine::{LoadMode, Lua, Outcome, Result, StringBuffer, Type};

use crate::Host;
use crate::registration::{LUA51, is_dialect};
use crate::string::append_value;

/// The first byte of a binary chunk, which no source text starts with.
const BINARY_MARK: u8 = 0x1b;

pub(super) fn load(lua: &mut Lua) -> Result<usize> {
    let host = Host::of(lua)?;
    if is_dialect(lua, LUA51) {
        lua.check_type(1, Type::Function)?;
        lua.set_top(2);
    }
    let name = lua.opt_string(2)?;
    let asked = lua.opt_string(3)?;
    let mode = allowed_mode(asked.as_deref(), host.load_mode);
    let environment = (!lua.is_none(4)).then_some(4);

    let outcome = if let Some(source) = lua.to_bytes(1)? {
        load_source(lua, &source, name.as_deref().unwrap_or(&source), mode)?
    } else {
        lua.check_type(1, Type::Function)?;
        match lua.protect(read_pieces)? {
            Ok(source) => load_source(lua, &source, name.as_deref().unwrap_or(b"=(load)"), mode)?,
            Err(error) => Err(error),
        }
    };
    finish_load(lua, outcome, environment)
}

pub(super) fn loadstring(lua: &mut Lua) -> Result<usize> {
    let host = Host::of(lua)?;
    let source = lua.check_string(1)?;
    let name = lua.opt_string(2)?;
    let mode = allowed_mode(None, host.load_mode);
    let outcome = load_source(lua, &source, name.as_deref().unwrap_or(&source), mode)?;
    finish_load(lua, outcome, None)
}

/// What both the script's mode string and the host allow.
fn allowed_mode(asked: Option<&[u8]>, allowed: LoadMode) -> &'static [u8] {
    // Only the first 32 bytes are read: no valid mode is longer, and this scan is not charged fuel.
    let asks = |letter| asked.is_none_or(|mode| mode.iter().take(32).any(|&byte| byte == letter));
    match (asks(b'b') && allowed != LoadMode::Text, asks(b't') && allowed != LoadMode::Binary) {
        (true, true) => b"bt",
        (true, false) => b"b",
        (false, true) => b"t",
        (false, false) => b"",
    }
}

/// Calls the reader at index 1 until it has no more to give.
fn read_pieces(lua: &mut Lua) -> Result<StringBuffer> {
    let mut source = lua.string_buffer();
    loop {
        lua.push_value(1);
        lua.call(0, 1)?;
        if lua.is_nil(-1) || lua.as_bytes(-1).is_some_and(<[u8]>::is_empty) {
            lua.pop(1);
            return Ok(source);
        }
        if !lua.is_string(-1) {
            return Err(lua.raise("reader function must return a string"));
        }
        append_value(lua, &mut source)?;
    }
}

/// [`Lua::load`] with the mode as a script writes it: `b` allows binary chunks and `t` text.
#[doc(alias = "luaL_loadbufferx")]
pub fn load_source(lua: &mut Lua, source: &[u8], name: &[u8], mode: &[u8]) -> Result<Outcome> {
    let (kind, letter) =
        if source.first() == Some(&BINARY_MARK) { ("binary", b'b') } else { ("text", b't') };
    if !mode.contains(&letter) {
        let mode = String::from_utf8_lossy(mode);
        lua.push_string(format!("attempt to load a {kind} chunk (mode is '{mode}')"))?;
        return Ok(Err(moonyard_engine::Error::Syntax));
    }
    lua.load(source, name, if letter == b'b' { LoadMode::Binary } else { LoadMode::Text })
}

/// Turns the outcome of a load into the results of `load`: the function, whose first upvalue
/// becomes the value at the index `environment`, or nil and the message.
pub fn finish_load(lua: &mut Lua, outcome: Outcome, environment: Option<i32>) -> Result<usize> {
    if outcome.is_err() {
        lua.push_nil();
        lua.insert(-2);
        return Ok(2);
    }
    if let Some(environment) = environment {
        let function = lua.top();
        lua.push_value(environment);
        lua.set_upvalue(function, 1)?;
        lua.set_top(function);
    }
    Ok(1)
}
