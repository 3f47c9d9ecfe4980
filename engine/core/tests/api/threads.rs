//! Threads, coroutines and continuations.

use moonyard_engine::Dialect::*;
use moonyard_engine::*;

use crate::states::*;

/// Returns the whole stack, then how the call ended and the context.
fn report(lua: &mut Lua, outcome: Outcome, context: isize) -> Result<usize> {
    lua.push_boolean(outcome.is_ok());
    lua.push_integer(context as i64);
    Ok(lua.top() as usize)
}

/// What a coroutine that calls `function` as `f` returns, when each yield is answered with 5.
fn driven(function: NativeFn, source: &str) -> Result<String> {
    let lua = &mut state(Lua54);
    lua.push_closure_k(function, Some("f"), 0, Some(report))?;
    lua.set_global("f")?;
    let thread = coroutine(lua, source)?;
    let mut arguments = 0;
    while let Resumed::Yielded(count) = lua.resume_with(thread, arguments)? {
        lua.pop(count);
        lua.push_integer(5);
        arguments = 1;
    }
    lua.remove(1);
    Ok(shown(lua))
}

#[test]
fn rollback_resets_a_thread_that_was_empty_and_closes_nothing() -> moonyard_engine::Result<()> {
    let mut lua = moonyard_engine::Lua::new(moonyard_engine::Dialect::Lua54);
    lua.register_function("closable", |lua| {
        lua.new_table()?;
        lua.new_library(&[("__close", |_| panic!("a reset ran a handler"))])?;
        lua.set_metatable(-2).map(|()| 1)
    })?;
    lua.register_function("stop", |lua| Err(lua.abort()))?;
    let (clean, bytes) = (lua.checkpoint()?, lua.total_bytes(None));
    let source = b"local function f(n) local x <close> = closable() return n > 0 and f(n - 1) or stop() end f(500)";
    for _ in 0..2 {
        lua.load(source, b"=deep", moonyard_engine::LoadMode::Text)??;
        assert!(lua.call(0, 0).is_err() && lua.total_bytes(None) > bytes);
        lua.rollback(clean);
        assert!(lua.is_thread_reset(lua.main_thread()));
        assert_eq!(lua.total_bytes(None), bytes);
    }
    Ok(())
}

#[test]
fn continuations_get_the_stack_the_outcome_and_the_context() -> Result<()> {
    assert_eq!(driven(|lua| Err(lua.yield_k(1, 7, report)), "return f('a', 'b')")?, "a 5 true 7");
    assert_eq!(driven(|lua| Err(lua.yield_now(1)), "return f('a', 'b')")?, "a 5 true 0");
    let call: NativeFn = |lua| lua.call_k(0, 1, 7, report).map(|()| 1);
    assert_eq!(driven(call, "return f('a', yield)")?, "a 5 true 7");
    assert_eq!(driven(call, "return f(function() return 'direct' end)")?, "direct");
    let pcall: NativeFn = |lua| lua.pcall_k(0, 1, 0, 7, report).map(|_| 1);
    let failing = "return f('a', function() yield() return #1 end)";
    assert_eq!(driven(pcall, "return f('a', yield)")?, "a 5 true 7");
    assert_eq!(
        driven(pcall, failing)?,
        "a test:1: attempt to get length of a number value false 7"
    );
    assert_eq!(driven(|lua| lua.call_and_continue(0, 1), "return f('a', yield)")?, "a 5 true 0");
    assert_eq!(
        driven(|lua| lua.pcall_and_continue(0, 1, 0), failing)?,
        "a test:1: attempt to get length of a number value false 0"
    );
    assert_eq!(
        driven(|lua| lua.call(0, 0).map(|()| 0), "f(yield)")?,
        "attempt to yield across a C-call boundary"
    );
    assert_eq!(
        driven(
            |lua| {
                lua.push_boolean(lua.is_yieldable());
                Ok(1)
            },
            "return f()"
        )?,
        "true"
    );
    Ok(())
}

#[test]
fn a_coroutine_goes_through_its_statuses() -> Result<()> {
    let lua = &mut state(Lua54);
    let (main, thread) = (lua.main_thread(), coroutine(lua, "return yield(... + 1, 'b') .. '!'")?);
    let statuses =
        |lua: &Lua| (lua.status(thread), lua.coroutine_status(thread), lua.is_thread_reset(thread));
    assert_eq!(
        (lua.to_thread(1), lua.coroutine_status(main), lua.is_yieldable()),
        (Some(thread), CoroutineStatus::Running, false)
    );
    assert_eq!(statuses(lua), (Status::Ok, CoroutineStatus::Suspended, false));
    lua.push_integer(1);
    lua.xpush(main, thread, -1)?;
    assert_eq!(lua.resume(thread, 1)?, Resumed::Yielded(2));
    assert_eq!(statuses(lua), (Status::Yielded, CoroutineStatus::Suspended, false));
    lua.xmove(thread, main, 2)?;
    holds(lua, "thread 1 2 b");
    lua.xmove(main, thread, 1)?;
    assert_eq!(lua.resume(thread, 1)?, Resumed::Returned(1));
    lua.xpush(thread, main, 1)?;
    lua.xmove(thread, main, 1)?;
    holds(lua, "thread 1 2 b! b!");
    assert_eq!(statuses(lua), (Status::Ok, CoroutineStatus::Finished, true));
    assert_eq!(lua.resume(thread, 0)?, Resumed::Failed(Error::Runtime));
    assert_eq!(stack_of(lua, thread), "cannot resume dead coroutine");
    raises(lua, "attempt to yield from outside a coroutine", |lua| Err::<(), _>(lua.yield_now(0)));
    Ok(())
}

#[test]
fn an_error_can_be_thrown_into_a_coroutine() -> Result<()> {
    let lua = &mut state(Luau);
    let throw = |lua: &mut Lua, thread| {
        lua.with_thread(thread, |lua| lua.push_string("late"))?;
        lua.resume_error(thread)
    };
    let thread = coroutine(lua, "yield(pcall(yield))")?;
    lua.resume(thread, 0)?;
    assert_eq!(throw(lua, thread)?, Resumed::Yielded(2));
    assert_eq!(stack_of(lua, thread), "false late");
    assert_eq!(throw(lua, thread)?, Resumed::Failed(Error::Runtime));
    assert_eq!(lua.coroutine_status(thread), CoroutineStatus::Failed);
    let unstarted = coroutine(lua, "ran = true")?;
    assert_eq!(throw(lua, unstarted)?, Resumed::Failed(Error::Runtime));
    lua.xmove(unstarted, lua.main_thread(), 1)?;
    lua.get_global("ran")?;
    holds(lua, "thread thread late nil");
    Ok(())
}

#[test]
fn closing_a_thread_runs_its_variables_and_resetting_does_not() -> Result<()> {
    let lua = &mut holding(Lua54, "{}, {__close = function() closed = closed + 1 end}");
    lua.set_metatable(1)?;
    lua.set_global("guard")?;
    run(lua, "closed = 0");
    let [reset, closed] =
        [(); 2].map(|()| coroutine(lua, "local x <close> = guard yield()").unwrap());
    let failed = coroutine(lua, "local x <close> = guard x()")?;
    for thread in [reset, closed, failed] {
        lua.resume(thread, 0)?;
    }
    lua.reset_thread(reset)?;
    assert_eq!(
        (lua.close_thread(closed)?, lua.close_thread(failed)?),
        (Ok(()), Err(Error::Runtime))
    );
    assert!(lua.is_thread_reset(reset) && lua.is_thread_reset(closed));
    assert_eq!(stack_of(lua, failed), "test:1: attempt to call a table value (local 'x')");
    lua.get_global("closed")?;
    drains(lua, "thread thread thread 2");
    lua.collect_garbage()?;
    panics("has been collected", || lua.status(reset));
    Ok(())
}

#[test]
fn the_host_hears_of_every_thread_that_comes_and_goes() -> Result<()> {
    let mut lua = state(Luau);
    lua.set_thread_data(Some(Box::new(0)));
    lua.callbacks_mut().thread_created = Some(|lua, thread| {
        *lua.thread_data_mut::<i32>().unwrap() += 1;
        let number = *lua.thread_data::<i32>().unwrap();
        lua.with_thread(thread, |lua| {
            lua.set_thread_data(Some(Box::new(number)));
            Ok(())
        })
    });
    lua.callbacks_mut().thread_freed =
        Some(|_, _, data| note(data.unwrap().downcast::<i32>().unwrap()));
    lua.new_thread()?;
    lua.new_thread()?;
    lua.pop(1);
    let clean = lua.checkpoint()?;
    assert_eq!(notes(), "2");
    lua.new_thread()?;
    lua.rollback(clean);
    assert_eq!(notes(), "3");
    drop(lua);
    assert_eq!(notes(), "1");
    Ok(())
}
