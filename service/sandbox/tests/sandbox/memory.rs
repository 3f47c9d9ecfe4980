//! When the process is short of memory, the tenant that holds the most gives way.

use std::future::pending;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use moonyard_sandbox::{
    Allowance, Capabilities, Config, ErrorKind, HttpClient, KvListing, KvReply, KvWrite, Outcome,
    Pending, Quota, Request,
};
use tokio::sync::Notify;
use tokio::task::{JoinHandle, yield_now};

use crate::fixture::{Fixture, OutcomeExt, RequestExt, endless, quota, request};

const MEBIBYTE: usize = 1 << 20;
const WAIT: &str = "require('kv').get('k')";
const SPIN: &str = "while true do end";

/// A store whose reads wait until it is opened, and then give a large value.
#[derive(Default)]
struct Gate {
    waiting: AtomicUsize,
    opened: Notify,
}

impl Capabilities for Gate {
    fn http_client(&self) -> &HttpClient {
        unreachable!("no host is allowed")
    }

    fn http_allowance(&self, _: &str, _: u16) -> Allowance {
        Allowance::Refused
    }

    fn kv_get(self: Arc<Self>, _: String) -> Pending<Option<String>> {
        Box::pin(async move {
            self.waiting.fetch_add(1, Relaxed);
            self.opened.notified().await;
            Ok(Some(format!("\"{}\"", "x".repeat(250_000))))
        })
    }

    fn kv_write(self: Arc<Self>, _: String, _: KvWrite) -> Pending<KvReply> {
        Box::pin(pending())
    }

    fn kv_keys(self: Arc<Self>, _: KvListing) -> Pending<Vec<String>> {
        Box::pin(pending())
    }

    fn secret(self: Arc<Self>, _: String) -> Pending<Option<String>> {
        Box::pin(pending())
    }
}

/// Starts a run, and returns when it is waiting at the gate or has ended.
async fn park(fixture: &Fixture, gate: &Arc<Gate>, source: &str) -> JoinHandle<Outcome> {
    let before = gate.waiting.load(Relaxed);
    let run = fixture.spawn(Request { capabilities: Some(gate.clone()), ..endless(source) });
    while gate.waiting.load(Relaxed) == before && !run.is_finished() {
        yield_now().await;
    }
    run
}

fn holding(mebibytes: usize, then: &str) -> String {
    format!("local t = {{}} for i = 1, {mebibytes} * 16 do t[i] = ('x'):rep(65000) end {then}")
}

fn with_memory(mebibytes: usize) -> Fixture {
    Fixture::with(Config::with_memory(mebibytes * MEBIBYTE), quota()).with_worker()
}

#[track_caller]
fn assert_shed(outcome: &Outcome) {
    assert_eq!((outcome.error().kind, outcome.started()), (ErrorKind::Overloaded, true));
    assert!(outcome.usage.fuel > 0 && outcome.usage.peak_memory_bytes > 0);
}

#[tokio::test]
async fn a_growing_run_stops_the_largest_run_of_the_largest_tenant() {
    let (hungry, gate) = (with_memory(32), Arc::default());
    let (middling, quiet) = (hungry.neighbour(), hungry.neighbour());
    let largest_of_all = park(&middling, &gate, &holding(10, WAIT)).await;
    let small = park(&hungry, &gate, &holding(4, WAIT)).await;
    let large = park(&hungry, &gate, &holding(8, WAIT)).await;
    let medium = park(&hungry, &gate, &holding(6, WAIT)).await;

    let growing = request(&holding(7, "return #t"));
    let crowded = quiet.spawn(growing.clone()).await.unwrap();
    assert_eq!(crowded.json(), "112");
    assert_shed(&large.await.unwrap());
    assert!(![largest_of_all, small, medium].iter().any(JoinHandle::is_finished));

    let alone = Fixture::new().with_worker().spawn(growing).await.unwrap().usage;
    assert_eq!((crowded.usage.fuel, crowded.usage.memory), (alone.fuel, alone.memory));
}

#[tokio::test]
async fn the_largest_tenant_cannot_grow_at_a_smaller_ones_expense() {
    let (hungry, gate) = (with_memory(16), Arc::default());
    let modest = park(&hungry.neighbour(), &gate, &holding(5, WAIT)).await;
    assert_shed(&hungry.spawn(request(&holding(14, ""))).await.unwrap());
    assert!(!modest.is_finished());
}

#[tokio::test]
async fn a_hungry_run_leaves_a_small_active_tenant_its_warm_state() {
    let hungry = with_memory(4);
    let quiet = hungry.neighbour();
    quiet.spawn(request("return 1")).await.unwrap().json();
    assert_shed(&hungry.spawn(request(&holding(5, ""))).await.unwrap());
    assert_eq!(quiet.spawn(request("return 1")).await.unwrap().preparation_fuel, 0);
}

#[tokio::test]
async fn a_queued_run_is_stopped_without_getting_a_turn() {
    let hungry = Fixture::with(Config::with_memory(64 * MEBIBYTE), quota());
    let worker = tokio::spawn(hungry.sandbox.work());
    let spinning = hungry.spawn(endless(&holding(4, SPIN)));
    while hungry.sandbox.memory_bytes() < 4_000_000 {
        yield_now().await;
    }
    worker.abort();
    hungry.sandbox.set_memory_limit(MEBIBYTE);
    assert_shed(&spinning.await.unwrap());
    assert!(hungry.sandbox.memory_bytes() < MEBIBYTE);
}

#[tokio::test]
async fn a_lower_limit_takes_what_is_idle_and_then_no_more_runs_than_it_must() {
    let (hungry, gate) = (with_memory(64), Arc::default());
    let (sandbox, quiet) = (&hungry.sandbox, hungry.neighbour());
    let modest = park(&quiet, &gate, &holding(1, WAIT)).await;
    let small = park(&hungry, &gate, &holding(2, WAIT)).await;
    let large = park(&hungry, &gate, &holding(8, WAIT)).await;
    quiet.spawn(request("return 1")).await.unwrap().json();

    sandbox.set_memory_limit(sandbox.memory_bytes() - 10_000);
    yield_now().await;
    assert!(sandbox.stats().idle_states == 0 && !large.is_finished());

    for _ in 0..3 {
        sandbox.set_memory_limit(6 * MEBIBYTE);
    }
    assert_shed(&large.await.unwrap());
    assert!(sandbox.memory_bytes() <= 6 * MEBIBYTE);
    gate.opened.notify_waiters();
    assert!(modest.await.unwrap().result.is_ok() && small.await.unwrap().result.is_ok());
    let sandbox = sandbox.clone();
    drop((hungry, quiet));
    assert_eq!(sandbox.memory_bytes(), 0);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_quiet_tenant_is_served_beside_hungry_ones() {
    let quiet = with_memory(32).with_worker();
    let hungry = [(); 4].map(|()| quiet.neighbour());
    let shed = Arc::new(AtomicUsize::new(0));
    let hog = |number: usize| {
        let (fixture, shed) = (hungry[number % 4].clone(), shed.clone());
        tokio::spawn(async move {
            loop {
                let run = endless(&holding(3, SPIN)).limited(|limits| limits.timeout_ms = 500);
                match fixture.spawn(run).await.unwrap().error().kind {
                    ErrorKind::Stopped => break,
                    ErrorKind::Overloaded => drop(shed.fetch_add(1, Relaxed)),
                    kind => assert_eq!(kind, ErrorKind::Timeout),
                }
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
        })
    };
    let hogs: Vec<_> = (0..32).map(hog).collect();
    while shed.load(Relaxed) < 1000 {
        assert_eq!(quiet.spawn(request("return #('x'):rep(1e5)")).await.unwrap().json(), "100000");
        assert!(quiet.sandbox.memory_bytes() < 40 * MEBIBYTE);
    }
    hungry.iter().for_each(|fixture| fixture.tenant.stop());
    for hog in hogs {
        hog.await.unwrap();
    }
    quiet.tenant.stop();
    assert_eq!(quiet.sandbox.memory_bytes(), 0);
}

#[cfg(unix)]
#[tokio::test]
async fn a_waiting_runs_stack_counts_against_its_tenant_even_after_its_calls_have_returned() {
    let recursing = |depth| {
        format!(
            "local function f(n) if n > 0 then ('x'):gsub('.', function() f(n - 1) end) end end f({depth}) {WAIT}"
        )
    };
    let (fixture, gate) = (with_memory(64), Arc::default());
    let mut held = Vec::new();
    for depth in [1, 180] {
        let tenant = fixture.neighbour();
        let run = park(&tenant, &gate, &recursing(depth)).await;
        let waiting = tenant.tenant.memory_bytes();
        gate.opened.notify_waiters();
        run.await.unwrap().json();
        held.push(waiting - tenant.tenant.memory_bytes());
    }
    assert!(held[1] > held[0] + 150_000, "{held:?}");

    let tight = fixture.neighbour();
    tight.tenant.set_quota(Quota { memory_bytes: 200_000, ..quota() });
    let run = park(&tight, &gate, &recursing(180)).await;
    assert_eq!(run.await.unwrap().error().kind, ErrorKind::MemoryQuota);
}

#[tokio::test]
async fn a_reply_counts_against_its_tenant_while_it_waits_for_a_turn() {
    let (fixture, gate) = (Fixture::new(), Arc::default());
    let worker = tokio::spawn(fixture.sandbox.work());
    let run = park(&fixture, &gate, &format!("return #{WAIT}")).await;
    worker.abort();
    // A tenant that is far ahead of another must queue, and there is no worker.
    fixture.tenant.charge_cpu(Duration::from_secs(10));
    fixture.neighbour().spawn(request("return 1"));
    yield_now().await;
    let before = fixture.tenant.memory_bytes();
    gate.opened.notify_waiters();
    while fixture.tenant.memory_bytes() < before + 250_000 {
        assert!(!run.is_finished());
        yield_now().await;
    }
    tokio::spawn(fixture.sandbox.work());
    assert_eq!(run.await.unwrap().json(), "250000");
    assert!(fixture.tenant.memory_bytes() < 100_000);
}
