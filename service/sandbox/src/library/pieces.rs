//! Works through a long string a piece at a time, paying for each piece first.
//!
//! A crate's function cannot be interrupted. Giving it no more than a piece keeps a run within its
//! time slice and its limits, whatever the size of the string.

use std::convert::Infallible;

use memchr::memmem::Finder;
use moonyard_engine::{Lua, Result};

/// A multiple of 3 and of 4, so that Base64 and hex can be cut here in either direction.
pub(super) const PIECE_BYTES: usize = 6 << 10;

/// Where to cut one kind of string into pieces, and the fuel for each piece.
#[derive(Clone, Copy)]
pub(super) struct Splitter {
    /// Fuel for a piece however short, and for each 16 bytes of it.
    pub(super) fuel: (u64, u64),
    /// Where to cut a text that is longer than [`PIECE_BYTES`]: there or a little before.
    pub(super) cut: fn(&[u8]) -> usize,
}

impl Splitter {
    /// For work that can stop at any byte.
    pub(super) const fn anywhere(fixed: u64, per_16_bytes: u64) -> Self {
        Self { fuel: (fixed, per_16_bytes), cut: |_| PIECE_BYTES }
    }

    /// Takes the next piece off `rest` and pays for it.
    pub(super) fn next<'a>(self, lua: &mut Lua, rest: &mut &'a [u8]) -> Result<Option<&'a [u8]>> {
        if rest.is_empty() {
            return Ok(None);
        }
        let length = if rest.len() > PIECE_BYTES { (self.cut)(rest) } else { rest.len() };
        lua.charge(self.fuel.0 + length as u64 * self.fuel.1 / 16)?;
        Ok(rest.split_off(..length))
    }

    /// Pushes what `convert` makes of all the pieces. If it fails, nothing is pushed.
    pub(super) fn try_convert<E>(
        self,
        lua: &mut Lua,
        mut text: &[u8],
        mut convert: impl FnMut(&[u8], &mut Vec<u8>) -> std::result::Result<(), E>,
    ) -> Result<std::result::Result<(), E>> {
        let (mut whole, mut converted) = (lua.string_buffer(), Vec::new());
        while let Some(piece) = self.next(lua, &mut text)? {
            converted.clear();
            if let Err(error) = convert(piece, &mut converted) {
                return Ok(Err(error));
            }
            whole.add(lua, &converted)?;
        }
        whole.push_result(lua).map(Ok)
    }

    /// Pushes what `convert` makes of all the pieces, and counts that as one result.
    pub(super) fn convert(
        self,
        lua: &mut Lua,
        text: &[u8],
        mut convert: impl FnMut(&[u8], &mut Vec<u8>),
    ) -> Result<usize> {
        let Ok(()) = self.try_convert(lua, text, |piece, converted| {
            convert(piece, converted);
            Ok::<_, Infallible>(())
        })?;
        Ok(1)
    }
}

/// Where `needle` first occurs in `text`.
pub(super) fn find(lua: &mut Lua, text: &[u8], needle: &Finder) -> Result<Option<usize>> {
    let length = needle.needle().len();
    let stride = PIECE_BYTES.max(length);
    for start in (0..=text.len()).step_by(stride) {
        let window = &text[start..text.len().min(start + stride + length)];
        let found = needle.find(window);
        lua.charge(8 + (found.map_or(window.len(), |at| at + length) / 4) as u64)?;
        if let Some(at) = found {
            return Ok(Some(start + at));
        }
    }
    Ok(None)
}
