//! No language's own features let a script pass a limit, change a builtin or affect a later run.

use moonyard_sandbox::Language::{Lua51, Lua52, Lua54, Luau};
use moonyard_sandbox::{Entry, ErrorKind, Language, Request};

use crate::fixture::{Fixture, OutcomeExt, RequestExt, request_in, run_once};
use crate::limits::runaways;

#[test]
fn no_script_changes_the_builtins_or_what_a_later_run_finds() {
    for language in Language::ALL {
        let fixture = Fixture::new();
        let script = || request_in(language, include_str!("lua/tamper.lua"), &[]);
        let before = fixture.run(script().given("{}"));
        let tampered = fixture.run(script().given(r#"{"tamper":true}"#));
        assert_eq!(tampered.json(), "[0,true]", "{language}");
        assert_eq!(fixture.run(script().given("{}")).json(), before.json(), "{language}");
        assert_eq!(fixture.sandbox.stats().states_created, 1);
    }
}

#[test]
fn a_call_leaves_a_plugins_environments_proxies_and_buffers_as_they_were() {
    for language in [Lua51, Luau] {
        let fixture = Fixture::new();
        let script = request_in(language, include_str!("lua/environments.lua"), &[]);
        for _ in 0..3 {
            let call = Request { entry: Entry::Function("change".into()), ..script.clone() };
            assert_eq!(fixture.run(call).json(), "true", "{language}");
        }
        assert_eq!(fixture.sandbox.stats().states_created, 1);
    }
}

#[test]
fn no_limit_can_be_caught_in_any_language() {
    let everywhere =
        ["pcall(work)", "xpcall(error, work)", "coroutine.resume(coroutine.create(work))"];
    for (language, own_place) in [
        (Lua52, "setmetatable({}, {__gc = work}) collectgarbage()"),
        (Lua52, "pcall(ipairs, setmetatable({}, {__ipairs = work}))"),
        (Lua51, "getmetatable(newproxy(true)).__gc = work collectgarbage()"),
        (Lua51, "pcall(table.foreach, {1}, setfenv(work, {}))"),
        (Luau, "pcall(function() for _ in setmetatable({}, {__iter = work}) do end end)"),
        (Luau, "pcall(function() return `{setmetatable({}, {__tostring = work})}` end)"),
    ] {
        let fixture = Fixture::new();
        for place in everywhere.into_iter().chain([own_place]) {
            for (request, kind) in runaways(language, place, 10) {
                assert_eq!(fixture.run(request).error().kind, kind, "{language}: {place}");
            }
        }
    }
}

#[test]
fn luaus_own_objects_count_as_memory() {
    for source in [
        "pcall(buffer.create, 2 ^ 24)",
        "pcall(table.create, 2 ^ 24)",
        "local t = table.create(2e4, 0) local a, b, c, d = table.clone(t), table.clone(t), table.clone(t), table.clone(t)",
        "pcall(string.split, (','):rep(2e5), ',')",
        "local t = table.create(5e4) for i = 1, 5e4 do t[i] = vector.create(i, 0, 0) end",
    ] {
        let request = request_in(Luau, source, &[]).limited(|limits| limits.memory_bytes = 1 << 20);
        assert_eq!(run_once(request).error().kind, ErrorKind::MemoryExceeded, "{source}");
    }
}

#[test]
fn a_script_in_another_language_is_told_which_to_ask_for() {
    for (language, source, hint) in [
        (Lua54, "n += 1", r#"(this script is valid Luau: try "language": "luau")"#),
        (Lua54, "local goto", r#"(this script is valid Lua 5.1: try "language": "lua51")"#),
        (Lua51, "goto a;; ::a::", r#"(this script is valid Lua 5.2: try "language": "lua52")"#),
        (Luau, "return 1 << 2", r#"(this script is valid Lua 5.4: try "language": "lua54")"#),
    ] {
        let outcome = run_once(request_in(language, source, &[]));
        assert!(outcome.error().message.ends_with(hint), "{}", outcome.error().message);
    }
}

#[test]
fn luau_requires_a_module_by_its_path_from_the_calling_one() {
    let money = "return {require('./tax'), require('../rates'), require('@self/coins')}";
    let modules = [
        ("lib.money", money),
        ("lib.money.coins", "return ..."),
        ("lib.tax", "return ..."),
        ("rates", "return ..."),
    ];
    let run = |source| run_once(request_in(Luau, source, &modules));
    assert_eq!(
        run("return require('./lib/money')").json(),
        r#"["lib.tax","rates","lib.money.coins"]"#
    );
    let once = "return select(2, pcall(require, './lib/money')) == require('lib.money')";
    assert_eq!(run(once).json(), "true");
    for outside in ["require('../rates')", "require('./tax')", "require('./json')"] {
        assert!(run(outside).error().message.contains("not found"), "{outside}");
    }
}
