//! Tenants share the workers equally, and every run is reported however it ends.

use std::pin::pin;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::task::{Context, Waker};
use std::time::Duration;

use moonyard_sandbox::{Config, ErrorKind, FuelAccount, Limits, Outcome, Quota, Request, Usage};
use tokio::task::yield_now;
use tokio::time::sleep;

use crate::fixture::{Fixture, OutcomeExt, RequestExt, call, endless, quota, request, test_limits};

const SPIN: &str = "while true do end";

/// Keeps `runs` runs of a tenant in progress until it is stopped, and gives their CPU time.
async fn load(
    fixture: Fixture,
    runs: usize,
    request: impl Fn(u64) -> Request + Clone + Send + 'static,
) -> u64 {
    let client = |client: u64| {
        let (fixture, request) = (fixture.clone(), request.clone());
        tokio::spawn(async move {
            let mut cpu_us = 0;
            for number in client << 32.. {
                let outcome = fixture.sandbox.run(&fixture.tenant, request(number), |_| {}).await;
                cpu_us += outcome.usage.cpu_us;
                if outcome.result.is_err_and(|error| error.kind == ErrorKind::Stopped) {
                    break;
                }
                yield_now().await;
            }
            cpu_us
        })
    };
    let mut total = 0;
    for client in (0..runs as u64).map(client).collect::<Vec<_>>() {
        total += client.await.unwrap();
    }
    total
}

/// The part of one worker that a single spinning run gets beside 64 runs of another tenant.
async fn share_beside(request: impl Fn(u64) -> Request + Clone + Send + 'static) -> f64 {
    let modest = Fixture::new().with_worker();
    let greedy = modest.neighbour();
    let modest_time = tokio::spawn(load(modest.clone(), 1, |_| endless(SPIN)));
    let greedy_time = tokio::spawn(load(greedy.clone(), 64, request));
    sleep(Duration::from_secs(1)).await;
    modest.tenant.stop();
    greedy.tenant.stop();
    let (modest_time, greedy_time) = (modest_time.await.unwrap(), greedy_time.await.unwrap());
    modest_time as f64 / (modest_time + greedy_time) as f64
}

/// Time is by the wall clock, so a stall of the thread falls to one tenant and can spoil a
/// measurement. An unfair scheduler spoils them all.
async fn assert_shares_equally(
    work: &str,
    request: impl Fn(u64) -> Request + Clone + Send + 'static,
) {
    let mut shares = Vec::new();
    while !shares.last().is_some_and(|share| (0.3..0.7).contains(share)) {
        assert!(shares.len() < 5, "{work}: {shares:?}");
        shares.push(share_beside(request.clone()).await);
    }
}

#[tokio::test]
async fn a_tenant_gets_half_however_many_runs_the_other_sends() {
    let never_seen = |number| request(&format!("local x = {number} {}", "x = x + 1 ".repeat(2000)));
    let input = format!("[{}1]", "[1],".repeat(20_000));
    let reading = request("return input").given(&input);
    assert_shares_equally("spinning", |_| endless(SPIN)).await;
    assert_shares_equally("first slices", |_| request("for i = 1, 2000 do end")).await;
    assert_shares_equally("compiling", never_seen).await;
    assert_shares_equally("JSON", move |_| reading.clone()).await;
}

#[tokio::test]
async fn a_short_run_does_not_wait_behind_spinning_ones() {
    let noisy = Fixture::new().with_worker();
    for source in
        [SPIN, "string.find(('a'):rep(3000), '.-.-.-.-b')", "while true do local t = {{}} end"]
    {
        for _ in 0..20 {
            noisy.spawn(endless(source));
        }
    }
    sleep(Duration::from_millis(200)).await;
    // Counted in slices, since times mean little on a loaded machine. Taking turns by run would
    // put 60 slices before each short run.
    for (fixture, max_slices) in [(noisy.neighbour(), 15), (noisy.clone(), 30)] {
        let mut waits = Vec::new();
        for _ in 0..51 {
            let before = noisy.sandbox.stats().queued_slices;
            assert_eq!(fixture.spawn(request("return 1")).await.unwrap().json(), "1");
            waits.push(noisy.sandbox.stats().queued_slices - before);
        }
        waits.sort_unstable();
        assert!(waits[25] < max_slices, "{waits:?}");
    }
}

#[tokio::test]
async fn a_short_run_ends_in_its_first_poll() {
    let fixture = Fixture::new().with_worker();
    fixture.spawn(request("return 1")).await.unwrap().json();
    // The system may take the thread away during any one attempt.
    let ends_at_once = |_| {
        let run = pin!(fixture.sandbox.run(&fixture.tenant, request("return 1"), |_| {}));
        run.poll(&mut Context::from_waker(Waker::noop())).is_ready()
    };
    assert!((0..100).any(ends_at_once));
}

#[test]
fn runs_that_came_in_on_one_thread_are_served_by_another() {
    let fixture = Fixture::new();
    let worker = tokio::runtime::Builder::new_multi_thread().worker_threads(1).build().unwrap();
    worker.spawn(fixture.sandbox.work());
    let reader = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    let (sender, threads) = mpsc::channel();
    let report = move |_: &_| sender.send(std::thread::current().id()).unwrap();
    let heavy = request("local n = 0 for i = 1, 2e6 do n = n + 1 end return n");
    assert_eq!(
        reader.block_on(fixture.sandbox.run(&fixture.tenant, heavy, report)).json(),
        "2000000"
    );
    assert_ne!(threads.recv().unwrap(), std::thread::current().id());
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_run_whose_caller_has_gone_is_cancelled_and_billed() {
    let fixture = Fixture::new().with_worker().with_worker();
    let (sender, mut reports) = tokio::sync::mpsc::unbounded_channel::<(ErrorKind, Usage)>();
    let balances: [_; 8] = std::array::from_fn(|_| Arc::new(Balance(AtomicI64::new(i64::MAX))));
    let start = |balance: &Arc<Balance>| {
        let sender = sender.clone();
        let request = Request { fuel_account: Some(balance.clone()), ..endless(SPIN) };
        fixture.spawn_reporting(request, move |outcome| {
            sender.send((outcome.error().kind, outcome.usage)).unwrap()
        })
    };
    let runs: Vec<_> = balances.iter().map(start).collect();
    drop(sender);
    while balances.iter().any(|balance| balance.0.load(Relaxed) == i64::MAX) {
        sleep(Duration::from_millis(5)).await;
    }
    runs.iter().for_each(|run| run.abort());
    for _ in 0..8 {
        let (kind, usage) = reports.recv().await.unwrap();
        assert!(
            kind == ErrorKind::Cancelled && usage.fuel > 0 && usage.cpu_us > 0,
            "{kind:?} {usage:?}"
        );
    }
    assert_eq!(reports.recv().await, None);
    assert_eq!(fixture.sandbox.stats().queued_runs, 0);
}

#[tokio::test]
async fn a_queued_run_times_out_without_getting_a_turn() {
    let without_workers = Fixture::new();
    let outcome = without_workers
        .spawn(endless(SPIN).limited(|limits| limits.timeout_ms = 30))
        .await
        .unwrap();
    assert_eq!(outcome.error().kind, ErrorKind::Timeout);
    assert!(outcome.usage.wall_us >= 30_000);
}

#[tokio::test]
async fn a_full_queue_refuses_only_its_tenant() {
    let config = Config { max_waiting_runs: 3, ..Config::with_memory(1 << 30) };
    let fixture = Fixture::with(config, Quota { concurrent_runs: 2, ..quota() }).with_worker();
    let neighbour = fixture.neighbour();
    let _spinners = [
        fixture.spawn(endless(SPIN)),
        fixture.spawn(endless(SPIN)),
        neighbour.spawn(endless(SPIN)),
    ];
    assert_eq!(
        fixture.spawn(request("return 1")).await.unwrap().error().kind,
        ErrorKind::TooManyRuns
    );
    assert_eq!(
        neighbour.spawn(request("return 1")).await.unwrap().error().kind,
        ErrorKind::Overloaded
    );
    assert_eq!(fixture.neighbour().spawn(request("return 1")).await.unwrap().json(), "1");
}

#[tokio::test]
async fn stopping_a_tenant_ends_its_runs_and_drops_its_states() {
    let fixture = Fixture::new().with_worker();
    let spinners: Vec<_> = (0..8).map(|_| fixture.spawn(endless(SPIN))).collect();
    fixture.spawn(request("return 1")).await.unwrap().json();
    fixture.tenant.stop();
    for spinner in spinners {
        assert_eq!(spinner.await.unwrap().error().kind, ErrorKind::Stopped);
    }
    assert_eq!(fixture.tenant.memory_bytes(), 0);
    assert!(!fixture.spawn(request("return 1")).await.unwrap().started());
    fixture.tenant.resume();
    assert_eq!(fixture.spawn(request("return 1")).await.unwrap().json(), "1");
}

fn all_fuel(outcome: &Outcome) -> u64 {
    outcome.usage.fuel + outcome.preparation_fuel
}

struct Balance(AtomicI64);

impl FuelAccount for Balance {
    fn spend(&self, fuel: u64) -> bool {
        self.0.fetch_sub(fuel as i64, Relaxed) > fuel as i64
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn concurrent_runs_overspend_a_quota_by_a_few_thousand_units_each_at_most() {
    const QUOTA: u64 = 2_000_000;
    let fixture = Fixture::new().with_worker().with_worker();
    let balance = Arc::new(Balance(AtomicI64::new(QUOTA as i64)));
    let start =
        |source| fixture.spawn(Request { fuel_account: Some(balance.clone()), ..endless(source) });
    let mut billed =
        all_fuel(&start("return 1").await.unwrap()) + all_fuel(&start("not lua").await.unwrap());
    for run in [SPIN, "while true do local s = ('x'):rep(1e7) end"]
        .repeat(8)
        .into_iter()
        .map(start)
        .collect::<Vec<_>>()
    {
        let outcome = run.await.unwrap();
        assert_eq!(outcome.error().kind, ErrorKind::FuelQuota);
        billed += all_fuel(&outcome);
    }
    assert_eq!(billed as i64, QUOTA as i64 - balance.0.load(Relaxed));
    assert!((QUOTA..QUOTA + 16 * 5_000).contains(&billed), "{billed}");
}

#[tokio::test]
async fn top_levels_that_fail_do_not_overspend_a_quota_either() {
    const QUOTA: u64 = 100_000;
    let ceiling = Limits { fuel: 10 * QUOTA, ..test_limits() };
    let fixture =
        Fixture::with(Config::with_memory(1 << 30), Quota { ceiling, ..quota() }).with_worker();
    let balance = Arc::new(Balance(AtomicI64::new(QUOTA as i64)));
    let start =
        |_| fixture.spawn(Request { fuel_account: Some(balance.clone()), ..call(SPIN, "f") });
    let mut billed = 0;
    for call in (0..8).map(start).collect::<Vec<_>>() {
        let outcome = call.await.unwrap();
        billed += all_fuel(&outcome);
        assert_eq!(outcome.error().kind, ErrorKind::FuelQuota);
    }
    assert_eq!(billed as i64, QUOTA as i64 - balance.0.load(Relaxed));
    assert!((QUOTA..QUOTA + 8 * 5_000).contains(&billed), "{billed}");
}
