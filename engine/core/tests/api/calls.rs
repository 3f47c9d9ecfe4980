//! Loading, dumping, calling, and errors.

use moonyard_engine::Dialect::*;
use moonyard_engine::*;

use crate::states::*;

#[test]
fn a_call_replaces_the_function_and_arguments_with_results() -> Result<()> {
    let lua = &mut holding(Lua54, "function(...) return ... end");
    for (results, expected) in
        [(0, "function"), (1, "function 1"), (3, "function 1 2 nil"), (MULTIPLE, "function 1 2")]
    {
        lua.push_value(1);
        lua.push_integer(1);
        lua.push_integer(2);
        lua.call(2, results)?;
        holds(lua, expected);
        lua.set_top(1);
    }
    raises(lua, "attempt to call a nil value", |lua| {
        lua.push_nil();
        lua.call(0, 0)
    });
    Ok(())
}

#[test]
fn a_protected_call_leaves_one_error_value() -> Result<()> {
    let lua = &mut holding(Lua54, "function(message) return '<' .. message .. '>' end");
    lua.push_function(|lua| Err(lua.raise("no")))?;
    lua.push_nil();
    assert_eq!(lua.pcall(1, 3, 1)?, Err(Error::Runtime));
    drains(lua, "function <no>");
    run(lua, "return function() return nil + 1 end");
    lua.push_value(1);
    assert_eq!(lua.pcall(0, 0, -2)?, Err(Error::Handler));
    drains(lua, "function error in error handling");
    let echo: NativeFn =
        |lua| if lua.to_light_userdata(1) == Some(0) { Ok(1) } else { Err(lua.error()) };
    assert_eq!(lua.pcall_native(echo, 0)?, Ok(()));
    holds(lua, "");
    assert_eq!(lua.pcall_native(echo, 1)?, Err(Error::Runtime));
    drains(lua, "userdata");
    lua.register_function("here", |lua| {
        lua.push_where(1)?;
        lua.push_where(0).map(|()| 2)
    })?;
    run(lua, "\nlocal a, b = here() return a .. '|' .. b");
    holds(lua, "test:2: |");
    Ok(())
}

#[test]
fn the_panic_handler_sees_only_what_nothing_catches() -> Result<()> {
    let lua = &mut state(Lua54);
    assert!(lua.at_panic(Some(|lua, error| note(format!("{error}: {}", shown(lua))))).is_none());
    run(lua, "pcall(nil)");
    raises(lua, "caught", |lua| Err::<(), _>(lua.raise("caught")));
    load(lua, "return {} .. 1");
    assert_eq!(lua.call(0, 0), Err(Error::Runtime));
    assert_eq!(notes(), "runtime error: test:1: attempt to concatenate a table value");
    lua.push_error();
    drains(lua, "test:1: attempt to concatenate a table value");
    assert_eq!(lua.len(1), Err(Error::Runtime));
    assert_eq!(lua.new_buffer(usize::MAX), Err(Error::Memory));
    assert_eq!(
        notes(),
        "runtime error: attempt to get length of a nil value, not enough memory: not enough memory"
    );
    holds(lua, "");
    Ok(())
}

#[test]
fn loading_pushes_a_function_or_a_message() -> Result<()> {
    let lua = &mut state(Lua54);
    assert_eq!(lua.load_string("x =")?, Err(Error::Syntax));
    drains(lua, "[string \"x =\"]:1: unexpected symbol near <eof>");
    assert_eq!(lua.load(b"", b"", LoadMode::Binary)?, Err(Error::Syntax));
    drains(lua, "attempt to load a text chunk (mode is 'b')");
    assert_eq!(
        (lua.do_string("return 1, 2")?, lua.do_string("x()")?),
        (Ok(()), Err(Error::Runtime))
    );
    drains(lua, "1 2 [string \"x()\"]:1: attempt to call a nil value (global 'x')");
    let mut pieces = ["ret", "urn 4", "2", "", "ignored"].into_iter();
    lua.load_from(|_| Ok(pieces.next()), b"=pieces", LoadMode::Text)??;
    lua.call(0, 1)?;
    let failing = |lua: &mut Lua| Err::<Option<&str>, _>(lua.raise("unreadable"));
    assert_eq!(lua.load_from(failing, b"", LoadMode::Any)?, Err(Error::Runtime));
    holds(lua, "42 unreadable");
    Ok(())
}

#[test]
fn an_endless_reader_meets_the_memory_limit() -> Result<()> {
    let lua = &mut Lua::with_allocator(Lua54, Box::new(Budget { used: 0, limit: 1 << 20 }))?;
    let before = lua.gc_count();
    assert_eq!(lua.load_from(|_| Ok(Some([b' '; 512])), b"", LoadMode::Text)?, Err(Error::Memory));
    assert!(lua.gc_count() <= before);
    holds(lua, "not enough memory");
    Ok(())
}

#[test]
fn a_compiled_chunk_loads_with_any_environment() -> Result<()> {
    for dialect in [Lua54, Lua52, Lua51, Luau] {
        let lua = &mut holding(dialect, "{x = 'own'}");
        let chunk = lua.compile(b"return x", b"=chunk")?.unwrap();
        lua.load_chunk_in(&chunk, -1)?;
        lua.call(0, 1)?;
        lua.load_chunk(&chunk)?;
        lua.call(0, 1)?;
        holds(lua, "table own nil");
        assert_eq!(lua.compile(b"\n?", b"")?.unwrap_err().line, 2);
    }
    Ok(())
}

#[test]
fn a_dump_leaves_the_function_and_loads_again() -> Result<()> {
    let lua = &mut state(Lua54);
    load(lua, &format!("return #'{}'", "x".repeat(10_000)));
    let mut written = Vec::new();
    assert!(lua.dump_to(
        |_, piece| {
            written.extend_from_slice(piece);
            Ok(())
        },
        true
    )?);
    assert_eq!(lua.dump(true)?.as_ref(), Some(&written));
    raises(lua, "full", |lua| {
        lua.dump_to(
            |lua, _| {
                note("piece");
                Err(lua.raise("full"))
            },
            false,
        )
    });
    assert_eq!(notes(), "piece");
    lua.load(&written, b"", LoadMode::Binary)??;
    lua.call(0, 1)?;
    holds(lua, "function 10000");
    assert!(lua.dump(false)?.is_none() && !lua.dump_to(|_, _| Ok(()), false)?);
    assert_eq!(lua.load(&written[..50], b"", LoadMode::Any)?, Err(Error::Syntax));
    Ok(())
}
