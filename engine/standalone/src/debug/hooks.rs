//! `debug.sethook` and `debug.gethook`.

use moonyard_engine::{Dialect, Hook, HookEvent, HookMask, Lua, REGISTRY, Result, Thread, Type};

use super::{inspect, optional_thread};

/// The registry key of the table from threads, held weakly, to their hook functions.
const HOOKS: &str = "_HOOKKEY";

/// Pushes the table of hooks and `thread`.
fn push_slot(lua: &mut Lua, thread: Thread) -> Result<()> {
    if !lua.get_subtable(REGISTRY, HOOKS)? {
        lua.push_string("k")?;
        lua.set_field(-2, "__mode")?;
        lua.push_value(-1);
        lua.set_metatable(-2)?;
    }
    inspect(lua, thread, |lua| Ok(lua.push_thread()))?;
    lua.xmove(thread, lua.current_thread(), 1)
}

fn call_hook(lua: &mut Lua, event: HookEvent) -> Result<()> {
    let top = lua.top();
    if lua.get_field(REGISTRY, HOOKS)? == Type::Table {
        lua.push_thread();
        if lua.raw_get(-2)? == Type::Function {
            lua.push_string(match event {
                HookEvent::TailCall if lua.dialect() != Dialect::Lua51 => "tail call",
                HookEvent::Call | HookEvent::TailCall => "call",
                HookEvent::Return => "return",
                HookEvent::Line(_) => "line",
                HookEvent::Count => "count",
            })?;
            match event {
                HookEvent::Line(Some(line)) => lua.push_integer(line.into()),
                _ => lua.push_nil(),
            }
            lua.call(2, 0)?;
        }
    }
    lua.set_top(top);
    Ok(())
}

pub(super) fn sethook(lua: &mut Lua) -> Result<usize> {
    let (thread, function) = optional_thread(lua);
    let mut mask = HookMask { calls: false, returns: false, lines: false, count: 0 };
    if !lua.is_none_or_nil(function) {
        let letters = lua.check_string(function + 1)?;
        lua.check_type(function, Type::Function)?;
        mask = HookMask {
            calls: letters.contains(&b'c'),
            returns: letters.contains(&b'r'),
            lines: letters.contains(&b'l'),
            count: lua.opt_integer(function + 2, 0)?.clamp(0, i32::MAX.into()) as u32,
        };
    }
    lua.set_top(function);
    push_slot(lua, thread)?;
    lua.push_value(function);
    lua.raw_set(-3)?;
    let is_wanted = mask.calls || mask.returns || mask.lines || mask.count > 0;
    lua.with_thread(thread, |lua| {
        lua.set_hook(is_wanted.then_some(call_hook as Hook), mask);
        Ok(0)
    })
}

pub(super) fn gethook(lua: &mut Lua) -> Result<usize> {
    let (thread, _) = optional_thread(lua);
    let Some((hook, mask)) = lua.with_thread(thread, |lua| Ok(lua.hook()))? else {
        lua.push_nil();
        if lua.dialect() == Dialect::Lua54 {
            return Ok(1);
        }
        lua.push_string("")?;
        lua.push_integer(0);
        return Ok(3);
    };
    if std::ptr::fn_addr_eq(hook, call_hook as Hook) {
        push_slot(lua, thread)?;
        lua.raw_get(-2)?;
    } else {
        lua.push_string("external hook")?;
    }
    let letters = [(mask.calls, 'c'), (mask.returns, 'r'), (mask.lines, 'l')];
    lua.push_string(
        letters.iter().filter(|(is_set, _)| *is_set).map(|it| it.1).collect::<String>(),
    )?;
    lua.push_integer(mask.count.into());
    Ok(3)
}
