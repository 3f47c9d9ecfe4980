//! The format strings of `string.pack`, `string.unpack` and `string.packsize`.

use moonyard_engine::{Lua, Result};

use crate::registration::{LUAU, is_dialect};

pub(super) const MAX_INTEGER_SIZE: usize = 16;
const NATIVE_ALIGNMENT: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Signed,
    Unsigned,
    Float,
    /// `c`: a string of exactly `size` bytes.
    Fixed,
    /// `s`: a string after its length, which has `size` bytes.
    Counted,
    /// `z`: a string before a zero byte.
    Terminated,
    /// `x`, `X`, a space or a setting: `size` bytes that stand for no value.
    Filler,
}

pub(super) struct Field {
    pub(super) kind: Kind,
    pub(super) size: usize,
    /// The bytes before the field that align it.
    pub(super) padding: usize,
    pub(super) is_big_endian: bool,
}

/// Reads one field after another from a format, which is always argument 1.
pub(super) struct Fields<'a> {
    rest: &'a [u8],
    is_big_endian: bool,
    max_alignment: usize,
    /// Luau fixes the sizes of C's types, and limits strings to a gigabyte.
    is_luau: bool,
}

impl<'a> Fields<'a> {
    pub(super) fn new(lua: &Lua, format: &'a [u8]) -> Fields<'a> {
        Fields {
            rest: format,
            is_big_endian: false,
            max_alignment: 1,
            is_luau: is_dialect(lua, LUAU),
        }
    }

    /// The most bytes that a format may describe.
    pub(super) fn max_size(&self) -> usize {
        if self.is_luau { 1 << 30 } else { i32::MAX as usize }
    }

    /// The next field, which would start at `offset` if it needed no aligning.
    pub(super) fn next(&mut self, lua: &mut Lua, offset: usize) -> Result<Option<Field>> {
        let Some(option) = self.next_byte() else { return Ok(None) };
        lua.charge(8)?;
        let (kind, size) = self.read_option(lua, option)?;
        let alignment = match (option, kind) {
            (b'X', _) => {
                match self.next_byte().map(|next| self.read_option(lua, next)).transpose()? {
                    Some((kind, size @ 1..)) if kind != Kind::Fixed => size,
                    _ => return Err(lua.arg_error(1, "invalid next option for option 'X'")),
                }
            }
            (_, Kind::Fixed) => 1,
            _ => size.max(1),
        };
        let alignment = alignment.min(self.max_alignment);
        lua.arg_check(alignment.is_power_of_two(), 1, "format asks for alignment not power of 2")?;
        let padding = offset.wrapping_neg() & (alignment - 1);
        Ok(Some(Field { kind, size, padding, is_big_endian: self.is_big_endian }))
    }

    /// A zero byte ends a format, as it does in C.
    fn next_byte(&mut self) -> Option<u8> {
        self.rest.split_off_first().copied().filter(|&byte| byte != 0)
    }

    fn read_option(&mut self, lua: &mut Lua, option: u8) -> Result<(Kind, usize)> {
        let integer = if option.is_ascii_lowercase() { Kind::Signed } else { Kind::Unsigned };
        let word = if self.is_luau { 4 } else { 8 };
        Ok(match option {
            b'b' | b'B' => (integer, 1),
            b'h' | b'H' => (integer, 2),
            b'i' | b'I' => (integer, self.read_integer_size(lua, 4)?),
            b'l' | b'L' => (integer, 8),
            b'j' | b'J' | b'T' => (integer, word),
            b'f' => (Kind::Float, 4),
            b'd' | b'n' => (Kind::Float, 8),
            b's' => (Kind::Counted, self.read_integer_size(lua, word)?),
            b'z' => (Kind::Terminated, 0),
            b'c' => match self.read_number(lua)? {
                Some(size) => (Kind::Fixed, size),
                None => return Err(lua.raise("missing size for format option 'c'")),
            },
            b'x' => (Kind::Filler, 1),
            b'X' | b' ' => (Kind::Filler, 0),
            // The native order is little-endian everywhere, so that replicas agree.
            b'<' | b'=' | b'>' => {
                self.is_big_endian = option == b'>';
                (Kind::Filler, 0)
            }
            b'!' => {
                self.max_alignment = self.read_integer_size(lua, NATIVE_ALIGNMENT)?;
                (Kind::Filler, 0)
            }
            _ => return Err(lua.raise([b"invalid format option '", &[option][..], b"'"].concat())),
        })
    }

    fn read_integer_size(&mut self, lua: &mut Lua, default: usize) -> Result<usize> {
        match self.read_number(lua)?.unwrap_or(default) {
            size @ 1..=MAX_INTEGER_SIZE => Ok(size),
            size => Err(lua.raise(format!("integral size ({size}) out of limits [1,16]"))),
        }
    }

    /// Reads digits for as long as the number is sure to fit a C `int`.
    fn read_number(&mut self, lua: &mut Lua) -> Result<Option<usize>> {
        let mut number = None;
        while let [digit @ b'0'..=b'9', rest @ ..] = self.rest
            && number.is_none_or(|number| number <= (i32::MAX as usize - 9) / 10)
        {
            lua.charge(1)?;
            number = Some(number.unwrap_or(0) * 10 + usize::from(digit - b'0'));
            self.rest = rest;
        }
        let has_more = self.rest.first().is_some_and(u8::is_ascii_digit);
        if self.is_luau && (has_more || number > Some(self.max_size())) {
            return Err(lua.raise("size specifier is too large"));
        }
        Ok(number)
    }
}
