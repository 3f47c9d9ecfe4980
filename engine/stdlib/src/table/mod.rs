//! The `table` library: its table, and the functions that every dialect has for lists.

mod access;
mod legacy;
mod luau;
mod sort;

use moonyard_engine::{Builtin, Dialect, Lua, Result, Type};

use crate::registration::{
    ALL_DIALECTS, LUA51, LUA52, LUA54, LUAU, LibraryFunction, entry, is_dialect, new_library,
};
use crate::string::{append, append_value};
use access::{LENGTH, READ, WRITE, check_list, copy_range, get, length, set};

const FUNCTIONS: &[LibraryFunction] = &[
    entry("clear", luau::clear, LUAU),
    entry("clone", luau::clone, LUAU),
    entry("concat", concat, ALL_DIALECTS),
    entry("create", luau::create, LUAU),
    entry("find", luau::find, LUAU),
    entry("foreach", legacy::foreach, LUA51 | LUAU),
    entry("foreachi", legacy::foreachi, LUA51 | LUAU),
    entry("freeze", luau::freeze, LUAU),
    entry("getn", legacy::getn, LUA51 | LUAU),
    entry("insert", insert, ALL_DIALECTS).builtin(Builtin::TableInsert),
    entry("isfrozen", luau::isfrozen, LUAU),
    entry("maxn", legacy::maxn, LUA52 | LUA51 | LUAU),
    entry("move", move_elements, LUA54 | LUAU),
    entry("pack", pack, LUA54 | LUA52 | LUAU),
    entry("remove", remove, ALL_DIALECTS).builtin(Builtin::TableRemove),
    entry("setn", legacy::setn, LUA51),
    entry("sort", sort::sort, ALL_DIALECTS),
    entry("unpack", unpack, LUA54 | LUA52 | LUAU),
];

/// Pushes the `table` library.
#[doc(alias = "luaopen_table")]
pub fn open_table(lua: &mut Lua) -> Result<usize> {
    new_library(lua, FUNCTIONS)
}

fn insert(lua: &mut Lua) -> Result<usize> {
    check_list(lua, 1, READ | WRITE | LENGTH)?;
    let last = length(lua, 1)?;
    let end = last.wrapping_add(1);
    let position = match lua.top() {
        2 => end,
        3 => lua.check_integer(2)?,
        _ => return Err(lua.raise("wrong number of arguments to 'insert'")),
    };
    if lua.top() == 3 && is_dialect(lua, LUA54 | LUA52) {
        let is_inside = (position as u64).wrapping_sub(1) < end as u64;
        lua.arg_check(is_inside, 2, "position out of bounds")?;
    }
    if position < end && (position >= 1 || is_dialect(lua, LUA51)) {
        // Growing first lets the rest be one block move.
        get(lua, 1, last)?;
        set(lua, 1, end)?;
        copy_range(lua, 1, position, last.abs_diff(position), 1, position + 1)?;
    }
    set(lua, 1, position)?;
    Ok(0)
}

fn remove(lua: &mut Lua) -> Result<usize> {
    check_list(lua, 1, READ | WRITE | LENGTH)?;
    let last = length(lua, 1)?;
    let position = lua.opt_integer(2, last)?;
    if is_dialect(lua, LUA51 | LUAU) {
        if !(1..=last).contains(&position) {
            return Ok(0);
        }
    } else if position != last {
        let is_inside = (position as u64).wrapping_sub(1) <= last as u64;
        lua.arg_check(is_inside, 2, "position out of bounds")?;
    }
    get(lua, 1, position)?;
    if position < last {
        copy_range(lua, 1, position + 1, last.abs_diff(position), 1, position)?;
    }
    lua.push_nil();
    set(lua, 1, position.max(last))?;
    Ok(1)
}

fn move_elements(lua: &mut Lua) -> Result<usize> {
    let first = lua.check_integer(2)?;
    let last = lua.check_integer(3)?;
    let target = lua.check_integer(4)?;
    let destination = if lua.is_none_or_nil(5) { 1 } else { 5 };
    check_list(lua, 1, READ)?;
    check_list(lua, destination, WRITE)?;
    if first <= last {
        let largest = if is_dialect(lua, LUAU) { i32::MAX.into() } else { i64::MAX };
        let span = last.abs_diff(first);
        lua.arg_check(span < largest as u64, 3, "too many elements to move")?;
        lua.arg_check(target <= largest - span as i64, 4, "destination wrap around")?;
        if is_dialect(lua, LUAU) && luau::is_sparse(lua, span, destination) {
            luau::move_sparse(lua, first..=last, destination, target)?;
        } else {
            copy_range(lua, 1, first, span + 1, destination, target)?;
        }
    }
    lua.push_value(destination);
    Ok(1)
}

fn concat(lua: &mut Lua) -> Result<usize> {
    check_list(lua, 1, READ | LENGTH)?;
    let default_last = length(lua, 1)?;
    let separator = lua.opt_string(2)?;
    let separator = separator.as_deref().unwrap_or_default();
    let first = lua.opt_integer(3, 1)?;
    let last = lua.opt_integer(4, default_last)?;

    let mut result = lua.string_buffer();
    for index in first..=last {
        lua.charge(3)?;
        if !matches!(get(lua, 1, index)?, Type::String | Type::Number) {
            let kind = lua.type_name(-1);
            return Err(
                lua.raise(format!("invalid value ({kind}) at index {index} in table for 'concat'"))
            );
        }
        append_value(lua, &mut result)?;
        if index < last && !separator.is_empty() {
            append(lua, &mut result, separator)?;
        }
    }
    result.push_result(lua)?;
    Ok(1)
}

fn pack(lua: &mut Lua) -> Result<usize> {
    let count = lua.top();
    lua.create_table(count as usize, 1)?;
    for argument in 1..=count {
        lua.push_value(argument);
        lua.raw_set_index(-2, argument.into())?;
    }
    lua.push_integer(count.into());
    lua.raw_set_field(-2, "n")?;
    Ok(1)
}

pub(crate) fn unpack(lua: &mut Lua) -> Result<usize> {
    if !is_dialect(lua, LUA54) {
        lua.check_type(1, Type::Table)?;
    }
    let first = lua.opt_integer(2, 1)?;
    let last = if lua.is_none_or_nil(3) { length(lua, 1)? } else { lua.check_integer(3)? };
    if first > last {
        return Ok(0);
    }
    let limit = match lua.dialect() {
        Dialect::Lua51 | Dialect::Luau => 7998,
        Dialect::Lua54 | Dialect::Lua52 => i32::MAX as u64,
    };
    let span = last.abs_diff(first);
    if span > limit || !lua.check_stack(span as usize + 1)? {
        return Err(lua.raise("too many results to unpack"));
    }
    for index in first..=last {
        get(lua, 1, index)?;
    }
    Ok(span as usize + 1)
}
