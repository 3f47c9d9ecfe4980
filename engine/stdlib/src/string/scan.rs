//! Scanning bytes for the pattern matcher, with fuel charged a piece at a time.

use moonyard_engine::{Lua, Result};

use super::MAX_PIECE_BYTES;
use super::class::ByteSet;

/// How many bytes at the start of `text` are in `set`.
#[inline]
pub(super) fn run_length(lua: &mut Lua, text: &[u8], set: &ByteSet) -> Result<usize> {
    scan(lua, text, 2, |piece| piece.iter().position(|&byte| !set.contains(byte)))
}

/// How many bytes at the start of `text` are not in `set`.
#[inline]
pub(super) fn gap_length(lua: &mut Lua, text: &[u8], set: &ByteSet) -> Result<usize> {
    scan(lua, text, 2, |piece| piece.iter().position(|&byte| set.contains(byte)))
}

/// The offset of the first `byte` in `text`, or else its length.
#[inline]
pub(super) fn distance_to(lua: &mut Lua, text: &[u8], byte: u8) -> Result<usize> {
    scan(lua, text, 16, |piece| memchr::memchr(byte, piece))
}

/// The length of the text from an `opening` at the start to the `closing` that balances it.
pub(super) fn balanced_length(
    lua: &mut Lua,
    text: &[u8],
    opening: u8,
    closing: u8,
) -> Result<Option<usize>> {
    let Some(inside) = text.strip_prefix(&[opening]) else { return Ok(None) };
    let mut unclosed = 1_usize;
    let offset = scan(lua, inside, 2, |piece| {
        piece.iter().position(|&byte| {
            if byte == closing {
                unclosed -= 1;
            } else if byte == opening {
                unclosed += 1;
            }
            unclosed == 0
        })
    })?;
    Ok((offset < inside.len()).then_some(offset + 2))
}

/// Gives `find` one piece of `text` after another, paying for the bytes that it passes. Gives the
/// offset that it found, or else the length of `text`.
#[inline]
fn scan(
    lua: &mut Lua,
    text: &[u8],
    bytes_per_unit: usize,
    mut find: impl FnMut(&[u8]) -> Option<usize>,
) -> Result<usize> {
    let mut passed = 0;
    while passed < text.len() {
        let piece = &text[passed..text.len().min(passed + MAX_PIECE_BYTES)];
        let found = find(piece);
        let length = found.unwrap_or(piece.len());
        lua.charge((length / bytes_per_unit) as u64)?;
        passed += length;
        if found.is_some() {
            break;
        }
    }
    Ok(passed)
}
