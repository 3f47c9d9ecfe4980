//! The `string` library: its table, and the functions that slice, repeat and map bytes.

mod arithmetic;
mod class;
mod float;
mod format;
mod pack;
mod pack_format;
mod pattern;
mod plain;
mod replace;
mod scan;
mod search;

use std::ops::Range;

use moonyard_engine::{Builtin, Lua, Result, StringBuffer};

pub(crate) use class::is_space;

use crate::registration::{
    ALL_DIALECTS, LUA51, LUA52, LUA54, LUAU, LibraryFunction, alias, entry, is_dialect, new_library,
};

/// The most bytes that are worked through between two charges of fuel.
pub(crate) const MAX_PIECE_BYTES: usize = 8 * 1024;

/// Results up to this long are built on the native stack.
const MAX_STACK_BUFFER_BYTES: usize = 64;

const FUNCTIONS: &[LibraryFunction] = &[
    entry("byte", byte, ALL_DIALECTS).builtin(Builtin::StringByte),
    entry("char", char, ALL_DIALECTS).builtin(Builtin::StringChar),
    entry("find", search::find, ALL_DIALECTS),
    entry("format", format::format, ALL_DIALECTS),
    entry("gmatch", search::gmatch, ALL_DIALECTS),
    entry("gsub", replace::gsub, ALL_DIALECTS),
    entry("len", len, ALL_DIALECTS).builtin(Builtin::StringLen),
    entry("lower", |lua| map_case(lua, <[u8]>::make_ascii_lowercase), ALL_DIALECTS),
    entry("match", search::first_match, ALL_DIALECTS),
    entry("pack", pack::pack, LUA54 | LUAU),
    entry("packsize", pack::packsize, LUA54 | LUAU),
    entry("rep", rep, ALL_DIALECTS),
    entry("reverse", reverse, ALL_DIALECTS),
    entry("split", plain::split, LUAU),
    entry("sub", sub, ALL_DIALECTS).builtin(Builtin::StringSub),
    entry("unpack", pack::unpack, LUA54 | LUAU),
    entry("upper", |lua| map_case(lua, <[u8]>::make_ascii_uppercase), ALL_DIALECTS),
];

/// Pushes the `string` library, and gives strings their metatable.
#[doc(alias = "luaopen_string")]
pub fn open_string(lua: &mut Lua) -> Result<usize> {
    new_library(lua, FUNCTIONS)?;
    if is_dialect(lua, LUA51) {
        alias(lua, "gmatch", "gfind")?;
    }
    lua.push_string("")?;
    new_library(lua, arithmetic::METAMETHODS)?;
    lua.push_value(-3);
    lua.raw_set_field(-2, "__index")?;
    lua.set_metatable(-2)?;
    lua.pop(1);
    Ok(1)
}

/// The offset at which a slice starts whose first position, counted from 1 or from the end, is
/// `position`. It may lie past the end.
#[inline]
fn start_offset(position: i64, length: usize) -> usize {
    match position {
        1.. => position as usize - 1,
        0 => 0,
        _ => length.saturating_sub(position.unsigned_abs() as usize),
    }
}

/// The offsets of the bytes from position `first` to position `last`, cut to fit `length`.
#[inline]
fn slice(first: i64, last: i64, length: usize) -> Range<usize> {
    let end = match last {
        0.. => length.min(last as usize),
        _ => (length + 1).saturating_sub(last.unsigned_abs() as usize),
    };
    start_offset(first, length).min(end)..end
}

/// Appends `bytes` and pays for them. A long copy goes a piece at a time, so that it does not
/// keep the interrupt waiting.
#[inline]
pub(crate) fn append(lua: &mut Lua, buffer: &mut StringBuffer, bytes: &[u8]) -> Result<()> {
    if bytes.len() <= MAX_PIECE_BYTES {
        lua.charge_bytes(bytes.len())?;
        return buffer.add(lua, bytes);
    }
    append_long(lua, buffer, bytes)
}

#[cold]
fn append_long(lua: &mut Lua, buffer: &mut StringBuffer, bytes: &[u8]) -> Result<()> {
    buffer.reserve(lua, bytes.len())?;
    bytes.chunks(MAX_PIECE_BYTES).try_for_each(|piece| append(lua, buffer, piece))
}

/// Pops a string or a number and appends it, as [`append`] does.
#[inline]
pub(crate) fn append_value(lua: &mut Lua, buffer: &mut StringBuffer) -> Result<()> {
    if lua.as_bytes(-1).is_none_or(|text| text.len() <= MAX_STACK_BUFFER_BYTES) {
        return buffer.add_value(lua);
    }
    let text = lua.check_string(-1)?;
    append(lua, buffer, &text)?;
    lua.pop(1);
    Ok(())
}

fn len(lua: &mut Lua) -> Result<usize> {
    let length = lua.check_string(1)?.len();
    lua.push_integer(length as i64);
    Ok(1)
}

fn sub(lua: &mut Lua) -> Result<usize> {
    let text = lua.check_string(1)?;
    let range = slice(lua.check_integer(2)?, lua.opt_integer(3, -1)?, text.len());
    if range.len() == text.len() {
        lua.push_value(1);
    } else {
        lua.push_string(&text[range])?;
    }
    Ok(1)
}

fn byte(lua: &mut Lua) -> Result<usize> {
    let text = lua.check_string(1)?;
    let first = lua.opt_integer(2, 1)?;
    let bytes = &text[slice(first, lua.opt_integer(3, first)?, text.len())];
    lua.ensure_stack(bytes.len(), "string slice too long")?;
    for piece in bytes.chunks(MAX_PIECE_BYTES) {
        lua.charge(piece.len() as u64)?;
        piece.iter().for_each(|&byte| lua.push_integer(byte.into()));
    }
    Ok(bytes.len())
}

fn char(lua: &mut Lua) -> Result<usize> {
    fn check_byte(lua: &mut Lua, argument: i32) -> Result<u8> {
        u8::try_from(lua.check_integer(argument)?).map_err(|_| {
            let says_range = is_dialect(lua, LUA54 | LUA52);
            lua.arg_error(argument, if says_range { "value out of range" } else { "invalid value" })
        })
    }
    let count = lua.top() as usize;
    if count <= MAX_STACK_BUFFER_BYTES {
        lua.charge(2 * count as u64)?;
        let mut bytes = [0; MAX_STACK_BUFFER_BYTES];
        for (byte, argument) in bytes[..count].iter_mut().zip(1..) {
            *byte = check_byte(lua, argument)?;
        }
        lua.push_string(&bytes[..count])?;
    } else {
        let mut bytes = lua.string_buffer();
        bytes.reserve(lua, count)?;
        for argument in 1..=lua.top() {
            lua.charge(2)?;
            let byte = check_byte(lua, argument)?;
            bytes.add_byte(lua, byte)?;
        }
        bytes.push_result(lua)?;
    }
    Ok(1)
}

fn map_case(lua: &mut Lua, map: impl Fn(&mut [u8])) -> Result<usize> {
    let text = lua.check_string(1)?;
    push_mapped(lua, text.len(), text.chunks(MAX_PIECE_BYTES), map)
}

fn reverse(lua: &mut Lua) -> Result<usize> {
    let text = lua.check_string(1)?;
    push_mapped(lua, text.len(), text.rchunks(MAX_PIECE_BYTES), <[u8]>::reverse)
}

/// Pushes the concatenation of `pieces`, `length` bytes in all, each as `map` leaves it.
fn push_mapped<'a>(
    lua: &mut Lua,
    length: usize,
    mut pieces: impl Iterator<Item = &'a [u8]>,
    map: impl Fn(&mut [u8]),
) -> Result<usize> {
    if length <= MAX_STACK_BUFFER_BYTES {
        let result = &mut [0; MAX_STACK_BUFFER_BYTES][..length];
        result.copy_from_slice(pieces.next().unwrap_or_default());
        map(result);
        lua.push_string(result)?;
        return Ok(1);
    }
    let mut result = lua.string_buffer();
    result.reserve(lua, length)?;
    for piece in pieces {
        lua.charge_bytes(piece.len())?;
        let start = result.len();
        result.add(lua, piece)?;
        map(&mut result[start..]);
    }
    result.push_result(lua)?;
    Ok(1)
}

fn rep(lua: &mut Lua) -> Result<usize> {
    let text = lua.check_string(1)?;
    let count = lua.check_integer(2)?.max(0) as usize;
    let separator = if is_dialect(lua, LUA54 | LUA52) { lua.opt_string(3)? } else { None };
    let separator = separator.as_deref().unwrap_or_default();

    let period = text.len() + separator.len();
    let limit = if is_dialect(lua, LUAU) { 1 << 30 } else { i32::MAX as usize };
    let length = match period.checked_mul(count) {
        Some(length) if length <= limit => length.saturating_sub(separator.len()),
        _ => return Err(lua.raise("resulting string too large")),
    };
    if length <= MAX_STACK_BUFFER_BYTES {
        let mut result = [0; MAX_STACK_BUFFER_BYTES];
        let repeated = text.iter().chain(separator).cycle();
        result[..length].iter_mut().zip(repeated).for_each(|(slot, byte)| *slot = *byte);
        lua.charge(length as u64 / 2)?;
        lua.push_string(&result[..length])?;
        return Ok(1);
    }

    let mut result = lua.string_buffer();
    result.reserve(lua, length)?;
    let mut block = [0; 512];
    if period <= block.len() / 2 {
        // Repeat a short string within one block first, so that each append copies many
        // repetitions.
        let block = &mut block[..(512 / period * period).min(length)];
        let repeated = text.iter().chain(separator).cycle();
        block.iter_mut().zip(repeated).for_each(|(slot, byte)| *slot = *byte);
        lua.charge(block.len() as u64 / 4)?;
        while result.len() < length {
            let wanted = block.len().min(length - result.len());
            append(lua, &mut result, &block[..wanted])?;
        }
    } else {
        append(lua, &mut result, &text)?;
        for _ in 1..count {
            append(lua, &mut result, separator)?;
            append(lua, &mut result, &text)?;
        }
    }
    result.push_result(lua)?;
    Ok(1)
}
