//! The `bit` library that Lua 5.1's users know from LuaJIT and Redis, whose results are signed.

use moonyard_engine::{Lua, Result};

use crate::bit32::{check_bits, fold};
use crate::registration::{LUA51, LibraryFunction, entry, new_library};

const FUNCTIONS: &[LibraryFunction] = &[
    entry("arshift", |lua| shift_or_rotate(lua, |bits, by| (bits as i32 >> by) as u32), LUA51),
    entry("band", |lua| combine(lua, u32::MAX, |a, b| a & b), LUA51),
    entry("bnot", |lua| unary(lua, |bits| !bits), LUA51),
    entry("bor", |lua| combine(lua, 0, |a, b| a | b), LUA51),
    entry("bswap", |lua| unary(lua, u32::swap_bytes), LUA51),
    entry("bxor", |lua| combine(lua, 0, |a, b| a ^ b), LUA51),
    entry("lshift", |lua| shift_or_rotate(lua, |bits, by| bits << by), LUA51),
    entry("rol", |lua| shift_or_rotate(lua, u32::rotate_left), LUA51),
    entry("ror", |lua| shift_or_rotate(lua, u32::rotate_right), LUA51),
    entry("rshift", |lua| shift_or_rotate(lua, |bits, by| bits >> by), LUA51),
    entry("tobit", |lua| unary(lua, |bits| bits), LUA51),
    entry("tohex", tohex, LUA51),
];

/// Pushes the `bit` library.
#[doc(alias = "luaopen_bit")]
pub fn open_bit(lua: &mut Lua) -> Result<usize> {
    new_library(lua, FUNCTIONS)
}

fn return_bits(lua: &mut Lua, bits: u32) -> Result<usize> {
    lua.push_number((bits as i32).into());
    Ok(1)
}

fn unary(lua: &mut Lua, operation: impl Fn(u32) -> u32) -> Result<usize> {
    let bits = check_bits(lua, 1)?;
    return_bits(lua, operation(bits))
}

fn combine(lua: &mut Lua, start: u32, operation: impl Fn(u32, u32) -> u32) -> Result<usize> {
    lua.check_number(1)?;
    let bits = fold(lua, start, operation)?;
    return_bits(lua, bits)
}

fn shift_or_rotate(lua: &mut Lua, operation: impl Fn(u32, u32) -> u32) -> Result<usize> {
    let (bits, by) = (check_bits(lua, 1)?, check_bits(lua, 2)?);
    return_bits(lua, operation(bits, by % 32))
}

/// A negative number of digits asks for upper case.
fn tohex(lua: &mut Lua) -> Result<usize> {
    let bits = check_bits(lua, 1)?;
    let digits = if lua.is_none_or_nil(2) { 8 } else { check_bits(lua, 2)? as i32 };
    let alphabet = if digits < 0 { b"0123456789ABCDEF" } else { b"0123456789abcdef" };
    let text = [7, 6, 5, 4, 3, 2, 1, 0].map(|place| alphabet[(bits >> (4 * place)) as usize % 16]);
    lua.push_string(&text[8 - digits.unsigned_abs().min(8) as usize..])?;
    Ok(1)
}
