//! Values to binary data and back: `string.pack`, `string.unpack` and `string.packsize`.

use moonyard_engine::{Lua, Result, StringBuffer};

use super::pack_format::{Field, Fields, Kind};
use super::{append, plain, start_offset};
use crate::registration::{LUAU, is_dialect};

pub(super) fn pack(lua: &mut Lua) -> Result<usize> {
    let format = lua.check_string(1)?;
    let mut fields = Fields::new(lua, &format);
    let mut result = lua.string_buffer();
    // A missing value is reported as nil.
    lua.push_nil();
    let mut argument = 1;
    while let Some(field) = fields.next(lua, result.len())? {
        add_zeros(lua, &mut result, field.padding)?;
        argument += i32::from(field.kind != Kind::Filler);
        match field.kind {
            Kind::Filler => add_zeros(lua, &mut result, field.size)?,
            Kind::Signed | Kind::Unsigned => {
                let value = check_fitting_integer(lua, &field, argument)?;
                add_bits(lua, &mut result, &field, value)?;
            }
            Kind::Float => {
                let value = lua.check_number(argument)?;
                let bits = match field.size {
                    4 => (value as f32).to_bits().into(),
                    _ => value.to_bits().into(),
                };
                add_bits(lua, &mut result, &field, bits)?;
            }
            Kind::Fixed => {
                let text = lua.check_string(argument)?;
                lua.arg_check(text.len() <= field.size, argument, "string longer than given size")?;
                append(lua, &mut result, &text)?;
                add_zeros(lua, &mut result, field.size - text.len())?;
            }
            Kind::Counted => {
                let text = lua.check_string(argument)?;
                let fits = field.size >= 8 || text.len() >> (8 * field.size) == 0;
                lua.arg_check(fits, argument, "string length does not fit in given size")?;
                add_bits(lua, &mut result, &field, text.len() as u128)?;
                append(lua, &mut result, &text)?;
            }
            Kind::Terminated => {
                let text = lua.check_string(argument)?;
                let zero = plain::find(lua, &text, &[0])?;
                lua.arg_check(zero.is_none(), argument, "string contains zeros")?;
                append(lua, &mut result, &text)?;
                result.add_byte(lua, 0)?;
            }
        }
    }
    result.push_result(lua)?;
    Ok(1)
}

/// The argument's bits, extended to the widest field.
fn check_fitting_integer(lua: &mut Lua, field: &Field, argument: i32) -> Result<u128> {
    let is_signed = field.kind == Kind::Signed;
    let value = if is_dialect(lua, LUAU) {
        let value = lua.check_number(argument)?;
        if is_signed || value < 0.0 { value as i64 } else { value as u64 as i64 }
    } else {
        lua.check_integer(argument)?
    };
    let unused = 64_usize.saturating_sub(8 * field.size);
    if is_signed {
        lua.arg_check(value << unused >> unused == value, argument, "integer overflow")?;
        Ok(i128::from(value) as u128)
    } else {
        let value = value as u64;
        lua.arg_check(value << unused >> unused == value, argument, "unsigned overflow")?;
        Ok(value.into())
    }
}

fn add_bits(lua: &mut Lua, result: &mut StringBuffer, field: &Field, bits: u128) -> Result<()> {
    let bytes = &mut bits.to_le_bytes()[..field.size];
    if field.is_big_endian {
        bytes.reverse();
    }
    result.add(lua, bytes)
}

fn add_zeros(lua: &mut Lua, result: &mut StringBuffer, mut count: usize) -> Result<()> {
    static ZEROS: [u8; 1024] = [0; 1024];
    if count > ZEROS.len() {
        result.reserve(lua, count)?;
    }
    while count > 0 {
        let piece = &ZEROS[..count.min(ZEROS.len())];
        append(lua, result, piece)?;
        count -= piece.len();
    }
    Ok(())
}

pub(super) fn packsize(lua: &mut Lua) -> Result<usize> {
    let format = lua.check_string(1)?;
    let mut fields = Fields::new(lua, &format);
    let mut total = 0;
    while let Some(field) = fields.next(lua, total)? {
        let is_variable = matches!(field.kind, Kind::Counted | Kind::Terminated);
        lua.arg_check(!is_variable, 1, "variable-length format")?;
        total += field.padding + field.size;
        lua.arg_check(total <= fields.max_size(), 1, "format result too large")?;
    }
    lua.push_integer(total as i64);
    Ok(1)
}

pub(super) fn unpack(lua: &mut Lua) -> Result<usize> {
    const TOO_SHORT: &str = "data string too short";
    let format = lua.check_string(1)?;
    let data = lua.check_string(2)?;
    let mut offset = start_offset(lua.opt_integer(3, 1)?, data.len());
    lua.arg_check(offset <= data.len(), 3, "initial position out of string")?;

    let mut fields = Fields::new(lua, &format);
    let base = lua.top();
    while let Some(field) = fields.next(lua, offset)? {
        lua.arg_check(field.padding + field.size <= data.len() - offset, 2, TOO_SHORT)?;
        lua.ensure_stack(2, "too many results")?;
        let (bytes, rest) = data[offset + field.padding..].split_at(field.size);
        offset += field.padding + field.size;
        match field.kind {
            Kind::Filler => {}
            Kind::Signed | Kind::Unsigned => {
                let value = read_integer(lua, &field, bytes)?;
                if field.kind == Kind::Unsigned && is_dialect(lua, LUAU) {
                    lua.push_number(value as u64 as f64);
                } else {
                    lua.push_integer(value);
                }
            }
            Kind::Float => lua.push_number(match field.size {
                4 => f32::from_bits(read_bits(&field, bytes) as u32).into(),
                _ => f64::from_bits(read_bits(&field, bytes) as u64),
            }),
            Kind::Fixed => lua.push_string(bytes)?,
            Kind::Counted => {
                let length = read_integer(lua, &field, bytes)? as usize;
                lua.arg_check(length <= rest.len(), 2, TOO_SHORT)?;
                lua.push_string(&rest[..length])?;
                offset += length;
            }
            Kind::Terminated => {
                let Some(length) = plain::find(lua, rest, &[0])? else {
                    return Err(lua.arg_error(2, "unfinished string for format 'z'"));
                };
                lua.push_string(&rest[..length])?;
                offset += length + 1;
            }
        }
    }
    lua.push_integer(offset as i64 + 1);
    Ok((lua.top() - base) as usize)
}

fn read_bits(field: &Field, bytes: &[u8]) -> u128 {
    let shift_in = |bits: u128, byte: &u8| bits << 8 | u128::from(*byte);
    if field.is_big_endian {
        bytes.iter().fold(0, shift_in)
    } else {
        bytes.iter().rev().fold(0, shift_in)
    }
}

fn read_integer(lua: &mut Lua, field: &Field, bytes: &[u8]) -> Result<i64> {
    let bits = read_bits(field, bytes);
    let value = if field.kind == Kind::Signed {
        let unused = 128 - 8 * field.size;
        i64::try_from((bits as i128) << unused >> unused).ok()
    } else {
        u64::try_from(bits).ok().map(|value| value as i64)
    };
    value.ok_or_else(|| {
        lua.raise(format!("{}-byte integer does not fit into Lua Integer", field.size))
    })
}
