//! A script's view of the garbage collector: `collectgarbage` and `gcinfo`.

use moonyard_engine::{Dialect, GcMode, Lua, Result};

use crate::Host;
use crate::registration::{LUA52, LUA54, is_dialect};

/// The options of `collectgarbage`, oldest first, so that each dialect's options are a prefix of
/// the list.
const OPTIONS: [&str; 11] = [
    "collect",
    "count",
    "step",
    "stop",
    "restart",
    "setpause",
    "setstepmul",
    "isrunning",
    "incremental",
    "generational",
    "setmajorinc",
];

const DEFAULT_PAUSE: u32 = 200;
const DEFAULT_STEP_MULTIPLIER: u32 = 100;

pub(super) fn collectgarbage(lua: &mut Lua) -> Result<usize> {
    let may_control = Host::of(lua)?.collector_control;
    let known = match lua.dialect() {
        Dialect::Lua51 => 7,
        Dialect::Luau => 8,
        Dialect::Lua54 => 10,
        Dialect::Lua52 => 11,
    };
    let option = OPTIONS[lua.check_option(1, Some("collect"), &OPTIONS[..known])?];
    let amount = parameter(lua, 2)?;
    if is_dialect(lua, LUA54) && lua.in_finalizer() {
        lua.push_nil();
        return Ok(1);
    }
    match option {
        "collect" => {
            lua.collect_garbage()?;
            lua.push_integer(0);
        }
        "count" => {
            let bytes = lua.gc_count();
            lua.push_number(bytes as f64 / 1024.0);
            if is_dialect(lua, LUA52) {
                lua.push_integer(bytes as i64 % 1024);
                return Ok(2);
            }
        }
        "step" => {
            let finished_cycle = lua.gc_step(amount as usize)?;
            lua.push_boolean(finished_cycle);
        }
        "isrunning" => lua.push_boolean(lua.gc_is_running()),
        "setpause" => {
            let previous = if may_control { lua.gc_set_pause(amount) } else { DEFAULT_PAUSE };
            lua.push_integer(previous.into());
        }
        "setstepmul" => {
            let previous = match may_control {
                true => lua.gc_set_step_multiplier(amount),
                false => DEFAULT_STEP_MULTIPLIER,
            };
            lua.push_integer(previous.into());
        }
        "incremental" => set_mode(lua, GcMode::Incremental, may_control)?,
        "generational" => set_mode(lua, GcMode::Generational, may_control)?,
        _ => {
            match option {
                "stop" if may_control => lua.gc_stop(),
                "restart" if may_control => lua.gc_restart(),
                _ => {}
            }
            lua.push_integer(0);
        }
    }
    Ok(1)
}

fn parameter(lua: &mut Lua, argument: i32) -> Result<u32> {
    Ok(lua.opt_integer(argument, 0)?.clamp(0, i32::MAX.into()) as u32)
}

fn set_mode(lua: &mut Lua, mode: GcMode, may_control: bool) -> Result<()> {
    let previous = if may_control { lua.gc_set_mode(mode) } else { GcMode::Incremental };
    if !is_dialect(lua, LUA54) {
        lua.push_integer(0);
        return Ok(());
    }
    if may_control && mode == GcMode::Incremental {
        // Zero leaves a parameter as it is.
        if let pause @ 1.. = parameter(lua, 2)? {
            lua.gc_set_pause(pause);
        }
        if let multiplier @ 1.. = parameter(lua, 3)? {
            lua.gc_set_step_multiplier(multiplier);
        }
    }
    lua.push_string(if previous == GcMode::Incremental { "incremental" } else { "generational" })
}

pub(super) fn gcinfo(lua: &mut Lua) -> Result<usize> {
    lua.push_integer(lua.gc_count() as i64 / 1024);
    Ok(1)
}
