//! The `math` library: its table, and the functions that the versions of Lua share.

mod luau;
mod random;

use std::f64::consts;

use moonyard_engine::{Builtin, Comparison, Lua, Number, Result, Type};

pub(crate) use luau::{lerp, sign};
pub use random::seed_random;

use crate::registration::{
    ALL_DIALECTS, Dialects, FLOAT_DIALECTS, LUA51, LUA54, LUAU, LibraryFunction, alias, entry,
    is_dialect, new_library,
};

/// The fuel for a function such as `sin` or `exp`, which takes many processor instructions.
const TRANSCENDENTAL_FUEL: u64 = 12;

const FUNCTIONS: &[LibraryFunction] = &[
    entry("abs", abs, ALL_DIALECTS).builtin(Builtin::MathAbs),
    entry("acos", |lua| unary(lua, TRANSCENDENTAL_FUEL, f64::acos), ALL_DIALECTS),
    entry("asin", |lua| unary(lua, TRANSCENDENTAL_FUEL, f64::asin), ALL_DIALECTS),
    entry("atan", atan_with_optional_divisor, LUA54),
    entry("atan", |lua| unary(lua, TRANSCENDENTAL_FUEL, f64::atan), FLOAT_DIALECTS),
    entry("atan2", atan_with_optional_divisor, LUA54),
    entry("atan2", |lua| binary(lua, f64::atan2), FLOAT_DIALECTS),
    entry("ceil", |lua| to_whole(lua, f64::ceil), ALL_DIALECTS).builtin(Builtin::MathCeil),
    entry("clamp", luau::clamp, LUAU),
    entry("cos", |lua| unary(lua, TRANSCENDENTAL_FUEL, f64::cos), ALL_DIALECTS)
        .builtin(Builtin::MathCos),
    entry("cosh", |lua| unary(lua, TRANSCENDENTAL_FUEL, f64::cosh), ALL_DIALECTS),
    entry("deg", |lua| unary(lua, 0, |x| x * (180.0 / consts::PI)), LUA54),
    entry("deg", |lua| unary(lua, 0, |x| x / (consts::PI / 180.0)), FLOAT_DIALECTS),
    entry("exp", |lua| unary(lua, TRANSCENDENTAL_FUEL, f64::exp), ALL_DIALECTS),
    entry("floor", |lua| to_whole(lua, f64::floor), ALL_DIALECTS).builtin(Builtin::MathFloor),
    entry("fmod", fmod, ALL_DIALECTS),
    entry("frexp", frexp, ALL_DIALECTS),
    entry("isfinite", |lua| luau::test(lua, f64::is_finite), LUAU),
    entry("isinf", |lua| luau::test(lua, f64::is_infinite), LUAU),
    entry("isnan", |lua| luau::test(lua, f64::is_nan), LUAU),
    entry("ldexp", ldexp, ALL_DIALECTS),
    entry("lerp", luau::lerp_arguments, LUAU),
    entry("log", log, ALL_DIALECTS),
    entry("log10", |lua| unary(lua, TRANSCENDENTAL_FUEL, f64::log10), ALL_DIALECTS),
    entry("map", luau::map, LUAU),
    entry("max", min_or_max::<true>, ALL_DIALECTS).builtin(Builtin::MathMax),
    entry("min", min_or_max::<false>, ALL_DIALECTS).builtin(Builtin::MathMin),
    entry("modf", modf, ALL_DIALECTS),
    entry("noise", luau::noise, LUAU),
    entry("pow", |lua| binary(lua, f64::powf), ALL_DIALECTS),
    entry("rad", |lua| unary(lua, 0, |x| x * (consts::PI / 180.0)), ALL_DIALECTS),
    entry("random", random::random, ALL_DIALECTS),
    entry("randomseed", random::randomseed, ALL_DIALECTS),
    entry("round", |lua| unary(lua, 0, f64::round), LUAU),
    entry("sign", |lua| unary(lua, 0, sign), LUAU),
    entry("sin", |lua| unary(lua, TRANSCENDENTAL_FUEL, f64::sin), ALL_DIALECTS)
        .builtin(Builtin::MathSin),
    entry("sinh", |lua| unary(lua, TRANSCENDENTAL_FUEL, f64::sinh), ALL_DIALECTS),
    entry("sqrt", |lua| unary(lua, 0, f64::sqrt), ALL_DIALECTS).builtin(Builtin::MathSqrt),
    entry("tan", |lua| unary(lua, TRANSCENDENTAL_FUEL, f64::tan), ALL_DIALECTS),
    entry("tanh", |lua| unary(lua, TRANSCENDENTAL_FUEL, f64::tanh), ALL_DIALECTS),
    entry("tointeger", tointeger, LUA54),
    entry("type", number_type, LUA54),
    entry("ult", ult, LUA54),
];

const CONSTANTS: &[(&str, Number, Dialects)] = &[
    ("pi", Number::Float(consts::PI), ALL_DIALECTS),
    ("huge", Number::Float(f64::INFINITY), ALL_DIALECTS),
    ("maxinteger", Number::Integer(i64::MAX), LUA54),
    ("mininteger", Number::Integer(i64::MIN), LUA54),
    ("e", Number::Float(consts::E), LUAU),
    ("nan", Number::Float(f64::NAN), LUAU),
    ("phi", Number::Float(consts::GOLDEN_RATIO), LUAU),
    ("sqrt2", Number::Float(consts::SQRT_2), LUAU),
    ("tau", Number::Float(consts::TAU), LUAU),
];

/// Pushes the `math` library, and seeds its generator with 0.
#[doc(alias = "luaopen_math")]
pub fn open_math(lua: &mut Lua) -> Result<usize> {
    new_library(lua, FUNCTIONS)?;
    for &(name, value, dialects) in CONSTANTS {
        if is_dialect(lua, dialects) {
            lua.push_numeral(value);
            lua.raw_set_field(-2, name)?;
        }
    }
    if is_dialect(lua, LUA51) {
        alias(lua, "fmod", "mod")?;
    }
    seed_random(lua, 0);
    Ok(1)
}

#[inline]
fn unary(lua: &mut Lua, fuel: u64, function: impl Fn(f64) -> f64) -> Result<usize> {
    let x = lua.check_number(1)?;
    lua.charge(fuel)?;
    lua.push_number(function(x));
    Ok(1)
}

#[inline]
fn binary(lua: &mut Lua, function: impl Fn(f64, f64) -> f64) -> Result<usize> {
    lua.check_number(1)?;
    let y = lua.check_number(2)?;
    unary(lua, 2 * TRANSCENDENTAL_FUEL, |x| function(x, y))
}

fn atan_with_optional_divisor(lua: &mut Lua) -> Result<usize> {
    lua.check_number(1)?;
    let divisor = lua.opt_number(2, 1.0)?;
    unary(lua, 2 * TRANSCENDENTAL_FUEL, |y| y.atan2(divisor))
}

fn log(lua: &mut Lua) -> Result<usize> {
    if lua.is_none_or_nil(2) || is_dialect(lua, LUA51) {
        return unary(lua, TRANSCENDENTAL_FUEL, f64::ln);
    }
    binary(lua, |x, base| match base {
        2.0 => x.log2(),
        10.0 => x.log10(),
        _ => x.ln() / base.ln(),
    })
}

fn abs(lua: &mut Lua) -> Result<usize> {
    if !lua.is_integer(1) {
        return unary(lua, 0, f64::abs);
    }
    let integer = lua.check_integer(1)?;
    lua.push_integer(integer.wrapping_abs());
    Ok(1)
}

/// Rounds with `round`, to an integer if the dialect has one of that value.
#[inline]
fn to_whole(lua: &mut Lua, round: impl Fn(f64) -> f64) -> Result<usize> {
    if lua.is_integer(1) {
        lua.set_top(1);
        return Ok(1);
    }
    let whole = round(lua.check_number(1)?);
    push_whole(lua, whole);
    Ok(1)
}

#[inline]
fn push_whole(lua: &mut Lua, whole: f64) {
    if is_dialect(lua, LUA54) && (i64::MIN as f64..-(i64::MIN as f64)).contains(&whole) {
        lua.push_integer(whole as i64);
    } else {
        lua.push_number(whole);
    }
}

fn fmod(lua: &mut Lua) -> Result<usize> {
    if lua.is_integer(1) && lua.is_integer(2) {
        let (dividend, divisor) = (lua.check_integer(1)?, lua.check_integer(2)?);
        lua.arg_check(divisor != 0, 2, "zero")?;
        lua.push_integer(dividend.wrapping_rem(divisor));
        return Ok(1);
    }
    let (dividend, divisor) = (lua.check_number(1)?, lua.check_number(2)?);
    // The remainder takes longer the more bits lie between the two exponents.
    let steps = (split_exponent(dividend).1 - split_exponent(divisor).1).max(0);
    lua.charge(4 + steps as u64 / 4)?;
    lua.push_number(dividend % divisor);
    Ok(1)
}

fn modf(lua: &mut Lua) -> Result<usize> {
    if lua.is_integer(1) {
        lua.set_top(1);
        lua.push_number(0.0);
        return Ok(2);
    }
    let x = lua.check_number(1)?;
    let whole = x.trunc();
    let fraction = if x == whole { 0.0 } else { x - whole };
    push_whole(lua, whole);
    lua.push_number(if is_dialect(lua, LUA54) { fraction } else { fraction.copysign(x) });
    Ok(2)
}

const EXPONENT_BITS: u64 = 0x7ff << 52;

/// C's `frexp`: a fraction of at least a half and below one, and a power of two.
fn split_exponent(x: f64) -> (f64, i64) {
    if x == 0.0 || !x.is_finite() {
        return (x, 0);
    }
    let shift = if x.is_subnormal() { 64 } else { 0 };
    let bits = (x * power_of_two(shift)).to_bits();
    let exponent = ((bits & EXPONENT_BITS) >> 52) as i64 - 1022 - shift;
    (f64::from_bits(bits & !EXPONENT_BITS | 1022 << 52), exponent)
}

/// For an exponent from -1022 to 1023.
fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

fn frexp(lua: &mut Lua) -> Result<usize> {
    let (fraction, exponent) = split_exponent(lua.check_number(1)?);
    lua.push_number(fraction);
    lua.push_integer(exponent);
    Ok(2)
}

fn ldexp(lua: &mut Lua) -> Result<usize> {
    let (fraction, exponent) = split_exponent(lua.check_number(1)?);
    let exponent = exponent.saturating_add(lua.check_integer(2)?).clamp(-2000, 2000);
    // The first product is exact, so the result is rounded only once.
    lua.push_number(fraction * power_of_two(exponent / 2) * power_of_two(exponent - exponent / 2));
    Ok(1)
}

fn min_or_max<const IS_MAX: bool>(lua: &mut Lua) -> Result<usize> {
    if !is_dialect(lua, LUA54) {
        let mut best = lua.check_number(1)?;
        for argument in 2..=lua.top() {
            lua.charge(1)?;
            let x = lua.check_number(argument)?;
            if if IS_MAX { best < x } else { x < best } {
                best = x;
            }
        }
        lua.push_number(best);
        return Ok(1);
    }
    lua.check_any(1)?;
    let mut best = 1;
    for argument in 2..=lua.top() {
        lua.charge(2)?;
        let (left, right) = if IS_MAX { (best, argument) } else { (argument, best) };
        if lua.compare(left, right, Comparison::Less)? {
            best = argument;
        }
    }
    lua.push_value(best);
    Ok(1)
}

fn tointeger(lua: &mut Lua) -> Result<usize> {
    lua.check_any(1)?;
    lua.charge(lua.as_bytes(1).map_or(0, <[u8]>::len) as u64)?;
    match lua.to_integer(1) {
        Some(integer) => lua.push_integer(integer),
        None => lua.push_nil(),
    }
    Ok(1)
}

fn number_type(lua: &mut Lua) -> Result<usize> {
    lua.check_any(1)?;
    match lua.type_of(1) {
        Type::Number => lua.push_string(if lua.is_integer(1) { "integer" } else { "float" })?,
        _ => lua.push_nil(),
    }
    Ok(1)
}

fn ult(lua: &mut Lua) -> Result<usize> {
    let is_below = (lua.check_integer(1)? as u64) < lua.check_integer(2)? as u64;
    lua.push_boolean(is_below);
    Ok(1)
}
