//! Searching for plain text in linear time, and `string.split`.

use memchr::memmem::Finder;
use moonyard_engine::{Lua, Result};

use super::MAX_PIECE_BYTES;

/// Up to this many bytes, comparing at each candidate beats preparing a searcher.
const MAX_SHORT_NEEDLE: usize = 16;

/// The offset of the first `needle` in `haystack`.
pub(super) fn find(lua: &mut Lua, haystack: &[u8], needle: &[u8]) -> Result<Option<usize>> {
    let Some(&first) = needle.first() else { return Ok(Some(0)) };
    let Some(last_start) = haystack.len().checked_sub(needle.len()) else { return Ok(None) };

    // Most needles are found early or start with a rare byte, so try a few candidates directly
    // first.
    let mut start = 0;
    let mut misses = 0;
    while needle.len() <= MAX_SHORT_NEEDLE && misses < 8 && start <= last_start {
        let piece = &haystack[start..=last_start.min(start + MAX_PIECE_BYTES)];
        let found = memchr::memchr(first, piece);
        let passed = found.unwrap_or(piece.len());
        lua.charge(3 + passed as u64 / 16)?;
        start += passed;
        if found.is_some() {
            if needle.len() == 1 || haystack[start..].starts_with(needle) {
                return Ok(Some(start));
            }
            start += 1;
            misses += 1;
        }
    }
    if start > last_start {
        return Ok(None);
    }

    lua.charge(30 + 2 * needle.len() as u64)?;
    let finder = Finder::new(needle);
    // Windows overlap by less than the needle, so a stride of its length keeps the work linear.
    let stride = MAX_PIECE_BYTES.max(needle.len());
    while start <= last_start {
        let window = &haystack[start..haystack.len().min(start + stride + needle.len() - 1)];
        lua.charge(needle.len() as u64 / 4)?;
        let found = finder.find(window);
        lua.charge(found.unwrap_or(window.len()) as u64 / 4)?;
        if let Some(offset) = found {
            return Ok(Some(start + offset));
        }
        start += stride;
    }
    Ok(None)
}

pub(super) fn split(lua: &mut Lua) -> Result<usize> {
    let text = lua.check_string(1)?;
    let separator = lua.opt_string(2)?;
    let separator = separator.as_deref().unwrap_or(b",");
    lua.new_table()?;
    if separator.is_empty() {
        for (byte, index) in text.iter().zip(1..) {
            lua.charge(4)?;
            lua.push_string([*byte])?;
            lua.raw_set_index(-2, index)?;
        }
        return Ok(1);
    }
    let mut rest = &text[..];
    for index in 1.. {
        let found = find(lua, rest, separator)?;
        lua.push_string(&rest[..found.unwrap_or(rest.len())])?;
        lua.raw_set_index(-2, index)?;
        let Some(offset) = found else { break };
        rest = &rest[offset + separator.len()..];
    }
    Ok(1)
}
