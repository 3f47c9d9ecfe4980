//! `string.find`, `string.match` and `string.gmatch`.

use moonyard_engine::{Lua, Result, upvalue_index};

use super::pattern::Matcher;
use super::{MAX_PIECE_BYTES, plain, start_offset};
use crate::registration::{LUA51, LUA54, is_dialect};

pub(super) fn find(lua: &mut Lua) -> Result<usize> {
    let subject = lua.check_string(1)?;
    let pattern = lua.check_string(2)?;
    let Some(from) = check_start(lua, subject.len())? else { return no_match(lua) };
    if lua.to_boolean(4) || is_plain(lua, &pattern)? {
        let Some(offset) = plain::find(lua, &subject[from..], &pattern)? else {
            return no_match(lua);
        };
        lua.push_integer((from + offset + 1) as i64);
        lua.push_integer((from + offset + pattern.len()) as i64);
        return Ok(2);
    }
    let mut matcher = Matcher::new(&subject);
    matcher.set_pattern(lua, &pattern, true)?;
    let Some(whole) = matcher.search(lua, from, true)? else { return no_match(lua) };
    lua.push_integer(whole.start as i64 + 1);
    lua.push_integer(whole.end as i64);
    Ok(2 + matcher.push_captures(lua, matcher.capture_count(), &whole)?)
}

pub(super) fn first_match(lua: &mut Lua) -> Result<usize> {
    let subject = lua.check_string(1)?;
    let pattern = lua.check_string(2)?;
    let Some(from) = check_start(lua, subject.len())? else { return no_match(lua) };
    let mut matcher = Matcher::new(&subject);
    matcher.set_pattern(lua, &pattern, true)?;
    let Some(whole) = matcher.search(lua, from, true)? else { return no_match(lua) };
    matcher.push_captures(lua, matcher.capture_count().max(1), &whole)
}

/// The offset that the third argument names, unless nothing can match there.
#[inline]
fn check_start(lua: &mut Lua, length: usize) -> Result<Option<usize>> {
    let from = start_offset(lua.opt_integer(3, 1)?, length);
    Ok((from <= length || is_dialect(lua, LUA51)).then_some(from.min(length)))
}

fn no_match(lua: &mut Lua) -> Result<usize> {
    lua.push_nil();
    Ok(1)
}

#[inline]
fn is_plain(lua: &mut Lua, pattern: &[u8]) -> Result<bool> {
    let is_special = |byte: &u8| {
        matches!(byte, b'^' | b'$' | b'*' | b'+' | b'?' | b'.' | b'(' | b'[' | b'%' | b'-')
    };
    for piece in pattern.chunks(MAX_PIECE_BYTES) {
        lua.charge(piece.len() as u64 / 2)?;
        if piece.iter().any(is_special) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Where a search for successive matches goes on.
#[derive(Clone, Copy)]
pub(super) struct NextSearch {
    pub(super) from: usize,
    pub(super) allows_empty: bool,
}

impl NextSearch {
    /// Lua 5.4 never lets two matches end at one place. The others only step over an empty match,
    /// and so find one right after a longer match.
    #[inline]
    pub(super) fn after(lua: &Lua, whole: &std::ops::Range<usize>) -> NextSearch {
        if is_dialect(lua, LUA54) {
            NextSearch { from: whole.end, allows_empty: false }
        } else {
            NextSearch { from: whole.end + usize::from(whole.is_empty()), allows_empty: true }
        }
    }

    fn push(self, lua: &mut Lua) {
        lua.push_integer(2 * self.from as i64 + i64::from(self.allows_empty));
    }

    fn at(lua: &Lua, index: i32) -> NextSearch {
        let packed = lua.to_integer(index).unwrap_or(0) as usize;
        NextSearch { from: packed / 2, allows_empty: packed % 2 == 1 }
    }
}

pub(super) fn gmatch(lua: &mut Lua) -> Result<usize> {
    let length = lua.check_string(1)?.len();
    lua.check_string(2)?;
    let position = if is_dialect(lua, LUA54) { lua.opt_integer(3, 1)? } else { 1 };
    lua.set_top(2);
    NextSearch { from: start_offset(position, length).min(length + 1), allows_empty: true }
        .push(lua);
    lua.push_closure(next_match, 3)?;
    Ok(1)
}

fn next_match(lua: &mut Lua) -> Result<usize> {
    let subject = lua.check_string(upvalue_index(1))?;
    let pattern = lua.check_string(upvalue_index(2))?;
    let NextSearch { from, allows_empty } = NextSearch::at(lua, upvalue_index(3));
    let mut matcher = Matcher::new(&subject);
    matcher.set_pattern(lua, &pattern, false)?;
    let Some(whole) = matcher.search(lua, from, allows_empty)? else { return Ok(0) };
    NextSearch::after(lua, &whole).push(lua);
    lua.replace(upvalue_index(3))?;
    matcher.push_captures(lua, matcher.capture_count().max(1), &whole)
}
