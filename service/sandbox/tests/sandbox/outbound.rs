//! One tenant's lookups and connections neither delay another's nor last for ever.

use std::future::{pending, ready};
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use moonyard_sandbox::{
    AddressGuard, HttpClient, LocalCapabilities, Pending, Request, Resolver, SystemResolver,
};
use serde_json::json;
use tokio::net::TcpListener;
use tokio::task::yield_now;

use crate::fixture::{Fixture, OutcomeExt, RequestExt, request};
use crate::origin::Origin;

/// Never answers for `slow.test`, and counts those lookups. Any other name is loopback.
struct SlowNames(Arc<AtomicUsize>);

impl Resolver for SlowNames {
    fn resolve(&self, host: &str) -> Pending<Vec<IpAddr>> {
        if host != "slow.test" {
            return Box::pin(ready(Ok(vec![Ipv4Addr::LOCALHOST.into()])));
        }
        self.0.fetch_add(1, Relaxed);
        Box::pin(pending())
    }
}

fn client() -> (HttpClient, Arc<AtomicUsize>) {
    let guard = AddressGuard::allowing(vec!["127.0.0.1".parse().unwrap()]);
    let lookups = Arc::<AtomicUsize>::default();
    (HttpClient::new(guard, SlowNames(lookups.clone())), lookups)
}

fn calling(client: &HttpClient, url: &str, source: &str) -> Request {
    let host = LocalCapabilities {
        client: client.clone(),
        allowed_hosts: vec!["slow.test".into(), "home.test".into()],
        ..LocalCapabilities::default()
    };
    let request = request(&format!("local http = require('http') {source}"));
    Request { capabilities: Some(Arc::new(host)), ..request.given(&json!(url).to_string()) }
}

const GET: &str = "return http.get(input).status";

#[tokio::test]
async fn lookups_that_tenants_leave_behind_are_bounded_and_delay_no_other() {
    let (fixture, (shared, lookups)) = (Fixture::new().with_worker(), client());
    let home = Origin::start("127.0.0.1:0").await.url("home.test") + "/mirror";
    let served = || fixture.spawn(calling(&shared.for_tenant(), &home, GET));
    served().await.unwrap().json();
    let abandon = "for _ = 1, 30 do pcall(http.get, input, {timeout_ms = 20}) end";
    let start = || fixture.spawn(calling(&shared.for_tenant(), "http://slow.test", abandon));

    start().await.unwrap().json();
    assert!((1..=16).contains(&lookups.load(Relaxed)));
    for run in Vec::from_iter((0..20).map(|_| start())) {
        run.await.unwrap().json();
    }
    assert_eq!(lookups.load(Relaxed), 128 + 21);
    let other = Origin::start("127.0.0.1:0").await.url("home.test") + "/mirror";
    let outcome = fixture.spawn(calling(&shared.for_tenant(), &other, GET)).await.unwrap();
    assert_eq!(outcome.json(), "200");
}

#[tokio::test]
async fn a_lookup_and_a_connection_each_have_a_deadline() {
    let (fixture, (client, lookups)) = (Fixture::new().with_worker(), client());
    let resolving = fixture.spawn(calling(&client, "http://slow.test", GET));
    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("https://home.test:{}", silent.local_addr().unwrap().port());
    let connecting = fixture.spawn(calling(&client, &url, GET));
    let _unanswered = silent.accept().await.unwrap();
    while lookups.load(Relaxed) == 0 {
        yield_now().await;
    }
    tokio::time::pause();
    for (run, words) in [(resolving, "no answer within 10"), (connecting, "no connection within")] {
        let outcome = run.await.unwrap();
        assert!(outcome.error().message.contains(words), "{}", outcome.error());
    }
}

#[test]
fn the_systems_resolver_does_not_wait_for_the_runtimes_blocking_threads() {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_time().max_blocking_threads(1).build().unwrap();
    let (_release, blocked) = std::sync::mpsc::channel::<()>();
    runtime.spawn_blocking(move || blocked.recv());
    // An address is its own answer, so no name server is asked.
    let lookup = SystemResolver.resolve("127.0.0.1");
    let found =
        runtime.block_on(async { tokio::time::timeout(Duration::from_secs(60), lookup).await });
    assert_eq!(found.unwrap().unwrap(), [Ipv4Addr::LOCALHOST]);
}

#[tokio::test]
async fn a_tenant_keeps_connections_to_only_a_few_origins() {
    let (fixture, (shared, _)) = (Fixture::new().with_worker(), client());
    let (greedy, mut closed) = (shared.for_tenant(), Vec::new());
    for client in [&greedy; 10].into_iter().chain([&shared.for_tenant()]) {
        let url = Origin::start("127.0.0.1:0").await.url("home.test") + "/echo";
        let outcome = fixture.spawn(calling(client, &url, "return http.get(input).body")).await;
        closed.push(outcome.unwrap().json().contains("connection: close"));
    }
    assert_eq!(closed, [&[false; 8][..], &[true, true, false]].concat());
}
