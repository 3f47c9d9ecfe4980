//! The `utf8` library.

use moonyard_engine::{Lua, NativeFn, Result, upvalue_index};

use crate::registration::{LUA54, LUAU, LibraryFunction, entry, is_dialect, new_library};

const FUNCTIONS: &[LibraryFunction] = &[
    entry("char", char, LUA54 | LUAU),
    entry("codepoint", codepoint, LUA54 | LUAU),
    entry("len", len, LUA54 | LUAU),
    entry("offset", offset, LUA54 | LUAU),
];

const INVALID_UTF8: &str = "invalid UTF-8 code";
const MAX_UNICODE: u32 = 0x10_ffff;
/// The largest value of the original, six-byte UTF-8, which Lua 5.4 accepts when asked to be lax.
const MAX_LAX: u32 = 0x7fff_ffff;

/// Pushes the `utf8` library.
#[doc(alias = "luaopen_utf8")]
pub fn open_utf8(lua: &mut Lua) -> Result<usize> {
    new_library(lua, FUNCTIONS)?;
    for step in [next_code::<false> as NativeFn, next_code::<true>] {
        lua.push_function(step)?;
    }
    lua.push_closure(codes, 2)?;
    lua.raw_set_field(-2, "codes")?;
    let last_lead = if is_dialect(lua, LUAU) { 0xf4 } else { 0xfd };
    lua.push_string([b"[\0-\x7f\xc2-", &[last_lead][..], b"][\x80-\xbf]*"].concat())?;
    lua.raw_set_field(-2, "charpattern")?;
    Ok(1)
}

fn is_continuation(text: &[u8], offset: usize) -> bool {
    text.get(offset).is_some_and(|byte| byte & 0xc0 == 0x80)
}

/// How many bytes encode `code`.
fn width_of(code: u32) -> usize {
    match code {
        0..0x80 => 1,
        // Each byte past the first adds five bits.
        _ => (code.ilog2() as usize - 1) / 5 + 1,
    }
}

/// The code point that `text` starts with, and its width.
#[inline]
fn decode(text: &[u8], is_lax: bool) -> Option<(u32, usize)> {
    let lead = *text.first()?;
    let width = match lead.leading_ones() {
        0 => return Some((lead.into(), 1)),
        width @ 2..=6 => width as usize,
        _ => return None,
    };
    let code =
        text.get(1..width)?.iter().try_fold(u32::from(lead & 0x7f >> width), |code, byte| {
            (byte & 0xc0 == 0x80).then_some(code << 6 | u32::from(byte & 0x3f))
        })?;
    (width_of(code) == width && (is_lax || char::from_u32(code).is_some())).then_some((code, width))
}

fn is_lax(lua: &Lua, argument: i32) -> bool {
    lua.to_boolean(argument) && is_dialect(lua, LUA54)
}

/// A position counted from 1, with a negative one taken from the end; 0 if before the start.
fn opt_position(lua: &mut Lua, argument: i32, default: i64, length: usize) -> Result<usize> {
    Ok(match lua.opt_integer(argument, default)? {
        position @ 0.. => position as usize,
        position => (length + 1).saturating_sub(position.unsigned_abs() as usize),
    })
}

/// Checks a position, in the dialect's words.
fn check_bounds(lua: &mut Lua, is_inside: bool, argument: i32, words: [&str; 2]) -> Result<()> {
    lua.arg_check(is_inside, argument, words[usize::from(is_dialect(lua, LUAU))])
}

fn char(lua: &mut Lua) -> Result<usize> {
    let largest = if is_dialect(lua, LUAU) { MAX_UNICODE } else { MAX_LAX };
    let mut result = lua.string_buffer();
    for argument in 1..=lua.top() {
        lua.charge(4)?;
        let code = lua.check_integer(argument)?;
        lua.arg_check(code as u64 <= largest.into(), argument, "value out of range")?;
        let width = width_of(code as u32);
        let mut bytes = [5, 4, 3, 2, 1, 0].map(|place| 0x80 | (code >> (6 * place)) as u8 & 0x3f);
        let marker = if width == 1 { 0 } else { !(0xff >> width) };
        bytes[6 - width] = marker | (code >> (6 * (width - 1))) as u8;
        result.add(lua, &bytes[6 - width..])?;
    }
    result.push_result(lua)?;
    Ok(1)
}

fn len(lua: &mut Lua) -> Result<usize> {
    const ASCII_RUN_BYTES: usize = 32;
    let text = lua.check_string(1)?;
    let first = opt_position(lua, 2, 1, text.len())?;
    let end = opt_position(lua, 3, -1, text.len())?;
    let words = ["initial position out of bounds", "initial position out of string"];
    check_bounds(lua, (1..=text.len() + 1).contains(&first), 2, words)?;
    let words = ["final position out of bounds", "final position out of string"];
    check_bounds(lua, end <= text.len(), 3, words)?;

    let is_lax = is_lax(lua, 4);
    let (mut offset, mut count) = (first - 1, 0);
    while offset < end {
        let run = &text[offset..end.min(offset + ASCII_RUN_BYTES)];
        if run.is_ascii() {
            lua.charge(2)?;
            offset += run.len();
            count += run.len();
            continue;
        }
        lua.charge(run.len() as u64)?;
        let run_end = offset + run.len();
        while offset < run_end {
            let Some((_, width)) = decode(&text[offset..], is_lax) else {
                lua.push_nil();
                lua.push_integer(offset as i64 + 1);
                return Ok(2);
            };
            offset += width;
            count += 1;
        }
    }
    lua.push_integer(count as i64);
    Ok(1)
}

fn codepoint(lua: &mut Lua) -> Result<usize> {
    const MESSAGES: [&str; 2] = ["out of bounds", "out of range"];
    let text = lua.check_string(1)?;
    let first = opt_position(lua, 2, 1, text.len())?;
    let end = opt_position(lua, 3, first as i64, text.len())?;
    check_bounds(lua, first >= 1, 2, MESSAGES)?;
    check_bounds(lua, end <= text.len(), 3, MESSAGES)?;

    let is_lax = is_lax(lua, 4);
    let (mut offset, mut count) = (first - 1, 0);
    lua.ensure_stack(end.saturating_sub(offset), "string slice too long")?;
    while offset < end {
        lua.charge(2)?;
        let Some((code, width)) = decode(&text[offset..], is_lax) else {
            return Err(lua.raise(INVALID_UTF8));
        };
        lua.push_integer(code.into());
        offset += width;
        count += 1;
    }
    Ok(count)
}

fn offset(lua: &mut Lua) -> Result<usize> {
    let text = lua.check_string(1)?;
    let count = lua.check_integer(2)?;
    let default = if count >= 0 { 1 } else { text.len() as i64 + 1 };
    let position = opt_position(lua, 3, default, text.len())?;
    let words = ["position out of bounds", "position out of range"];
    check_bounds(lua, (1..=text.len() + 1).contains(&position), 3, words)?;

    let mut offset = position - 1;
    // How many starts of characters are still to be reached.
    let mut remaining = match (count, is_continuation(&text, offset)) {
        (0, is_inside) => u64::from(is_inside),
        (_, true) => return Err(lua.raise("initial position is a continuation byte")),
        (1.., false) => count as u64 - 1,
        (_, false) => count.unsigned_abs(),
    };
    let (step, boundary) = if count > 0 { (1, text.len()) } else { (-1, 0) };
    while remaining > 0 && offset != boundary {
        lua.charge(1)?;
        offset = offset.wrapping_add_signed(step);
        remaining -= u64::from(offset == 0 || !is_continuation(&text, offset));
    }
    if remaining == 0 || count == 0 {
        lua.push_integer(offset as i64 + 1);
    } else {
        lua.push_nil();
    }
    Ok(1)
}

/// `utf8.codes`. Its two upvalues are the strict and the lax step function.
fn codes(lua: &mut Lua) -> Result<usize> {
    let text = lua.check_string(1)?;
    lua.arg_check(!is_continuation(&text, 0) || is_dialect(lua, LUAU), 1, INVALID_UTF8)?;
    lua.push_value(upvalue_index(1 + i32::from(is_lax(lua, 2))));
    lua.push_value(1);
    lua.push_integer(0);
    Ok(3)
}

fn next_code<const IS_LAX: bool>(lua: &mut Lua) -> Result<usize> {
    let text = lua.check_string(1)?;
    // The previous position, counted from 1, is the offset just after that character's first byte.
    let mut offset = lua.opt_integer(2, 0)? as usize;
    while offset > 0 && is_continuation(&text, offset) {
        lua.charge(1)?;
        offset += 1;
    }
    if offset >= text.len() {
        return Ok(0);
    }
    match decode(&text[offset..], IS_LAX) {
        Some((code, width)) if !is_continuation(&text, offset + width) => {
            lua.push_integer(offset as i64 + 1);
            lua.push_integer(code.into());
            Ok(2)
        }
        _ => Err(lua.raise(INVALID_UTF8)),
    }
}
