//! Read-only globals, stand-ins, and what a script may add to the libraries.

use moonyard_sandbox::{Entry, Environment, Language, Request};

use crate::fixture::{Fixture, OutcomeExt, RequestExt, request_in, run_once};

const MODULES: [(&str, &str); 5] = [
    ("log", r#"return "the script's own""#),
    ("check", include_str!("lua/libraries/check.lua")),
    ("counter", "return { count = 0 }"),
    ("assigns", "leaked = true"),
    ("lib.init", "return ..."),
];

fn in_environment(
    language: Language,
    source: &str,
    is_readonly: bool,
    has_stand_ins: bool,
) -> Request {
    let mut environment = Environment::default();
    (environment.has_readonly_globals, environment.has_stand_ins) = (is_readonly, has_stand_ins);
    let request = request_in(language, source, &MODULES).given("7");
    Request { script: request.script.clone().in_environment(environment), ..request }
}

/// The script passes in every language at one cost, on a cold state and a warm one. A state that
/// has run it serves a script of the default environment as a new state does.
fn check(source: &str, is_readonly: bool, has_stand_ins: bool) {
    for language in Language::ALL {
        let (fixture, request) =
            (Fixture::new(), in_environment(language, source, is_readonly, has_stand_ins));
        let [cold, warm] = [(); 2].map(|()| fixture.run(request.clone()));
        assert!(cold.result.is_ok() && warm.result.is_ok(), "{language}: {:#?}", cold.result);
        assert_eq!((cold.usage.fuel, cold.usage.memory), (warm.usage.fuel, warm.usage.memory));
        let plain = request_in(language, include_str!("lua/tamper.lua"), &[]).given("{}");
        let (after, new) = (fixture.run(plain.clone()), run_once(plain));
        assert_eq!((after.json(), after.usage.fuel), (new.json(), new.usage.fuel), "{language}");
    }
}

#[test]
fn readonly_globals_leave_no_way_round() {
    check(include_str!("lua/readonly.lua"), true, false);
    check(include_str!("lua/readonly.lua"), true, true);
}

#[test]
fn stand_ins_serve_libraries_and_reach_nothing_of_the_hosts() {
    check(include_str!("lua/stand-ins.lua"), false, true);
    check(include_str!("lua/stand-ins.lua"), true, true);
}

#[test]
fn a_script_owns_what_it_adds_to_a_library_and_nothing_else() {
    check(include_str!("lua/additions.lua"), false, false);
}

#[test]
fn a_plugin_with_readonly_globals_gets_each_calls_input() {
    let plugin =
        in_environment(Language::Luau, "return { f = function() return input end }", true, false);
    let (fixture, entry) = (Fixture::new(), Entry::Function("f".into()));
    for input in ["1", "2"] {
        assert_eq!(
            fixture.run(Request { entry: entry.clone(), ..plugin.clone().given(input) }).json(),
            input
        );
    }
}

#[test]
fn io_writes_a_log_entry_for_each_line() {
    let source = r"io.write('a', 1) io.write('b\nc\n') io.stderr:write('d') print('e')";
    let logs = run_once(in_environment(Language::Lua54, source, false, true)).logs;
    assert_eq!(Vec::from_iter(logs.iter().map(|entry| &entry.message)), ["a1b", "c", "d", "e"]);
}

#[test]
fn an_error_that_stand_ins_would_have_avoided_says_so() {
    let says_so = |language, source| {
        run_once(request_in(language, source, &[])).error().message.contains("stand_ins")
    };
    for language in Language::ALL {
        for source in [
            "return package.config",
            "io.write(1)",
            "os.getenv('A')",
            "debug.getinfo(1)",
            "require('io')",
            "cjson.encode(1)",
        ] {
            assert!(says_so(language, source), "{language}: {source}");
        }
        for source in [
            "return order.total",
            "return getmetatable({}).x",
            "local t = {} return t.module.x",
            "radio.on()",
        ] {
            assert!(!says_so(language, source), "{language}: {source}");
        }
    }
}

#[test]
fn a_run_that_is_stopped_closes_nothing_afterwards() {
    let source = "local guard <close> = setmetatable({}, { __close = function() print('closed') while true do end end })
        if input then while true do end end getmetatable(guard).__close = type return (select(2, coroutine.running()))";
    let fixture = Fixture::new();
    let stopped = request_in(Language::Lua54, source, &[])
        .given("true")
        .limited(|limits| limits.fuel = 10_000);
    let [first, second] = [(); 2].map(|()| fixture.run(stopped.clone()));
    assert_eq!((first.logs.len(), second.logs.len(), first.usage.fuel), (0, 0, second.usage.fuel));
    assert_eq!(fixture.sandbox.stats().states_created, 1);
    assert_eq!(fixture.run(stopped.given("false")).json(), "true");
}
