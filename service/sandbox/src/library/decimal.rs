//! The `decimal` library: exact base-ten numbers for money, as immutable values with operators.

use moonyard_engine::{Lua, NativeFn, Number, Result, Type};
use rust_decimal::{Decimal, RoundingStrategy};

use super::arguments::{bounded_text, return_boolean, return_fail, return_string};
use super::define_type;
use crate::json::{FUEL_PER_DECIMAL_TEXT, decimal_digits};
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
    ("__add", |lua| operate(lua, Decimal::checked_add)),
    ("__sub", |lua| operate(lua, Decimal::checked_sub)),
    ("__mul", |lua| operate(lua, Decimal::checked_mul)),
    ("__div", |lua| operate(lua, |left, right| Some(left.checked_div(right)?.normalize()))),
    ("__mod", |lua| operate(lua, floored_remainder)),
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
        ("min", |lua| operate(lua, |left, right| Some(left.min(right)))),
        ("max", |lua| operate(lua, |left, right| Some(left.max(right)))),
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
        match decimal_digits(lua, operand)? {
            Some(digits) => lua.push_string(digits)?,
            None => lua.check_string(operand).map(|_| lua.push_value(operand))?,
        }
    }
    lua.concat(2).map(|()| 1)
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
        Type::String => Ok(read(&lua.check_string(argument)?)),
        Type::Number => Ok(match lua.check_numeral(argument)? {
            Number::Integer(integer) => Ok(integer.into()),
            Number::Float(float) => read(format!("{float:e}").as_bytes()),
        }),
        _ => Err(lua.type_error(argument, TYPE)),
    }
}

/// Refuses a numeral that a decimal could hold only by rounding.
fn read(numeral: &[u8]) -> std::result::Result<Decimal, String> {
    let exact = |text: &str| {
        let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let value = Decimal::from_str_exact(digits).ok().filter(|_| !digits.contains('_'))?;
        let scale = i64::from(value.scale()) - i64::from(exponent.parse::<i16>().ok()?);
        let mantissa = value.mantissa().checked_mul(10i128.checked_pow((-scale).max(0) as u32)?)?;
        Decimal::try_from_i128_with_scale(mantissa, scale.max(0) as u32).ok()
    };
    let value = bounded_text(numeral, MAX_TEXT_BYTES).ok().and_then(exact);
    value.ok_or_else(|| format!("'{}' is not a decimal of up to 28 digits", shorten(numeral)))
}

fn push(lua: &mut Lua, mut value: Decimal) -> Result<usize> {
    if value.is_zero() {
        value.set_sign_positive(true);
    }
    lua.charge(FUEL_PER_OPERATION)?;
    lua.new_userdata(value, 0, 0)?;
    lua.set_named_metatable(TYPE).map(|()| 1)
}
