//! Checking a native function's arguments.

use moonyard_engine::Dialect::*;
use moonyard_engine::*;

use crate::states::*;

/// What `f(arguments)` returns or raises.
fn outcome(dialect: Dialect, function: NativeFn, arguments: &str) -> String {
    let lua = &mut state(dialect);
    lua.register_function("f", function).unwrap();
    load(lua, &format!("local results = {{f({arguments})}} return results[1]"));
    _ = lua.pcall(0, 1, 0).unwrap();
    shown(lua)
}

#[test]
fn checks_give_the_argument_and_leave_the_stack() -> Result<()> {
    let lua = &mut holding(Luau, "'12', -1, false, 'two', nil");
    lua.push_vector([1.0; 3])?;
    lua.new_buffer(1)?;
    lua.check_any(5)?;
    lua.check_type(3, Type::Boolean)?;
    lua.arg_check(true, 1, "")?;
    lua.arg_expected(true, 1, "")?;
    assert_eq!(
        (lua.check_integer(1)?, lua.check_number(1)?, lua.check_unsigned(2)?),
        (12, 12.0, u32::MAX)
    );
    assert_eq!(
        (lua.check_boolean(3)?, lua.check_vector(6)?, text(lua.check_string(4)?)),
        (false, [1.0; 3], "two".into())
    );
    lua.check_buffer_mut(7)?[0] = 5;
    assert_eq!(lua.check_buffer(7)?, [5]);
    assert_eq!(
        (lua.check_option(4, None, &["one", "two"])?, lua.check_option(5, Some("one"), &["one"])?),
        (1, 0)
    );
    assert_eq!(
        (
            lua.opt_integer(1, 0)?,
            lua.opt_integer(5, 3)?,
            lua.opt_number(9, 0.5)?,
            lua.opt_unsigned(5, 4)?
        ),
        (12, 3, 0.5, 4)
    );
    assert_eq!(
        (lua.opt_boolean(3, true)?, lua.opt_boolean(9, true)?, lua.opt_vector(5, [2.0; 3])?),
        (false, true, [2.0; 3])
    );
    assert!(lua.opt_string(5)?.is_none() && lua.opt(1, Lua::check_integer)? == Some(12));
    holds(lua, "12 -1 false two nil vector buffer");
    Ok(())
}

#[test]
fn a_wrong_argument_is_named_with_its_function() {
    let cases: &[(NativeFn, &str, &str)] = &[
        (|lua| lua.check_integer(1).map(|_| 0), "1.5", "number has no integer representation"),
        (|lua| lua.check_number(1).map(|_| 0), "", "number expected, got no value"),
        (|lua| lua.check_unsigned(1).map(|_| 0), "'x'", "number expected, got string"),
        (|lua| lua.check_string(1).map(|_| 0), "{}", "string expected, got table"),
        (|lua| lua.check_boolean(1).map(|_| 0), "1", "boolean expected, got number"),
        (|lua| lua.check_vector(1).map(|_| 0), "1", "vector expected, got number"),
        (|lua| lua.check_buffer(1).map(|_| 0), "'x'", "buffer expected, got string"),
        (|lua| lua.check_any(1).map(|()| 0), "", "value expected"),
        (|lua| lua.check_type(1, Type::Table).map(|()| 0), "nil", "table expected, got nil"),
        (|lua| lua.check_option(1, None, &["a"]).map(|_| 0), "'b'", "invalid option 'b'"),
        (|lua| lua.check_userdata::<u8>(1, "File").map(|_| 0), "1", "File expected, got number"),
        (|lua| lua.opt_integer(1, 0).map(|_| 0), "false", "number expected, got boolean"),
        (|lua| lua.opt_boolean(1, true).map(|_| 0), "0", "boolean expected, got number"),
        (|lua| lua.arg_check(false, 1, "too big").map(|()| 0), "1", "too big"),
        (|lua| lua.arg_expected(false, 1, "point").map(|()| 0), "1", "point expected, got number"),
        (|lua| Err(lua.arg_error(1, "odd")), "1", "odd"),
    ];
    for &(function, arguments, problem) in cases {
        assert_eq!(
            outcome(Lua54, function, arguments),
            format!("test:1: bad argument #1 to 'f' ({problem})")
        );
    }
}

#[test]
fn luau_words_argument_errors_its_own_way() {
    let function: NativeFn = |lua| Err(lua.type_error(1, "point"));
    assert_eq!(
        outcome(Luau, function, "1"),
        "test:1: invalid argument #1 to 'f' (point expected, got number)"
    );
    assert_eq!(outcome(Luau, function, ""), "test:1: missing argument #1 to 'f' (point expected)");
}
