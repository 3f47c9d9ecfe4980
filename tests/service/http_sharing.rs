//! What one caller can hold of the server over HTTP: bodies, answers and connections.

use std::time::Duration;

use reqwest::Method;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::harness::{API_KEY, Server, WAIT_TIMEOUT, eventually};

fn head(route: &str, key: &str, length: usize) -> String {
    format!(
        "{route} HTTP/1.1\r\nhost: test\r\nauthorization: Bearer {key}\r\ncontent-length: {length}\r\n\r\n"
    )
}

async fn open(server: &Server, sent: &str) -> TcpStream {
    let mut stream = TcpStream::connect(server.address()).await.unwrap();
    // The server may refuse before it has read all.
    let _ = stream.write_all(sent.as_bytes()).await;
    stream
}

/// The next answer, which must be JSON.
async fn answer_on(stream: &mut TcpStream) -> (u16, serde_json::Value) {
    let read = async {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            head.push(stream.read_u8().await.expect("the connection closed").into());
        }
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")).unwrap();
        let mut body = vec![0; length.parse().unwrap()];
        stream.read_exact(&mut body).await.unwrap();
        (head[9..12].parse().unwrap(), serde_json::from_slice(&body).unwrap())
    };
    tokio::time::timeout(WAIT_TIMEOUT, read).await.expect("no answer came")
}

#[tokio::test]
async fn unfinished_bodies_count_against_their_tenant_on_every_route() {
    // A tenant's part is 48 MiB.
    let server = Server::with(&["--memory-limit", "256MiB", "--read-timeout", "10m"]).await;
    let (api, other) = (server.api(), server.tenant("other", json!({})).await);
    for route in ["PUT /v1/kv/k", "PUT /v1/secrets/s", "PATCH /v1/tenant", "PUT /v1/scripts/s"] {
        let request = head(route, API_KEY, 500_000) + &" ".repeat(499_999);
        let mut uploads = Vec::new();
        eventually("the tenant is refused", async || {
            assert!(uploads.len() < 200, "{route} is not counted");
            for _ in 0..8 {
                uploads.push(open(&server, &request).await);
            }
            api.get("/v1/tenant").await["error"]["code"] == "too_many_runs"
        })
        .await;
        assert!(uploads.len() >= 32, "{route} was refused after {}", uploads.len());
        other.eval("return 1").await.expect(200);
        api.get("/healthz").await.expect(200);
        api.get("/readyz").await.expect(200);

        drop(uploads);
        eventually("the room returns", async || api.get("/v1/tenant").await["name"] == "default")
            .await;
    }
}

#[tokio::test]
async fn a_run_whose_answer_has_no_room_still_tells_its_id_and_usage() {
    // All answers together may hold 64 MiB, and these logs are six times as long in JSON.
    let server = Server::with(&["--memory-limit", "256MiB", "--max-body-bytes", "10MiB"]).await;
    let limits = json!({"log_bytes": 16 << 20, "timeout_ms": 600_000, "fuel": 1_u64 << 40});
    let api = server.tenant("loud", json!({"limits": limits})).await;
    let source = r"local line = ('\1'):rep(60000) for _ = 1, 200 do print(line) end";
    let reply = api.eval(source).await.expect_error(503, "overloaded");
    assert!(reply["id"].is_string() && reply["logs"] == json!([]));
    assert_eq!(api.get("/v1/usage").await["total"]["fuel"], reply["usage"]["fuel"]);
}

#[tokio::test]
async fn a_batch_that_runs_out_of_room_still_tells_each_runs_id_and_usage() {
    let server = Server::with(&["--memory-limit", "256MiB"]).await;
    let api = server.api();
    api.deploy("wide", "return ('x'):rep(4000000)").await;
    let reply =
        api.post("/v1/scripts/wide/batch", json!({"inputs": vec![0; 40]})).await.expect(200);
    let started = reply["runs"].as_array().unwrap().iter().filter(|run| run["id"].is_string());
    assert_eq!(api.get("/v1/usage").await["total"]["runs"], started.count());
}

#[tokio::test]
async fn connections_whose_buffers_fill_the_memory_are_closed() {
    let server = Server::with(&["--memory-limit", "96MiB", "--max-body-bytes", "1MiB"]).await;
    let other = server.tenant("other", json!({})).await;
    let source = format!("return ('x'):rep(60000) --{}", " ".repeat(60_000));
    let (request, mut idle) = (head("POST /v1/run", API_KEY, source.len()) + &source, Vec::new());
    while server.metric("moonyard_connections_timed_out_total").await == 0.0 {
        assert!(idle.len() < 900, "no connection was closed");
        for _ in 0..20 {
            let mut stream = open(&server, &request).await;
            let _ = stream.read(&mut [0; 1]).await;
            idle.push(stream);
        }
    }
    other.eval("return 1").await.expect(200);
}

#[tokio::test]
async fn a_large_answer_arrives_whole_and_head_tells_its_length() {
    let server = Server::start().await;
    let (api, path) = (server.api(), "/v1/scripts/long/versions/1");
    let source = format!("--{}", "\"".repeat(200_000));
    api.deploy("long", &source).await;
    let reply = api.get(path).await;
    assert_eq!(reply["source"], source);
    let head = api.request(Method::HEAD, path).send().await.unwrap();
    assert_eq!(head.headers()["content-length"], reply.header("content-length"));
}

#[tokio::test]
async fn an_early_refusal_of_a_small_body_leaves_the_connection_usable() {
    let server = Server::with(&["--read-timeout", "10m"]).await;
    let mut stream = open(&server, "").await;
    for (route, key, status) in [
        ("POST /v1/run", "unknown", 401),
        ("POST /v1/scripts/s/run?version=1", API_KEY, 400),
        ("POST /v1/admin/tenants", API_KEY, 403),
        ("PUT /v1/nowhere", API_KEY, 404),
    ] {
        stream.write_all((head(route, key, 2) + "{").as_bytes()).await.unwrap();
        assert_eq!(answer_on(&mut stream).await.0, status);
        stream.write_all(b"}").await.unwrap();
    }
    stream.write_all(head("GET /healthz", "", 0).as_bytes()).await.unwrap();
    assert_eq!(answer_on(&mut stream).await.0, 200);
}

#[tokio::test]
async fn a_large_run_is_refused_unread_when_the_fuel_is_spent() {
    let server = Server::with(&["--read-timeout", "10m"]).await;
    let patch = json!({"quota": {"fuel_per_day": 1000}});
    server.admin().patch("/v1/admin/tenants/default", patch).await.expect(200);
    server.api().eval("for _ = 1, 1e6 do end").await;
    let mut stream = open(&server, &head("POST /v1/run", API_KEY, 1 << 20)).await;
    let (status, answer) = answer_on(&mut stream).await;
    assert_eq!((status, &answer["error"]["code"]), (429, &json!("quota_exceeded")));
}

#[tokio::test]
async fn the_tenant_with_the_most_connections_makes_way_for_a_new_one() {
    let server = Server::with(&["--max-connections", "8", "--read-timeout", "10m"]).await;
    let other = server.tenant("other", json!({})).await;
    let key = server.admin().post("/v1/admin/tenants/other/keys", json!({})).await;
    let key = key["key"].as_str().unwrap();
    let mut oldest = open(&server, &(head("POST /v1/run", key, 8) + "return")).await;
    let mut slow = Vec::new();
    for _ in 0..9 {
        slow.push(open(&server, &(head("POST /v1/run", API_KEY, 8) + "return")).await);
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    assert_eq!(other.eval("return 1").await.result(), 1);
    oldest.write_all(b" 2").await.unwrap();
    assert_eq!(answer_on(&mut oldest).await.1["result"], 2);
}
