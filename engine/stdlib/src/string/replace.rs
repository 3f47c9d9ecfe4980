//! `string.gsub`.

use std::ops::Range;

use moonyard_engine::{Lua, Result, StringBuffer, Type};

use super::pattern::{Capture, Matcher};
use super::search::NextSearch;
use super::{append, append_value};
use crate::base::expected;
use crate::registration::{LUA51, is_dialect};

const REPLACEMENT: i32 = 3;

pub(super) fn gsub(lua: &mut Lua) -> Result<usize> {
    let subject = lua.check_string(1)?;
    let pattern = lua.check_string(2)?;
    let limit = lua.opt_integer(4, i64::MAX)?;
    let kind = lua.type_of(REPLACEMENT);
    let template = match kind {
        Type::String | Type::Number => Some(lua.check_string(REPLACEMENT)?),
        Type::Function | Type::Table => None,
        _ => return Err(expected(lua, REPLACEMENT, "string/function/table")),
    };

    let mut matcher = Matcher::new(&subject);
    matcher.set_pattern(lua, &pattern, true)?;
    let mut result = lua.string_buffer();
    let mut next = NextSearch { from: 0, allows_empty: true };
    // The subject before `copied` is already in the result. A match that is not replaced does not
    // advance `copied`, and is copied later with the text around it.
    let mut copied = 0;
    let mut is_changed = false;
    let mut count = 0;
    while count < limit {
        let Some(whole) = matcher.search(lua, next.from, next.allows_empty)? else { break };
        count += 1;
        lua.charge(6)?;
        if template.is_some() || push_replacement(lua, &matcher, kind, &whole)? {
            if !is_changed {
                result.reserve(lua, subject.len())?;
                is_changed = true;
            }
            append(lua, &mut result, &subject[copied..whole.start])?;
            copied = whole.end;
            match &template {
                Some(template) => expand(lua, &mut result, template, &matcher, &subject, &whole)?,
                None => append_value(lua, &mut result)?,
            }
        }
        if matcher.is_anchored() {
            break;
        }
        next = NextSearch::after(lua, &whole);
    }
    if is_changed {
        append(lua, &mut result, &subject[copied..])?;
        result.push_result(lua)?;
    } else {
        lua.push_value(1);
    }
    lua.push_integer(count);
    Ok(2)
}

/// Pushes what the function or table has for a match. If that is nothing, the match stays as it
/// is: pushes nothing and gives false.
fn push_replacement(
    lua: &mut Lua,
    matcher: &Matcher<'_>,
    kind: Type,
    whole: &Range<usize>,
) -> Result<bool> {
    if kind == Type::Function {
        lua.push_value(REPLACEMENT);
        let count = matcher.push_captures(lua, matcher.capture_count().max(1), whole)?;
        lua.call(count, 1)?;
    } else {
        matcher.push_captures(lua, 1, whole)?;
        lua.get_table(REPLACEMENT)?;
    }
    if !lua.to_boolean(-1) {
        lua.pop(1);
        return Ok(false);
    }
    if !lua.is_string(-1) {
        return Err(lua.raise(format!("invalid replacement value (a {})", lua.type_name(-1))));
    }
    Ok(true)
}

/// Appends `template`, with its `%0` to `%9` and `%%` replaced.
fn expand(
    lua: &mut Lua,
    result: &mut StringBuffer,
    mut template: &[u8],
    matcher: &Matcher<'_>,
    subject: &[u8],
    whole: &Range<usize>,
) -> Result<()> {
    while let Some(offset) = super::format::find_percent(template) {
        lua.charge(6)?;
        append(lua, result, &template[..offset])?;
        match template.get(offset + 1).copied() {
            Some(b'0') => append(lua, result, &subject[whole.clone()])?,
            Some(digit @ b'1'..=b'9') => {
                match matcher.capture(lua, usize::from(digit - b'1'), whole)? {
                    Capture::Text(text) => append(lua, result, text)?,
                    Capture::Position(position) => {
                        lua.push_integer(position as i64);
                        result.add_value(lua)?;
                    }
                }
            }
            Some(b'%') => result.add_byte(lua, b'%')?,
            other if is_dialect(lua, LUA51) => result.add_byte(lua, other.unwrap_or(0))?,
            _ => return Err(lua.raise("invalid use of '%' in replacement string")),
        }
        template = template.get(offset + 2..).unwrap_or_default();
    }
    append(lua, result, template)
}
