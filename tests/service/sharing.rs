//! Work outside the sandbox: that it is billed, counted in quotas, and given back.

use futures_util::future::join_all;
use serde_json::json;

use crate::harness::{Backend, Server, eventually};

on_both_databases!(
    preparation_counts_toward_the_fuel_quota,
    large_writes_at_once_are_all_made_and_leave_nothing_reserved,
    source_and_tags_count_as_storage
);

const PLUGIN: &str = "for i = 1, 100000 do end return {f = function() return 1 end}";

async fn preparation_counts_toward_the_fuel_quota(backend: Backend) {
    let server = Server::on(backend, &[]).await;
    let api = server.tenant("capped", json!({"quota": {"fuel_per_day": 350_000}})).await;
    api.deploy("plugin", PLUGIN).await;
    let call = async |name| api.call(name, json!({"function": "f"})).await;
    let (cold, warm) = (call("plugin").await.expect(200), call("plugin").await.expect(200));
    assert_eq!(cold["usage"]["fuel"], warm["usage"]["fuel"]);

    let report = api.get("/v1/usage").await.expect(200);
    let [fuel, preparation] =
        ["fuel", "preparation_fuel"].map(|it| report["total"][it].as_u64().unwrap());
    assert!(fuel < 1000 && (100_000..150_000).contains(&preparation), "{fuel}, {preparation}");
    assert_eq!(report["quota"]["fuel_per_day"]["used"], fuel + preparation);

    api.deploy("heavy", &PLUGIN.replace("100000", "50000000")).await;
    call("heavy").await.expect_error(429, "quota_exceeded");
    api.put("/v1/scripts/more", json!({"source": "return 1"}))
        .await
        .expect_error(429, "quota_exceeded");
    let used = api.get("/v1/usage").await["quota"]["fuel_per_day"]["used"].as_u64().unwrap();
    assert!((350_000..370_000).contains(&used), "{used}");
}

async fn large_writes_at_once_are_all_made_and_leave_nothing_reserved(backend: Backend) {
    let server = Server::on(backend, &["--memory-limit", "1GiB"]).await;
    let (api, value) = (server.api(), json!(vec![json!({"a": 1}); 30_000]));
    let put = async |index| api.put(&format!("/v1/kv/k{index}"), json!({"value": value})).await;
    assert!(join_all((0..40).map(put)).await.iter().all(|reply| reply.status == 204));
    assert!(server.peak_resident_bytes() < 300 << 20);
    assert_eq!(api.get("/v1/kv/k39").await["value"], value);

    let total = &api.get("/v1/usage").await["total"];
    assert!(total["runs"] == 0 && total["cpu_us"].as_u64().unwrap() > 0, "{total}");
    for gauge in ["moonyard_buffer_bytes", "moonyard_database_turns", "moonyard_compute_turns"] {
        eventually(gauge, async || server.metric(gauge).await == 0.0).await;
    }
}

async fn source_and_tags_count_as_storage(backend: Backend) {
    let server = Server::on(backend, &[]).await;
    let api = server.api();
    let used =
        async || api.get("/v1/usage").await["quota"]["storage_bytes"]["used"].as_u64().unwrap();
    let source = format!("--{}", "\u{1}".repeat(100_000));
    api.deploy("odd", &source).await;
    assert_eq!(api.get("/v1/scripts/odd/versions/1").await["source"], source);
    let before = used().await;
    for _ in 0..2 {
        api.put("/v1/scripts/odd/tags/stable", json!({"version": 1})).await.expect(200);
        assert_eq!(
            used().await,
            before + moonyard_store::scripts::tag_storage_bytes("odd", "stable") as u64
        );
    }
    api.delete("/v1/scripts/odd").await.expect(204);
    assert_eq!(used().await, 0);
}

#[tokio::test]
async fn a_value_that_a_script_could_not_read_is_refused() {
    let server = Server::start().await;
    let put = async |number: u64| server.api().put("/v1/kv/k", json!({"value": [number]})).await;
    put(1 << 63).await.expect_error(400, "invalid_request").mentioning("value");
    put((1 << 63) - 1).await.expect(204);
    assert_eq!(
        server.api().eval("return require('kv').get('k')[1] == math.maxinteger").await.result(),
        true
    );
}

#[tokio::test]
async fn comparing_a_stored_value_costs_fuel_for_its_size() {
    let server = Server::start().await;
    let api = server.api();
    api.put("/v1/kv/k", json!({"value": "x".repeat(200_000)})).await.expect(204);
    let reply = api.eval("return require('kv').compare_and_set('k', 1, 2)").await.expect(200);
    assert!(reply["result"] == false && reply["usage"]["fuel"].as_u64().unwrap() > 800_000);
}
