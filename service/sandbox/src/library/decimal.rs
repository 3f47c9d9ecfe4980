//! The `decimal` library: exact base-ten numbers for money, as immutable values with operators.

use moonyard_engine::{Error, Lua, NativeFn, Number, Result, Type};
use rust_decimal::{Decimal, RoundingStrategy};

use super::arguments::{bounded_text, check_data, return_boolean, return_fail, return_string};
use super::define_type;
use crate::json::{FUEL_PER_DECIMAL_TEXT, MAX_PLAIN_WHOLE, big_integer_digits};
use crate::trace::shorten;

const TYPE: &str = "decimal";
const MAX_TEXT_BYTES: usize = 96;
const FUEL_PER_OPERATION: u64 = 30;

const ROUNDINGS: [(&str, RoundingStrategy); 7] = [
    ("half_up", RoundingStrategy::MidpointAwayFromZero),
    ("half_even", RoundingStrategy::MidpointNearestEven),
    ("half_down", RoundingStrategy::MidpointTowardZero),
    ("up", RoundingStrategy::AwayFromZero),
    ("down", RoundingStrategy::ToZero),
    ("ceiling", RoundingStrategy::ToPositiveInfinity),
    ("floor", RoundingStrategy::ToNegativeInfinity),
];

const METAMETHODS: &[(&str, NativeFn)] = &[
    ("__add", |lua| {
        operate(lua, |left, right| keeping_places(left.checked_add(right), left, right))
    }),
    ("__sub", |lua| {
        operate(lua, |left, right| keeping_places(left.checked_sub(right), left, right))
    }),
    ("__mul", |lua| operate(lua, product)),
    ("__div", |lua| operate(lua, quotient)),
    ("__mod", |lua| {
        operate(lua, |left, right| keeping_places(floored_remainder(left, right), left, right))
    }),
    ("__unm", |lua| check(lua, 1).and_then(|value| push(lua, -value))),
    ("__eq", |lua| return_boolean(lua, lua.to_userdata::<Decimal>(1) == lua.to_userdata(2))),
    ("__lt", |lua| operands(lua).and_then(|(left, right)| return_boolean(lua, left < right))),
    ("__le", |lua| operands(lua).and_then(|(left, right)| return_boolean(lua, left <= right))),
    ("__concat", concatenate),
    ("__tostring", to_string),
];

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[
        ("new", |lua| check(lua, 1).and_then(|value| push(lua, value))),
        ("parse", parse),
        ("round", round),
        ("abs", |lua| check(lua, 1).and_then(|value| push(lua, value.abs()))),
        ("min", |lua| pick(lua, Decimal::min)),
        ("max", |lua| pick(lua, Decimal::max)),
        ("compare", compare),
        ("tostring", to_string),
        ("tonumber", to_number),
    ])?;
    define_type(lua, TYPE, METAMETHODS).map(|()| 1)
}

fn parse(lua: &mut Lua) -> Result<usize> {
    match convert(lua, 1)? {
        Ok(value) => push(lua, value),
        Err(message) => return_fail(lua, message),
    }
}

fn round(lua: &mut Lua) -> Result<usize> {
    let (value, places) = (check(lua, 1)?, lua.opt_integer(2, 0)?);
    lua.arg_check((0..=28).contains(&places), 2, "places must be from 0 to 28")?;
    let mode = lua.check_option(3, Some("half_up"), &ROUNDINGS.map(|(name, _)| name))?;
    let mut rounded = value.round_dp_with_strategy(places as u32, ROUNDINGS[mode].1);
    rounded.rescale(places as u32);
    push(lua, rounded)
}

fn compare(lua: &mut Lua) -> Result<usize> {
    let (left, right) = operands(lua)?;
    lua.push_integer(left.cmp(&right) as i64);
    Ok(1)
}

fn to_string(lua: &mut Lua) -> Result<usize> {
    let value = check(lua, 1)?;
    lua.charge(FUEL_PER_DECIMAL_TEXT)?;
    return_string(lua, value.to_string())
}

/// Converts through text, which gives the nearest float, and an integer where there is no point.
fn to_number(lua: &mut Lua) -> Result<usize> {
    let value = check(lua, 1)?;
    lua.charge(2 * FUEL_PER_DECIMAL_TEXT)?;
    lua.string_to_number(value.to_string().as_bytes()).map(usize::from)
}

fn concatenate(lua: &mut Lua) -> Result<usize> {
    for operand in [1, 2] {
        check_data(lua, operand)?;
        lua.push_value(operand);
    }
    lua.concat(2).map(|()| 1)
}

/// The one of all the arguments that `choose` prefers.
fn pick(lua: &mut Lua, choose: fn(Decimal, Decimal) -> Decimal) -> Result<usize> {
    let first = check(lua, 1)?;
    let last =
        (1..=lua.top()).rfind(|&argument| argument <= 2 || !lua.is_nil(argument)).unwrap_or(1);
    let chosen =
        (2..=last).try_fold(first, |best, next| Ok::<_, Error>(choose(best, check(lua, next)?)))?;
    push(lua, chosen)
}

/// A sum, difference or remainder has the places of the operand that has more, even if one is zero.
fn keeping_places(result: Option<Decimal>, left: Decimal, right: Decimal) -> Option<Decimal> {
    Some(with_places(result?, left.scale().max(right.scale())))
}

fn product(left: Decimal, right: Decimal) -> Option<Decimal> {
    Some(with_places(left.checked_mul(right)?, left.scale() + right.scale()))
}

/// It has the places that it needs, and at least the dividend's less the divisor's.
fn quotient(left: Decimal, right: Decimal) -> Option<Decimal> {
    Some(with_places(
        left.checked_div(right)?.normalize(),
        left.scale().saturating_sub(right.scale()),
    ))
}

/// Adds zeros, as far as they fit.
fn with_places(mut value: Decimal, places: u32) -> Decimal {
    value.rescale(value.scale().max(places.min(Decimal::MAX_SCALE)));
    value
}

/// With the sign of the divisor, as Lua's `%` has.
fn floored_remainder(left: Decimal, right: Decimal) -> Option<Decimal> {
    let remainder = left.checked_rem(right)?;
    let is_right = remainder.is_zero() || remainder.is_sign_negative() == right.is_sign_negative();
    if is_right { Some(remainder) } else { remainder.checked_add(right) }
}

fn operate(lua: &mut Lua, operation: fn(Decimal, Decimal) -> Option<Decimal>) -> Result<usize> {
    let (left, right) = operands(lua)?;
    match operation(left, right) {
        Some(value) => push(lua, value),
        None if right.is_zero() => Err(lua.raise("attempt to divide a decimal by zero")),
        None => Err(lua.raise("the result is too large for a decimal, which holds 28 digits")),
    }
}

fn operands(lua: &mut Lua) -> Result<(Decimal, Decimal)> {
    Ok((check(lua, 1)?, check(lua, 2)?))
}

fn check(lua: &mut Lua, argument: i32) -> Result<Decimal> {
    convert(lua, argument)?.map_err(|message| lua.arg_error(argument, message))
}

/// A decimal, a number or a numeral. A float stands for its shortest digits, so `0.1` is a tenth.
fn convert(lua: &mut Lua, argument: i32) -> Result<std::result::Result<Decimal, String>> {
    lua.charge(FUEL_PER_OPERATION / 2)?;
    if let Some(&value) = lua.to_userdata::<Decimal>(argument) {
        return Ok(Ok(value));
    }
    lua.charge(FUEL_PER_DECIMAL_TEXT)?;
    match lua.type_of(argument) {
        Type::String => {
            let numeral = lua.check_string(argument)?;
            lua.charge_bytes(numeral.len())?;
            lua.charge(2 * numeral.len().min(MAX_TEXT_BYTES).saturating_sub(16) as u64)
                .map(|()| read(&numeral))
        }
        Type::Userdata if let Some(digits) = big_integer_digits(lua, argument)? => {
            Ok(read(&digits))
        }
        Type::Number => Ok(match lua.check_numeral(argument)? {
            Number::Integer(integer) => Ok(integer.into()),
            // A language of floats holds large identifiers as whole floats.
            Number::Float(float)
                if !lua.dialect().has_integers()
                    && float.fract() == 0.0
                    && float.abs() < MAX_PLAIN_WHOLE =>
            {
                Ok((float as i128).into())
            }
            Number::Float(float) => read(format!("{float:e}").as_bytes()),
        }),
        _ => Err(lua.type_error(argument, TYPE)),
    }
}

/// Refuses a numeral that a decimal could hold only by rounding.
fn read(numeral: &[u8]) -> std::result::Result<Decimal, String> {
    let value = bounded_text(numeral.trim_ascii(), MAX_TEXT_BYTES).ok().and_then(exact_value);
    value.ok_or_else(|| {
        format!("'{}' is not a decimal of up to 28 digits and places", shorten(numeral))
    })
}

fn exact_value(text: &str) -> Option<Decimal> {
    let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let places = fraction.len() as i64 - i64::from(exponent.parse::<i16>().ok()?);
    // Zeros at the end are set aside, and put back as far as they fit.
    let digits = format!("{whole}{fraction}");
    let zeros = digits.len() - digits.trim_end_matches('0').len();
    let is_zero = zeros > 0 && matches!(&digits[..digits.len() - zeros], "" | "+" | "-");
    let (mantissa, scale) = match is_zero {
        true => (0, 0),
        false => (digits[..digits.len() - zeros].parse::<i128>().ok()?, places - zeros as i64),
    };
    let mantissa = mantissa.checked_mul(10i128.checked_pow((-scale).max(0) as u32)?)?;
    let value = Decimal::try_from_i128_with_scale(mantissa, scale.max(0) as u32).ok()?;
    (!fraction.starts_with(['+', '-'])).then(|| with_places(value, places.max(0) as u32))
}

fn push(lua: &mut Lua, mut value: Decimal) -> Result<usize> {
    if value.is_zero() {
        value.set_sign_positive(true);
    }
    lua.charge(FUEL_PER_OPERATION)?;
    lua.new_userdata(value, 0, 0)?;
    lua.set_named_metatable(TYPE).map(|()| 1)
}
