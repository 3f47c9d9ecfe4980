//! The `bit32` library of Lua 5.2 and Luau, whose results are unsigned.

use moonyard_engine::{Builtin, Lua, Result};

use crate::registration::{LUA52, LUAU, LibraryFunction, entry, is_dialect, new_library};

const BIT32_DIALECTS: u8 = LUA52 | LUAU;

const FUNCTIONS: &[LibraryFunction] = &[
    entry("arshift", arshift, BIT32_DIALECTS),
    entry("band", |lua| combine(lua, u32::MAX, |a, b| a & b), BIT32_DIALECTS)
        .builtin(Builtin::Bit32And),
    entry("bnot", |lua| unary(lua, |bits| !bits), BIT32_DIALECTS),
    entry("bor", |lua| combine(lua, 0, |a, b| a | b), BIT32_DIALECTS).builtin(Builtin::Bit32Or),
    entry("btest", btest, BIT32_DIALECTS),
    entry("bxor", |lua| combine(lua, 0, |a, b| a ^ b), BIT32_DIALECTS).builtin(Builtin::Bit32Xor),
    entry("byteswap", |lua| unary(lua, u32::swap_bytes), LUAU),
    entry("countlz", |lua| unary(lua, u32::leading_zeros), LUAU),
    entry("countrz", |lua| unary(lua, u32::trailing_zeros), LUAU),
    entry("extract", extract, BIT32_DIALECTS),
    entry(
        "lrotate",
        |lua| shift_or_rotate(lua, |bits, by| bits.rotate_left(by as u32)),
        BIT32_DIALECTS,
    ),
    entry("lshift", |lua| shift_or_rotate(lua, shift_left), BIT32_DIALECTS)
        .builtin(Builtin::Bit32ShiftLeft),
    entry("replace", replace, BIT32_DIALECTS),
    entry(
        "rrotate",
        |lua| shift_or_rotate(lua, |bits, by| bits.rotate_right(by as u32)),
        BIT32_DIALECTS,
    ),
    entry("rshift", |lua| shift_or_rotate(lua, shift_right), BIT32_DIALECTS)
        .builtin(Builtin::Bit32ShiftRight),
];

/// Pushes the `bit32` library.
#[doc(alias = "luaopen_bit32")]
pub fn open_bit32(lua: &mut Lua) -> Result<usize> {
    new_library(lua, FUNCTIONS)
}

/// An argument modulo 2^32. Luau drops its fraction; the others round it, with ties to even.
#[inline]
pub(crate) fn check_bits(lua: &mut Lua, argument: i32) -> Result<u32> {
    let number = lua.check_number(argument)?;
    let truncated = number as i64;
    if number.abs() < (1_u64 << 63) as f64 {
        let is_exact = truncated as f64 == number || is_dialect(lua, LUAU);
        return Ok(if is_exact { truncated } else { number.round_ties_even() as i64 } as u32);
    }
    // From 2^84 on, a double is a multiple of 2^32.
    Ok(if number.abs() < (1_u128 << 84) as f64 { number as i128 as u32 } else { 0 })
}

/// All the arguments, combined by `operation`.
#[inline]
pub(crate) fn fold(lua: &mut Lua, start: u32, operation: impl Fn(u32, u32) -> u32) -> Result<u32> {
    (1..=lua.top()).try_fold(start, |bits, argument| {
        lua.charge(1)?;
        Ok(operation(bits, check_bits(lua, argument)?))
    })
}

fn return_bits(lua: &mut Lua, bits: u32) -> Result<usize> {
    lua.push_number(bits.into());
    Ok(1)
}

fn combine(lua: &mut Lua, start: u32, operation: impl Fn(u32, u32) -> u32) -> Result<usize> {
    let bits = fold(lua, start, operation)?;
    return_bits(lua, bits)
}

fn btest(lua: &mut Lua) -> Result<usize> {
    let bits = fold(lua, u32::MAX, |a, b| a & b)?;
    lua.push_boolean(bits != 0);
    Ok(1)
}

fn unary(lua: &mut Lua, operation: impl Fn(u32) -> u32) -> Result<usize> {
    let bits = check_bits(lua, 1)?;
    return_bits(lua, operation(bits))
}

fn shift_or_rotate(lua: &mut Lua, operation: impl Fn(u32, i64) -> u32) -> Result<usize> {
    let bits = check_bits(lua, 1)?;
    let by = lua.check_integer(2)?;
    return_bits(lua, operation(bits, by))
}

fn shift_left(bits: u32, by: i64) -> u32 {
    match by {
        0..32 => bits << by,
        -31..0 => bits >> -by,
        _ => 0,
    }
}

fn shift_right(bits: u32, by: i64) -> u32 {
    shift_left(bits, by.saturating_neg())
}

fn arshift(lua: &mut Lua) -> Result<usize> {
    shift_or_rotate(lua, |bits, by| match by {
        0.. => (bits as i32 >> by.min(31)) as u32,
        _ => shift_right(bits, by),
    })
}

/// The first bit and the mask, not yet shifted, of the field that two arguments describe.
fn check_field(lua: &mut Lua, argument: i32) -> Result<(i64, u32)> {
    let first = lua.check_integer(argument)?;
    let width = lua.opt_integer(argument + 1, 1)?;
    lua.arg_check(first >= 0, argument, "field cannot be negative")?;
    lua.arg_check(width > 0, argument + 1, "width must be positive")?;
    if first.saturating_add(width) > 32 {
        return Err(lua.raise("trying to access non-existent bits"));
    }
    Ok((first, u32::MAX >> (32 - width)))
}

fn extract(lua: &mut Lua) -> Result<usize> {
    let bits = check_bits(lua, 1)?;
    let (first, mask) = check_field(lua, 2)?;
    return_bits(lua, bits >> first & mask)
}

fn replace(lua: &mut Lua) -> Result<usize> {
    let (bits, field) = (check_bits(lua, 1)?, check_bits(lua, 2)?);
    let (first, mask) = check_field(lua, 3)?;
    return_bits(lua, bits & !(mask << first) | (field & mask) << first)
}
