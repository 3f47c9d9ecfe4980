//! `string.format`.

use moonyard_engine::{Dialect, Error, Lua, Number, Result, StringBuffer, Type};

use super::float::{self, Digits, integer_digits};
use super::{MAX_PIECE_BYTES, append, append_value};
use crate::registration::{LUA51, LUA52, LUA54, LUAU, is_dialect};

/// One conversion of a format, such as `%-5.2f`.
#[derive(Default)]
struct Directive {
    is_left_aligned: bool,
    is_zero_padded: bool,
    is_alternate: bool,
    /// What goes before a number that is not negative: nothing, `+` or a space.
    positive_sign: &'static [u8],
    width: usize,
    precision: Option<usize>,
    /// Whether anything stands between the `%` and the conversion.
    has_modifiers: bool,
    conversion: u8,
}

pub(super) fn format(lua: &mut Lua) -> Result<usize> {
    let template = lua.check_string(1)?;
    let last = lua.top();
    let mut result = lua.string_buffer();
    let mut rest = &template[..];
    let mut argument = 1;
    while let Some(offset) = find_percent(rest) {
        lua.charge(8)?;
        append(lua, &mut result, &rest[..offset])?;
        rest = &rest[offset + 1..];
        if let [b'%', after @ ..] = rest {
            result.add_byte(lua, b'%')?;
            rest = after;
            continue;
        }
        argument += 1;
        if argument > last {
            return Err(match lua.dialect() {
                Dialect::Luau => lua.raise(format!("missing argument #{argument}")),
                _ => lua.arg_error(argument, "no value"),
            });
        }
        let directive = Directive::read(lua, &mut rest)?;
        directive.write(lua, &mut result, argument)?;
    }
    append(lua, &mut result, rest)?;
    result.push_result(lua)?;
    Ok(1)
}

/// The offset of the first `%`. The caller pays for the bytes before it by copying them.
#[inline]
pub(super) fn find_percent(text: &[u8]) -> Option<usize> {
    if text.len() < 16 {
        text.iter().position(|&byte| byte == b'%')
    } else {
        memchr::memchr(b'%', text)
    }
}

impl Directive {
    /// Reads the directive that `text` starts with, just after its `%`, and moves past it.
    #[inline]
    fn read(lua: &mut Lua, text: &mut &[u8]) -> Result<Directive> {
        if let [conversion @ (b'd' | b's' | b'g' | b'x' | b'f'), rest @ ..] = *text {
            *text = rest;
            return Ok(Directive { conversion: *conversion, ..Directive::default() });
        }
        Directive::read_with_modifiers(lua, text)
    }

    fn read_with_modifiers(lua: &mut Lua, text: &mut &[u8]) -> Result<Directive> {
        const MAX_MODIFIER_BYTES: usize = 21;
        let is_modifier =
            |byte: &&u8| matches!(byte, b'-' | b'+' | b' ' | b'#' | b'.' | b'0'..=b'9');
        let length = text.iter().take(MAX_MODIFIER_BYTES).take_while(is_modifier).count();
        let (modifiers, conversion) = (&text[..length], text.get(length).copied().unwrap_or(0));
        let is_strict = is_dialect(lua, LUA54);
        if is_strict && length == MAX_MODIFIER_BYTES {
            return Err(lua.raise("invalid format (too long)"));
        }

        let flag_count = modifiers.iter().take_while(|byte| b"-+ #0".contains(byte)).count();
        let (flags, mut rest) = modifiers.split_at(flag_count);
        let mut directive = Directive { conversion, has_modifiers: length > 0, ..Self::default() };
        for flag in flags {
            match flag {
                b'-' => directive.is_left_aligned = true,
                b'0' => directive.is_zero_padded = true,
                b'#' => directive.is_alternate = true,
                b'+' => directive.positive_sign = b"+",
                _ if directive.positive_sign.is_empty() => directive.positive_sign = b" ",
                _ => {}
            }
        }
        directive.width = read_two_digits(&mut rest);
        if let [b'.', after @ ..] = rest {
            rest = after;
            directive.precision = Some(read_two_digits(&mut rest));
        }

        if is_strict {
            directive.check_strictly(
                lua,
                flags,
                rest.is_empty(),
                &text[..text.len().min(length + 1)],
            )?;
        } else if flags.len() > 5 {
            return Err(lua.raise("invalid format (repeated flags)"));
        } else if let [next, ..] = rest {
            return Err(match next {
                b'0'..=b'9' => lua.raise("invalid format (width or precision too long)"),
                _ => invalid_option(lua, *next),
            });
        }
        *text = text.get(length + 1..).unwrap_or_default();
        Ok(directive)
    }

    /// Lua 5.4 refuses whatever C leaves undefined for a conversion.
    fn check_strictly(
        &self,
        lua: &mut Lua,
        flags: &[u8],
        is_well_formed: bool,
        spelling: &[u8],
    ) -> Result<()> {
        let quoted = || String::from_utf8_lossy(spelling);
        let (allowed, takes_precision): (&[u8], bool) = match self.conversion {
            b'c' | b'p' => (b"-", false),
            b's' => (b"-", true),
            b'd' | b'i' => (b"-+ 0", true),
            b'u' => (b"-0", true),
            b'o' | b'x' | b'X' => (b"-#0", true),
            b'a' | b'A' | b'e' | b'E' | b'f' | b'g' | b'G' => (b"-+ #0", true),
            b'q' if self.has_modifiers => {
                return Err(lua.raise("specifier '%q' cannot have modifiers"));
            }
            b'q' => return Ok(()),
            _ => return Err(lua.raise(format!("invalid conversion '%{}' to 'format'", quoted()))),
        };
        let has_allowed_flags = flags.iter().all(|flag| allowed.contains(flag));
        if is_well_formed && has_allowed_flags && (takes_precision || self.precision.is_none()) {
            return Ok(());
        }
        Err(lua.raise(format!("invalid conversion specification: '%{}'", quoted())))
    }

    fn write(&self, lua: &mut Lua, result: &mut StringBuffer, argument: i32) -> Result<()> {
        match self.conversion {
            b'd' | b'i' | b'u' | b'o' | b'x' | b'X' => self.write_integer(lua, result, argument),
            b'e' | b'E' | b'f' | b'g' | b'G' => {
                let value = lua.check_number(argument)?;
                self.write_float(lua, result, value)
            }
            b'a' | b'A' if is_dialect(lua, LUA54 | LUA52) => {
                let value = lua.check_number(argument)?;
                self.write_float(lua, result, value)
            }
            b's' => self.write_string(lua, result, argument),
            b'c' => {
                let byte = lua.check_integer(argument)? as u8;
                self.pad(lua, result, b"", 0, &[byte])
            }
            b'p' if is_dialect(lua, LUA54) => match lua.to_pointer(argument) {
                Some(pointer) => {
                    self.pad(lua, result, b"", 0, format!("{pointer:#010x}").as_bytes())
                }
                None => self.pad(lua, result, b"", 0, b"(null)"),
            },
            b'q' => write_literal(lua, result, argument),
            b'*' if is_dialect(lua, LUAU) && self.has_modifiers => {
                Err(lua.raise("%* does not take a form"))
            }
            b'*' if is_dialect(lua, LUAU) => {
                lua.to_display(argument)?;
                append_value(lua, result)
            }
            other => Err(invalid_option(lua, other)),
        }
    }

    fn write_string(&self, lua: &mut Lua, result: &mut StringBuffer, argument: i32) -> Result<()> {
        let text = if is_dialect(lua, LUA54 | LUA52) {
            let text = lua.to_display(argument)?;
            lua.pop(1);
            text
        } else {
            lua.check_string(argument)?
        };
        let is_whole = self.precision.is_none() && text.len() >= 100;
        let keeps_zeros = !self.has_modifiers && is_dialect(lua, LUA54 | LUAU);
        if keeps_zeros || (is_whole && !is_dialect(lua, LUA54)) {
            return append(lua, result, &text);
        }
        // C's `%s` stops at a zero byte, so look for one.
        lua.charge_bytes(text.len())?;
        let end = memchr::memchr(0, &text);
        lua.arg_check(end.is_none() || !is_dialect(lua, LUA54), argument, "string contains zeros")?;
        let end = end.unwrap_or(text.len()).min(self.precision.unwrap_or(usize::MAX));
        self.pad(lua, result, b"", 0, &text[..end])
    }

    fn write_integer(&self, lua: &mut Lua, result: &mut StringBuffer, argument: i32) -> Result<()> {
        let is_signed = matches!(self.conversion, b'd' | b'i');
        let value = check_formatted_integer(lua, argument, is_signed)?;
        let magnitude = if is_signed { value.unsigned_abs() } else { value as u64 };
        let mut space = [0; 24];
        let mut digits = match self.conversion {
            b'o' => integer_digits::<8>(magnitude, &mut space),
            b'x' | b'X' => integer_digits::<16>(magnitude, &mut space),
            _ => integer_digits::<10>(magnitude, &mut space),
        };
        if value == 0 && self.precision == Some(0) {
            digits = &mut [];
        }
        let mut zeros = self.precision.unwrap_or(0).saturating_sub(digits.len());
        let prefix: &[u8] = match self.conversion {
            _ if is_signed && value < 0 => b"-",
            _ if is_signed => self.positive_sign,
            b'x' if self.is_alternate && value != 0 => b"0x",
            b'X' if self.is_alternate && value != 0 => b"0X",
            b'o' if self.is_alternate && zeros == 0 && digits != b"0" => b"0",
            _ => b"",
        };
        if self.conversion == b'X' {
            digits.make_ascii_uppercase();
        }
        if self.precision.is_none() {
            zeros = self.zero_padding(prefix.len() + digits.len());
        }
        self.pad(lua, result, prefix, zeros, digits)
    }

    fn write_float(&self, lua: &mut Lua, result: &mut StringBuffer, value: f64) -> Result<()> {
        let style = self.conversion.to_ascii_lowercase();
        let (magnitude, precision) = (value.abs(), self.precision.unwrap_or(6));
        let mut digits = Digits::new();
        if value.is_finite() {
            lua.charge(float::cost(magnitude, precision, style == b'f'))?;
            match style {
                b'f' => digits.fixed(magnitude, precision, self.is_alternate),
                b'e' => digits.scientific(magnitude, precision, self.is_alternate),
                b'g' => digits.general(magnitude, precision, self.is_alternate),
                _ => digits.hexadecimal(magnitude, self.precision, self.is_alternate),
            }
        } else {
            digits.extend(if value.is_nan() { b"nan" } else { b"inf" });
        }
        if style != self.conversion {
            digits.make_uppercase();
        }

        let sign = if value.is_sign_negative() { b"-" } else { self.positive_sign };
        let mut space =
            [sign.first().copied().unwrap_or(0), b'0', b'x' - (style - self.conversion)];
        let end = if style == b'a' && value.is_finite() { 3 } else { 1 };
        let prefix = &mut space[1 - sign.len()..end];
        let zeros =
            if value.is_finite() { self.zero_padding(prefix.len() + digits.len()) } else { 0 };
        self.pad(lua, result, prefix, zeros, &digits)
    }

    /// How many zeros the `0` flag adds to a number of `length` bytes.
    fn zero_padding(&self, length: usize) -> usize {
        if self.is_zero_padded && !self.is_left_aligned {
            self.width.saturating_sub(length)
        } else {
            0
        }
    }

    /// Writes `prefix`, `zeros` zeros and `body`, with spaces up to the width.
    #[inline]
    fn pad(
        &self,
        lua: &mut Lua,
        result: &mut StringBuffer,
        prefix: &[u8],
        zeros: usize,
        body: &[u8],
    ) -> Result<()> {
        let spaces = &[b' '; 99][..self.width.saturating_sub(prefix.len() + zeros + body.len())];
        let (before, after) =
            if self.is_left_aligned { (&[][..], spaces) } else { (spaces, &[][..]) };
        for part in [before, prefix, &[b'0'; 99][..zeros], body, after] {
            if !part.is_empty() {
                append(lua, result, part)?;
            }
        }
        Ok(())
    }
}

fn read_two_digits(text: &mut &[u8]) -> usize {
    let count = text.iter().take(2).take_while(|byte| byte.is_ascii_digit()).count();
    let digits;
    (digits, *text) = text.split_at(count);
    digits.iter().fold(0, |value, digit| value * 10 + usize::from(digit - b'0'))
}

#[cold]
fn invalid_option(lua: &mut Lua, option: u8) -> Error {
    lua.raise(
        [b"invalid option '%", &[option][..usize::from(option != 0)], b"' to 'format'"].concat(),
    )
}

/// The 64 bits that an integer conversion prints.
#[inline]
fn check_formatted_integer(lua: &mut Lua, argument: i32, is_signed: bool) -> Result<i64> {
    if is_dialect(lua, LUA54) {
        return lua.check_integer(argument);
    }
    const TWO_TO_THE_63: f64 = (1_u64 << 63) as f64;
    let value = lua.check_number(argument)?;
    if is_dialect(lua, LUA52) {
        let (is_in_range, message) = match is_signed {
            true => {
                ((-TWO_TO_THE_63..TWO_TO_THE_63).contains(&value), "not a number in proper range")
            }
            false => (
                value > -1.0 && value < 2.0 * TWO_TO_THE_63,
                "not a non-negative number in proper range",
            ),
        };
        lua.arg_check(is_in_range, argument, message)?;
    }
    Ok(if is_signed || value < 0.0 { value as i64 } else { value as u64 as i64 })
}

/// `%q`: the value as source text that reads back as the same value.
fn write_literal(lua: &mut Lua, result: &mut StringBuffer, argument: i32) -> Result<()> {
    match lua.type_of(argument) {
        kind if kind == Type::String || !is_dialect(lua, LUA54) => {
            let text = lua.check_string(argument)?;
            write_quoted(lua, result, &text)
        }
        Type::Number => {
            let directive = |conversion| Directive { conversion, ..Directive::default() };
            match lua.check_numeral(argument)? {
                // In decimal, the smallest integer would read back as a float.
                Number::Integer(i64::MIN) => result.add(lua, b"0x8000000000000000"),
                Number::Integer(_) => directive(b'd').write_integer(lua, result, argument),
                Number::Float(f64::INFINITY) => result.add(lua, b"1e9999"),
                Number::Float(f64::NEG_INFINITY) => result.add(lua, b"-1e9999"),
                Number::Float(value) if value.is_nan() => result.add(lua, b"(0/0)"),
                Number::Float(value) => directive(b'a').write_float(lua, result, value),
            }
        }
        Type::Nil | Type::Boolean => {
            lua.to_display(argument)?;
            result.add_value(lua)
        }
        _ => Err(lua.arg_error(argument, "value has no literal form")),
    }
}

fn write_quoted(lua: &mut Lua, result: &mut StringBuffer, mut text: &[u8]) -> Result<()> {
    let escapes_controls = !is_dialect(lua, LUA51 | LUAU);
    let needs_escape = |&byte: &u8| {
        matches!(byte, b'"' | b'\\' | b'\n' | b'\r' | 0)
            || (escapes_controls && byte.is_ascii_control())
    };
    result.add_byte(lua, b'"')?;
    while !text.is_empty() {
        let piece = &text[..text.len().min(MAX_PIECE_BYTES)];
        let found = piece.iter().position(needs_escape);
        let plain;
        (plain, text) = text.split_at(found.unwrap_or(piece.len()));
        lua.charge(6 + plain.len() as u64 / 2)?;
        result.add(lua, plain)?;
        let (Some(_), [byte, rest @ ..]) = (found, text) else { continue };
        text = rest;
        result.add_byte(lua, b'\\')?;
        match byte {
            b'"' | b'\\' | b'\n' => result.add_byte(lua, *byte)?,
            b'\r' if !escapes_controls => result.add_byte(lua, b'r')?,
            // A digit that follows must not become part of the escape.
            _ if !escapes_controls || rest.first().is_some_and(u8::is_ascii_digit) => {
                result.add(lua, &[b'0' + byte / 100, b'0' + byte / 10 % 10, b'0' + byte % 10])?;
            }
            _ => result.add(lua, integer_digits::<10>(u64::from(*byte), &mut [0; 24]))?,
        }
    }
    result.add_byte(lua, b'"')
}
