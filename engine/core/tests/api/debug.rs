//! The debug interface: frames, locals, upvalues, hooks and tracebacks.

use moonyard_engine::Dialect::*;
use moonyard_engine::*;

use crate::states::*;

/// Runs `source`, in which `look` is `function`.
fn looking(dialect: Dialect, function: NativeFn, source: &str) -> Lua {
    let mut lua = state(dialect);
    lua.register_function("look", function).unwrap();
    run(&mut lua, source);
    lua
}

#[test]
fn a_frame_is_described_without_touching_the_stack() {
    let look: NativeFn = |lua| {
        let info = lua.frame_info(1).unwrap();
        assert_eq!(
            (info.kind, info.name.map(text), info.name_kind),
            (FunctionKind::Lua, Some("f".into()), "local")
        );
        assert_eq!(
            (info.line_defined, info.current_line, info.last_line_defined),
            (Some(1), Some(2), Some(3))
        );
        assert_eq!(
            (info.parameters, info.is_vararg, info.upvalues, text(info.short_source)),
            (1, true, 1, "test".into())
        );
        assert!(
            lua.stack_depth() == 3 && lua.frame_info(3).is_none() && !lua.push_frame_function(3)
        );
        assert!(
            lua.push_frame_function(2) && lua.function_info(-1).unwrap().kind == FunctionKind::Main
        );
        lua.push_active_lines(-1)?;
        lua.get_index(-1, 4)?;
        lua.get_index(-2, 2)?;
        Ok(lua.top() as usize)
    };
    holds(
        &looking(
            Lua54,
            look,
            "local function f(a, ...)\nreturn look()\nend\nlocal a, b, c, d = f() return a, b, c, d",
        ),
        "function table true nil",
    );
}

#[test]
fn locals_and_arguments_can_be_read_and_changed() {
    let look: NativeFn = |lua| {
        assert_eq!(
            [1, 2, -1, -3].map(|n| lua.get_local(1, n).map(text)),
            [Some("a".into()), Some("b".into()), Some("(vararg)".into()), None]
        );
        assert_eq!(
            [0, 1, 2, 3, 4].map(|n| lua.get_argument(1, n)),
            [false, true, true, true, false]
        );
        assert!(!lua.get_argument(0, 1));
        holds(lua, "1 5 2 1 2 3");
        assert!(lua.try_set_local(1, 99)?.is_none());
        holds(lua, "1 5 2 1 2 3");
        assert!(lua.try_set_local(1, 2)?.is_some() && lua.set_local(1, 99)?.is_none());
        holds(lua, "1 5 2 1");
        Ok(0)
    };
    holds(
        &looking(
            Lua54,
            look,
            "return (function(a, ...) local b = 5 look() return (function() return a, b end)() end)(1, 2, 3)",
        ),
        "1 3",
    );
}

#[test]
fn upvalues_can_be_read_changed_and_joined() -> Result<()> {
    let lua = &mut state(Lua54);
    run(lua, "local a, b = 1, 2 return function() return a end, function() return b end, 9");
    assert!(lua.set_upvalue(2, 2)?.is_none() && lua.get_upvalue(1, 2).is_none());
    holds(lua, "function function 9");
    assert_eq!(lua.set_upvalue(2, 1)?.map(text), Some("b".into()));
    assert_ne!(lua.upvalue_id(1, 1), lua.upvalue_id(2, 1));
    lua.upvalue_join(1, 1, 2, 1)?;
    assert_eq!(lua.upvalue_id(1, 1), lua.upvalue_id(2, 1));
    assert_eq!(lua.get_upvalue(1, 1).map(text), Some("a".into()));
    holds(lua, "function function 9");
    Ok(())
}

#[test]
fn a_hook_hears_the_events_that_it_asked_for() -> Result<()> {
    let lua = &mut state(Lua54);
    let mask = HookMask { calls: true, returns: true, lines: true, count: 0 };
    lua.set_hook(
        Some(|_, event| {
            note(format!("{event:?}"));
            Ok(())
        }),
        mask,
    );
    assert_eq!(lua.hook().map(|(_, mask)| mask), Some(mask));
    run(lua, "local function f() return 1 end\nreturn f()");
    assert_eq!(notes(), "Call, Line(Some(1)), Line(Some(2)), TailCall, Line(Some(1)), Return");
    lua.set_hook(None, mask);
    assert!(lua.hook().is_none());
    Ok(())
}

#[test]
fn a_count_hook_can_yield_between_any_two_instructions() -> Result<()> {
    let lua = &mut state(Lua54);
    let thread = coroutine(
        lua,
        "local function f(...) return ... end local sum = 0 for i = 1, 9 do sum = sum + #{f(i, f(i, i))} end return sum",
    )?;
    lua.with_thread(thread, |lua| {
        lua.set_hook(
            Some(|lua, _| Err(lua.yield_now(0))),
            HookMask { count: 1, ..HookMask::default() },
        );
        Ok(())
    })?;
    let mut yields = 0;
    while lua.resume(thread, 0)? == Resumed::Yielded(0) {
        yields += 1;
    }
    assert!(yields > 100);
    assert_eq!(stack_of(lua, thread), "27");
    Ok(())
}

#[test]
fn tracebacks_list_the_levels() {
    let source = "local function f()\nlocal trace = look() return trace end\nreturn (f())";
    let full: NativeFn = |lua| lua.traceback(lua.current_thread(), Some(b"why"), 1).map(|()| 1);
    holds(
        &looking(Lua54, full, source),
        "why\nstack traceback:\n\ttest:2: in local 'f'\n\ttest:3: in main chunk",
    );
    let short: NativeFn =
        |lua| lua.debug_trace().and_then(|trace| lua.push_string(trace)).map(|()| 1);
    holds(&looking(Luau, short, source), "[C] function look\ntest:2 function f\ntest:3\n");
}

#[test]
fn the_handler_of_a_hooks_error_is_not_hooked() -> Result<()> {
    let lua = &mut state(Lua54);
    lua.register_function("trace", |lua| lua.traceback(lua.current_thread(), None, 2).map(|()| 1))?;
    run(lua, "return function() return (trace()) end");
    load(lua, "return 1");
    lua.set_hook(
        Some(|lua, _| Err(lua.raise("stop"))),
        HookMask { lines: true, ..HookMask::default() },
    );
    assert_eq!(lua.pcall(0, 0, 1)?, Err(Error::Runtime));
    holds(lua, "function stack traceback:\n\ttest:1: in main chunk");
    Ok(())
}
