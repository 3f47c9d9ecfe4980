//! Looking at values, and applying operators to them.

use moonyard_engine::Dialect::*;
use moonyard_engine::*;

use crate::states::*;

#[test]
fn each_predicate_accepts_its_own_types() -> Result<()> {
    let lua = &mut holding(Lua54, "nil, false, 1, 1.5, '0x10', 'x', {}, function() end, yield");
    lua.push_thread();
    lua.new_userdata((), 0, 0)?;
    lua.push_light_userdata(7);
    lua.push_vector([1.0, 2.0, 3.0])?;
    lua.new_buffer(2)?;
    let accepted = |test: fn(&Lua, i32) -> bool| {
        (1..=15).filter(|&index| test(lua, index)).collect::<Vec<_>>()
    };
    assert_eq!(accepted(Lua::is_none), [15]);
    assert_eq!(accepted(Lua::is_nil), [1]);
    assert_eq!(accepted(Lua::is_none_or_nil), [1, 15]);
    assert_eq!(accepted(Lua::is_boolean), [2]);
    assert_eq!(accepted(Lua::is_integer), [3]);
    assert_eq!(accepted(Lua::is_number), [3, 4, 5]);
    assert_eq!(accepted(Lua::is_string), [3, 4, 5, 6]);
    assert_eq!(accepted(Lua::is_table), [7]);
    assert_eq!(accepted(Lua::is_function), [8, 9]);
    assert_eq!(accepted(Lua::is_lua_function), [8]);
    assert_eq!(accepted(Lua::is_native_function), [9]);
    assert_eq!(accepted(|lua, index| lua.to_native_function(index).is_some()), [9]);
    assert_eq!(accepted(Lua::is_thread), [10]);
    assert_eq!(accepted(Lua::is_userdata), [11, 12]);
    assert_eq!(accepted(Lua::is_light_userdata), [12]);
    assert_eq!(accepted(Lua::is_vector), [13]);
    assert_eq!(accepted(Lua::is_buffer), [14]);
    assert_eq!(accepted(|lua, index| !lua.to_boolean(index)), [1, 2, 15]);
    assert_eq!(
        accepted(|lua, index| lua.to_pointer(index).is_some()),
        [5, 6, 7, 8, 9, 10, 11, 12, 14]
    );
    assert_eq!(
        (lua.type_of(12), lua.type_name(15), Type::Buffer.name()),
        (Type::LightUserdata, "no value", "buffer")
    );
    assert_eq!(
        (lua.to_light_userdata(12), lua.to_vector(13), lua.to_buffer(14)),
        (Some(7), Some([1.0, 2.0, 3.0]), Some(&[0, 0][..]))
    );
    assert_eq!([5, 7, 14, 3].map(|index| lua.raw_len(index)), [4, 0, 2, 0]);
    assert_eq!(lua.top(), 14);
    Ok(())
}

#[test]
fn conversions_follow_the_dialect() -> Result<()> {
    for (dialect, truncated) in [(Lua54, None), (Lua52, Some(1)), (Lua51, Some(1)), (Luau, Some(1))]
    {
        let lua = &mut holding(dialect, "1.5, ' 0x10 ', {}, -1");
        assert_eq!([1, 2, 3].map(|index| lua.to_integer(index)), [truncated, Some(16), None]);
        assert_eq!([1, 2, 3].map(|index| lua.to_number(index)), [Some(1.5), Some(16.0), None]);
        assert_eq!([4, 3].map(|index| lua.to_unsigned(index)), [Some(u32::MAX), None]);
        assert_eq!(lua.to_bytes(-4)?.map(text), Some("1.5".into()));
        assert!(lua.to_bytes(3)?.is_none() && lua.type_of(1) == Type::String && lua.top() == 4);
    }
    assert_eq!(
        [3.0, 0.5, 2f64.powi(63), f64::NAN].map(number_to_integer),
        [Some(3), None, None, None]
    );
    Ok(())
}

#[test]
fn operators_pop_their_operands_and_use_metamethods() -> Result<()> {
    let lua = &mut holding(Lua54, "7, 2, 3");
    lua.arith(Arithmetic::Power)?;
    holds(lua, "7 8");
    lua.arith(Arithmetic::Negate)?;
    holds(lua, "7 -8");
    assert!(lua.compare(2, 1, Comparison::Less)? && !lua.compare(1, 9, Comparison::Equal)?);
    lua.concat(0)?;
    lua.concat(3)?;
    lua.len(1)?;
    drains(lua, "7-8.0 5");
    run(
        lua,
        "local function f() return 9 end return {}, {}, {__add = f, __concat = f, __len = f, __eq = f}",
    );
    lua.set_metatable(1)?;
    assert!(
        lua.compare(1, 2, Comparison::Equal)? && !lua.raw_equal(1, 2)? && lua.raw_equal(1, -2)?
    );
    assert_eq!(lua.length(1)?, 9);
    raises(lua, "attempt to compare two table values", |lua| lua.compare(1, 2, Comparison::Less));
    raises(lua, "attempt to perform arithmetic on a table value", |lua| {
        lua.push_value(2);
        lua.arith(Arithmetic::Negate)
    });
    raises(lua, "attempt to get length of a nil value", |lua| lua.len(5));
    lua.push_value(1);
    lua.arith(Arithmetic::Add)?;
    holds(lua, "table 9");
    lua.concat(2)?;
    holds(lua, "9");
    assert!(lua.string_to_number(b"1e2")? && !lua.string_to_number(b"1e")?);
    holds(lua, "9 100");
    Ok(())
}
