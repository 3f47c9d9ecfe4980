//! The `table` functions of Lua 5.1 that later versions dropped.

use moonyard_engine::{Lua, Result, Type};

pub(super) fn getn(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    lua.push_integer(lua.raw_len(1) as i64);
    Ok(1)
}

pub(super) fn setn(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    Err(lua.raise("'setn' is obsolete"))
}

pub(super) fn maxn(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    let mut largest = 0_f64;
    let mut position = 0;
    while let Some(next) = lua.raw_iter(1, position)? {
        lua.charge(3)?;
        if lua.type_of(-2) == Type::Number {
            largest = largest.max(lua.check_number(-2)?);
        }
        lua.pop(2);
        position = next;
    }
    lua.push_number(largest);
    Ok(1)
}

pub(super) fn foreach(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    lua.check_type(2, Type::Function)?;
    let mut position = 0;
    while let Some(next) = lua.raw_iter(1, position)? {
        if visit(lua)? {
            return Ok(1);
        }
        position = next;
    }
    Ok(0)
}

pub(super) fn foreachi(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    lua.check_type(2, Type::Function)?;
    for index in 1..=lua.raw_len(1) as i64 {
        lua.push_integer(index);
        lua.raw_get_index(1, index);
        if visit(lua)? {
            return Ok(1);
        }
    }
    Ok(0)
}

/// Calls argument 2 with the key and value on top. If its result is not nil, leaves that on the
/// stack and returns true.
fn visit(lua: &mut Lua) -> Result<bool> {
    lua.charge(6)?;
    lua.push_value(2);
    lua.insert(-3);
    lua.call(2, 1)?;
    let has_result = !lua.is_nil(-1);
    lua.pop(usize::from(!has_result));
    Ok(has_result)
}
