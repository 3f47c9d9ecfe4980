//! The digits of numbers, as C's `printf` writes them: exactly rounded, with ties to even.

use std::fmt::Write;
use std::ops::Deref;

/// The digits of one number. The longest is `%.99f` of the largest double, at 409 bytes.
pub(super) struct Digits {
    bytes: [u8; 416],
    length: usize,
}

impl Deref for Digits {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..self.length]
    }
}

impl Write for Digits {
    fn write_str(&mut self, text: &str) -> std::fmt::Result {
        self.extend(text.as_bytes());
        Ok(())
    }
}

/// Writes `value` in `RADIX` at the end of `space`, and gives the digits.
#[inline]
pub(super) fn integer_digits<const RADIX: u64>(mut value: u64, space: &mut [u8; 24]) -> &mut [u8] {
    let mut start = space.len();
    loop {
        start -= 1;
        space[start] = b"0123456789abcdef"[(value % RADIX) as usize];
        value /= RADIX;
        if value == 0 {
            return &mut space[start..];
        }
    }
}

/// The methods take a finite magnitude and a precision below 100. `keeps_point` is the `#` flag.
impl Digits {
    pub(super) fn new() -> Digits {
        Digits { bytes: [0; 416], length: 0 }
    }

    pub(super) fn extend(&mut self, bytes: &[u8]) {
        self.bytes[self.length..self.length + bytes.len()].copy_from_slice(bytes);
        self.length += bytes.len();
    }

    pub(super) fn make_uppercase(&mut self) {
        self.bytes[..self.length].make_ascii_uppercase();
    }

    fn zeros(&mut self, count: usize) {
        self.bytes[self.length..self.length + count].fill(b'0');
        self.length += count;
    }

    /// `%f`.
    pub(super) fn fixed(&mut self, value: f64, precision: usize, keeps_point: bool) {
        if let Some(scaled) = scale(value, precision) {
            let mut space = [0; 24];
            let digits = integer_digits::<10>(scaled, &mut space);
            let (whole, fraction) = digits.split_at(digits.len().saturating_sub(precision));
            self.extend(if whole.is_empty() { b"0" } else { whole });
            if precision > 0 {
                self.extend(b".");
                self.zeros(precision - fraction.len());
                self.extend(fraction);
            }
        } else {
            // Writing to `Digits` cannot fail.
            let _ = write!(self, "{value:.precision$}");
        }
        if precision == 0 && keeps_point {
            self.extend(b".");
        }
    }

    /// `%e`.
    pub(super) fn scientific(&mut self, value: f64, precision: usize, keeps_point: bool) {
        let exponent = self.significand(value, precision);
        if precision == 0 && keeps_point {
            self.extend(b".");
        }
        self.exponent(b'e', exponent, 2);
    }

    /// `%g`.
    pub(super) fn general(&mut self, value: f64, precision: usize, keeps_zeros: bool) {
        let significant = precision.max(1);
        let is_short_whole = value < 1e15 && value == (value as u64) as f64 && {
            (value as u64).checked_ilog10().unwrap_or(0) < significant as u32
        };
        if is_short_whole && !keeps_zeros {
            return self.extend(integer_digits::<10>(value as u64, &mut [0; 24]));
        }
        let exponent = self.significand(value, significant - 1);
        let is_scientific = exponent < -4 || exponent >= significant as i32;
        if significant == 1 {
            self.extend(b".");
        }
        if !is_scientific {
            self.move_point(exponent);
        }
        if !keeps_zeros {
            while self.ends_with(b"0") {
                self.length -= 1;
            }
            self.length -= usize::from(self.ends_with(b"."));
        }
        if is_scientific {
            self.exponent(b'e', exponent, 2);
        }
    }

    /// Multiplies the `d.ddd` held by ten to the `exponent`, which is below the number of digits.
    fn move_point(&mut self, exponent: i32) {
        let places = exponent.unsigned_abs() as usize;
        if exponent >= 0 {
            self.bytes[1..places + 2].rotate_left(1);
        } else {
            self.bytes.swap(0, 1);
            self.zeros(places);
            self.bytes[..self.length].rotate_right(places);
            self.bytes.swap(1, places);
        }
    }

    /// `%a`, without the `0x`. With no precision, the digits are exact.
    pub(super) fn hexadecimal(&mut self, value: f64, precision: Option<usize>, keeps_point: bool) {
        const FRACTION_DIGITS: usize = 13;
        let (mut significand, exponent) = decompose(value);
        let exact = FRACTION_DIGITS.saturating_sub(significand.trailing_zeros() as usize / 4);
        let precision = precision.unwrap_or(exact);
        let kept = precision.min(FRACTION_DIGITS);
        significand =
            shift_rounding(significand.into(), 4 * (FRACTION_DIGITS - kept) as u32) as u64;

        self.extend(integer_digits::<16>(significand >> (4 * kept), &mut [0; 24]));
        if precision > 0 || keeps_point {
            self.extend(b".");
        }
        for place in (0..kept).rev() {
            self.extend(integer_digits::<16>(significand >> (4 * place) & 15, &mut [0; 24]));
        }
        self.zeros(precision - kept);
        self.exponent(b'p', if value == 0.0 { 0 } else { exponent + 52 }, 1);
    }

    /// Writes `d.ddd`, with no point if `precision` is zero, and gives the power of ten.
    fn significand(&mut self, value: f64, precision: usize) -> i32 {
        let _ = write!(self, "{value:.precision$e}");
        let marker = self.iter().rposition(|&byte| byte == b'e').unwrap_or(self.length);
        let exponent = self.get(marker + 1..).and_then(|text| str::from_utf8(text).ok());
        let exponent = exponent.and_then(|text| text.parse().ok()).unwrap_or(0);
        self.length = marker;
        exponent
    }

    fn exponent(&mut self, marker: u8, exponent: i32, least_digits: usize) {
        self.extend(&[marker, if exponent < 0 { b'-' } else { b'+' }]);
        let mut space = [0; 24];
        let digits = integer_digits::<10>(exponent.unsigned_abs().into(), &mut space);
        self.zeros(least_digits.saturating_sub(digits.len()));
        self.extend(digits);
    }
}

/// The fuel for `precision` digits of `value`. Beyond what [`scale`] can do, the time grows with
/// the digits and with the width of the big integers that they are divided from.
pub(super) fn cost(value: f64, precision: usize, is_fixed: bool) -> u64 {
    if is_fixed && scale(value, precision).is_some() {
        return 20;
    }
    let exponent = if value == 0.0 { 0 } else { decompose(value).1 + 52 };
    let whole_digits = if is_fixed { exponent.max(0) as u64 / 3 } else { 0 };
    let words = u64::from(exponent.unsigned_abs()) / 32;
    60 + (precision as u64 + whole_digits + 4) * (4 + words)
}

/// A magnitude as `significand` times two to the `exponent`.
fn decompose(value: f64) -> (u64, i32) {
    let fraction = value.to_bits() & ((1 << 52) - 1);
    match (value.to_bits() >> 52 & 0x7ff) as i32 {
        0 => (fraction, -1074),
        biased => (fraction | 1 << 52, biased - 1075),
    }
}

/// `value` times ten to the `precision`, rounded, when machine integers can do that exactly.
fn scale(value: f64, precision: usize) -> Option<u64> {
    let power = 10_u64.checked_pow(precision as u32)?;
    let (significand, exponent) = decompose(value);
    match u32::try_from(-exponent).ok()? {
        // The product has at most 117 bits.
        120.. => Some(0),
        shift => shift_rounding(u128::from(significand) * u128::from(power), shift).try_into().ok(),
    }
}

/// `value >> shift`, rounded to the nearest with ties to even.
fn shift_rounding(value: u128, shift: u32) -> u128 {
    if shift == 0 {
        return value;
    }
    let is_odd = value >> shift & 1;
    (value + (1 << (shift - 1)) - 1 + is_odd) >> shift
}
