//! The `json` library: the rules of input and result, for scripts to use on their own strings.

use moonyard_engine::{Lua, Result, Type};

use super::arguments::{check_data, return_boolean, return_string};
use crate::json::{self, Encoder, Shape, Style};

const MAX_INDENT: i64 = 16;

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[
        ("encode", encode),
        ("decode", decode),
        ("has", has),
        ("remove", remove),
        ("array", |lua| mark(lua, Shape::Array)),
        ("object", |lua| mark(lua, Shape::Object)),
    ])?;
    json::push_null(lua);
    lua.set_field(-2, "null")?;
    Ok(1)
}

fn encode(lua: &mut Lua) -> Result<usize> {
    lua.check_any(1)?;
    let mut encoder = Encoder::for_script();
    // Any other second argument is surplus, such as the count that `gsub` gives.
    if lua.is_table(2) {
        encoder.indent = match lua.raw_get_field(2, "indent")? {
            Type::Nil | Type::Boolean => lua.to_boolean(-1).then_some(2),
            _ => {
                let indent = lua.to_integer(-1).filter(|indent| (0..=MAX_INDENT).contains(indent));
                let why = format!("indent must be from 0 to {MAX_INDENT}");
                Some(indent.ok_or_else(|| lua.arg_error(2, why))? as usize)
            }
        };
    }
    let text = encode_with(lua, encoder, 1, "json.encode: value")?;
    return_string(lua, text)
}

fn decode(lua: &mut Lua) -> Result<usize> {
    decode_argument(lua, Style::Json, "json.decode: value").map(|()| 1)
}

/// Pushes the value of the JSON text in the first argument.
pub(super) fn decode_argument(lua: &mut Lua, style: Style, root: &str) -> Result<()> {
    let text = check_data(lua, 1)?;
    decode_with(lua, text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text), style, root)
}

/// Whether an object has a member, even one that is `null`.
fn has(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    lua.push_value(2);
    let has_value = lua.raw_get(1)? != Type::Nil;
    let name = check_data(lua, 2)?;
    let has_member = has_value || lua.raw_has_field(1, name)?;
    return_boolean(lua, has_member)
}

/// Takes a member out of an object, even one that is `null`, and gives its value.
fn remove(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    lua.check_type(2, Type::String)?;
    let name = lua.check_string(2)?;
    if lua.raw_get_field(1, &name)? == Type::Nil && lua.raw_has_field(1, &name)? {
        // Only a member that has a value is removed by assigning nil.
        lua.push_boolean(true);
        lua.raw_set_field(1, &name)?;
    }
    lua.push_nil();
    lua.raw_set_field(1, &name).map(|()| 1)
}

/// The value at the absolute `index` as JSON. Errors call it `root`.
pub(super) fn to_json(lua: &mut Lua, index: i32, root: &str) -> Result<Vec<u8>> {
    encode_with(lua, Encoder::for_script(), index, root)
}

pub(super) fn encode_with(
    lua: &mut Lua,
    mut encoder: Encoder,
    index: i32,
    root: &str,
) -> Result<Vec<u8>> {
    let top = lua.top();
    let text = encoder.value(lua, index).and_then(|()| encoder.finish(lua));
    text.map_err(|error| raise(lua, top, root, error))
}

/// Pushes the value of JSON text. Errors call it `root`.
pub(super) fn push_json(lua: &mut Lua, text: &[u8], root: &str) -> Result<()> {
    decode_with(lua, text, Style::Json, root)
}

fn decode_with(lua: &mut Lua, text: &[u8], style: Style, root: &str) -> Result<()> {
    let top = lua.top();
    let Err(error) = json::decode_with(lua, text, style) else { return Ok(()) };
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
