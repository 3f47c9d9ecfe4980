//! The `text` library: plain searching and splitting, and trimming and case by Unicode's rules.
//!
//! Bytes that are not UTF-8 pass through unchanged.

use bstr::ByteSlice;
use memchr::memmem::Finder;
use moonyard_engine::{Bytes, Lua, Result};

use super::arguments::{append, check_data, new_list, opt_count, return_boolean, return_string};
use super::pieces::{PIECE_BYTES, Splitter, find};

const MAX_NEEDLE_BYTES: usize = 64 << 10;

const CHANGING_CASE: Splitter = Splitter { fuel: (20, 96), cut: between_words };
const COUNTING: Splitter = Splitter { fuel: (4, 16), cut: between_words };

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[
        ("split", split),
        ("replace", replace),
        ("contains", contains),
        ("starts_with", |lua| has_affix(lua, <[u8]>::starts_with)),
        ("ends_with", |lua| has_affix(lua, <[u8]>::ends_with)),
        ("trim", |lua| trim(lua, &[trim_start, trim_end])),
        ("trim_start", |lua| trim(lua, &[trim_start])),
        ("trim_end", |lua| trim(lua, &[trim_end])),
        ("upper", |lua| change_case(lua, <[u8]>::to_uppercase_into)),
        ("lower", |lua| change_case(lua, lower_into)),
        ("length", length),
    ])?;
    Ok(1)
}

fn split(lua: &mut Lua) -> Result<usize> {
    let text = check_data(lua, 1)?;
    let separator = lua.opt(2, check_needle)?;
    let max_count = opt_count(lua, 3)?;
    new_list(lua)?;
    let Some(separator) = separator else { return split_words(lua, &text, max_count) };
    lua.arg_check(!separator.is_empty(), 2, "the separator is empty")?;
    let (finder, mut rest) = (Finder::new(&separator), &*text);
    for _ in 1..max_count {
        let Some(at) = find(lua, rest, &finder)? else { break };
        append(lua, &rest[..at])?;
        rest = &rest[at + separator.len()..];
    }
    append(lua, rest).map(|()| 1)
}

fn split_words(lua: &mut Lua, text: &[u8], max_count: usize) -> Result<usize> {
    let mut rest = trim_end(lua, text)?;
    for count in 1.. {
        rest = trim_start(lua, rest)?;
        if rest.is_empty() {
            break;
        }
        let end = if count == max_count { rest.len() } else { span(lua, rest, false)? };
        append(lua, &rest[..end])?;
        rest = &rest[end..];
    }
    Ok(1)
}

fn replace(lua: &mut Lua) -> Result<usize> {
    let (text, old, new) = (check_data(lua, 1)?, check_needle(lua, 2)?, check_data(lua, 3)?);
    lua.arg_check(!old.is_empty(), 2, "the text to replace is empty")?;
    let max_count = opt_count(lua, 4)?;
    let (finder, mut rest, mut replaced) = (Finder::new(&old), &*text, lua.string_buffer());
    for _ in 0..max_count {
        let Some(at) = find(lua, rest, &finder)? else { break };
        lua.charge_bytes(new.len())?;
        replaced.add(lua, &rest[..at])?;
        replaced.add(lua, &new)?;
        rest = &rest[at + old.len()..];
    }
    replaced.add(lua, rest)?;
    replaced.push_result(lua).map(|()| 1)
}

fn contains(lua: &mut Lua) -> Result<usize> {
    let (text, part) = (check_data(lua, 1)?, check_needle(lua, 2)?);
    let found = find(lua, &text, &Finder::new(&part))?;
    return_boolean(lua, found.is_some())
}

/// Text to search for, with the fuel for preparing the search.
fn check_needle(lua: &mut Lua, argument: i32) -> Result<Bytes> {
    let needle = check_data(lua, argument)?;
    if needle.len() > MAX_NEEDLE_BYTES {
        return Err(lua.arg_error(argument, format!("the limit is {MAX_NEEDLE_BYTES} bytes")));
    }
    lua.charge(20 + 3 * needle.len() as u64)?;
    Ok(needle)
}

fn has_affix(lua: &mut Lua, test: fn(&[u8], &[u8]) -> bool) -> Result<usize> {
    let (text, affix) = (check_data(lua, 1)?, check_data(lua, 2)?);
    lua.charge_bytes(affix.len())?;
    return_boolean(lua, test(&text, &affix))
}

type Trim = for<'a> fn(&mut Lua, &'a [u8]) -> Result<&'a [u8]>;

fn trim(lua: &mut Lua, ends: &[Trim]) -> Result<usize> {
    let text = check_data(lua, 1)?;
    let trimmed = ends.iter().try_fold(&*text, |text, trim| trim(lua, text))?;
    return_string(lua, trimmed)
}

fn trim_start<'a>(lua: &mut Lua, text: &'a [u8]) -> Result<&'a [u8]> {
    Ok(&text[span(lua, text, true)?..])
}

fn trim_end<'a>(lua: &mut Lua, text: &'a [u8]) -> Result<&'a [u8]> {
    for (_, end, character) in text.char_indices().rev() {
        lua.charge(2)?;
        if !character.is_whitespace() {
            return Ok(&text[..end]);
        }
    }
    Ok(&[])
}

/// How many bytes at the start of `text` are white space, or are not.
fn span(lua: &mut Lua, text: &[u8], of_space: bool) -> Result<usize> {
    for (start, _, character) in text.char_indices() {
        lua.charge(2)?;
        if character.is_whitespace() != of_space {
            return Ok(start);
        }
    }
    Ok(text.len())
}

fn change_case(lua: &mut Lua, change: fn(&[u8], &mut Vec<u8>)) -> Result<usize> {
    let text = check_data(lua, 1)?;
    CHANGING_CASE.convert(lua, &text, change)
}

/// By whole strings and not by characters, since a sigma's lower case depends on its neighbours.
fn lower_into(text: &[u8], lowered: &mut Vec<u8>) {
    for chunk in <[u8]>::utf8_chunks(text) {
        lowered.extend_from_slice(chunk.valid().to_lowercase().as_bytes());
        lowered.extend_from_slice(chunk.invalid());
    }
}

fn length(lua: &mut Lua) -> Result<usize> {
    let text = check_data(lua, 1)?;
    let (mut rest, mut count) = (&*text, 0);
    while let Some(piece) = COUNTING.next(lua, &mut rest)? {
        count += piece.chars().count();
    }
    lua.push_integer(count as i64);
    Ok(1)
}

/// Cuts at white space if there is some near, and otherwise between two characters.
fn between_words(text: &[u8]) -> usize {
    let space = (PIECE_BYTES - 256..=PIECE_BYTES).rfind(|&at| text[at].is_ascii_whitespace());
    let character = || (PIECE_BYTES - 3..=PIECE_BYTES).rfind(|&at| text[at] & 0xC0 != 0x80);
    space.or_else(character).unwrap_or(PIECE_BYTES)
}
