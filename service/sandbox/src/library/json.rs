//! The `json` library: the rules of input and result, for scripts to use on their own strings.

use moonyard_engine::{Lua, Result, Type};

use super::arguments::return_string;
use crate::json::{self, Encoder, Shape};

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[
        ("encode", encode),
        ("decode", decode),
        ("array", |lua| mark(lua, Shape::Array)),
        ("object", |lua| mark(lua, Shape::Object)),
    ])?;
    json::push_null(lua);
    lua.set_field(-2, "null")?;
    Ok(1)
}

fn encode(lua: &mut Lua) -> Result<usize> {
    lua.check_any(1)?;
    let text = to_json(lua, 1, "json.encode: value")?;
    return_string(lua, text)
}

fn decode(lua: &mut Lua) -> Result<usize> {
    let text = lua.check_string(1)?;
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
    push_json(lua, text, "json.decode: value")?;
    Ok(1)
}

/// The value at the absolute `index` as JSON. Errors call it `root`.
pub(super) fn to_json(lua: &mut Lua, index: i32, root: &str) -> Result<Vec<u8>> {
    let (top, mut encoder) = (lua.top(), Encoder::for_script());
    let text = encoder.value(lua, index).and_then(|()| encoder.finish(lua));
    text.map_err(|error| raise(lua, top, root, error))
}

/// Pushes the value of JSON text. Errors call it `root`.
pub(super) fn push_json(lua: &mut Lua, text: &[u8], root: &str) -> Result<()> {
    let top = lua.top();
    let Err(error) = json::decode(lua, text) else { return Ok(()) };
    // Decoding pays for a value once it is read, so the one that failed is still owed, and that
    // may be the whole text.
    lua.charge((text.len() / json::BYTES_PER_FUEL) as u64)?;
    Err(raise(lua, top, root, error))
}

/// Returns the table given, or a new one, marked with `shape`.
fn mark(lua: &mut Lua, shape: Shape) -> Result<usize> {
    if lua.is_none_or_nil(1) {
        lua.set_top(0);
        lua.new_table()?;
    }
    lua.check_type(1, Type::Table)?;
    lua.set_top(1);
    shape.mark(lua, 1)?;
    Ok(1)
}

fn raise(lua: &mut Lua, top: i32, root: &str, error: json::Error) -> moonyard_engine::Error {
    lua.set_top(top);
    error.into_message(root).map_or_else(|error| error, |message| lua.raise(message))
}
