//! Work outside the sandbox: that it is billed, counted in quotas, and given back.

use futures_util::future::join_all;
use serde_json::json;

use crate::harness::{Api, Backend, Server, eventually};

on_both_databases!(
    preparation_counts_toward_the_fuel_quota,
    large_writes_at_once_are_all_made_and_leave_nothing_reserved,
    source_and_tags_count_as_storage,
    a_large_script_or_tenant_is_deleted_in_steps,
    an_interrupted_deletion_leaves_no_trace_in_a_new_script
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

/// Stores enough versions that deleting them takes more than one step.
async fn deploy_large_versions(api: &Api, name: &str) {
    for version in 1..=4 {
        api.deploy(name, &format!("return {version} --{}", "x".repeat(2 << 20))).await;
    }
}

async fn a_large_script_or_tenant_is_deleted_in_steps(backend: Backend) {
    let server = Server::on(backend, &[]).await;
    let api = server.tenant("large", json!({})).await;
    let used = async || api.get("/v1/usage").await["quota"]["storage_bytes"]["used"].clone();
    api.deploy("a", "return 'before'").await;
    api.deploy("c", "return 'after'").await;
    let before = used().await;
    deploy_large_versions(&api, "b").await;
    api.delete("/v1/scripts/b").await.expect(204);
    assert_eq!(used().await, before);
    assert_eq!(api.call("a", json!({})).await.result(), "before");
    assert_eq!(api.call("c", json!({})).await.result(), "after");

    deploy_large_versions(&api, "b").await;
    api.eval("for key = 1, 600 do require('kv').set(key, 1) end").await.expect(200);
    server.admin().delete("/v1/admin/tenants/large").await.expect(204);
    server.admin().get("/v1/admin/tenants/large").await.expect(404);
    api.get("/v1/scripts").await.expect(401);
}

async fn an_interrupted_deletion_leaves_no_trace_in_a_new_script(backend: Backend) {
    let server = Server::on(backend, &[]).await;
    let api = server.api();
    deploy_large_versions(&api, "b").await;
    // As the first step leaves things.
    server.database.execute("DELETE FROM script_tags").await;
    server.database.execute("UPDATE scripts SET last_version = 0").await;
    assert_eq!(api.get("/v1/scripts").await["scripts"], json!([]));
    api.get("/v1/scripts/b/versions/4").await.expect(404);

    api.deploy("b", "return 0").await;
    assert_eq!(api.get("/v1/scripts/b").await["versions"], 1);
    assert_eq!(api.get("/v1/usage").await["quota"]["storage_bytes"]["used"], 256 + 8);
}

#[tokio::test]
async fn a_script_that_is_refused_makes_no_row_of_usage_for_its_name() {
    let server = Server::start().await;
    let api = server.tenant("full", json!({"quota": {"storage_bytes": 300}})).await;
    api.deploy("kept", "return 1").await;
    for name in ["a", "b", "c"] {
        api.put(&format!("/v1/scripts/{name}"), json!({"source": "return 1"})).await.expect(429);
    }
    assert_eq!(
        api.get("/v1/usage?by=script").await.column("buckets", "script"),
        json!([null, "kept"])
    );
}

#[tokio::test]
async fn a_large_error_value_arrives_whole() {
    let server = Server::start().await;
    let reply = server.api().eval("error({('x'):rep(100000)})").await.expect(422);
    assert_eq!(reply["error"]["value"], json!(["x".repeat(100_000)]));
}

#[tokio::test]
async fn a_stored_value_is_one_that_a_script_can_read() {
    let server = Server::start().await;
    let api = server.api();
    let put = async |number| {
        api.send(reqwest::Method::PUT, "/v1/kv/k", format!(r#"{{"value": [{number}]}}"#)).await
    };
    put("1e999").await.expect_error(400, "invalid_request").mentioning("value[1]");
    put("9223372036854775808").await.expect(204);
    assert_eq!(api.eval("return require('kv').get('k')[1]").await.result(), 1_u64 << 63);
}

#[tokio::test]
async fn comparing_a_stored_value_costs_fuel_for_its_size() {
    let server = Server::start().await;
    let api = server.api();
    api.put("/v1/kv/k", json!({"value": "x".repeat(200_000)})).await.expect(204);
    let reply = api.eval("return require('kv').compare_and_set('k', 1, 2)").await.expect(200);
    assert!(reply["result"] == false && reply["usage"]["fuel"].as_u64().unwrap() > 800_000);
}
