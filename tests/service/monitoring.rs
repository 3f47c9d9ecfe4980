//! Probes, metrics, request ids and logs.

use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{API_KEY, Api, Reply, Server, eventually};

#[tokio::test]
async fn the_probes_need_no_key() {
    let server = Server::start().await;
    for path in ["/healthz", "/readyz"] {
        assert_eq!(server.stranger().get(path).await.expect(200)["status"], "ok");
    }
}

#[tokio::test]
async fn metrics_count_runs_fuel_and_refusals() {
    let server = Server::start().await;
    let api = server.tenant("acme", json!({"quota": {"requests_per_second": 0.001}})).await;
    let fuel = api.eval("return 1").await["usage"]["fuel"].as_f64().unwrap();
    api.eval("return 1").await.expect(429);
    server.api().eval("error()").await.expect(422);
    for (series, value) in [
        (r#"moonyard_runs_total{outcome="ok",tenant="acme"}"#, 1.0),
        (r#"moonyard_runs_total{outcome="runtime_error",tenant="default"}"#, 1.0),
        (r#"moonyard_fuel_total{tenant="acme"}"#, fuel),
        (r#"moonyard_refusals_total{code="rate_limited",tenant="acme"}"#, 1.0),
        ("moonyard_run_duration_seconds_count", 2.0),
        ("moonyard_queue_wait_seconds_count", 2.0),
        ("moonyard_run_fuel_count", 2.0),
        ("moonyard_pool_idle_states", 2.0),
        ("moonyard_tenants", 2.0),
    ] {
        assert_eq!(server.metric(series).await, value, "{series}");
    }
}

#[tokio::test]
async fn tenants_past_the_cap_share_one_label() {
    let server = Server::with(&["--max-metric-tenants", "2"]).await;
    for index in 0..5 {
        server.tenant(&format!("t{index}"), json!({})).await.eval("return 1").await.expect(200);
    }
    assert_eq!(server.metric(r#"moonyard_runs_total{outcome="ok",tenant="_other"}"#).await, 3.0);
    assert!(!server.admin().get("/metrics").await.text.contains("\"t4\""));
}

#[tokio::test]
async fn the_metrics_port_is_open_and_serves_nothing_else() {
    let server = Server::with(&["--metrics-listen", "127.0.0.1:0"]).await;
    let url = server
        .announcement
        .lines()
        .find_map(|line| line.strip_prefix("Metrics are on ")?.strip_suffix("/metrics"))
        .unwrap();
    assert!(
        Api::new(url, None).get("/metrics").await.expect(200).text.contains("moonyard_tenants 1")
    );
    Api::new(url, Some(API_KEY)).eval("return 1").await.expect(404);
    server.stranger().get("/metrics").await.expect(401);
}

#[tokio::test]
async fn every_answer_has_a_request_id_that_the_log_repeats() {
    let server = Server::with(&["--log-level", "debug", "--log-format", "json"]).await;
    let run = server.api().eval("return 1").await;
    assert_eq!(run["id"], run.header("x-request-id"));
    let with_id = async |id| {
        Reply::of(server.stranger().request(Method::GET, "/v1/usage").header("x-request-id", id))
            .await
            .unwrap()
    };
    assert_eq!(with_id("trace-7").await.header("x-request-id"), "trace-7");
    assert_eq!(with_id("a\" b").await.header("x-request-id").len(), 32);

    eventually("the request is logged", async || server.log().contains("trace-7")).await;
    let lines: Vec<Value> =
        server.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let line = lines.iter().find(|line| line["request_id"] == "trace-7").unwrap();
    assert_eq!((&line["status"], &line["path"]), (&json!(401), &json!("/v1/usage")));
    assert!(!server.log().contains(API_KEY));
}

#[tokio::test]
async fn runs_are_not_logged_by_default() {
    let mut server = Server::start().await;
    let id = server.api().eval("error('private')").await["id"].clone();
    server.stop().await;
    eventually("the log is complete", async || server.log().contains("stopped")).await;
    assert!(!server.log().contains(id.as_str().unwrap()) && !server.log().contains("private"));
}
