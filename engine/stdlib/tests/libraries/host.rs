//! What a host's choices change.

use moonyard_engine::{Dialect, Lua};
use moonyard_stdlib::{Host, Zone, seed_random};

use crate::state::{DIALECTS, open, run, run_file, script_path};

fn evaluate(lua: &mut Lua, expression: &str) -> String {
    run(lua, "test", format!("return {expression}").as_bytes()).unwrap();
    let text = String::from_utf8_lossy(&lua.to_display(-1).unwrap()).into_owned();
    lua.pop(2);
    text
}

#[test]
fn the_host_fixes_the_time_and_the_clock() {
    let host = Host { now: |_| 1_700_000_000, clock: |_| 0.25, ..Host::default() };
    for dialect in DIALECTS {
        let text =
            evaluate(&mut open(dialect, &host), "os.time() .. os.date(' %F %T ') .. os.clock()");
        assert_eq!(text, "1700000000 2023-11-14 22:13:20 0.25");
    }
}

#[test]
fn local_time_follows_the_hosts_zone() {
    let zone = |_| Zone { offset: -12_600, is_daylight_saving: true, abbreviation: "XDT".into() };
    let lua = &mut open(Dialect::Lua54, &Host { zone, ..Host::default() });
    assert_eq!(evaluate(lua, "os.date('%F %R %z %Z', 0)"), "1969-12-31 20:30 -0330 XDT");
    assert_eq!(evaluate(lua, "os.time(os.date('*t', 86400))"), "86400");
}

#[test]
fn seed_random_acts_as_randomseed() {
    for dialect in DIALECTS {
        let lua = &mut open(dialect, &Host::default());
        seed_random(lua, 7);
        let first = evaluate(lua, "math.random(1e9)");
        assert_ne!(first, evaluate(lua, "math.random(1e9)"));
        evaluate(lua, "math.randomseed(7)");
        assert_eq!(first, evaluate(lua, "math.random(1e9)"));
    }
}

#[test]
fn by_default_no_binary_chunk_loads_and_the_collector_cannot_be_stopped() {
    let lua = &mut open(Dialect::Lua54, &Host::default());
    assert_eq!(
        evaluate(lua, r"select(2, load('\27Lua', 'chunk', 'bt'))"),
        "attempt to load a binary chunk (mode is 't')"
    );
    assert_eq!(evaluate(lua, "collectgarbage('stop') and collectgarbage('isrunning')"), "true");
}

#[test]
fn nothing_reaches_files_processes_or_the_debugger() {
    for dialect in DIALECTS {
        let reachable = "io or package or require or dofile or loadfile or string.dump \
            or os.execute or os.getenv or os.exit or debug.getinfo or debug.getregistry";
        assert_eq!(evaluate(&mut open(dialect, &Host::default()), reachable), "nil");
    }
}

#[test]
fn environments_reach_neither_the_shared_builtins_nor_a_later_run() {
    for dialect in [Dialect::Lua51, Dialect::Luau] {
        let lua = &mut open(dialect, &Host::default());
        lua.sandbox().unwrap();
        lua.sandbox_thread().unwrap();
        let checkpoint = lua.checkpoint().unwrap();
        run_file(lua, &script_path("limits/escapes.lua")).unwrap();
        lua.rollback(checkpoint);
        assert_eq!(
            evaluate(lua, "rawset(getfenv(0), 'x', 'a') and x:rep(2) .. type(leak)"),
            "aanil"
        );
    }
}
