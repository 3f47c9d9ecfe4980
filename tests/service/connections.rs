//! Protocols, slow and idle clients, and stopping.

use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::harness::{
    API_KEY, Reply, SPIN, Server, WAIT_TIMEOUT, client_builder, endless_limits, eventually,
};

async fn open(server: &Server, sent: &str) -> TcpStream {
    let mut stream = TcpStream::connect(server.address()).await.unwrap();
    stream.write_all(sent.as_bytes()).await.unwrap();
    stream
}

/// All that the server sends before it closes the connection.
async fn until_closed(mut stream: TcpStream) -> String {
    let mut received = Vec::new();
    let _ = tokio::time::timeout(WAIT_TIMEOUT, stream.read_to_end(&mut received))
        .await
        .expect("the connection stayed open");
    String::from_utf8_lossy(&received).into_owned()
}

fn run_head(framing: &str) -> String {
    format!(
        "POST /v1/run HTTP/1.1\r\nhost: test\r\nauthorization: Bearer {API_KEY}\r\n{framing}\r\n\r\n"
    )
}

#[tokio::test]
async fn http2_is_served_on_the_same_port() {
    let server = Server::start().await;
    let client = client_builder().http2_prior_knowledge().build().unwrap();
    let request =
        client.post(format!("{}/v1/run", server.url)).bearer_auth(API_KEY).body("return 2");
    assert_eq!(Reply::of(request).await.unwrap().result(), 2);
}

#[tokio::test]
async fn stalled_and_idle_connections_are_closed() {
    let server = Server::with(&["--read-timeout", "1s", "--idle-timeout", "1s"]).await;
    let silent = open(&server, "").await;
    let half_a_head = open(&server, "GET /healthz HTTP/1.1\r\nhost: te").await;
    let half_a_body = open(&server, &(run_head("content-length: 100") + "return")).await;
    let idle = open(&server, "GET /healthz HTTP/1.1\r\nhost: test\r\n\r\n").await;
    let idle_http2 = open(&server, "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").await;

    assert_eq!(until_closed(silent).await, "");
    assert_eq!(until_closed(half_a_head).await, "");
    assert!(until_closed(half_a_body).await.contains("request_timeout"));
    assert!(until_closed(idle).await.starts_with("HTTP/1.1 200"));
    until_closed(idle_http2).await;
}

#[tokio::test]
async fn a_long_run_is_not_taken_for_an_idle_connection() {
    let server = Server::with(&["--read-timeout", "1s", "--idle-timeout", "100ms"]).await;
    let api =
        server.tenant("slow", json!({"limits": {"fuel": 1_u64 << 50, "timeout_ms": 2000}})).await;
    api.eval(SPIN).await.expect_error(422, "timeout");
}

#[tokio::test]
async fn silent_connections_make_way_when_the_server_is_full() {
    let server = Server::with(&["--max-connections", "4", "--read-timeout", "10m"]).await;
    let mut silent = Vec::new();
    for _ in 0..4 {
        silent.push(open(&server, "").await);
    }
    assert_eq!(server.api().eval("return 1").await.result(), 1);
    assert_eq!(until_closed(silent.remove(0)).await, "");
}

#[tokio::test]
async fn a_client_that_is_still_uploading_sees_its_refusal() {
    let server = Server::with(&["--max-body-bytes", "64KiB"]).await;
    let length = 8 << 20;
    let declared = run_head(&format!("content-length: {length}")) + &"-".repeat(length);
    let chunked = run_head("transfer-encoding: chunked")
        + &format!("{length:x}\r\n{}\r\n0\r\n\r\n", "-".repeat(length));
    for request in [declared, chunked] {
        let answer = until_closed(open(&server, &request).await).await;
        assert!(answer.starts_with("HTTP/1.1 413") && answer.contains("65536"), "{answer}");
    }
}

#[tokio::test]
async fn a_stop_lets_a_request_in_progress_finish() {
    let mut server = Server::with(&["--shutdown-timeout", "10m", "--read-timeout", "10m"]).await;
    let mut uploading = open(&server, &run_head("content-length: 9\r\nexpect: 100-continue")).await;
    uploading.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).await.unwrap();
    let idle = open(&server, "").await;

    server.terminate();
    eventually("the port is closed", async || TcpStream::connect(server.address()).await.is_err())
        .await;
    until_closed(idle).await;
    uploading.write_all(b"return 42").await.unwrap();
    assert!(until_closed(uploading).await.contains("\"result\":42"));
    assert!(server.exit_status().await.success());
}

#[tokio::test]
async fn a_run_that_outlasts_the_stop_is_answered_and_billed() {
    let mut server = Server::with(&["--shutdown-timeout", "100ms"]).await;
    let api = server.tenant("busy", json!({"limits": endless_limits()})).await;
    let spinning = api.eval_in_background(SPIN);
    server.until_running(1).await;
    server.stop().await;
    let reply = spinning.await.unwrap().expect_error(503, "unavailable");

    server.restart().await;
    assert_eq!(server.again(&api).get("/v1/usage").await["total"]["fuel"], reply["usage"]["fuel"]);
}

#[tokio::test]
async fn a_run_whose_call_has_no_room_is_stopped_rather_than_blamed() {
    // One tenant's part of the buffers is 16 MiB.
    let server = Server::with(&["--memory-limit", "256MiB", "--max-body-bytes", "1MiB"]).await;
    let mut limits = endless_limits();
    (limits["output_bytes"], limits["memory_bytes"]) = (json!(40 << 20), json!(48 << 20));
    server.admin().patch("/v1/admin/tenants/default", json!({"limits": limits})).await.expect(200);
    let api = server.api();
    api.eval("require('kv').set('k', 1)").await.expect(200);

    let reading = api.eval("repeat for _ = 1, 1e6 do end until not pcall(require('kv').get, 'k')");
    let crowding = async {
        eventually("it reads", async || server.metric("moonyard_runs_in_progress").await == 1.0)
            .await;
        let source = "return ('x'):rep(35e6)";
        open(&server, &(run_head(&format!("content-length: {}", source.len())) + source)).await
    };
    let (read, _unread) = tokio::join!(reading, crowding);
    assert!(read.expect_error(503, "overloaded")["usage"]["fuel"].as_u64() > Some(0));
}

#[tokio::test]
async fn answers_that_are_left_unread_count_against_their_tenant_alone() {
    // One tenant's part of the buffers is a sixteenth of this: 64 MiB.
    let server = Server::with(&["--memory-limit", "1GiB"]).await;
    let limits = json!({"timeout_ms": 600_000, "output_bytes": 32 << 20});
    server.admin().patch("/v1/admin/tenants/default", json!({"limits": limits})).await.expect(200);
    let api = server.api();
    api.deploy("long", &format!("--{}", "x".repeat(100_000))).await;

    let source = "return ('x'):rep(25e6)";
    let request = run_head(&format!("connection: close\r\ncontent-length: {}", source.len()));
    let mut unread = Vec::new();
    for _ in 0..3 {
        let mut stream = open(&server, &format!("{request}{source}")).await;
        stream.read_exact(&mut [0; 1]).await.unwrap();
        unread.push(stream);
    }
    api.eval("return 1").await.expect_error(429, "too_many_runs").mentioning("unread answers");
    api.get("/v1/scripts/long/versions/1").await.expect_error(429, "too_many_runs");
    let bodiless = client_builder().build().unwrap();
    let bodiless = bodiless.post(format!("{}/v1/scripts/long/run", server.url));
    Reply::of(bodiless.bearer_auth(API_KEY)).await.unwrap().expect_error(429, "too_many_runs");
    server.tenant("other", json!({})).await.eval("return 1").await.expect(200);

    let answer = until_closed(unread.pop().unwrap()).await;
    assert!(answer.len() > 25_000_000 && answer.ends_with("}}}"), "{}", answer.len());
    api.get("/v1/scripts/long/versions/1").await.expect(200);
}
