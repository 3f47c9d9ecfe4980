//! `cjson` and `cjson.safe`, as code from OpenResty, Kong and Redis uses them, on the sandbox's own JSON.

use moonyard_engine::{Lua, NativeFn, REGISTRY, Result, upvalue_index};

use super::arguments::{return_boolean, return_string};
use super::json::{decode_argument, encode_with};
use crate::json::{self, EMPTY_ARRAY, Encoder, Shape, Style};

/// The upvalue of each function that is its library's table of settings.
const SETTINGS: i32 = upvalue_index(1);
/// The setting that `encode_empty_table_as_object(false)` turns on.
const EMPTY_IS_ARRAY: &str = "empty_is_array";
/// The setting that `decode_array_with_array_mt(true)` turns on.
const MARKS_ARRAYS: &str = "marks_arrays";
/// The registry key of `array_mt`, which all instances share.
const ARRAY_METATABLE: &str = "moonyard.array_mt";

/// Settings that are accepted and change nothing: numbers are always exact, and limits are the run's.
const IGNORED_SETTINGS: [&str; 8] = [
    "decode_invalid_numbers",
    "decode_max_depth",
    "encode_escape_forward_slash",
    "encode_invalid_numbers",
    "encode_keep_buffer",
    "encode_max_depth",
    "encode_number_precision",
    "encode_sparse_array",
];

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    open_with(lua, [("new", open), ("encode", encode), ("decode", decode)])
}

/// Its `encode` and `decode` give `nil` and a message rather than raise an error.
pub(super) fn open_safe(lua: &mut Lua) -> Result<usize> {
    open_with(
        lua,
        [
            ("new", open_safe),
            ("encode", |lua| safely(lua, encode)),
            ("decode", |lua| safely(lua, decode)),
        ],
    )
}

fn open_with(lua: &mut Lua, functions: [(&'static str, NativeFn); 3]) -> Result<usize> {
    lua.create_table(0, 20)?;
    lua.set_functions(&IGNORED_SETTINGS.map(|name| (name, (|_| Ok(0)) as NativeFn)), 0)?;
    let setters = [
        ("encode_empty_table_as_object", (|lua| switch(lua, EMPTY_IS_ARRAY, false)) as NativeFn),
        ("decode_array_with_array_mt", |lua| switch(lua, MARKS_ARRAYS, true)),
    ];
    lua.new_table()?;
    lua.set_functions(&[&functions[..], &setters].concat(), 1)?;
    json::push_null(lua);
    lua.raw_set_field(-2, "null")?;
    lua.push_light_userdata(EMPTY_ARRAY);
    lua.raw_set_field(-2, "empty_array")?;
    for name in ["array_mt", "empty_array_mt"] {
        lua.get_subtable(REGISTRY, ARRAY_METATABLE)?;
        Shape::ArrayMetatable.mark(lua, -1)?;
        lua.raw_set_field(-2, name)?;
    }
    Ok(1)
}

fn encode(lua: &mut Lua) -> Result<usize> {
    lua.check_any(1)?;
    let mut encoder = Encoder::for_script();
    encoder.fills_holes = true;
    encoder.empty_is_array = is_on(lua, EMPTY_IS_ARRAY)?;
    let text = encode_with(lua, encoder, 1, "cjson.encode: value")?;
    return_string(lua, text)
}

fn decode(lua: &mut Lua) -> Result<usize> {
    lua.set_top(1);
    lua.raw_get_field(REGISTRY, ARRAY_METATABLE)?;
    let array_metatable = is_on(lua, MARKS_ARRAYS)?.then_some(2);
    decode_argument(lua, Style::Cjson { array_metatable }, "cjson.decode: value").map(|()| 1)
}

fn safely(lua: &mut Lua, function: NativeFn) -> Result<usize> {
    if let Ok(count) = lua.protect(function)? {
        return Ok(count);
    }
    lua.push_nil();
    lua.insert(-2);
    Ok(2)
}

fn is_on(lua: &mut Lua, setting: &str) -> Result<bool> {
    lua.raw_get_field(SETTINGS, setting).map(|_| lua.to_boolean(-1))
}

/// Turns a setting on if the argument is `on`, and off if it is the opposite. Gives the argument in force.
fn switch(lua: &mut Lua, setting: &str, on: bool) -> Result<usize> {
    if !lua.is_none_or_nil(1) {
        lua.push_boolean((lua.to_boolean(1) && lua.as_bytes(1) != Some(b"off")) == on);
        lua.raw_set_field(SETTINGS, setting)?;
    }
    let is_on = is_on(lua, setting)?;
    return_boolean(lua, is_on == on)
}
