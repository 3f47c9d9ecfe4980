//! Scripts' HTTP requests through a whole server, to a server that the test starts on loopback.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use reqwest::Method;
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpSocket;
use tokio::sync::watch;

use crate::harness::{
    Api, Backend, Database, ORDER_REQUEST, ORDER_RULE, Reply, Server, Terminal, eventually,
};

const ALLOW_LOOPBACK: [&str; 2] = ["--allow-address", "127.0.0.1"];

/// Answers `ok` to every request, once it is released.
struct SlowServer {
    url: String,
    requests: Arc<AtomicUsize>,
    released: watch::Sender<bool>,
}

impl SlowServer {
    fn start(is_released: bool) -> SlowServer {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let listener = socket.listen(2048).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (requests, (released, gate)) =
            (Arc::<AtomicUsize>::default(), watch::channel(is_released));
        let seen = requests.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let (mut stream, seen, mut gate) =
                    (BufReader::new(stream), seen.clone(), gate.clone());
                tokio::spawn(async move {
                    let mut head = String::new();
                    while !head.ends_with("\r\n\r\n") && stream.read_line(&mut head).await? > 0 {}
                    seen.fetch_add(1, Relaxed);
                    let _ = gate.wait_for(|&is_released| is_released).await;
                    stream
                        .write_all(
                            b"HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: 2\r\n\r\nok",
                        )
                        .await
                });
            }
        });
        SlowServer { url, requests, released }
    }

    fn script(&self) -> String {
        format!("return require('http').get('{}').body", self.url)
    }
}

#[tokio::test]
async fn a_request_needs_the_tenants_host_and_the_operators_address() {
    let target = SlowServer::start(true);
    let listed = json!({"allowed_hosts": ["127.0.0.1"]});
    let closed = Server::start().await;
    let refusal = closed.tenant("acme", listed.clone()).await.eval(&target.script()).await;
    refusal.expect_error(422, "runtime_error").mentioning("--allow-address");

    let server = Server::with(&ALLOW_LOOPBACK).await;
    let api = server.tenant("acme", json!({})).await;
    api.eval(&target.script()).await.expect(422).mentioning("allowed_hosts");
    api.patch("/v1/tenant", listed.clone()).await.expect(400);
    assert_eq!(target.requests.load(Relaxed), 0);

    let bad = json!({"allowed_hosts": ["api.*.test"]});
    server
        .admin()
        .patch("/v1/admin/tenants/acme", bad)
        .await
        .expect(400)
        .mentioning("allowed_hosts[0]");
    server.admin().patch("/v1/admin/tenants/acme", listed).await.expect(200);
    assert_eq!(api.eval(&target.script()).await.result(), "ok");
    assert_eq!(api.get("/v1/usage").await["total"]["http_requests"], 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_local_run_goes_straight_to_the_host_whatever_the_proxy_variables_say() {
    let (target, proxy) = (SlowServer::start(true), SlowServer::start(true));
    let variables = ["http_proxy", "HTTP_PROXY", "ALL_PROXY"].into_iter();
    let terminal =
        variables.fold(Terminal::new(), |terminal, name| terminal.with(name, &proxy.url));
    let terminal = terminal.with("NO_PROXY", "").with("no_proxy", "");
    terminal.write("get.lua", target.script() + " .. require('secrets').get('mark')");
    terminal.write("mark.txt", "!\n");
    terminal.run("run get.lua").fails_with("allowed_hosts");
    let allowed =
        "run get.lua --allow-host 127.0.0.1 --allow-address 127.0.0.1 --secret mark=mark.txt";
    assert_eq!(terminal.run(allowed).json(), "ok!");
    assert_eq!((target.requests.load(Relaxed), proxy.requests.load(Relaxed)), (1, 0));
}

async fn median_latency(api: &Api) -> Duration {
    let request: Value = serde_json::from_str(ORDER_REQUEST).unwrap();
    let request = json!({"input": request.get("input").unwrap_or(&request)});
    let mut latencies = Vec::new();
    for _ in 0..201 {
        let start = Instant::now();
        api.call("order", request.clone()).await.expect(200);
        latencies.push(start.elapsed());
    }
    latencies.sort();
    latencies[100]
}

#[tokio::test]
async fn a_thousand_runs_wait_on_one_worker_and_the_order_rule_is_served_as_before() {
    const RUNS: usize = 1000;
    // The test holds both ends of more connections than a process may have by default.
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let maximum = getrlimit(Resource::Nofile).maximum;
        let current = Some(maximum.unwrap_or(u64::MAX).min(10_000));
        setrlimit(Resource::Nofile, Rlimit { current, maximum }).unwrap();
    }
    let target = SlowServer::start(false);
    let database = Arc::new(Database::new(Backend::Sqlite).await);
    let server =
        Server::sharing(database, &[&ALLOW_LOOPBACK[..], &["--workers", "1"]].concat()).await;
    let settings = json!({
        "allowed_hosts": ["127.0.0.1"],
        "limits": {"timeout_ms": 600_000},
        "quota": {"concurrent_runs": RUNS},
    });
    let (waiter, api) = (server.tenant("waiter", settings).await, server.api());
    api.deploy("order", ORDER_RULE).await;
    let before = median_latency(&api).await;

    // In waves: on a busy machine, a thousand connections opened at once could stall for long
    // enough before their requests that the server would close some.
    let mut waiting = Vec::new();
    while waiting.len() < RUNS {
        waiting.extend((0..50).map(|_| {
            let request = waiter.request(Method::POST, "/v1/run").body(target.script());
            tokio::spawn(Reply::of(request.timeout(Duration::from_secs(600))))
        }));
        eventually("they wait", async || target.requests.load(Relaxed) == waiting.len()).await;
    }
    let during = median_latency(&api).await;
    println!("the order rule's median: {before:?} alone, {during:?} beside {RUNS} waiting runs");
    assert!(during < before * 5 + Duration::from_millis(20), "{before:?} became {during:?}");

    target.released.send_replace(true);
    for run in waiting {
        assert_eq!(run.await.unwrap().unwrap().result(), "ok");
    }
}
