//! Run records.

use serde_json::json;

use crate::harness::{Api, Backend, Reply, Server, eventually};

on_both_databases!(failed_runs_are_recorded_and_others_on_request, records_are_bounded_in_count);

async fn record_of(api: &Api, run: &Reply) -> Reply {
    api.get(&format!("/v1/runs/{}", run["id"].as_str().unwrap())).await
}

async fn failed_runs_are_recorded_and_others_on_request(backend: Backend) {
    let server = Server::on(backend, &[]).await;
    let api = server.api();
    api.deploy("rule", "print('nul \\0') assert(input.ok, 'not ok')").await;
    let failed = api.call("rule", json!({"input": {"card": "4111-1111"}})).await.expect(422);
    let passed = api.call("rule", json!({"input": {"ok": true}})).await.expect(200);
    let asked =
        api.post("/v1/run", json!({"source": "return 1", "record": true})).await.expect(200);

    let record = record_of(&api, &failed).await.expect(200);
    for field in ["id", "error", "logs", "usage", "version"] {
        assert_eq!(record[field], failed[field], "{field}");
    }
    assert!(record["script"] == "rule" && !record.text.contains("4111-1111"));
    record_of(&api, &passed).await.expect_error(404, "not_found");
    assert_eq!(api.get("/v1/runs").await.column("runs", "id"), json!([asked["id"], failed["id"]]));
    assert_eq!(
        api.get("/v1/runs?script=rule").await.column("runs", "outcome"),
        json!(["runtime_error"])
    );
    assert_eq!(api.get("/v1/runs?outcome=ok").await.column("runs", "id"), json!([asked["id"]]));
    api.get("/v1/runs/%00").await.expect_error(404, "not_found");
}

async fn records_are_bounded_in_count(backend: Backend) {
    let server = Server::on(backend, &["--max-run-records", "3"]).await;
    let api = server.api();
    let mut ids = Vec::new();
    for _ in 0..5 {
        ids.push(api.eval("error()").await["id"].clone());
        api.get("/v1/runs").await.expect(200);
    }
    let first = api.get("/v1/runs?limit=2").await;
    assert_eq!(first.column("runs", "id"), json!([ids[4], ids[3]]));
    assert_eq!(
        api.get(&format!("/v1/runs?after={}", first["next"].as_str().unwrap()))
            .await
            .column("runs", "id"),
        json!([ids[2]])
    );
}

#[tokio::test]
async fn records_are_bounded_in_age() {
    let server = Server::with(&["--run-record-age", "300ms"]).await;
    let api = server.api();
    let failed = api.eval("error()").await.expect(422);
    eventually("the record has expired", async || record_of(&api, &failed).await.status == 404)
        .await;
    assert_eq!(api.get("/v1/runs").await["runs"], json!([]));
}

#[tokio::test]
async fn inputs_are_kept_where_the_tenant_opts_in() {
    let server = Server::start().await;
    let api = server.api();
    assert_eq!(
        api.patch("/v1/tenant", json!({"record_inputs": true})).await.expect(200)["record_inputs"],
        true
    );
    let failed = api.post("/v1/run", json!({"source": "error('x')", "input": {"n": 1}})).await;
    let record = record_of(&api, &failed).await;
    assert_eq!(
        json!([record["input"], record["source"], record["language"]]),
        json!([{"n": 1}, "error('x')", "lua54"])
    );

    let large = api
        .post(
            "/v1/run",
            json!({"source": "print(input) error(input)", "input": "é".repeat(100_000)}),
        )
        .await;
    let record = record_of(&api, &large).await.expect(200);
    assert_eq!((&record["omitted"], &record["logs_truncated"]), (&json!(["input"]), &json!(true)));
    assert!(record.text.len() < 32 << 10);
}
