//! The matcher of Lua patterns.
//!
//! A pattern has no alternatives, so the only choice is how many bytes a repeated item takes. The
//! matcher walks the pattern's text, and recurses only to try one such choice. Which captures have
//! begun and ended at a place in the pattern does not depend on any choice, so that knowledge
//! travels in the [`Cursor`] and nothing needs undoing after a failure.
//!
//! Backtracking can take exponential time. Every step is therefore charged as it is taken, and a
//! malformed part of the pattern is an error only once a match reaches it, as in reference Lua.

use std::ops::Range;

use moonyard_engine::{Error, Lua, Result};

use super::MAX_PIECE_BYTES;
use super::class::ByteSet;
use super::scan::{balanced_length, distance_to, gap_length, run_length};
use crate::registration::{LUA51, LUA54, is_dialect};

const MAX_CAPTURES: usize = 32;

/// How many choices may be pending at once. It bounds the native stack.
const MAX_DEPTH: u32 = 200;

/// Stored as a capture's end to mark a position capture, `()`. No subject is this long.
const POSITION_CAPTURE: u32 = u32::MAX;

/// What a capture holds.
pub(super) enum Capture<'a> {
    Text(&'a [u8]),
    Position(usize),
}

/// How far a match has come in the pattern.
#[derive(Clone, Copy, Default)]
struct Cursor {
    offset: usize,
    /// How many captures have begun.
    begun: u32,
    /// One bit for each capture that has begun and not ended.
    open: u32,
}

/// What the first byte of a match must be, as far as is cheap to tell.
#[derive(Clone, Copy)]
enum Lookahead {
    Anything,
    Byte(u8),
    Set(ByteSet),
    /// The whole pattern is this set and a `+`, as it often is, so nothing else needs matching.
    Run(ByteSet),
}

pub(super) struct Matcher<'a> {
    subject: &'a [u8],
    pattern: &'a [u8],
    is_anchored: bool,
    has_graphic_class: bool,
    first: Lookahead,
    /// The cursor at the end of the last successful match.
    finished: Cursor,
    captures: [(u32, u32); MAX_CAPTURES],
}

impl<'a> Matcher<'a> {
    /// A matcher with no pattern yet. A matcher is large, so [`Matcher::set_pattern`] fills it in
    /// place, which avoids moving it.
    #[inline(always)]
    pub(super) fn new(subject: &'a [u8]) -> Matcher<'a> {
        Matcher {
            subject,
            pattern: &[],
            is_anchored: false,
            has_graphic_class: true,
            first: Lookahead::Anything,
            finished: Cursor::default(),
            captures: [(0, 0); MAX_CAPTURES],
        }
    }

    /// A leading `^` anchors the pattern if `may_anchor`, and otherwise stands for itself.
    #[inline]
    pub(super) fn set_pattern(
        &mut self,
        lua: &mut Lua,
        mut pattern: &'a [u8],
        may_anchor: bool,
    ) -> Result<()> {
        if self.subject.len() >= POSITION_CAPTURE as usize {
            return Err(lua.arg_error(1, "string too long to match against a pattern"));
        }
        if is_dialect(lua, LUA51) {
            self.has_graphic_class = false;
            pattern = &pattern[..distance_to(lua, pattern, 0)?];
        }
        self.is_anchored = may_anchor && pattern.first() == Some(&b'^');
        self.pattern = &pattern[usize::from(self.is_anchored)..];
        lua.charge(16)?;
        if !self.is_anchored {
            self.first = self.lookahead(lua)?;
        }
        Ok(())
    }

    pub(super) fn is_anchored(&self) -> bool {
        self.is_anchored
    }

    /// The first match that starts at `from` or later. An empty match at `from` counts only if
    /// `allows_empty`.
    pub(super) fn search(
        &mut self,
        lua: &mut Lua,
        from: usize,
        allows_empty: bool,
    ) -> Result<Option<Range<usize>>> {
        if let Lookahead::Run(set) = &self.first {
            let start = from + gap_length(lua, self.subject.get(from..).unwrap_or_default(), set)?;
            let length = run_length(lua, self.subject.get(start..).unwrap_or_default(), set)?;
            return Ok((length > 0).then_some(start..start + length));
        }
        let mut start = from;
        while start <= self.subject.len() {
            start += match &self.first {
                Lookahead::Anything => 0,
                Lookahead::Byte(byte) => distance_to(lua, &self.subject[start..], *byte)?,
                Lookahead::Set(set) | Lookahead::Run(set) => {
                    gap_length(lua, &self.subject[start..], set)?
                }
            };
            match self.match_from(lua, start, Cursor::default(), 0)? {
                Some(end) if allows_empty || end != from => return Ok(Some(start..end)),
                _ if self.is_anchored => break,
                _ => start += 1,
            }
        }
        Ok(None)
    }

    /// Matches the rest of the pattern at offset `at` of the subject; gives where the match ends.
    fn match_from(
        &mut self,
        lua: &mut Lua,
        mut at: usize,
        mut cursor: Cursor,
        depth: u32,
    ) -> Result<Option<usize>> {
        if depth >= MAX_DEPTH {
            return Err(lua.raise("pattern too complex"));
        }
        let (subject, pattern) = (self.subject, self.pattern);
        loop {
            lua.charge(2)?;
            let (set, width) = match pattern[cursor.offset..] {
                [] => break,
                [b'$'] if at == subject.len() => break,
                [b'$'] => return Ok(None),
                [b'(', ..] => {
                    self.begin_capture(lua, at, &mut cursor)?;
                    continue;
                }
                [b')', ..] => {
                    self.end_capture(lua, at, &mut cursor)?;
                    continue;
                }
                [b'%', b'b' | b'f' | b'0'..=b'9', ..] => {
                    let Some(end) = self.match_special(lua, at, &mut cursor)? else {
                        return Ok(None);
                    };
                    at = end;
                    continue;
                }
                [b'%', byte, ..] => (ByteSet::escaped(byte, self.has_graphic_class), 2),
                [b'%'] => return Err(lua.raise("malformed pattern (ends with '%')")),
                [b'[', ..] => self.read_bracketed(lua, cursor.offset)?,
                [b'.', ..] => (ByteSet::FULL, 1),
                [byte, b'*' | b'+' | b'-' | b'?', ..] => (ByteSet::single(byte), 1),
                [byte, ..] if subject.get(at) == Some(&byte) => {
                    at += 1;
                    cursor.offset += 1;
                    continue;
                }
                _ => return Ok(None),
            };
            cursor.offset += width;
            let accepts = |at: usize| subject.get(at).is_some_and(|&byte| set.contains(byte));
            let Some(&quantifier @ (b'*' | b'+' | b'-' | b'?')) = pattern.get(cursor.offset) else {
                if !accepts(at) {
                    return Ok(None);
                }
                at += 1;
                continue;
            };
            cursor.offset += 1;

            // Every choice but the last recurses; the last goes on in this loop.
            if !accepts(at) {
                if quantifier == b'+' {
                    return Ok(None);
                }
            } else if quantifier == b'-' {
                let next = self.next_literal(cursor);
                while accepts(at) {
                    lua.charge(1)?;
                    if next.is_none_or(|byte| subject[at] == byte)
                        && let Some(end) = self.match_from(lua, at, cursor, depth + 1)?
                    {
                        return Ok(Some(end));
                    }
                    at += 1;
                }
            } else {
                let longest = match quantifier {
                    b'?' => at + 1,
                    _ if width == 1 && pattern[cursor.offset - 2] == b'.' => subject.len(),
                    _ => at + run_length(lua, &subject[at..], &set)?,
                };
                if cursor.offset == pattern.len() {
                    at = longest;
                    break;
                }
                at += usize::from(quantifier == b'+');
                let next = self.next_literal(cursor);
                for stop in (at + 1..longest + 1).rev() {
                    lua.charge(1)?;
                    if next.is_none_or(|byte| subject.get(stop) == Some(&byte))
                        && let Some(end) = self.match_from(lua, stop, cursor, depth + 1)?
                    {
                        return Ok(Some(end));
                    }
                }
            }
        }
        self.finished = cursor;
        Ok(Some(at))
    }

    /// The pattern from `cursor` on, without a leading `(` or `)` unless that would raise an error.
    #[inline]
    fn past_capture_brackets(&self, cursor: Cursor) -> &'a [u8] {
        match &self.pattern[cursor.offset..] {
            [b')', rest @ ..] if cursor.open != 0 => rest,
            [b'(', rest @ ..] if (cursor.begun as usize) < MAX_CAPTURES => rest,
            rest => rest,
        }
    }

    /// The byte that must come next, if the pattern goes on with a literal.
    #[inline]
    fn next_literal(&self, cursor: Cursor) -> Option<u8> {
        let (byte, rest) = match self.past_capture_brackets(cursor) {
            [b'%', byte, rest @ ..] if !byte.is_ascii_alphanumeric() => (*byte, rest),
            [] | [b'(' | b')' | b'%' | b'[' | b'.' | b'$', ..] => return None,
            [byte, rest @ ..] => (*byte, rest),
        };
        (!matches!(rest, [b'*' | b'-' | b'?', ..])).then_some(byte)
    }

    #[inline]
    fn lookahead(&self, lua: &mut Lua) -> Result<Lookahead> {
        let cursor = Cursor::default();
        if let Some(byte) = self.next_literal(cursor) {
            return Ok(Lookahead::Byte(byte));
        }
        let rest = self.past_capture_brackets(cursor);
        let (set, width) = match *rest {
            [b'%', b'b', opening, _, ..] => return Ok(Lookahead::Byte(opening)),
            [b'%', b'b' | b'f' | b'0'..=b'9', ..] => return Ok(Lookahead::Anything),
            [b'%', byte, ..] => (ByteSet::escaped(byte, self.has_graphic_class), 2),
            [b'[', ..] => self.read_bracketed(lua, self.pattern.len() - rest.len())?,
            _ => return Ok(Lookahead::Anything),
        };
        Ok(match rest[width..] {
            [b'+'] if rest.len() == self.pattern.len() => Lookahead::Run(set),
            [b'*' | b'-' | b'?', ..] => Lookahead::Anything,
            _ => Lookahead::Set(set),
        })
    }

    /// The set whose `[` is at `offset`, and its width in the pattern.
    fn read_bracketed(&self, lua: &mut Lua, offset: usize) -> Result<(ByteSet, usize)> {
        let text = &self.pattern[offset + 1..];
        let is_long = text.len() > MAX_PIECE_BYTES;
        let found =
            ByteSet::bracketed(&text[..text.len().min(MAX_PIECE_BYTES)], self.has_graphic_class);
        let found = if found.is_none() && is_long {
            lua.charge(text.len() as u64)?;
            ByteSet::bracketed(text, self.has_graphic_class)
        } else {
            lua.charge(found.map_or(text.len(), |(_, width)| width) as u64)?;
            found
        };
        match found {
            Some((set, width)) => Ok((set, width + 1)),
            None => Err(lua.raise("malformed pattern (missing ']')")),
        }
    }

    #[inline]
    fn begin_capture(&mut self, lua: &mut Lua, at: usize, cursor: &mut Cursor) -> Result<()> {
        let Some(capture) = self.captures.get_mut(cursor.begun as usize) else {
            return Err(lua.raise("too many captures"));
        };
        *capture = (at as u32, POSITION_CAPTURE);
        if self.pattern.get(cursor.offset + 1) == Some(&b')') {
            cursor.offset += 2;
        } else {
            cursor.offset += 1;
            cursor.open |= 1 << cursor.begun;
        }
        cursor.begun += 1;
        Ok(())
    }

    #[inline]
    fn end_capture(&mut self, lua: &mut Lua, at: usize, cursor: &mut Cursor) -> Result<()> {
        let Some(innermost) = cursor.open.checked_ilog2() else {
            return Err(lua.raise("invalid pattern capture"));
        };
        self.captures[innermost as usize].1 = at as u32;
        cursor.open ^= 1 << innermost;
        cursor.offset += 1;
        Ok(())
    }

    /// Matches the `%b`, `%f` or back-reference at the cursor, and moves the cursor past it.
    fn match_special(
        &self,
        lua: &mut Lua,
        at: usize,
        cursor: &mut Cursor,
    ) -> Result<Option<usize>> {
        let rest = &self.subject[at..];
        match self.pattern[cursor.offset + 1..] {
            [b'b', opening, closing, ..] => {
                cursor.offset += 4;
                Ok(balanced_length(lua, rest, opening, closing)?.map(|length| at + length))
            }
            [b'b', ..] if is_dialect(lua, LUA51) => Err(lua.raise("unbalanced pattern")),
            [b'b', ..] => Err(lua.raise("malformed pattern (missing arguments to '%b')")),
            [b'f', b'[', ..] => {
                let (set, width) = self.read_bracketed(lua, cursor.offset + 2)?;
                cursor.offset += 2 + width;
                let before = self.subject[..at].last().copied().unwrap_or(0);
                let after = rest.first().copied().unwrap_or(0);
                Ok((!set.contains(before) && set.contains(after)).then_some(at))
            }
            [digit @ b'0'..=b'9', ..] => {
                cursor.offset += 2;
                let number = u32::from(digit - b'0');
                if number == 0 || number > cursor.begun || cursor.open >> (number - 1) & 1 != 0 {
                    return Err(invalid_capture_index(lua, number as usize, false));
                }
                match self.read_capture(number as usize - 1) {
                    Capture::Text(text) if text.len() <= rest.len() => {
                        lua.charge_bytes(text.len())?;
                        Ok(rest.starts_with(text).then_some(at + text.len()))
                    }
                    _ => Ok(None),
                }
            }
            _ => Err(lua.raise("missing '[' after '%f' in pattern")),
        }
    }

    #[inline]
    fn read_capture(&self, index: usize) -> Capture<'a> {
        match self.captures[index] {
            (start, POSITION_CAPTURE) => Capture::Position(start as usize + 1),
            (start, end) => Capture::Text(&self.subject[start as usize..end as usize]),
        }
    }

    /// How many captures the last match made.
    pub(super) fn capture_count(&self) -> usize {
        self.finished.begun as usize
    }

    /// Capture `index` of the last match, which covered `whole`. A pattern without captures has
    /// the whole match as its first.
    #[inline]
    pub(super) fn capture(
        &self,
        lua: &mut Lua,
        index: usize,
        whole: &Range<usize>,
    ) -> Result<Capture<'a>> {
        if index >= self.capture_count() {
            return match index {
                0 => Ok(Capture::Text(&self.subject[whole.clone()])),
                _ => Err(invalid_capture_index(lua, index + 1, true)),
            };
        }
        if self.finished.open >> index & 1 != 0 {
            return Err(lua.raise("unfinished capture"));
        }
        Ok(self.read_capture(index))
    }

    /// Pushes the first `count` captures, as [`Matcher::capture`] gives them.
    #[inline]
    pub(super) fn push_captures(
        &self,
        lua: &mut Lua,
        count: usize,
        whole: &Range<usize>,
    ) -> Result<usize> {
        if count > 8 {
            lua.ensure_stack(count, "too many captures")?;
        }
        for index in 0..count {
            match self.capture(lua, index, whole)? {
                Capture::Text(text) => lua.push_string(text)?,
                Capture::Position(position) => lua.push_integer(position as i64),
            }
        }
        Ok(count)
    }
}

#[cold]
fn invalid_capture_index(lua: &mut Lua, number: usize, is_in_replacement: bool) -> Error {
    if is_dialect(lua, LUA51) || (is_in_replacement && !is_dialect(lua, LUA54)) {
        return lua.raise("invalid capture index");
    }
    lua.raise(format!("invalid capture index %{number}"))
}
