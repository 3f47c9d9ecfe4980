//! How the `table` functions reach a list's elements.
//!
//! Lua 5.4 goes through metamethods, Lua 5.2 only for the length, and the others never.

use moonyard_engine::{Comparison, Lua, Result, Type};

use crate::registration::{LUA52, LUA54, is_dialect};

pub(super) const READ: u8 = 1;
pub(super) const WRITE: u8 = 2;
pub(super) const LENGTH: u8 = 4;

/// Checks that an argument is a table or, in Lua 5.4, has the metamethods to stand in for one.
#[inline]
pub(super) fn check_list(lua: &mut Lua, argument: i32, needs: u8) -> Result<()> {
    if lua.is_table(argument) || (is_dialect(lua, LUA54) && acts_as_table(lua, argument, needs)?) {
        return Ok(());
    }
    lua.check_type(argument, Type::Table)
}

#[cold]
fn acts_as_table(lua: &mut Lua, argument: i32, needs: u8) -> Result<bool> {
    for (need, event) in [(READ, "__index"), (WRITE, "__newindex"), (LENGTH, "__len")] {
        if needs & need != 0 {
            if lua.is_none(argument) || lua.get_metafield(argument, event)? == Type::Nil {
                return Ok(false);
            }
            lua.pop(1);
        }
    }
    Ok(true)
}

#[inline]
pub(super) fn length(lua: &mut Lua, list: i32) -> Result<i64> {
    if is_dialect(lua, LUA54 | LUA52) { lua.length(list) } else { Ok(lua.raw_len(list) as i64) }
}

/// Pushes an element.
#[inline]
pub(super) fn get(lua: &mut Lua, list: i32, index: i64) -> Result<Type> {
    if is_dialect(lua, LUA54) {
        return lua.get_index(list, index);
    }
    lua.charge(1)?;
    Ok(lua.raw_get_index(list, index))
}

/// Pops a value into an element.
#[inline]
pub(super) fn set(lua: &mut Lua, list: i32, index: i64) -> Result<()> {
    if is_dialect(lua, LUA54) { lua.set_index(list, index) } else { lua.raw_set_index(list, index) }
}

/// Copies `count` elements from `first` on to `target` and on, correctly even if the two ranges
/// overlap. Neither range may wrap around.
pub(super) fn copy_range(
    lua: &mut Lua,
    source: i32,
    first: i64,
    count: u64,
    destination: i32,
    target: i64,
) -> Result<()> {
    if count == 0 || lua.try_move(source, first, count as usize, destination, target)? {
        return Ok(());
    }
    let is_backwards = target > first
        && target.abs_diff(first) < count
        && (source == destination || lua.compare(source, destination, Comparison::Equal)?);
    for step in 0..count {
        let offset = if is_backwards { count - 1 - step } else { step };
        lua.charge(4)?;
        get(lua, source, first.wrapping_add_unsigned(offset))?;
        set(lua, destination, target.wrapping_add_unsigned(offset))?;
    }
    Ok(())
}
