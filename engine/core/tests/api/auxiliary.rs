//! Libraries, references, metafields and string buffers.

use moonyard_engine::Dialect::*;
use moonyard_engine::*;

use crate::states::*;

const FUNCTIONS: &[(&str, NativeFn)] = &[("first", |lua| {
    lua.push_value(upvalue_index(1));
    Ok(1)
})];

#[test]
fn libraries_are_made_and_found_again() -> Result<()> {
    let lua = &mut state(Lua54);
    lua.new_library_table(FUNCTIONS)?;
    lua.push_integer(5);
    lua.set_functions(FUNCTIONS, 1)?;
    holds(lua, "table");
    lua.set_global("shared")?;
    let open: NativeFn = |lua| {
        note(shown(lua));
        lua.new_library(FUNCTIONS).map(|()| 1)
    };
    lua.require_library("once", open, true)?;
    lua.require_library("once", open, false)?;
    assert!(lua.raw_equal(1, 2)? && notes() == "once");
    assert!(!lua.get_subtable(-1, "part")? && lua.get_subtable(1, "part")?);
    drains(lua, "table table table table");
    lua.register_library(Some("a.b"), FUNCTIONS)?;
    lua.register_library(None, FUNCTIONS)?;
    lua.register_library(Some("a.b"), &[])?;
    assert!(lua.raw_equal(1, 2)?);
    drains(lua, "table table");
    run(lua, "return shared.first(), once.first, a.b.first");
    drains(lua, "5 function function");
    raises(lua, "name conflict for module 'yield'", |lua| {
        lua.register_library(Some("yield"), FUNCTIONS)
    });
    assert_eq!(lua.find_table(GLOBALS, "a.b.first.deeper", 0)?, Err("first.deeper"));
    assert_eq!(lua.find_table(GLOBALS, "a.c.d", 0)?, Ok(()));
    run(lua, "return a.c.d");
    assert!(lua.raw_equal(1, 2)? && lua.top() == 2);
    Ok(())
}

#[test]
fn references_are_unique_and_reused() -> Result<()> {
    let lua = &mut holding(Lua54, "{}, 'a', 'b', nil");
    assert_eq!([lua.reference(1)?, lua.reference(1)?, lua.reference(-2)?], [NIL_REFERENCE, 1, 2]);
    lua.unreference(-1, 1)?;
    lua.unreference(1, NO_REFERENCE)?;
    run(lua, "return 'd', 'c'");
    assert_eq!([lua.reference(1)?, lua.reference(1)?], [1, 3]);
    drains(lua, "table");
    run(lua, "return {'pinned'}");
    let pinned = lua.pin(-1)?;
    assert!(pinned > REGISTRY_GLOBALS);
    drains(lua, "table");
    lua.collect_garbage()?;
    assert_eq!((lua.get_pinned(pinned), lua.get_pinned(NIL_REFERENCE)), (Type::Table, Type::Nil));
    lua.get_index(1, 1)?;
    lua.unpin(pinned)?;
    holds(lua, "table nil pinned");
    assert_eq!(lua.pin(3)?, pinned);
    Ok(())
}

#[test]
fn metafields_are_pushed_only_when_present() -> Result<()> {
    let lua = &mut holding(Lua54, "{}, {__name = 'Point', size = function() return 3 end}");
    assert_eq!(lua.get_metafield(1, "size")?, Type::Nil);
    lua.set_metatable(1)?;
    assert_eq!(
        (lua.get_metafield(1, "absent")?, lua.get_metafield(-1, "__name")?),
        (Type::Nil, Type::String)
    );
    assert!(!lua.call_meta(1, "absent")? && lua.call_meta(-2, "size")?);
    holds(lua, "table Point 3");
    assert!(text(lua.to_display(1)?).starts_with("Point: 0x") && lua.top() == 4);
    assert_eq!([1, 9].map(|index| text(lua.display_type_name(index))), ["Point", "no value"]);
    run(lua, "return {__tostring = function() return {} end}");
    lua.set_metatable(1)?;
    raises(lua, "'__tostring' must return a string", |lua| lua.to_display(1));
    Ok(())
}

#[test]
fn a_string_buffer_uses_no_slot_and_gives_its_memory_back() -> Result<()> {
    let lua = &mut holding(Lua54, "true, 12");
    let mut buffer = lua.string_buffer();
    buffer.reserve(lua, 5000)?;
    buffer.add(lua, b"a")?;
    buffer.add_byte(lua, b'b')?;
    buffer.add_value(lua)?;
    buffer.add_display(lua, -1)?;
    buffer.add_zeroed(lua, 4)?.copy_from_slice(b"wxyz");
    buffer.truncate(buffer.len() - 2);
    buffer.add_replaced(lua, b"?;??", b"?", b"ok")?;
    holds(lua, "true");
    let before = lua.gc_count();
    buffer.push_result(lua)?;
    assert!(lua.gc_count() < before);
    drains(lua, "true ab12truewxok;okok");
    assert_eq!(text(lua.push_replaced(b"aaab", b"aa", b"-")?), "-ab");
    lua.push_replaced(b"ab", b"", b"-")?;
    lua.push_replaced(b"a", b"ab", b"-")?;
    holds(lua, "-ab ab a");
    Ok(())
}
