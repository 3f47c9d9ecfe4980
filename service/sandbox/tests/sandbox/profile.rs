//! A profile says where the fuel went, and changes nothing else.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use moonyard_sandbox::{ErrorKind, FuelAccount, Language, Request};

use crate::fixture::{Fixture, OutcomeExt, RequestExt, request, request_in, run_once};

const WORK: &str = "local function heavy() for i = 1, 90000 do local x = i * 2 end end
local function light() for i = 1, 10000 do local x = i * 2 end end
return function() heavy() light() end";

#[test]
fn fuel_is_put_down_to_its_lines_and_stacks() {
    let plain = request_in(Language::Lua54, "require('work')()", &[("work", WORK)]);
    let fixture = Fixture::new();
    let outcome = fixture.run(Request { profile: true, ..plain.clone() });
    let (fuel, profile) = (outcome.usage.fuel, outcome.profile.unwrap());
    let hottest = profile.lines[..2]
        .iter()
        .map(|line| (&*line.module, line.line, (line.fuel * 10 + fuel / 2) / fuel));
    assert_eq!(hottest.collect::<Vec<_>>(), [("work", 1, 9), ("work", 2, 1)]);
    assert_eq!(profile.stacks[0].stack, ["script", "function (work:3)", "heavy (work:1)"]);
    assert_eq!(profile.stacks.iter().map(|stack| stack.fuel).sum::<u64>(), fuel);

    let unprofiled = fixture.run(plain);
    assert_eq!((unprofiled.usage.fuel, unprofiled.profile), (fuel, None));
}

#[test]
fn a_run_that_a_limit_stopped_has_its_profile() {
    let slow = request("local s = ('a'):rep(3000)\nreturn (string.find(s, '.-.-.-.-b'))");
    let outcome =
        run_once(Request { profile: true, ..slow.limited(|limits| limits.fuel = 200_000) });
    assert_eq!(outcome.error().kind, ErrorKind::FuelExhausted);
    let profile = outcome.profile.unwrap();
    assert_eq!(profile.lines[0].line, 2);
    assert_eq!(profile.stacks[0].stack, ["script", "find"]);
    assert_eq!(profile.stacks.iter().map(|stack| stack.fuel).sum::<u64>(), 200_000);
}

#[test]
fn profiling_changes_neither_result_nor_usage() {
    for language in Language::ALL {
        let modules = [("counter", "return {count = 0}")];
        let messy = request_in(language, include_str!("lua/messy.lua"), &modules);
        let json = request_in(language, include_str!("lua/json.lua"), &[]);
        for plain in [messy, json] {
            let plain = Request { seed: Some(1), now: Some(1), ..plain.given("{}") };
            let fixture = Fixture::new();
            let [with, without] = [true, false].map(|profile| {
                let outcome = fixture.run(Request { profile, ..plain.clone() });
                (outcome.usage.fuel, outcome.usage.peak_memory_bytes, outcome.json().to_owned())
            });
            assert_eq!(with, without, "{language}");
        }
    }
}

#[test]
fn a_loops_body_has_its_own_fuel_and_a_branch_never_taken_has_none() {
    let source = "local n = 0
        for i = 1, 50000 do
            n = n + i % 7 + i % 5
            if n < 0 then
                n = n * 2
            end
        end";
    let profile = run_once(Request { profile: true, ..request(source) }).profile.unwrap();
    assert_eq!(profile.lines[0].line, 3);
    assert!(profile.lines.iter().all(|line| line.line != 5), "{:?}", profile.lines);
}

#[test]
fn a_profile_is_no_larger_than_its_runs_fuel_pays_for() {
    let name = "n".repeat(250);
    let source = format!(
        "local function {name}(depth)
            if depth > 0 then {name}(depth - 1) pcall({name}, depth - 2) end
        end {name}(100)"
    );
    let fixture = Fixture::new();
    for fuel in [300, 3_000, 100_000] {
        let plain = request(&source).limited(|limits| limits.fuel = fuel);
        let profiled = || fixture.run(Request { profile: true, ..plain.clone() }).profile.unwrap();
        let profile = profiled();
        let names = profile.stacks.iter().flat_map(|stack| &stack.stack);
        let bytes: usize = names.map(String::len).sum();
        assert!(bytes as u64 <= 2 * fuel + 25_000, "{bytes} bytes for {fuel} fuel");
        assert_eq!(profile.stacks.iter().map(|stack| stack.fuel).sum::<u64>(), fuel);
        assert_eq!(profile, profiled());
    }
}

#[test]
fn a_deep_stack_is_sampled_less_often() {
    /// Counts polls, each of which draws on the account.
    #[derive(Default)]
    struct Polls(AtomicU64);
    impl FuelAccount for Polls {
        fn spend(&self, _: u64) -> bool {
            self.0.fetch_add(1, Relaxed);
            true
        }
    }
    let source = "local function down(depth)
        if depth == 0 then for _ = 1, 50000 do end else down(depth - 1) end
    end down(input)";
    for (depth, least_spacing) in [("0", 20), ("100", 200)] {
        let polls = Arc::<Polls>::default();
        let request = request(source).given(depth);
        let outcome =
            run_once(Request { profile: true, fuel_account: Some(polls.clone()), ..request });
        let spacing = outcome.usage.fuel / polls.0.load(Relaxed);
        assert!((least_spacing..1000).contains(&spacing), "{spacing} at depth {depth}");
    }
}
