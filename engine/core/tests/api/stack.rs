//! Indices, moving values about, pushing them, and slots that are to be closed.

use moonyard_engine::Dialect::*;
use moonyard_engine::*;

use crate::states::*;

#[test]
fn values_move_as_the_references_say() -> Result<()> {
    let lua = &mut holding(Lua54, "1, 2, 3, 4");
    assert_eq!((lua.top(), lua.abs_index(-1), lua.abs_index(REGISTRY)), (4, 4, REGISTRY));
    lua.push_value(-3);
    holds(lua, "1 2 3 4 2");
    lua.rotate(2, 2);
    holds(lua, "1 4 2 2 3");
    lua.rotate(1, -2);
    holds(lua, "2 2 3 1 4");
    lua.insert(1);
    holds(lua, "4 2 2 3 1");
    lua.remove(-3);
    holds(lua, "4 2 3 1");
    lua.replace(2)?;
    holds(lua, "4 1 3");
    lua.copy(1, -1)?;
    holds(lua, "4 1 4");
    lua.set_top(5);
    holds(lua, "4 1 4 nil nil");
    lua.set_top(-3);
    holds(lua, "4 1 4");
    lua.pop(2);
    holds(lua, "4");
    Ok(())
}

#[test]
fn misuse_is_refused_by_name() {
    panics("index 3 is not on the stack", || holding(Lua54, "1").remove(3));
    panics("index -2 is not on the stack", || holding(Lua54, "1").type_of(-2));
    panics("popped more", || holding(Lua54, "1").pop(2));
    panics("not a table", || holding(Lua54, "1").raw_get_index(1, 1));
    panics("call check_stack", || state(Lua54).set_top(10_000));
}

#[test]
fn the_stack_grows_on_request_up_to_its_limit() -> Result<()> {
    let lua = &mut state(Lua54);
    assert!(lua.check_stack(5000)?);
    lua.collect_garbage()?;
    lua.set_top(5000);
    assert!(!lua.check_stack(2_000_000)? && !lua.check_stack(usize::MAX)?);
    raises(lua, "stack overflow (pieces)", |lua| lua.ensure_stack(2_000_000, "pieces"));
    assert_eq!(lua.top(), 5000);
    Ok(())
}

#[test]
fn each_push_adds_one_value() -> Result<()> {
    let lua = &mut state(Luau);
    lua.push_nil();
    lua.push_boolean(true);
    lua.push_integer(-3);
    lua.push_unsigned(u32::MAX);
    lua.push_number(0.5);
    lua.push_numeral(Number::Integer(7));
    lua.push_string("a\0b")?;
    assert_eq!(text(lua.push_format(format_args!("{}%", 5))?), "5%");
    drains(lua, "nil true -3 4294967295 0.5 7 a\0b 5%");
    lua.push_light_userdata(1);
    lua.push_vector([1.0; 3])?;
    lua.new_buffer(3)?;
    lua.push_global_table();
    lua.push_function(|_| Ok(0))?;
    assert!(lua.push_thread());
    lua.new_table()?;
    holds(lua, "userdata vector buffer table function thread table");
    Ok(())
}

#[test]
fn a_closure_takes_its_upvalues_and_rollback_restores_them() -> Result<()> {
    let lua = &mut holding(Lua54, "'kept', 10, 'second'");
    let count: NativeFn = |lua| {
        assert!(
            lua.is_none(upvalue_index(3))
                && is_pseudo_index(upvalue_index(1))
                && !is_pseudo_index(-1)
        );
        lua.push_integer(lua.to_integer(upvalue_index(1)).unwrap() + 1);
        lua.copy(-1, upvalue_index(1))?;
        lua.push_value(upvalue_index(2));
        Ok(2)
    };
    lua.push_closure(count, 2)?;
    holds(lua, "kept function");
    lua.set_global("count")?;
    let clean = lua.checkpoint()?;
    for _ in 0..2 {
        run(lua, "count() return count()");
        holds(lua, "kept 12 second");
        lua.rollback(clean);
    }
    Ok(())
}

const CLOSABLE: &str =
    "{__close = function(self, error) log = (log or '') .. self[1] .. (error or '') end}";

fn push_closable(lua: &mut Lua, name: &str) -> Result<()> {
    run(lua, &format!("return {{'{name}'}}, {CLOSABLE}"));
    lua.set_metatable(-2)?;
    lua.to_close(-1)
}

#[test]
fn marked_slots_close_in_reverse_order_however_they_go() -> Result<()> {
    let lua = &mut state(Lua54);
    for name in ["a", "b", "c", "d"] {
        push_closable(lua, name)?;
    }
    lua.close_slot(-1)?;
    holds(lua, "table table table nil");
    lua.pop_closing(2)?;
    holds(lua, "table table");
    lua.set_top_closing(0)?;
    lua.get_global("log")?;
    drains(lua, "dcba");
    lua.register_function("returns", |lua| push_closable(lua, "e").map(|()| 0))?;
    lua.register_function("fails", |lua| {
        push_closable(lua, "f")?;
        lua.push_string("!")?;
        Err(lua.error())
    })?;
    run(lua, "returns() pcall(fails) return log");
    drains(lua, "dcbaef!");
    raises(lua, "variable '?' got a non-closable value", |lua| {
        lua.push_integer(1);
        lua.to_close(-1)
    });
    push_closable(lua, "g")?;
    panics("still to be closed", || lua.pop(1));
    Ok(())
}
