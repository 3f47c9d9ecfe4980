//! Values to text and back: `tostring`, `tonumber` and `print`.

use moonyard_engine::{Dialect, Lua, Number, Result, StringBuffer, Type};

use crate::Host;
use crate::registration::{LUA51, LUA52, LUA54, is_dialect};
use crate::string::{MAX_PIECE_BYTES, append_value, is_space};

pub(super) fn print(lua: &mut Lua) -> Result<usize> {
    let host = Host::of(lua)?;
    let line = join_arguments(lua, 1)?;
    (host.print)(lua, &line)?;
    Ok(0)
}

/// The line that `print` makes of the arguments from `first` on: their texts, joined by tabs.
pub fn join_arguments(lua: &mut Lua, first: i32) -> Result<StringBuffer> {
    let mut line = lua.string_buffer();
    for argument in first..=lua.top() {
        lua.charge(10)?;
        if argument > first {
            line.add_byte(lua, b'\t')?;
        }
        if is_dialect(lua, LUA51 | LUA52) {
            // These dialects let a script replace the conversion.
            lua.get_global("tostring")?;
            lua.push_value(argument);
            lua.call(1, 1)?;
            if !lua.is_string(-1) {
                return Err(lua.raise("'tostring' must return a string to 'print'"));
            }
        } else {
            lua.to_display(argument)?;
        }
        append_value(lua, &mut line)?;
    }
    Ok(line)
}

pub(super) fn tostring(lua: &mut Lua) -> Result<usize> {
    lua.check_any(1)?;
    // Before 5.3, `__tostring` may return anything.
    if !(is_dialect(lua, LUA51 | LUA52) && lua.call_meta(1, "__tostring")?) {
        lua.to_display(1)?;
    }
    Ok(1)
}

pub(super) fn tonumber(lua: &mut Lua) -> Result<usize> {
    let base = if lua.is_none_or_nil(2) { None } else { Some(lua.check_integer(2)?) };
    let is_standard = base.is_none() || (base == Some(10) && !is_dialect(lua, LUA54 | LUA52));
    match base {
        Some(base) if !is_standard => match read_in_base(lua, base)? {
            Some(number) => lua.push_numeral(number),
            None => lua.push_nil(),
        },
        _ => match lua.type_of(1) {
            Type::Number => lua.set_top(1),
            Type::String => {
                let text = lua.check_string(1)?;
                if !lua.string_to_number(&text)? {
                    lua.push_nil();
                }
            }
            _ => {
                lua.check_any(1)?;
                lua.push_nil();
            }
        },
    }
    Ok(1)
}

/// Reads the first argument as a whole number in `base`.
fn read_in_base(lua: &mut Lua, base: i64) -> Result<Option<Number>> {
    if is_dialect(lua, LUA54) {
        lua.check_type(1, Type::String)?;
    }
    let text = lua.check_string(1)?;
    lua.arg_check((2..=36).contains(&base), 2, "base out of range")?;
    lua.charge(text.len() as u64)?;

    let start = text.iter().position(|&byte| !is_space(byte)).unwrap_or(text.len());
    let end = text.iter().rposition(|&byte| !is_space(byte)).map_or(start, |last| last + 1);
    let (is_negative, mut digits) = match &text[start..end] {
        [b'-', digits @ ..] => (true, digits),
        [b'+', digits @ ..] | digits => (false, digits),
    };
    let follows_strtoul = !is_dialect(lua, LUA54 | LUA52);
    if let (true, 16, [b'0', b'x' | b'X', rest @ ..]) = (follows_strtoul, base, digits) {
        digits = rest;
    }
    if digits.is_empty() {
        return Ok(None);
    }

    let (mut wrapped, mut rounded) = (0_u64, 0_f64);
    for piece in digits.chunks(MAX_PIECE_BYTES) {
        lua.charge(piece.len() as u64)?;
        for &byte in piece {
            let Some(digit) = char::from(byte).to_digit(base as u32) else { return Ok(None) };
            wrapped = wrapped.wrapping_mul(base as u64).wrapping_add(u64::from(digit));
            rounded = rounded * base as f64 + f64::from(digit);
        }
    }
    let signed = if is_negative { wrapped.wrapping_neg() } else { wrapped };
    Ok(Some(match lua.dialect() {
        Dialect::Lua54 => Number::Integer(signed as i64),
        Dialect::Lua52 => Number::Float(if is_negative { -rounded } else { rounded }),
        // As C's `strtoul`: unsigned, and stopping at the largest value.
        _ if rounded >= u64::MAX as f64 => Number::Float(u64::MAX as f64),
        _ => Number::Float(signed as f64),
    }))
}
