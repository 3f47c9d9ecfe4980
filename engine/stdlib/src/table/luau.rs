//! The `table` functions that Luau adds.

use std::ops::RangeInclusive;

use moonyard_engine::{Comparison, Lua, Result, Type};

/// The longest array that Luau makes.
const MAX_ARRAY: i64 = 1 << 26;

pub(super) fn create(lua: &mut Lua) -> Result<usize> {
    let count = lua.check_integer(1)?;
    lua.arg_check(count >= 0, 1, "size out of range")?;
    if count > MAX_ARRAY {
        return Err(lua.raise("table overflow"));
    }
    lua.set_top(2);
    lua.create_table(count as usize, 0)?;
    if !lua.is_nil(2) {
        for index in 1..=count {
            lua.push_value(2);
            lua.raw_set_index(3, index)?;
        }
    }
    Ok(1)
}

pub(super) fn find(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    lua.check_any(2)?;
    let first = lua.opt_integer(3, 1)?;
    lua.arg_check(first >= 1, 3, "index out of range")?;
    for index in first..=i64::MAX {
        lua.charge(3)?;
        if lua.raw_get_index(1, index) == Type::Nil {
            return Ok(1);
        }
        if lua.compare(2, -1, Comparison::Equal)? {
            lua.push_integer(index);
            return Ok(1);
        }
        lua.pop(1);
    }
    lua.push_nil();
    Ok(1)
}

pub(super) fn clear(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    lua.clear_table(1)?;
    Ok(0)
}

pub(super) fn clone(lua: &mut Lua) -> Result<usize> {
    check_unprotected(lua)?;
    lua.clone_table(1)?;
    Ok(1)
}

pub(super) fn freeze(lua: &mut Lua) -> Result<usize> {
    check_unprotected(lua)?;
    lua.arg_check(!lua.is_readonly(1), 1, "table is already frozen")?;
    lua.set_readonly(1, true)?;
    lua.push_value(1);
    Ok(1)
}

pub(super) fn isfrozen(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    lua.push_boolean(lua.is_readonly(1));
    Ok(1)
}

fn check_unprotected(lua: &mut Lua) -> Result<()> {
    lua.check_type(1, Type::Table)?;
    let is_unprotected = lua.get_metafield(1, "__metatable")? == Type::Nil;
    lua.arg_check(is_unprotected, 1, "table has a protected metatable")
}

/// Whether walking both tables of a move is much less work than walking its range.
pub(super) fn is_sparse(lua: &Lua, span: u64, destination: i32) -> bool {
    let slots = |(array, hash): (usize, usize)| (array + hash) as u64;
    span > 32 + 8 * (slots(lua.table_sizes(1)) + slots(lua.table_sizes(destination)))
}

/// `table.move` out of argument 1, in time that grows with the tables and not with the range.
pub(super) fn move_sparse(
    lua: &mut Lua,
    range: RangeInclusive<i64>,
    destination: i32,
    target: i64,
) -> Result<()> {
    let (first, last) = (*range.start(), *range.end());
    let targets = target..=target + (last - first);
    // The two tables may be one, so the elements are set aside before any is overwritten.
    lua.new_table()?;
    let moved = lua.top();
    for_each_within(lua, 1, &range, |lua, index| lua.raw_set_index(moved, index - first + target))?;
    for_each_within(lua, destination, &targets, |lua, index| {
        lua.pop(1);
        lua.push_nil();
        lua.raw_set_index(destination, index)
    })?;
    for_each_within(lua, moved, &targets, |lua, index| lua.raw_set_index(destination, index))
}

/// Calls `visit` for each whole-number key of `table` in `range`. It must pop that key's value.
fn for_each_within(
    lua: &mut Lua,
    table: i32,
    range: &RangeInclusive<i64>,
    visit: impl Fn(&mut Lua, i64) -> Result<()>,
) -> Result<()> {
    let mut position = 0;
    while let Some(next) = lua.raw_iter(table, position)? {
        lua.charge(4)?;
        let key = if lua.type_of(-2) == Type::Number { lua.to_number(-2) } else { None };
        match key.filter(|key| key.fract() == 0.0).map(|key| key as i64) {
            Some(index) if range.contains(&index) => visit(lua, index)?,
            _ => lua.pop(1),
        }
        lua.pop(1);
        position = next;
    }
    Ok(())
}
