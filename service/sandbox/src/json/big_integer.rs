//! Integers that the language cannot hold, such as 64-bit identifiers in a language of floats.
//!
//! One is a userdata with its digits. Each value exists once in a state, so `==` and table keys work.

use std::cmp::Ordering;

use moonyard_engine::{Lua, NativeFn, REGISTRY, Result, Type};

use crate::trace::shorten;

const TYPE: &str = "big integer";
/// The registry key of the weak table from digits to their value.
const LIVE: &str = "moonyard.integers";
const FUEL_PER_INTEGER: u64 = 40;

/// As JSON writes an integer: an optional minus sign, and no leading zero.
struct BigInteger(Box<[u8]>);

const METAMETHODS: &[(&str, NativeFn)] = &[
    ("__tostring", |lua| push_operand_text(lua, 1).map(|()| 1)),
    ("__concat", concatenate),
    ("__lt", |lua| compare(lua, Ordering::is_lt)),
    ("__le", |lua| compare(lua, Ordering::is_le)),
];

const ARITHMETIC: [&str; 14] = [
    "__add", "__sub", "__mul", "__div", "__mod", "__pow", "__unm", "__idiv", "__band", "__bor",
    "__bxor", "__shl", "__shr", "__bnot",
];

#[cold]
pub(super) fn push(lua: &mut Lua, digits: &[u8]) -> Result<()> {
    lua.charge(FUEL_PER_INTEGER)?;
    lua.ensure_stack(6, "JSON nested too deeply")?;
    if lua.raw_get_field(REGISTRY, LIVE)? == Type::Nil {
        lua.pop(1);
        define(lua)?;
    }
    if lua.raw_get_field(-1, digits)? == Type::Nil {
        lua.pop(1);
        lua.new_userdata(BigInteger(digits.into()), digits.len(), 0)?;
        lua.set_named_metatable(TYPE)?;
        lua.push_value(-1);
        lua.raw_set_field(-3, digits)?;
    }
    lua.remove(-2);
    Ok(())
}

/// The digits of the value at `index`, if it is a big integer.
pub(crate) fn big_integer_digits(lua: &mut Lua, index: i32) -> Result<Option<Box<[u8]>>> {
    let Some(length) = lua.to_userdata::<BigInteger>(index).map(|it| it.0.len()) else {
        return Ok(None);
    };
    lua.charge(10 + length as u64 / 4)?;
    Ok(lua.to_userdata::<BigInteger>(index).map(|integer| integer.0.clone()))
}

/// Makes the metatable, and pushes the table of live values.
fn define(lua: &mut Lua) -> Result<()> {
    if lua.new_metatable(TYPE)? || !lua.is_readonly(-1) {
        lua.set_functions(METAMETHODS, 0)?;
        lua.set_functions(&ARITHMETIC.map(|name| (name, refuse_arithmetic as NativeFn)), 0)?;
        lua.push_string(TYPE)?;
        lua.raw_set_field(-2, "__metatable")?;
        lua.set_readonly(-1, true)?;
    }
    lua.pop(1);
    lua.new_table()?;
    lua.create_table(0, 1)?;
    lua.push_string("v")?;
    lua.raw_set_field(-2, "__mode")?;
    lua.set_metatable(-2)?;
    lua.push_value(-1);
    lua.raw_set_field(REGISTRY, LIVE)
}

fn push_operand_text(lua: &mut Lua, operand: i32) -> Result<()> {
    match big_integer_digits(lua, operand)? {
        Some(digits) => lua.push_string(digits),
        None => lua.check_string(operand).map(|_| lua.push_value(operand)),
    }
}

fn concatenate(lua: &mut Lua) -> Result<usize> {
    push_operand_text(lua, 1)?;
    push_operand_text(lua, 2)?;
    lua.concat(2).map(|()| 1)
}

fn compare(lua: &mut Lua, is_wanted: fn(Ordering) -> bool) -> Result<usize> {
    let (left, right) = (comparable(lua, 1)?, comparable(lua, 2)?);
    let magnitudes = (left.len(), &left).cmp(&(right.len(), &right));
    lua.push_boolean(is_wanted(match (left.starts_with(b"-"), right.starts_with(b"-")) {
        (false, false) => magnitudes,
        (true, true) => magnitudes.reverse(),
        (left_is_negative, right_is_negative) => right_is_negative.cmp(&left_is_negative),
    }));
    Ok(1)
}

/// The digits of a big integer or of a number. A number with a fraction is too small for that to count.
fn comparable(lua: &mut Lua, operand: i32) -> Result<Box<[u8]>> {
    if let Some(digits) = big_integer_digits(lua, operand)? {
        return Ok(digits);
    }
    lua.charge(200)?;
    let number = lua.to_number(operand).filter(|_| lua.type_of(operand) == Type::Number);
    let digits = match number.filter(|number| number.is_finite()) {
        _ if lua.is_integer(operand) => lua.to_integer(operand).unwrap_or_default().to_string(),
        Some(float) => {
            lua.charge(30 * float.abs().log10() as u64).map(|()| format!("{float:.0}"))?
        }
        None => {
            let other = lua.type_name(operand);
            return Err(lua.raise(format!("attempt to compare a {TYPE} with a {other}")));
        }
    };
    Ok(digits.into_bytes().into())
}

fn refuse_arithmetic(lua: &mut Lua) -> Result<usize> {
    let digits = big_integer_digits(lua, 1)?.or(big_integer_digits(lua, 2)?);
    let digits = shorten(&digits.unwrap_or_default());
    Err(lua.raise(format!(
        "attempt to perform arithmetic on {digits}, an integer too large for this language to \
         hold exactly; convert it with decimal.new, or use it as it is"
    )))
}
