//! Numbers as text: what `tonumber` reads and `tostring` writes, in each dialect.

use std::io::Write;

use crate::Dialect;

/// What a numeral stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    /// Only Lua 5.4 has these.
    Integer(i64),
    /// A double.
    Float(f64),
}

/// Reads a whole numeral, with an optional sign and surrounding space.
pub fn parse(text: &[u8], dialect: Dialect) -> Option<Number> {
    let start = text.iter().position(|&byte| !is_space(byte))?;
    let end = text.iter().rposition(|&byte| !is_space(byte))?;
    let (negative, digits) = split_sign(&text[start..=end]);
    let sign = if negative { -1.0 } else { 1.0 };

    if let [b'0', b'x' | b'X', digits @ ..] = digits {
        if dialect.has_integers()
            && let Some(value) = hexadecimal_integer(digits)
        {
            return Some(Number::Integer(if negative { value.wrapping_neg() } else { value }));
        }
        return Some(Number::Float(hexadecimal_float(digits)?.copysign(sign)));
    }
    if let Some(magnitude) = decimal_integer(digits) {
        let signed = if negative { -i128::from(magnitude) } else { i128::from(magnitude) };
        return Some(match i64::try_from(signed) {
            Ok(value) if dialect.has_integers() => Number::Integer(value),
            _ => Number::Float((magnitude as f64).copysign(sign)),
        });
    }
    // Lua 5.1 and Luau take whatever C's `strtod` takes, and that includes "inf" and "nan".
    let takes_words = matches!(dialect, Dialect::Lua51 | Dialect::Luau);
    let first = *digits.first()?;
    if !(first.is_ascii_digit() || first == b'.' || takes_words && first.is_ascii_alphabetic()) {
        return None;
    }
    let magnitude: f64 = str::from_utf8(digits).ok()?.parse().ok()?;
    Some(Number::Float(magnitude.copysign(sign)))
}

/// C's `isspace`, which unlike Rust's takes the vertical tab.
pub(crate) fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

fn split_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        _ => (false, text),
    }
}

fn decimal_integer(digits: &[u8]) -> Option<u64> {
    digits.first()?;
    digits.iter().try_fold(0u64, |value, &byte| {
        value.checked_mul(10)?.checked_add(char::from(byte).to_digit(10)?.into())
    })
}

/// Wraps around, as Lua 5.4 does.
fn hexadecimal_integer(digits: &[u8]) -> Option<i64> {
    digits.first()?;
    digits
        .iter()
        .try_fold(0i64, |value, &byte| Some(value << 4 | i64::from(char::from(byte).to_digit(16)?)))
}

fn hexadecimal_float(text: &[u8]) -> Option<f64> {
    let end = text.iter().position(|byte| matches!(byte, b'p' | b'P')).unwrap_or(text.len());
    let (mut mantissa, mut exponent) = (0u64, 0i64);
    let (mut has_point, mut has_digit) = (false, false);
    for &byte in &text[..end] {
        if byte == b'.' && !has_point {
            has_point = true;
            continue;
        }
        let digit = u64::from(char::from(byte).to_digit(16)?);
        has_digit = true;
        if mantissa >> 60 == 0 {
            mantissa = mantissa << 4 | digit;
        } else {
            // Digits past the precision only break ties in rounding.
            mantissa |= u64::from(digit != 0);
            exponent += 4;
        }
        exponent -= if has_point { 4 } else { 0 };
    }
    if let Some(written) = text.get(end + 1..) {
        let (negative, digits) = split_sign(written);
        digits.first()?;
        let power = digits.iter().try_fold(0i64, |value, &byte| {
            Some((value * 10 + i64::from(char::from(byte).to_digit(10)?)).min(1 << 40))
        })?;
        exponent += if negative { -power } else { power };
    }
    has_digit.then(|| scale(mantissa, exponent))
}

/// The double nearest to `mantissa * 2^exponent`.
fn scale(mantissa: u64, exponent: i64) -> f64 {
    if mantissa == 0 {
        return 0.0;
    }
    let top = exponent + i64::from(mantissa.ilog2());
    if top > 1023 {
        return f64::INFINITY;
    }
    // The weight of the last bit that the result keeps; subnormals keep fewer than 53.
    let last = (top - 52).max(-1074);
    let dropped = (64 + last - exponent).min(129) as u32;
    let wide = u128::from(mantissa) << 64;
    let kept = wide.checked_shr(dropped).unwrap_or(0);
    let rest = wide - kept.checked_shl(dropped).unwrap_or(0);
    let rounds_up = 1u128.checked_shl(dropped - 1).is_some_and(|half| (rest, kept & 1) > (half, 0));
    // The leading bit, and any carry out of rounding, add themselves to the exponent field.
    f64::from_bits((((last + 1074) as u64) << 52) + kept as u64 + u64::from(rounds_up))
}

/// Appends a number as `tostring` shows it in `dialect`.
pub fn write_number(number: Number, dialect: Dialect, out: &mut Vec<u8>) {
    match number {
        Number::Integer(value) => write_integer(value, out),
        Number::Float(value) => write_float(value, dialect, out),
    }
}

/// Appends an integer in decimal.
pub(crate) fn write_integer(value: i64, out: &mut Vec<u8>) {
    if value < 0 {
        out.push(b'-');
    }
    out.extend_from_slice(decimal_digits(value.unsigned_abs(), &mut [0; 20]));
}

fn decimal_digits(mut value: u64, buffer: &mut [u8; 20]) -> &[u8] {
    let mut start = buffer.len();
    while value >= 10 {
        let pair = (value % 100) as u8;
        value /= 100;
        start -= 2;
        buffer[start..start + 2].copy_from_slice(&[b'0' + pair / 10, b'0' + pair % 10]);
    }
    if value > 0 || start == buffer.len() {
        start -= 1;
        buffer[start] = b'0' + value as u8;
    }
    &buffer[start..]
}

/// Appends a float as `tostring` shows it.
pub(crate) fn write_float(value: f64, dialect: Dialect, out: &mut Vec<u8>) {
    let is_luau = dialect == Dialect::Luau;
    if value.is_sign_negative() && !(is_luau && value.is_nan()) {
        out.push(b'-');
    }
    let value = value.abs();
    if !value.is_finite() {
        return out.extend_from_slice(if value.is_nan() { b"nan" } else { b"inf" });
    }
    let (digits, exponent) = if value < 1e14 && (value as u64) as f64 == value {
        (value as u64, 0)
    } else if is_luau {
        shortest_digits(value)
    } else {
        fourteen_digits(value).unwrap_or_else(|| read_scientific(format_args!("{value:.13e}")))
    };
    let mut buffer = [0; 20];
    let digits = decimal_digits(digits, &mut buffer);
    let point = digits.len() as i32 + exponent;
    let digits = &digits[..digits.iter().rposition(|&digit| digit != b'0').unwrap_or(0) + 1];

    if !(if is_luau { -5..=21 } else { -3..=14 }).contains(&point) {
        out.push(digits[0]);
        if digits.len() > 1 {
            out.push(b'.');
            out.extend_from_slice(&digits[1..]);
        }
        out.extend_from_slice(if point > 0 { b"e+" } else { b"e-" });
        let power = (point - 1).abs();
        if power < 10 {
            out.push(b'0');
        }
        write_integer(power.into(), out);
    } else if point <= 0 {
        out.extend_from_slice(&b"0.00000"[..2 + point.unsigned_abs() as usize]);
        out.extend_from_slice(digits);
    } else if digits.len() > point as usize {
        out.extend_from_slice(&digits[..point as usize]);
        out.push(b'.');
        out.extend_from_slice(&digits[point as usize..]);
    } else {
        out.extend_from_slice(digits);
        out.resize(out.len() + point as usize - digits.len(), b'0');
        if dialect.has_integers() {
            out.extend_from_slice(b".0");
        }
    }
}

/// `value` rounded to 14 digits, as `digits * 10^exponent`, when one multiplication settles it.
fn fourteen_digits(value: f64) -> Option<(u64, i32)> {
    const EXACT_POWERS: [f64; 23] = [
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
        1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
    ];
    let power = EXACT_POWERS.iter().position(|power| value * power >= 1e13)?;
    // Below 1e14 the product is off by less than 0.01, which matters only next to a tie.
    let scaled = value * EXACT_POWERS[power];
    let fraction = scaled - (scaled as u64) as f64;
    (scaled < 1e14 && (fraction - 0.5).abs() > 0.02)
        .then(|| (scaled as u64 + u64::from(fraction > 0.5), -(power as i32)))
}

/// The fewest digits that read back as `value`, and their exponent. Of two that are equally near, Rust
/// takes the greater and Luau the even one.
fn shortest_digits(value: f64) -> (u64, i32) {
    let (digits, exponent) = read_scientific(format_args!("{value:e}"));
    let is_tie = digits % 2 == 1 && (-27..0).contains(&exponent) && {
        let (scaled, fives) = (value * 2f64.powi(1 - exponent), 5u64.pow(exponent.unsigned_abs()));
        scaled.fract() == 0.0 && (scaled as u64).checked_mul(fives) == Some(2 * digits - 1)
    };
    let is_even_as_good = is_tie && format!("{}e{exponent}", digits - 1).parse() == Ok(value);
    (digits - u64::from(is_even_as_good), exponent)
}

/// The digits and exponent of what Rust's `{:e}` writes.
fn read_scientific(formatted: std::fmt::Arguments) -> (u64, i32) {
    let mut buffer = [b' '; 32];
    (&mut buffer[..]).write_fmt(formatted).expect("a double takes at most 24 bytes");
    let mut parts = buffer.trim_ascii_end().split(|&byte| byte == b'e');
    let mantissa = parts.next().unwrap_or_default().iter().filter(|byte| byte.is_ascii_digit());
    let (digits, count) = mantissa
        .fold((0, 0), |(value, count), byte| (value * 10 + u64::from(byte - b'0'), count + 1));
    let (negative, power) = split_sign(parts.next().unwrap_or_default());
    let power = decimal_integer(power).unwrap_or(0) as i32;
    (digits, if negative { -power } else { power } + 1 - count)
}

#[cfg(test)]
mod tests {
    use super::Number::{Float, Integer};
    use super::*;
    use Dialect::{Lua51, Lua52, Lua54, Luau};

    fn shown(value: f64, dialect: Dialect) -> String {
        let mut out = Vec::new();
        write_float(value, dialect, &mut out);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn numerals_read_as_in_the_reference() {
        for (text, dialect, expected) in [
            (" \x0b-12\n", Lua54, Integer(-12)),
            ("-9223372036854775808", Lua54, Integer(i64::MIN)),
            ("9223372036854775808", Lua54, Float(9223372036854775808.0)),
            ("0x1ffffffffffffffff", Lua54, Integer(-1)),
            ("0xffffffffffffffff", Lua52, Float(18446744073709551616.0)),
            ("5.", Lua54, Float(5.0)),
            ("+.5e1", Lua54, Float(5.0)),
            ("0x.8P+1", Lua54, Float(1.0)),
            ("0x1p-1074", Lua54, Float(5e-324)),
            ("0x1p-1075", Lua54, Float(0.0)),
            ("0x1.8p-1075", Lua54, Float(5e-324)),
            ("0x1.fffffffffffff8p1023", Lua54, Float(f64::INFINITY)),
            ("0x1.00000000000008p0", Lua54, Float(1.0)),
            ("0x1.000000000000080000001p0", Lua54, Float(1.0 + f64::EPSILON)),
            ("0x1p-99999999999999999999", Lua54, Float(0.0)),
            ("12", Luau, Float(12.0)),
            ("-inf", Lua51, Float(f64::NEG_INFINITY)),
        ] {
            assert_eq!(parse(text.as_bytes(), dialect), Some(expected), "{text}");
        }
    }

    #[test]
    fn other_text_is_no_number() {
        for text in
            ["", " ", "-", ".", "0x", "0x.", "0x1p", "1e", "1 2", "--1", "inf", "1\0", "1_0"]
        {
            assert_eq!(parse(text.as_bytes(), Lua54), None, "{text}");
        }
    }

    #[test]
    fn integers_are_written_in_full() {
        for value in [0, 7, 10, 99, 100, 1005, -1, i64::MAX, i64::MIN] {
            let mut out = Vec::new();
            write_integer(value, &mut out);
            assert_eq!(out, value.to_string().as_bytes());
        }
    }

    #[test]
    fn floats_are_written_in_the_form_of_the_dialect() {
        for (value, lua54, lua51, luau) in [
            (-0.0, "-0.0", "-0", "-0"),
            (100.0, "100.0", "100", "100"),
            (0.1 + 0.2, "0.3", "0.3", "0.30000000000000004"),
            (1.0 - 1e-16, "1.0", "1", "0.9999999999999999"),
            (1e14, "1e+14", "1e+14", "100000000000000"),
            (1e21, "1e+21", "1e+21", "1e+21"),
            (0.0001, "0.0001", "0.0001", "0.0001"),
            (1.5e-6, "1.5e-06", "1.5e-06", "0.0000015"),
            (5e-324, "4.9406564584125e-324", "4.9406564584125e-324", "5e-324"),
            (f64::NEG_INFINITY, "-inf", "-inf", "-inf"),
            (-f64::NAN, "-nan", "-nan", "nan"),
        ] {
            assert_eq!(
                [Lua54, Lua51, Luau].map(|dialect| shown(value, dialect)),
                [lua54, lua51, luau]
            );
        }
    }

    #[test]
    fn the_quick_rounding_agrees_with_exact_rounding() {
        let mut state = 1u64;
        for turn in 0..50_000 {
            state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            let value = (state >> 11) as f64 / 10f64.powi(turn % 26);
            let exact: f64 = format!("{value:.13e}").parse().unwrap();
            assert_eq!(shown(value, Lua51).parse(), Ok(exact));
        }
    }
}
