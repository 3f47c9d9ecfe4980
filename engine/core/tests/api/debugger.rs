//! Breaks, breakpoints, single steps and coverage.

use moonyard_engine::Dialect::*;
use moonyard_engine::*;

use crate::states::*;

const PROGRAM: &str = "local function double(x)
    local y = x * 2

    return y
end
local sum = 0
for i = 1, 3 do
    sum += double(i)
end
if sum == 0 then
    sum = 1
end
return sum";

fn stop(lua: &mut Lua) -> Result<()> {
    lua.get_local(0, 2);
    note(format!("{}:{}", lua.frame_info(0).unwrap().current_line.unwrap(), shown(lua)));
    assert!(lua.is_at_breakpoint()?);
    Err(lua.break_now())
}

#[test]
fn a_breakpoint_stops_the_coroutine_until_it_is_cleared() -> Result<()> {
    let lua = &mut state(Luau);
    lua.callbacks_mut().debug_break = Some(stop);
    let thread = coroutine(lua, PROGRAM)?;
    lua.xpush(thread, lua.main_thread(), 1)?;
    assert_eq!(
        (lua.set_breakpoint(2, 3, true)?, lua.set_breakpoint(2, 99, true)?),
        (Some(4), None)
    );
    for _ in 0..2 {
        assert_eq!(lua.resume(thread, 0)?, Resumed::Yielded(0));
        assert!(lua.is_at_break(thread) && lua.coroutine_status(thread) == CoroutineStatus::Normal);
    }
    lua.set_breakpoint(2, 4, false)?;
    assert_eq!(lua.resume(thread, 0)?, Resumed::Returned(1));
    assert_eq!((notes(), stack_of(lua, thread)), ("4:2, 4:4".into(), "12".into()));
    holds(lua, "thread function");
    lua.set_breakpoint(2, 4, true)?;
    assert_eq!(lua.pcall(0, 0, 0)?, Err(Error::Runtime));
    holds(lua, "thread attempt to break across metamethod/C-call boundary");
    Ok(())
}

#[test]
fn rollback_undoes_breakpoints_steps_and_counts() -> Result<()> {
    let lua = &mut state(Luau);
    lua.callbacks_mut().debug_break = Some(|_| {
        note("break");
        Ok(())
    });
    lua.callbacks_mut().debug_step = Some(|_| Err(Error::Abort));
    load(lua, PROGRAM);
    lua.set_breakpoint(1, 13, true)?;
    lua.set_coverage(true);
    let (clean, bytes) = (lua.checkpoint()?, lua.total_bytes(None));
    lua.set_breakpoint(1, 8, true)?;
    lua.set_breakpoint(1, 13, false)?;
    lua.call(0, 0)?;
    lua.set_single_step(true);
    assert_eq!(notes(), "break, break, break");
    lua.rollback(clean);
    assert_eq!((lua.total_bytes(None), lua.coverage(1)?[0].hits[&8]), (bytes, 0));
    lua.call(0, 0)?;
    assert_eq!(notes(), "break");
    Ok(())
}

#[test]
fn breakpoints_and_counts_die_with_their_function() -> Result<()> {
    let lua = &mut state(Luau);
    lua.set_coverage(true);
    let sizes = [(); 40].map(|()| {
        load(lua, PROGRAM);
        lua.set_breakpoint(1, 2, true).unwrap();
        lua.call(0, 0).unwrap();
        lua.collect_garbage().unwrap();
        lua.gc_count()
    });
    assert!(sizes[39] < sizes[0] + 1000, "{sizes:?}");
    Ok(())
}

#[test]
fn single_steps_can_each_break_beside_a_line_hook() -> Result<()> {
    let lua = &mut state(Luau);
    lua.callbacks_mut().debug_step = Some(|lua| Err(lua.break_now()));
    lua.set_hook(
        Some(|_, event| {
            note(format!("{event:?}"));
            Ok(())
        }),
        HookMask { lines: true, ..HookMask::default() },
    );
    run(lua, PROGRAM);
    let lines = notes();
    lua.set_single_step(true);
    let thread = coroutine(lua, PROGRAM)?;
    let mut steps = 0;
    while lua.resume(thread, 0)? == Resumed::Yielded(0) {
        steps += 1;
    }
    assert!((20..100).contains(&steps), "{steps}");
    assert_eq!((notes(), stack_of(lua, thread)), (lines, "12".into()));
    Ok(())
}

#[test]
fn a_break_passes_through_the_coroutine_that_resumed() -> Result<()> {
    fn resume(lua: &mut Lua) -> Result<usize> {
        let inner = lua.to_thread(1).unwrap();
        let resumed = lua.resume_with(inner, 0)?;
        if lua.is_at_break(inner) {
            Err(lua.relay_break(inner, |lua, _, _| resume(lua)))
        } else {
            Ok(resumed.count())
        }
    }
    let lua = &mut state(Luau);
    lua.register_function("resume", resume)?;
    lua.register_function("pause", |lua| Err(lua.break_now()))?;
    lua.callbacks_mut().debug_interrupt = Some(|lua, inner| {
        note(lua.is_at_break(inner));
        Ok(())
    });
    coroutine(lua, "pause() return 'done'")?;
    lua.set_global("inner")?;
    let outer = coroutine(lua, "yield((resume(inner)))")?;
    assert_eq!((lua.resume(outer, 0)?, lua.is_at_break(outer)), (Resumed::Yielded(0), true));
    assert_eq!((lua.resume(outer, 0)?, lua.is_at_break(outer)), (Resumed::Yielded(1), false));
    assert_eq!((notes(), stack_of(lua, outer)), ("true".into(), "done".into()));
    Ok(())
}

#[test]
fn a_caught_error_is_shown_before_its_frames_go() -> Result<()> {
    let lua = &mut state(Luau);
    lua.callbacks_mut().debug_protected_error = Some(|lua| {
        lua.get_local(0, 1);
        note(shown(lua));
        lua.set_top(0);
        lua.collect_garbage()
    });
    run(lua, "return pcall(function(x) return #x end, 7)");
    assert_eq!(notes(), "test:1: attempt to get length of a number value 7");
    holds(lua, "false test:1: attempt to get length of a number value");
    Ok(())
}

#[test]
fn coverage_counts_the_lines_of_each_function() -> Result<()> {
    let lua = &mut state(Luau);
    load(lua, PROGRAM);
    for on in [false, true, false] {
        lua.set_coverage(on);
        lua.push_value(1);
        lua.call(0, 0)?;
    }
    let report = lua.coverage(1)?;
    assert_eq!([6, 8, 10, 11, 13].map(|line| report[0].hits[&line]), [1, 3, 1, 0, 1]);
    assert_eq!(
        (report.len(), report[1].name.as_deref(), report[1].depth, report[1].line_defined),
        (2, Some(&b"double"[..]), 1, 1)
    );
    assert_eq!([2, 3, 4].map(|line| report[1].hits.get(&line)), [Some(&3), None, Some(&3)]);
    holds(lua, "function");
    Ok(())
}

#[test]
fn code_can_be_evaluated_on_a_thread_that_is_at_a_break() -> Result<()> {
    let lua = &mut state(Luau);
    lua.callbacks_mut().debug_step = Some(|lua| Err(lua.break_now()));
    lua.set_single_step(true);
    let thread = coroutine(lua, PROGRAM)?;
    while lua.resume(thread, 0)? == Resumed::Yielded(0) {
        lua.with_thread(thread, |lua| {
            run(lua, "return 1 + 1");
            drains(lua, "2");
            assert!(lua.frame_info(0).unwrap().current_line.is_some());
            Ok(())
        })?;
    }
    assert_eq!(stack_of(lua, thread), "12");
    Ok(())
}
