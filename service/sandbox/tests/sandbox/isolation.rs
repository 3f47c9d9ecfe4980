//! A run leaves nothing behind, and finds only what it should.

use moonyard_sandbox::{Language, Outcome, Request};

use crate::fixture::{Fixture, OutcomeExt, RequestExt, request, request_in, run_once};

fn messy(language: Language, input: &str) -> Request {
    let request =
        request_in(language, include_str!("lua/messy.lua"), &[("counter", "return {count = 0}")]);
    let request =
        request.limited(|limits| (limits.fuel, limits.memory_bytes) = (5_000_000, 8 << 20));
    Request { seed: Some(7), now: Some(1_700_000_000), ..request.given(input) }
}

fn observable(outcome: &Outcome) -> impl PartialEq + std::fmt::Debug + use<> {
    let usage = outcome.usage;
    (outcome.json().to_owned(), usage.fuel, usage.peak_memory_bytes, usage.memory)
}

#[test]
fn a_script_finds_read_only_builtins_and_no_way_out() {
    for language in Language::ALL {
        let outcome = run_once(request_in(language, include_str!("lua/environment.lua"), &[]));
        assert_eq!(outcome.json(), "true", "{language}");
    }
}

#[test]
fn a_state_that_has_run_something_messy_is_as_good_as_new() {
    for language in Language::ALL {
        let fixture = Fixture::new();
        let cold = observable(&fixture.run(messy(language, "{}")));
        for mess in ["return", "error", "memory", "fuel"] {
            let messed = fixture.run(messy(language, &format!(r#"{{"mess":"{mess}"}}"#)));
            assert_eq!(messed.result.is_ok(), mess == "return", "{language}, {mess}: {messed:?}");
            assert_eq!(observable(&fixture.run(messy(language, "{}"))), cold, "{language}, {mess}");
        }
        assert_eq!(fixture.sandbox.stats().states_created, 1);
    }
}

#[test]
fn a_state_that_held_another_script_is_as_good_as_new() {
    let cold = observable(&run_once(messy(Language::Lua54, "{}")));
    let fixture = Fixture::new();
    let other = "leaked = require('counter') for i = 1, 3000 do _G['g' .. i] = {} end";
    fixture.run(request_in(Language::Lua54, other, &[("counter", "return {count = 5}")])).json();
    fixture.run(request("not lua")).error();
    assert_eq!(observable(&fixture.run(messy(Language::Lua54, "{}"))), cold);
    assert_eq!(fixture.sandbox.stats().states_created, 1);
}

#[test]
fn cached_code_runs_as_freshly_compiled_code_does() {
    let fixture = Fixture::new();
    let compiled = observable(&fixture.run(messy(Language::Lua54, "{}")));
    fixture.run(request("return 'takes over the state'")).json();
    assert_eq!(observable(&fixture.run(messy(Language::Lua54, "{}"))), compiled);
    assert_eq!(fixture.sandbox.stats().code_hits, 1);
}

#[test]
fn tenants_share_neither_states_nor_code() {
    let fixture = Fixture::new();
    fixture.run(request("return 1")).json();
    fixture.neighbour().run(request("return 1")).json();
    let stats = fixture.sandbox.stats();
    assert_eq!(
        (stats.states_created, stats.code_misses, stats.code_hits, stats.state_hits),
        (2, 2, 0, 0)
    );
}

#[test]
fn random_numbers_differ_between_runs_unless_seeded() {
    let fixture = Fixture::new();
    let draw =
        |seed| fixture.run(Request { seed, ..request("return math.random(0)") }).json().to_owned();
    assert_ne!(draw(None), draw(None));
    assert_eq!(draw(Some(1)), draw(Some(1)));
    assert_ne!(draw(Some(1)), draw(Some(2)));
}

#[test]
fn now_fixes_the_clock_in_utc() {
    let fixed = Request {
        now: Some(1_700_000_000),
        ..request("return os.date('%F %T') .. ' ' .. os.time()")
    };
    assert_eq!(run_once(fixed).json(), r#""2023-11-14 22:13:20 1700000000""#);
}

#[test]
fn the_language_picks_the_number_model() {
    let fixture = Fixture::new();
    let half =
        |language| fixture.run(request_in(language, "print(10 / 2)", &[])).logs.remove(0).message;
    assert_eq!(Language::ALL.map(half), ["5.0", "5", "5", "5"]);
}
