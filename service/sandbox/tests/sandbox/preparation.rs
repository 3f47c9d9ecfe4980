//! Compiling and top levels draw on the fuel account, and are reported apart from the run's fuel.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use moonyard_sandbox::{Entry, ErrorKind, FuelAccount, Outcome, Request};

use crate::fixture::{Fixture, OutcomeExt, call, request};

const PLUGIN: &str = "for i = 1, 1e6 do end return {f = function() return 1 end}";

struct Account {
    spent: AtomicU64,
    quota: u64,
}

impl FuelAccount for Account {
    fn spend(&self, fuel: u64) -> bool {
        self.spent.fetch_add(fuel, Relaxed) + fuel < self.quota
    }
}

/// Runs under a quota, and checks that what was drawn is what is reported.
#[track_caller]
fn run(fixture: &Fixture, request: Request, quota: u64) -> Outcome {
    let account = Arc::new(Account { spent: AtomicU64::new(0), quota });
    let outcome = fixture.run(Request { fuel_account: Some(account.clone()), ..request });
    assert_eq!(account.spent.load(Relaxed), outcome.usage.fuel + outcome.preparation_fuel);
    outcome
}

fn long_script() -> Request {
    request(&format!("local x = 0 {}", "x = x + 1 ".repeat(20_000)))
}

fn compile_only() -> Request {
    Request { entry: Entry::CompileOnly, ..long_script() }
}

#[test]
fn only_the_run_that_prepares_pays_for_it() {
    for request in [call(PLUGIN, "f"), long_script(), compile_only()] {
        let fixture = Fixture::new();
        let [cold, warm] = [(); 2].map(|()| run(&fixture, request.clone(), u64::MAX));
        assert!(cold.result.is_ok() && cold.preparation_fuel > 100_000, "{cold:?}");
        assert_eq!((warm.usage.fuel, warm.preparation_fuel), (cold.usage.fuel, 0));
    }
}

#[test]
fn a_quota_stops_preparation_midway_and_an_empty_one_before_it_starts() {
    for request in [call(PLUGIN, "f"), long_script(), compile_only()] {
        let fixture = Fixture::new();
        for (quota, overdraft) in [(0, 0), (20_000, 5_000), (0, 0)] {
            let outcome = run(&fixture, request.clone(), quota);
            assert_eq!(outcome.error().kind, ErrorKind::FuelQuota);
            let billed = outcome.usage.fuel + outcome.preparation_fuel;
            assert!((quota..=quota + overdraft).contains(&billed), "{billed}");
        }
    }
}

#[test]
fn a_step_that_fails_is_the_runs_own_fuel_whatever_was_cached() {
    for request in [call("for i = 1, 1e5 do end error()", "f"), request("return 1 +")] {
        let fixture = Fixture::new();
        let [first, second] = [(); 2].map(|()| run(&fixture, request.clone(), u64::MAX));
        assert!(first.result.is_err() && first.usage.fuel > 0);
        assert_eq!((second.usage.fuel, second.preparation_fuel), (first.usage.fuel, 0));
    }
}

#[test]
fn linking_a_large_script_again_for_a_profile_is_preparation() {
    let fixture = Fixture::new();
    let [_, switched, same] = [false, true, true]
        .map(|profile| run(&fixture, Request { profile, ..long_script() }, u64::MAX));
    assert!(switched.preparation_fuel > 0);
    assert_eq!((same.usage.fuel, same.preparation_fuel), (switched.usage.fuel, 0));
}
