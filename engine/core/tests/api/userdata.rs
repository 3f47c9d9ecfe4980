//! Userdata, their tags and destructors, atoms and namecall.

use moonyard_engine::Dialect::*;
use moonyard_engine::*;

use crate::states::*;

#[test]
fn a_userdata_keeps_its_value_and_user_values() -> Result<()> {
    let lua = &mut state(Lua54);
    lua.new_userdata(5u32, 6, 1)?;
    run(lua, "return {'kept'}, 'lost'");
    assert!(!lua.set_user_value(1, 2)? && lua.set_user_value(1, 1)?);
    let clean = lua.checkpoint()?;
    *lua.to_userdata_mut::<u32>(1)?.unwrap() += 1;
    lua.push_nil();
    lua.set_user_value(1, 1)?;
    lua.set_userdata_tag(1, 9)?;
    assert_eq!(
        (lua.to_userdata::<u32>(1), lua.to_userdata::<u8>(1), lua.raw_len(1)),
        (Some(&6), None, 10)
    );
    lua.rollback(clean);
    assert_eq!(
        (
            lua.to_userdata_tagged::<u32>(1, 0).copied(),
            lua.get_user_value(1, 1),
            lua.get_user_value(1, 0)
        ),
        (Some(5), Type::Table, Type::None)
    );
    holds(lua, "userdata table nil");
    Ok(())
}

#[test]
fn a_named_metatable_tells_kinds_apart() -> Result<()> {
    let lua = &mut state(Lua54);
    assert!(lua.new_metatable("Point")? && !lua.new_metatable("Point")?);
    assert_eq!(lua.get_named_metatable("Line")?, Type::Nil);
    drains(lua, "table table nil");
    lua.new_userdata(1u8, 0, 0)?;
    assert_eq!(lua.test_userdata::<u8>(-1, "Point")?, None);
    lua.set_named_metatable("Point")?;
    assert_eq!(lua.check_userdata::<u8>(-1, "Point")?, &1);
    raises(lua, "bad argument #1 (Line expected, got Point)", |lua| {
        lua.check_userdata::<u8>(1, "Line").copied()
    });
    holds(lua, "userdata");
    Ok(())
}

#[test]
fn a_tag_keeps_its_metatable_alive_until_rollback() -> Result<()> {
    let lua = &mut state(Luau);
    let clean = lua.checkpoint()?;
    run(lua, "return {__type = 'Point', __index = {x = 4}}");
    lua.set_userdata_metatable(7)?;
    lua.collect_garbage()?;
    lua.new_userdata_with_metatable(1u8, 0, 7)?;
    lua.new_userdata_tagged(2u8, 0, 8)?;
    lua.get_field(1, "x")?;
    assert_eq!([1, 2, 3].map(|index| lua.userdata_tag(index)), [Some(7), Some(8), None]);
    assert_eq!(
        (lua.to_userdata_tagged::<u8>(2, 7), text(lua.userdata_name(8))),
        (None, "userdata".into())
    );
    assert_eq!(lua.check_userdata_tagged::<u8>(1, 7)?, &1);
    raises(lua, "bad argument #2 (Point expected, got userdata)", |lua| {
        lua.check_userdata_tagged::<u8>(2, 7).copied()
    });
    assert_eq!(lua.get_userdata_metatable(7), Type::Table);
    holds(lua, "userdata userdata 4 table");
    raises(lua, "userdata tag 7 already has a metatable", |lua| lua.set_userdata_metatable(7));
    lua.rollback(clean);
    assert_eq!(lua.get_userdata_metatable(7), Type::Nil);
    panics("has no metatable", || lua.new_userdata_with_metatable((), 0, 7));
    Ok(())
}

struct DropLogger(&'static str);

impl Drop for DropLogger {
    fn drop(&mut self) {
        note(format!("drop {}", self.0));
    }
}

#[test]
fn a_destructor_runs_once_however_its_userdata_ends() -> Result<()> {
    let mut lua = state(Luau);
    lua.new_userdata_tagged(DropLogger("last"), 0, 1)?;
    lua.set_userdata_destructor(
        1,
        Some(|_, value| note(value.downcast_ref::<DropLogger>().unwrap().0)),
    );
    assert!(lua.userdata_destructor(1).is_some() && lua.userdata_destructor(2).is_none());
    let clean = lua.checkpoint()?;
    lua.new_userdata_tagged(DropLogger("collected"), 0, 1)?;
    lua.new_userdata(DropLogger("untagged"), 0, 0)?;
    lua.pop(2);
    lua.collect_garbage()?;
    assert_eq!(notes(), "collected, drop collected, drop untagged");
    lua.new_userdata_tagged(DropLogger("undone"), 0, 1)?;
    lua.set_userdata_tag(1, 2)?;
    lua.rollback(clean);
    assert_eq!(notes(), "undone, drop undone");
    lua.set_userdata_destructor(1, None);
    lua.rollback(clean);
    lua.close();
    assert_eq!(notes(), "last, drop last");
    Ok(())
}

#[test]
fn light_userdata_differ_by_tag_and_can_be_named() -> Result<()> {
    let lua = &mut state(Luau);
    lua.set_light_userdata_name(255, "Handle")?;
    raises(lua, "light userdata tag 255 already has a name", |lua| {
        lua.set_light_userdata_name(255, "Other")
    });
    load(
        lua,
        "local a, b, c = ... return a == b, a == c, ({[a] = 1})[b], ({[a] = 1})[c], pcall(a)",
    );
    for tag in [255, 0, 255] {
        lua.push_light_userdata_tagged(5, tag);
    }
    assert_eq!([1, 2, 3].map(|index| lua.light_userdata_tag(index)), [None, Some(255), Some(0)]);
    assert_eq!([2, 3].map(|index| lua.to_light_userdata_tagged(index, 255)), [Some(5), None]);
    assert_eq!((lua.light_userdata_name(255), lua.light_userdata_name(0)), (Some("Handle"), None));
    lua.call(3, MULTIPLE)?;
    holds(lua, "false true nil 1 false attempt to call a Handle value");
    Ok(())
}

#[test]
fn a_string_is_given_its_atom_once() -> Result<()> {
    let lua = &mut holding(Luau, "'size', 'other', 1");
    lua.callbacks_mut().assign_atom = Some(|_, name| {
        note(text(name));
        (name == b"size").then_some(3)
    });
    let mut atoms = Vec::new();
    for index in [1, 2, 3, 1] {
        atoms.push(lua.to_string_atom(index)?.map(|name| name.atom));
    }
    assert_eq!(atoms, [Some(Some(3)), Some(None), None, Some(Some(3))]);
    assert_eq!(notes(), "size, other");
    holds(lua, "size other 1");
    Ok(())
}

#[test]
fn namecall_comes_before_index_and_knows_the_method() -> Result<()> {
    let lua = &mut state(Luau);
    lua.new_userdata((), 0, 0)?;
    run(lua, "return {__index = {a = function() return 'indexed' end}}");
    lua.push_function(|lua| {
        let name = lua.namecall_atom()?.map_or("none".into(), |name| text(name.bytes));
        lua.push_format(format_args!("{name}/{}", lua.top())).map(|_| 1)
    })?;
    lua.push_value(-1);
    lua.set_global("direct")?;
    lua.set_field(-2, "__namecall")?;
    lua.set_metatable(1)?;
    lua.set_global("object")?;
    run(
        lua,
        "object:a() direct() return object:a(object:b(), 1), object.a(), direct(), (function() return object:c() end)()",
    );
    holds(lua, "a/3 indexed none/0 c/1");
    Ok(())
}
