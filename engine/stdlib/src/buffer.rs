//! Luau's `buffer` library: mutable blocks of bytes, read and written little-endian.

use std::ops::Range;

use moonyard_engine::{Lua, Result};

use crate::bit32::check_bits;
use crate::registration::{LUAU, LibraryFunction, entry, new_library};
use crate::string::MAX_PIECE_BYTES;

const FUNCTIONS: &[LibraryFunction] = &[
    entry("copy", copy, LUAU),
    entry("create", create, LUAU),
    entry("fill", fill, LUAU),
    entry("fromstring", fromstring, LUAU),
    entry("len", len, LUAU),
    entry("readbits", readbits, LUAU),
    entry("readf32", |lua| read(lua, f32::from_le_bytes), LUAU),
    entry("readf64", |lua| read(lua, f64::from_le_bytes), LUAU),
    entry("readi16", |lua| read(lua, i16::from_le_bytes), LUAU),
    entry("readi32", |lua| read(lua, i32::from_le_bytes), LUAU),
    entry("readi8", |lua| read(lua, i8::from_le_bytes), LUAU),
    entry("readstring", readstring, LUAU),
    entry("readu16", |lua| read(lua, u16::from_le_bytes), LUAU),
    entry("readu32", |lua| read(lua, u32::from_le_bytes), LUAU),
    entry("readu8", |lua| read(lua, u8::from_le_bytes), LUAU),
    entry("tostring", tostring, LUAU),
    entry("writebits", writebits, LUAU),
    entry("writef32", |lua| write_float(lua, |value| (value as f32).to_le_bytes()), LUAU),
    entry("writef64", |lua| write_float(lua, f64::to_le_bytes), LUAU),
    entry("writei16", write_integer::<2>, LUAU),
    entry("writei32", write_integer::<4>, LUAU),
    entry("writei8", write_integer::<1>, LUAU),
    entry("writestring", writestring, LUAU),
    entry("writeu16", write_integer::<2>, LUAU),
    entry("writeu32", write_integer::<4>, LUAU),
    entry("writeu8", write_integer::<1>, LUAU),
];

const MAX_SIZE: i64 = 1 << 30;
const OUT_OF_BOUNDS: &str = "buffer access out of bounds";

/// Pushes the `buffer` library.
#[doc(alias = "luaopen_buffer")]
pub fn open_buffer(lua: &mut Lua) -> Result<usize> {
    new_library(lua, FUNCTIONS)
}

/// Checks that an argument is a buffer, and gives its length.
#[inline]
fn check_buffer(lua: &mut Lua, argument: i32) -> Result<usize> {
    match lua.to_buffer(argument) {
        Some(bytes) => Ok(bytes.len()),
        None => Err(lua.type_error(argument, "buffer")),
    }
}

#[inline]
fn check_range(lua: &mut Lua, offset: i64, count: i64, length: usize) -> Result<Range<usize>> {
    if offset < 0 || count < 0 || offset.saturating_add(count) > length as i64 {
        return Err(lua.raise(OUT_OF_BOUNDS));
    }
    Ok(offset as usize..(offset + count) as usize)
}

/// The bytes of a value that is known to be a buffer.
#[inline]
fn bytes(lua: &Lua, index: i32) -> &[u8] {
    lua.to_buffer(index).unwrap_or_default()
}

#[inline]
fn bytes_mut(lua: &mut Lua, index: i32) -> Result<&mut [u8]> {
    Ok(lua.to_buffer_mut(index)?.unwrap_or_default())
}

/// Splits a range into parts that are quick to work through.
fn pieces(range: Range<usize>) -> impl DoubleEndedIterator<Item = Range<usize>> {
    let end = range.end;
    range.step_by(MAX_PIECE_BYTES).map(move |start| start..end.min(start + MAX_PIECE_BYTES))
}

fn store(lua: &mut Lua, index: i32, offset: usize, source: &[u8]) -> Result<()> {
    for piece in pieces(0..source.len()) {
        lua.charge_bytes(piece.len())?;
        bytes_mut(lua, index)?[offset..][piece.clone()].copy_from_slice(&source[piece]);
    }
    Ok(())
}

/// Pushes part of the first argument as a string.
fn push_text(lua: &mut Lua, range: Range<usize>) -> Result<usize> {
    let mut text = lua.string_buffer();
    text.reserve(lua, range.len())?;
    for piece in pieces(range) {
        lua.charge_bytes(piece.len())?;
        text.add_zeroed(lua, piece.len())?.copy_from_slice(&bytes(lua, 1)[piece]);
    }
    text.push_result(lua)?;
    Ok(1)
}

fn create(lua: &mut Lua) -> Result<usize> {
    let size = lua.check_integer(1)?;
    lua.arg_check(size >= 0, 1, "size")?;
    if size > MAX_SIZE {
        return Err(lua.raise("memory allocation error: block too big"));
    }
    lua.new_buffer(size as usize)?;
    Ok(1)
}

fn fromstring(lua: &mut Lua) -> Result<usize> {
    let text = lua.check_string(1)?;
    lua.new_buffer(text.len())?;
    store(lua, -1, 0, &text)?;
    Ok(1)
}

fn tostring(lua: &mut Lua) -> Result<usize> {
    let length = check_buffer(lua, 1)?;
    push_text(lua, 0..length)
}

fn len(lua: &mut Lua) -> Result<usize> {
    let length = check_buffer(lua, 1)?;
    lua.push_integer(length as i64);
    Ok(1)
}

#[inline]
fn read<const SIZE: usize, T: Into<f64>>(
    lua: &mut Lua,
    decode: impl Fn([u8; SIZE]) -> T,
) -> Result<usize> {
    let (length, offset) = (check_buffer(lua, 1)?, lua.check_integer(2)?);
    let range = check_range(lua, offset, SIZE as i64, length)?;
    let mut encoded = [0; SIZE];
    encoded.copy_from_slice(&bytes(lua, 1)[range]);
    lua.push_number(decode(encoded).into());
    Ok(1)
}

/// Writes what `encode` makes of the third argument.
#[inline]
fn write<const SIZE: usize>(
    lua: &mut Lua,
    encode: impl Fn(&mut Lua) -> Result<[u8; SIZE]>,
) -> Result<usize> {
    let (length, offset, encoded) = (check_buffer(lua, 1)?, lua.check_integer(2)?, encode(lua)?);
    let range = check_range(lua, offset, SIZE as i64, length)?;
    bytes_mut(lua, 1)?[range].copy_from_slice(&encoded);
    Ok(0)
}

fn write_integer<const SIZE: usize>(lua: &mut Lua) -> Result<usize> {
    write::<SIZE>(lua, |lua| {
        let bytes = check_bits(lua, 3)?.to_le_bytes();
        Ok(std::array::from_fn(|index| bytes[index]))
    })
}

fn write_float<const SIZE: usize>(
    lua: &mut Lua,
    encode: impl Fn(f64) -> [u8; SIZE],
) -> Result<usize> {
    write(lua, |lua| Ok(encode(lua.check_number(3)?)))
}

fn readstring(lua: &mut Lua) -> Result<usize> {
    let (length, offset) = (check_buffer(lua, 1)?, lua.check_integer(2)?);
    let count = lua.check_integer(3)?;
    lua.arg_check(count >= 0, 3, "size")?;
    let range = check_range(lua, offset, count, length)?;
    push_text(lua, range)
}

fn writestring(lua: &mut Lua) -> Result<usize> {
    let (length, offset) = (check_buffer(lua, 1)?, lua.check_integer(2)?);
    let text = lua.check_string(3)?;
    let count = lua.opt_integer(4, text.len() as i64)?;
    lua.arg_check(count >= 0, 4, "count")?;
    let Some(text) = text.get(..count as usize) else {
        return Err(lua.raise("string length overflow"));
    };
    let range = check_range(lua, offset, count, length)?;
    store(lua, 1, range.start, text)?;
    Ok(0)
}

fn copy(lua: &mut Lua) -> Result<usize> {
    let (target_length, target) = (check_buffer(lua, 1)?, lua.check_integer(2)?);
    let (source_length, source) = (check_buffer(lua, 3)?, lua.opt_integer(4, 0)?);
    let count = lua.opt_integer(5, (source_length as i64).saturating_sub(source))?;
    let source = check_range(lua, source, count, source_length)?;
    let target = check_range(lua, target, count, target_length)?;

    let mut block = [0; 512];
    let mut starts = (0..source.len()).step_by(block.len());
    // Within one buffer, no byte may be overwritten before it is read.
    let is_backwards = target.start > source.start;
    while let Some(start) = if is_backwards { starts.next_back() } else { starts.next() } {
        let count = block.len().min(source.len() - start);
        lua.charge(4 + count as u64 / 16)?;
        block[..count].copy_from_slice(&bytes(lua, 3)[source.start + start..][..count]);
        bytes_mut(lua, 1)?[target.start + start..][..count].copy_from_slice(&block[..count]);
    }
    Ok(0)
}

fn fill(lua: &mut Lua) -> Result<usize> {
    let (length, offset) = (check_buffer(lua, 1)?, lua.check_integer(2)?);
    let value = check_bits(lua, 3)? as u8;
    let count = lua.opt_integer(4, (length as i64).saturating_sub(offset))?;
    for piece in pieces(check_range(lua, offset, count, length)?) {
        lua.charge_bytes(piece.len())?;
        bytes_mut(lua, 1)?[piece].fill(value);
    }
    Ok(0)
}

/// The bits that the arguments name: the bytes that hold them, and where they lie in those.
struct BitField {
    bytes: Range<usize>,
    shift: u32,
    mask: u64,
}

impl BitField {
    fn check(lua: &mut Lua) -> Result<BitField> {
        let length = check_buffer(lua, 1)?;
        let (offset, count) = (lua.check_number(2)? as i64, lua.check_integer(3)?);
        if offset >= 0 && !(0..=32).contains(&count) {
            return Err(lua.raise("bit count is out of range of [0; 32]"));
        }
        let bits = check_range(lua, offset, count, 8 * length)?;
        let shift = bits.start as u32 % 8;
        let mask = ((1 << count) - 1) << shift;
        Ok(BitField { bytes: bits.start / 8..bits.end.div_ceil(8), shift, mask })
    }

    fn load(&self, lua: &Lua) -> u64 {
        let held = &bytes(lua, 1)[self.bytes.clone()];
        held.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
    }
}

fn readbits(lua: &mut Lua) -> Result<usize> {
    let field = BitField::check(lua)?;
    lua.push_integer(((field.load(lua) & field.mask) >> field.shift) as i64);
    Ok(1)
}

fn writebits(lua: &mut Lua) -> Result<usize> {
    let field = BitField::check(lua)?;
    let value = u64::from(check_bits(lua, 4)?) << field.shift;
    let word = field.load(lua) & !field.mask | value & field.mask;
    store(lua, 1, field.bytes.start, &word.to_le_bytes()[..field.bytes.len()])?;
    Ok(0)
}
