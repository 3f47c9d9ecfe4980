//! Tables, metatables, environments and read-only tables.

use moonyard_engine::Dialect::*;
use moonyard_engine::*;

use crate::states::*;

#[test]
fn gets_push_one_value_and_sets_pop_theirs() -> Result<()> {
    let lua = &mut state(Lua54);
    lua.create_table(4, 4)?;
    run(lua, "return 'k', 1, 2, 3, 'r', 4, 5, 6, 7, 8, 9");
    lua.set_global("g")?;
    lua.raw_set_pointer_tagged(1, 77, 3)?;
    lua.raw_set_pointer(1, 77)?;
    lua.raw_set_index(1, 2)?;
    lua.raw_set_field(1, "rf")?;
    lua.raw_set(1)?;
    lua.set_index(1, 1)?;
    lua.set_field(-4, "f")?;
    lua.set_table(-3)?;
    holds(lua, "table");
    lua.push_string("k")?;
    assert_eq!(lua.get_table(-2)?, Type::Number);
    lua.get_field(1, "f")?;
    lua.get_index(1, 1)?;
    lua.push_string("r")?;
    lua.raw_get(1)?;
    lua.raw_get_field(-5, "rf")?;
    lua.raw_get_index(1, 2);
    lua.raw_get_pointer(-7, 77)?;
    lua.raw_get_pointer_tagged(1, 77, 3)?;
    lua.get_global("g")?;
    assert_eq!(lua.raw_get_pointer_tagged(1, 77, 4)?, Type::Nil);
    holds(lua, "table 1 2 3 4 5 6 7 8 9 nil");
    Ok(())
}

#[test]
fn only_the_raw_forms_skip_metamethods() -> Result<()> {
    let lua = &mut holding(
        Lua54,
        "{}, {__index = function(_, k) return k end, __newindex = function(_, k) set = k end}",
    );
    assert!(!lua.get_metatable(1));
    lua.set_metatable(1)?;
    lua.get_field(1, "a")?;
    lua.get_index(1, 2)?;
    lua.raw_get_field(1, "a")?;
    lua.push_nil();
    lua.set_index(1, 5)?;
    lua.get_global("set")?;
    assert!(lua.get_metatable(1));
    holds(lua, "table a 2 nil 5 table");
    lua.push_nil();
    lua.set_metatable(1)?;
    assert!(!lua.get_metatable(1));
    raises(lua, "attempt to index a nil value", |lua| lua.get_field(4, "x"));
    raises(lua, "table index is nil", |lua| {
        lua.push_nil();
        lua.push_integer(1);
        lua.raw_set(1)
    });
    Ok(())
}

#[test]
fn both_ways_of_iterating_visit_every_pair() -> Result<()> {
    let lua = &mut holding(Luau, "{10, x = 20}, nil");
    assert!(lua.next(1)?);
    holds(lua, "table 1 10");
    lua.pop(1);
    assert!(lua.next(1)?);
    holds(lua, "table x 20");
    lua.pop(1);
    assert!(!lua.next(1)?);
    holds(lua, "table");
    raises(lua, "invalid key to 'next'", |lua| {
        lua.push_string("y")?;
        lua.next(1)
    });
    let mut position = 0;
    while let Some(next) = lua.raw_iter(1, position)? {
        position = next;
    }
    holds(lua, "table 1 10 x 20");
    Ok(())
}

#[test]
fn a_clone_is_writable_and_apart_from_its_original() -> Result<()> {
    let lua = &mut holding(Luau, "{1, 2, x = 3}");
    lua.set_readonly(1, true)?;
    lua.clone_table(1)?;
    assert!(lua.is_readonly(1) && !lua.is_readonly(2));
    raises(lua, "attempt to modify a readonly table", |lua| lua.clear_table(1));
    raises(lua, "attempt to modify a readonly table", |lua| {
        lua.push_nil();
        lua.raw_set_pointer(1, 1)
    });
    lua.set_readonly(1, false)?;
    lua.clear_table(1)?;
    lua.get_field(1, "x")?;
    lua.get_field(2, "x")?;
    holds(lua, "table table nil 3");
    Ok(())
}

#[test]
fn a_sandboxed_thread_writes_only_its_own_globals() -> Result<()> {
    let lua = &mut state(Luau);
    run(lua, "library = {}");
    lua.sandbox()?;
    assert!(lua.is_safe_env(GLOBALS));
    raises(lua, "attempt to modify a readonly table", |lua| {
        lua.push_nil();
        lua.set_global("library")
    });
    let thread = lua.new_thread()?;
    lua.with_thread(thread, |lua| {
        lua.sandbox_thread()?;
        run(lua, "own = 1 return own, pcall(function() library.x = 1 end)");
        lua.set_safe_env(GLOBALS, false)
    })?;
    assert_eq!(stack_of(lua, thread), "1 false test:1: attempt to modify a readonly table");
    lua.get_global("own")?;
    holds(lua, "thread nil");
    Ok(())
}

#[test]
fn functions_threads_and_userdata_have_environments() -> Result<()> {
    let lua = &mut holding(Lua51, "function() return x end, 1");
    lua.new_thread()?;
    lua.new_userdata((), 0, 0)?;
    lua.push_function(|lua| lua.get_field(ENVIRONMENT, "x").map(|_| 1))?;
    for index in 1..=5 {
        run(lua, "return {x = 'own'}");
        assert_eq!(lua.set_environment(index)?, index != 2);
        lua.get_environment(index);
        assert_eq!((lua.is_table(-1), lua.top()), (index != 2, 6));
        lua.pop(1);
    }
    lua.call(0, 1)?;
    lua.push_value(1);
    lua.call(0, 1)?;
    holds(lua, "function 1 thread userdata own own");
    Ok(())
}

#[test]
fn a_cloned_function_shares_upvalues_but_not_its_environment() -> Result<()> {
    let lua = &mut state(Luau);
    run(lua, "x = 'global' local n = 0 return function() n += 1 return n, x end, {x = 'own'}");
    lua.set_environment(1)?;
    lua.clone_function(-1)?;
    assert!(!lua.raw_equal(1, 2)?);
    lua.call(0, 2)?;
    lua.push_value(1);
    lua.call(0, 2)?;
    holds(lua, "function 1 global 2 own");
    panics("not a Lua function", || lua.clone_function(2));
    Ok(())
}
