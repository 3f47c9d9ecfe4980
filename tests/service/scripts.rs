//! Stored scripts: versions, tags, modules and plugins.

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::json;

use crate::harness::{Backend, ORDER_REQUEST, ORDER_RULE, Server, eventually, utf16};

on_both_databases!(
    versions_are_immutable_and_tags_move,
    content_comes_back_exactly,
    concurrent_puts_get_distinct_versions,
    lists_are_paged,
    a_deleted_script_is_gone_with_its_tags,
);

async fn versions_are_immutable_and_tags_move(backend: Backend) {
    let server = Server::on(backend, &[]).await;
    let api = server.api();
    let ran = async |body| {
        let reply = api.call("rule", body).await.expect(200);
        json!([reply["version"], reply["result"]])
    };
    assert_eq!(api.deploy("rule", "return 'one'").await, 1);
    assert_eq!(ran(json!({})).await, json!([1, "one"]));
    let unchanged =
        api.put("/v1/scripts/rule", json!({"source": "return 'one'"})).await.expect(200);
    assert_eq!(unchanged.json, json!({"name": "rule", "version": 1}));
    api.put("/v1/scripts/rule/tags/live", json!({"version": 1})).await.expect(200);

    assert_eq!(api.deploy("rule", "return 'two'").await, 2);
    assert_eq!(ran(json!({})).await, json!([2, "two"]));
    for version in [json!(1), json!("1"), json!("live")] {
        assert_eq!(ran(json!({"version": version})).await, json!([1, "one"]));
    }
    api.put("/v1/scripts/rule/tags/live", json!({"version": 2})).await.expect(200);
    api.put("/v1/scripts/rule/tags/latest", json!({"version": 1})).await.expect(200);
    assert_eq!(
        (ran(json!({"version": "live"})).await, ran(json!({})).await),
        (json!([2, "two"]), json!([1, "one"]))
    );
    let script = api.get("/v1/scripts/rule").await.expect(200);
    assert_eq!(
        json!([script["version"], script["versions"], script["tags"]]),
        json!([1, 2, {"latest": 1, "live": 2}])
    );

    api.delete("/v1/scripts/rule/tags/live").await.expect(204);
    api.call("rule", json!({"version": "live"}))
        .await
        .expect_error(404, "not_found")
        .mentioning("tag 'live'");
    api.call("rule", json!({"version": 3}))
        .await
        .expect_error(404, "not_found")
        .mentioning("version 3");
    api.put("/v1/scripts/rule/tags/live", json!({"version": 3}))
        .await
        .expect_error(404, "not_found");
    api.put("/v1/scripts/rule/tags/12", json!({"version": 1}))
        .await
        .expect_error(400, "invalid_request");
    api.delete("/v1/scripts/rule/tags/latest").await.expect_error(400, "invalid_request");
}

async fn content_comes_back_exactly(backend: Backend) {
    let server = Server::on(backend, &[]).await;
    let content = json!({"source": "return require('lib.text') .. '\0é'\r\n", "language": "lua51", "modules": {"lib.text": "return [['\"]]"}});
    server.api().put("/v1/scripts/odd", content.clone()).await.expect(201);
    let stored = server.api().get("/v1/scripts/odd/versions/latest").await.expect(200);
    for field in ["source", "language", "modules"] {
        assert_eq!(stored[field], content[field]);
    }
    assert_eq!(server.api().call("odd", json!({})).await.result(), "'\"\0é");

    let mut changed = content;
    changed["modules"]["lib.text"] = "return ''".into();
    assert_eq!(server.api().put("/v1/scripts/odd", changed).await.expect(201)["version"], 2);
}

async fn concurrent_puts_get_distinct_versions(backend: Backend) {
    let server = Server::on(backend, &[]).await;
    let api = server.api();
    let versions =
        join_all((0..24).map(async |index| api.deploy("busy", &format!("return {index}")).await))
            .await;
    for (index, version) in versions.iter().enumerate() {
        assert_eq!(api.call("busy", json!({"version": version})).await.result(), index);
    }
    assert_eq!(versions.iter().max(), Some(&24));
    assert_eq!(api.call("busy", json!({})).await["version"], 24);
}

async fn lists_are_paged(backend: Backend) {
    let server = Server::on(backend, &[]).await;
    let api = server.api();
    for (name, source) in [
        ("b", "return 1"),
        ("a.x", "return 1"),
        ("a", "return 1"),
        ("a", "return 2"),
        ("a", "return 3"),
    ] {
        api.deploy(name, source).await;
    }
    api.put("/v1/scripts/a/tags/live", json!({"version": 2})).await.expect(200);
    assert_eq!(api.get("/v1/scripts?limit=1").await["next"], "a");
    let rest = api.get("/v1/scripts?limit=2&after=a").await;
    assert_eq!(
        (rest.column("scripts", "name"), &rest["next"]),
        (json!(["a.x", "b"]), &json!(null))
    );

    let newest = api.get("/v1/scripts/a/versions?limit=2").await;
    assert_eq!(
        (newest.column("versions", "version"), &newest["next"]),
        (json!([3, 2]), &json!("2"))
    );
    assert_eq!(
        api.get("/v1/scripts/a/versions?after=2").await.column("versions", "version"),
        json!([1])
    );
}

async fn a_deleted_script_is_gone_with_its_tags(backend: Backend) {
    let server = Server::on(backend, &[]).await;
    let api = server.api();
    api.deploy("rule", "return 'old'").await;
    api.put("/v1/scripts/rule/tags/live", json!({"version": 1})).await.expect(200);
    api.call("rule", json!({"version": 1})).await.expect(200);
    api.delete("/v1/scripts/rule").await.expect(204);
    api.call("rule", json!({"version": 1})).await.expect_error(404, "not_found");
    api.delete("/v1/scripts/rule").await.expect_error(404, "not_found");

    api.deploy("rule", "return 'new'").await;
    assert_eq!(api.call("rule", json!({"version": 1})).await.result(), "new");
    api.call("rule", json!({"version": "live"})).await.expect_error(404, "not_found");
}

#[tokio::test]
async fn the_order_rule_runs_as_a_stored_script_read_once() {
    let server = Server::start().await;
    let api = server.api();
    api.send(Method::PUT, "/v1/scripts/order", utf16(ORDER_RULE)).await.expect(201);
    for _ in 0..5 {
        assert_eq!(
            api.send(Method::POST, "/v1/scripts/order/run", ORDER_REQUEST).await.result()["total_cents"],
            37273
        );
    }
    assert_eq!(server.metric("moonyard_script_cache_misses_total").await, 1.0);
}

#[tokio::test]
async fn what_does_not_compile_is_not_stored() {
    let server = Server::start().await;
    let api = server.api();
    api.put("/v1/scripts/rule", json!({"source": "\nreturn +"}))
        .await
        .expect_error(422, "syntax_error")
        .mentioning("rule:2:");
    let in_module =
        api.put("/v1/scripts/rule", json!({"source": "return 1", "modules": {"util": "if"}})).await;
    assert_eq!(in_module.expect_error(422, "syntax_error")["error"]["module"], "util");
    api.send(Method::PUT, "/v1/scripts/rule", "")
        .await
        .expect_error(400, "invalid_request")
        .mentioning("empty");
    api.send(Method::PUT, "/v1/scripts/rule", b"return '\xe9'".to_vec())
        .await
        .expect_error(400, "invalid_request")
        .mentioning("UTF-8");
    api.send(Method::PUT, "/v1/scripts/no%20spaces", "return 1")
        .await
        .expect_error(400, "invalid_request");
    assert_eq!(api.get("/v1/scripts").await["scripts"], json!([]));
}

#[tokio::test]
async fn a_version_in_the_query_is_refused_rather_than_ignored() {
    let server = Server::start().await;
    server.api().deploy("rule", "return 1").await;
    server
        .api()
        .post("/v1/scripts/rule/run?version=2", json!({}))
        .await
        .expect_error(400, "invalid_request");
    assert_eq!(server.api().send(Method::POST, "/v1/scripts/rule/run", "").await.result(), 1);
}

#[tokio::test]
async fn a_plugin_pays_for_its_top_level_once_and_forgets_each_call() {
    let server = Server::start().await;
    let api = server.tenant("plugins", json!({"limits": {"timeout_ms": 50_000}})).await;
    api.deploy("squares", include_str!("scripts/squares-plugin.lua")).await;
    let mut fuel = Vec::new();
    for _ in 0..3 {
        let reply = api
            .call("squares", json!({"function": "take", "input": 12, "limits": {"fuel": 1000}}))
            .await
            .expect(200);
        assert_eq!(reply["result"], json!({"square": 144, "calls": 1}));
        assert!(reply["usage"]["peak_memory_bytes"].as_u64().unwrap() > 9_000_000);
        fuel.push(reply["usage"]["fuel"].as_u64().unwrap());
    }
    assert_eq!(fuel, [fuel[0]; 3]);
    assert_eq!(api.get("/v1/usage").await["total"]["fuel"], 3 * fuel[0]);
    api.call("squares", json!({"function": "give"}))
        .await
        .expect_error(400, "invalid_request")
        .mentioning("give");
    let cramped = json!({"function": "take", "input": 1, "limits": {"memory_bytes": 1_000_000}});
    api.call("squares", cramped).await.expect_error(422, "memory_exceeded");
}

#[tokio::test]
async fn scripts_that_outgrow_the_cache_still_run() {
    let server = Server::with(&["--memory-limit", "256MiB"]).await;
    let padding = format!("--{}", "x".repeat(3 << 20));
    for index in 0..7 {
        server.api().deploy(&format!("large-{index}"), &format!("return {index} {padding}")).await;
    }
    for index in (0..7).chain(0..2) {
        assert_eq!(server.api().call(&format!("large-{index}"), json!({})).await.result(), index);
        assert!(server.metric("moonyard_script_cache_bytes").await <= f64::from(16 << 20));
    }
}

#[tokio::test]
async fn a_warm_call_does_not_read_the_source_again_under_any_tag() {
    let server = Server::start().await;
    let api = server.api();
    let source = format!("--{}\nreturn {{f = function() return 1 end}}", "x".repeat(12 << 20));
    api.deploy("long", &source).await;
    api.deploy("short", "return {f = function() return 1 end}").await;
    // The least of many tries, which a loaded machine hardly raises.
    let least_cpu_us = async |name: &str| {
        api.call(name, json!({"function": "f"})).await.expect(200);
        let tag = format!("/v1/scripts/{name}/tags/live");
        api.put(&tag, json!({"version": 1})).await.expect(200);
        let mut least = u64::MAX;
        for version in ["live", "latest"].repeat(30) {
            let reply = api.call(name, json!({"function": "f", "version": version})).await;
            least = least.min(reply.expect(200)["usage"]["cpu_us"].as_u64().unwrap());
        }
        least
    };
    let (long, short) = (least_cpu_us("long").await, least_cpu_us("short").await);
    assert!(long < 5 * short + 100, "{long} us against {short} us");
}

#[tokio::test]
async fn a_script_larger_than_the_caches_share_of_memory_is_still_read_only_once() {
    let server = Server::with(&["--memory-limit", "128MiB"]).await;
    server.api().deploy("large", &format!("return 1 --{}", "x".repeat(8_500_000))).await;
    for _ in 0..3 {
        // Storing it leaves the process near so small a limit for a moment.
        eventually("it runs", async || server.api().call("large", json!({})).await["result"] == 1)
            .await;
    }
    assert_eq!(server.metric("moonyard_script_cache_misses_total").await, 1.0);
}
