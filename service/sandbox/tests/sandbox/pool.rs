//! Memory is bounded for each tenant and for the process, idle states and cached code included.

use moonyard_sandbox::{Config, ErrorKind, Quota};

use crate::fixture::{Fixture, OutcomeExt, RequestExt, endless, quota, request};

const MEBIBYTE: usize = 1 << 20;

fn with_memory_quota(memory_bytes: usize) -> Fixture {
    Fixture::with(Config::with_memory(1 << 30), Quota { memory_bytes, ..quota() })
}

/// Runs a script twice, so that no other script takes over its state.
fn warm_up(fixture: &Fixture, number: usize) {
    for _ in 0..2 {
        assert_eq!(fixture.run(request(&format!("return {number}"))).json(), number.to_string());
    }
}

#[test]
fn an_idle_state_is_under_100_kilobytes_and_stays_so() {
    let fixture = Fixture::new();
    for size in [1, 100, 5000, 1, 100] {
        fixture
            .run(
                request("local t = {} for i = 1, input do t[i] = {i} end").given(&size.to_string()),
            )
            .json();
        let stats = fixture.sandbox.stats();
        assert_eq!(stats.idle_states, 1);
        assert!(stats.memory_bytes < 100_000, "{stats:?}");
    }
}

#[test]
fn scripts_that_come_once_reuse_one_state_and_their_code_is_bounded() {
    let fixture = Fixture::new();
    for number in 0..1500 {
        fixture.run(request(&format!("return {number}"))).json();
    }
    let stats = fixture.sandbox.stats();
    assert_eq!((stats.states_created, stats.cached_scripts), (1, 1024));
}

#[test]
fn idle_states_give_way_to_their_tenants_runs() {
    let fixture = with_memory_quota(MEBIBYTE);
    for number in 0..100 {
        warm_up(&fixture, number);
        assert!(fixture.tenant.memory_bytes() <= MEBIBYTE);
    }
    assert!(fixture.sandbox.stats().states_evicted > 0);
    assert_eq!(fixture.run(request("return #('x'):rep(300000)")).json(), "300000");
    assert_eq!(
        fixture.run(request("pcall(string.rep, 'x', 2e6)")).error().kind,
        ErrorKind::MemoryQuota
    );
}

#[test]
fn the_pool_evicts_the_least_recently_used_of_all_tenants() {
    let busy =
        Fixture::with(Config { pool_bytes: MEBIBYTE, ..Config::with_memory(1 << 30) }, quota());
    let others: Vec<_> = (0..100).map(|_| busy.neighbour()).collect();
    for other in &others {
        warm_up(other, 1);
        warm_up(&busy, 1);
        assert!(busy.sandbox.stats().pool_bytes <= MEBIBYTE as u64);
    }
    assert_eq!(busy.sandbox.stats().states_created, 101);
    assert_eq!(others[0].tenant.memory_bytes(), 0);
    assert_ne!(others[99].tenant.memory_bytes(), 0);
}

#[tokio::test]
async fn live_runs_count_together_against_the_tenants_memory() {
    let fixture = with_memory_quota(8 * MEBIBYTE).with_worker();
    let holding = endless(
        "local t = {} for i = 1, 5000 do t[i] = ('x'):rep(1000) .. i end while true do end",
    );
    let (mut first, mut second) = (fixture.spawn(holding.clone()), fixture.spawn(holding));
    let refused =
        tokio::select! { outcome = &mut first => outcome, outcome = &mut second => outcome };
    assert_eq!(refused.unwrap().error().kind, ErrorKind::MemoryQuota);
    assert_eq!(
        fixture.neighbour().spawn(request("return #('x'):rep(1e7)")).await.unwrap().json(),
        "10000000"
    );
}

#[tokio::test]
async fn the_process_sheds_its_largest_tenants_new_runs_before_its_memory_is_gone() {
    let fixture = Fixture::with(Config::with_memory(10 * MEBIBYTE), quota()).with_worker();
    let too_large = fixture.spawn(request("return #('x'):rep(2e7)")).await.unwrap();
    assert_eq!((too_large.error().kind, too_large.started()), (ErrorKind::Overloaded, true));

    let holding = fixture.spawn(endless(
        "local t = {} while collectgarbage('count') < 9400 do t = {t} end while t do end",
    ));
    while fixture.sandbox.stats().memory_bytes < 9_500_000 {
        assert!(!holding.is_finished());
        tokio::task::yield_now().await;
    }
    let neighbour = fixture.neighbour();
    let shed = fixture.spawn(request("return 1")).await.unwrap();
    assert_eq!((shed.error().kind, shed.started()), (ErrorKind::Overloaded, false));
    assert_eq!(neighbour.spawn(request("return 1")).await.unwrap().json(), "1");
    fixture.tenant.stop();
    holding.await.unwrap();
    assert_eq!(neighbour.spawn(request("return 1")).await.unwrap().json(), "1");
}

#[test]
fn a_tenant_that_is_dropped_gives_everything_back() {
    let Fixture { sandbox, tenant } = Fixture::new();
    sandbox.run_blocking(&tenant, request("local t = {} for i = 1, 1e5 do t[i] = {} end")).json();
    sandbox.run_blocking(&tenant, request("print('x') return ('x'):rep(1e5)")).json();
    drop(tenant);
    assert_eq!((sandbox.stats().memory_bytes, sandbox.stats().pool_bytes), (0, 0));
}
