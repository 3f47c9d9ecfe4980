//! `next`, `pairs` and `ipairs`.

use moonyard_engine::{Builtin, Lua, Outcome, Result, Type, upvalue_index};

use crate::registration::{LUA52, LUA54, is_dialect};

/// Adds the three functions to the table on top. `pairs` and `ipairs` hold their step functions
/// as upvalues, since the VM recognises those and runs the loop without calling them.
pub(super) fn register(lua: &mut Lua) -> Result<()> {
    lua.push_named("next", next, Some(Builtin::Next), 0)?;
    lua.push_value(-1);
    lua.raw_set_field(-3, "next")?;
    lua.push_named("pairs", pairs, None, 1)?;
    lua.raw_set_field(-2, "pairs")?;
    lua.push_builtin(ipairs_step, Builtin::IpairsStep, 0)?;
    lua.push_named("ipairs", ipairs, None, 1)?;
    lua.raw_set_field(-2, "ipairs")
}

fn next(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    lua.set_top(2);
    if lua.next(1)? {
        return Ok(2);
    }
    lua.push_nil();
    Ok(1)
}

fn pairs(lua: &mut Lua) -> Result<usize> {
    if is_dialect(lua, LUA54) {
        lua.check_any(1)?;
    }
    if is_dialect(lua, LUA54 | LUA52)
        && !lua.is_none(1)
        && lua.get_metafield(1, "__pairs")? != Type::Nil
    {
        return call_iterator_metamethod(lua);
    }
    if !is_dialect(lua, LUA54) {
        lua.check_type(1, Type::Table)?;
    }
    lua.push_value(upvalue_index(1));
    lua.push_value(1);
    lua.push_nil();
    Ok(3)
}

fn ipairs(lua: &mut Lua) -> Result<usize> {
    if is_dialect(lua, LUA54) {
        lua.check_any(1)?;
    } else if is_dialect(lua, LUA52)
        && !lua.is_none(1)
        && lua.get_metafield(1, "__ipairs")? != Type::Nil
    {
        return call_iterator_metamethod(lua);
    } else {
        lua.check_type(1, Type::Table)?;
    }
    lua.push_value(upvalue_index(1));
    lua.push_value(1);
    lua.push_integer(0);
    Ok(3)
}

fn call_iterator_metamethod(lua: &mut Lua) -> Result<usize> {
    fn three_results(_: &mut Lua, _: Outcome, _: isize) -> Result<usize> {
        Ok(3)
    }
    lua.push_value(1);
    lua.call_then(1, 3, 0, three_results)
}

fn ipairs_step(lua: &mut Lua) -> Result<usize> {
    let index = lua.check_integer(2)?.wrapping_add(1);
    if is_dialect(lua, LUA54) {
        lua.push_integer(index);
        return Ok(if lua.get_index(1, index)? == Type::Nil { 1 } else { 2 });
    }
    lua.check_type(1, Type::Table)?;
    lua.push_integer(index);
    Ok(match lua.raw_get_index(1, index) {
        Type::Nil => usize::from(is_dialect(lua, LUA52)),
        _ => 2,
    })
}
