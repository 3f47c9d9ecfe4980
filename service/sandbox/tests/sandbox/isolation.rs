//! A run leaves nothing behind, and finds only what it should.

use moonyard_sandbox::{Language, Outcome, Request};

use crate::yard::{OutcomeExt, RequestExt, Yard, request, request_in};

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
        let outcome =
            Yard::new().run(request_in(language, include_str!("lua/environment.lua"), &[]));
        assert_eq!(outcome.json(), "true", "{language}");
    }
}

#[test]
fn a_state_that_has_run_something_messy_is_as_good_as_new() {
    for language in Language::ALL {
        let yard = Yard::new();
        let cold = observable(&yard.run(messy(language, "{}")));
        for mess in ["return", "error", "memory", "fuel"] {
            let messed = yard.run(messy(language, &format!(r#"{{"mess":"{mess}"}}"#)));
            assert_eq!(messed.result.is_ok(), mess == "return", "{language}, {mess}: {messed:?}");
            assert_eq!(observable(&yard.run(messy(language, "{}"))), cold, "{language}, {mess}");
        }
        assert_eq!(yard.sandbox.stats().states_created, 1);
    }
}

#[test]
fn a_state_that_held_another_script_is_as_good_as_new() {
    let cold = observable(&Yard::new().run(messy(Language::Lua54, "{}")));
    let yard = Yard::new();
    let other = "leaked = require('counter') for i = 1, 3000 do _G['g' .. i] = {} end";
    yard.run(request_in(Language::Lua54, other, &[("counter", "return {count = 5}")])).json();
    yard.run(request("not lua")).error();
    assert_eq!(observable(&yard.run(messy(Language::Lua54, "{}"))), cold);
    assert_eq!(yard.sandbox.stats().states_created, 1);
}

#[test]
fn cached_code_runs_as_freshly_compiled_code_does() {
    let yard = Yard::new();
    let compiled = observable(&yard.run(messy(Language::Lua54, "{}")));
    yard.run(request("return 'takes over the state'")).json();
    assert_eq!(observable(&yard.run(messy(Language::Lua54, "{}"))), compiled);
    assert_eq!(yard.sandbox.stats().code_hits, 1);
}

#[test]
fn tenants_share_neither_states_nor_code() {
    let yard = Yard::new();
    yard.run(request("return 1")).json();
    yard.neighbour().run(request("return 1")).json();
    let stats = yard.sandbox.stats();
    assert_eq!(
        (stats.states_created, stats.code_misses, stats.code_hits, stats.state_hits),
        (2, 2, 0, 0)
    );
}

#[test]
fn random_numbers_differ_between_runs_unless_seeded() {
    let yard = Yard::new();
    let draw =
        |seed| yard.run(Request { seed, ..request("return math.random(0)") }).json().to_owned();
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
    assert_eq!(Yard::new().run(fixed).json(), r#""2023-11-14 22:13:20 1700000000""#);
}

#[test]
fn the_language_picks_the_number_model() {
    let yard = Yard::new();
    let half =
        |language| yard.run(request_in(language, "print(10 / 2)", &[])).logs.remove(0).message;
    assert_eq!(Language::ALL.map(half), ["5.0", "5", "5", "5"]);
}
