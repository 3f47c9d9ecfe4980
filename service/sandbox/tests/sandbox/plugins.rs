//! A plugin's top level runs once, and every call starts from where it ended.

use moonyard_sandbox::{Config, ErrorKind, Limits, Quota, Request};

use crate::fixture::{Fixture, OutcomeExt, RequestExt, call, quota, run_once, test_limits};

const PLUGIN: &str = include_str!("lua/plugin.lua");

fn look_up() -> Request {
    call(PLUGIN, "look_up").given("3").limited(|limits| limits.fuel = 1_000)
}

#[test]
fn every_call_starts_as_the_top_level_left_things_and_costs_the_same() {
    let fixture = Fixture::new();
    let first = fixture.run(look_up());
    assert_eq!(first.json(), "[9,1,1,3]");
    assert!(first.logs.is_empty());
    assert_eq!(fixture.run(call(PLUGIN, "wreck")).error().kind, ErrorKind::Runtime);
    let later = fixture.run(look_up());
    assert_eq!(later.json(), first.json());
    assert_eq!((later.usage.fuel, later.usage.memory), (first.usage.fuel, first.usage.memory));
    assert_eq!(fixture.sandbox.stats().state_misses, 1);
}

#[test]
fn a_call_that_takes_much_memory_does_not_cost_an_expensive_top_level() {
    let slow =
        "for i = 1, 5e6 do end return {f = function() kept = ('x'):rep(3e6) return #kept end}";
    let full = "local t = {} for i = 1, 1 << 18 do t[i] = i end \
                return {f = function() t[#t + 1] = 0 return #t end}";
    for (source, result) in [(slow, "3000000"), (full, "262145")] {
        let fixture = Fixture::new();
        for _ in 0..3 {
            assert_eq!(fixture.run(call(source, "f")).json(), result);
        }
        assert_eq!(fixture.sandbox.stats().state_misses, 1, "{source}");
    }
}

#[test]
fn the_top_level_sees_nothing_of_the_call_that_caused_it() {
    let outcome = run_once(Request { now: Some(5), ..call(PLUGIN, "loaded").given("1") });
    assert_eq!(outcome.json(), r#"{"input":"nil","arguments":0,"time":0}"#);
}

#[test]
fn what_the_top_level_keeps_counts_toward_the_calls_memory() {
    let fixture = Fixture::new();
    let small = look_up().limited(|limits| limits.memory_bytes = 1 << 20);
    for _cold_then_warm in 0..2 {
        assert_eq!(fixture.run(small.clone()).error().kind, ErrorKind::MemoryExceeded);
    }
    assert!(fixture.run(look_up()).usage.peak_memory_bytes > 3_000_000);
}

#[test]
fn a_top_level_that_fails_is_billed_under_the_tenants_limits() {
    let ceiling = Limits { fuel: 50_000, ..test_limits() };
    let fixture = Fixture::with(Config::with_memory(1 << 30), Quota { ceiling, ..quota() });
    let outcome = fixture.run(call("print('hi') while true do end", "f"));
    assert_eq!((outcome.error().kind, outcome.usage.fuel), (ErrorKind::FuelExhausted, 50_000));
    assert_eq!(outcome.logs[0].message, "hi");
}

#[test]
fn a_missing_function_is_named_beside_those_there_are() {
    let fixture = Fixture::new();
    let missing = fixture.run(call(PLUGIN, "lookup"));
    assert_eq!(
        missing.error().message,
        "script has no function 'lookup'; it has look_up, loaded, wreck"
    );
    assert_eq!(fixture.run(call("return 1", "f")).error().kind, ErrorKind::NoSuchFunction);
}

#[tokio::test]
async fn calls_that_arrive_together_share_a_top_level() {
    let fixture = Fixture::new().with_worker();
    let calls: Vec<_> = (0..32).map(|_| fixture.spawn(look_up())).collect();
    for call in calls {
        assert_eq!(call.await.unwrap().json(), "[9,1,1,3]");
    }
    // One copy of the table is 4 MiB; a call that loses its slice can cause another.
    assert!(fixture.tenant.memory_bytes() < 32 << 20, "{}", fixture.tenant.memory_bytes());
}
