//! Creating, changing, suspending and deleting tenants, and their keys.

use serde_json::json;

use crate::harness::{Backend, SPIN, Server, endless_limits, eventually};

on_both_databases!(
    settings_are_partial_and_take_effect_at_once,
    tenants_are_listed_in_pages,
    a_revoked_key_fails_at_once,
    suspending_stops_runs_and_drops_states,
    deleting_leaves_only_usage,
);

async fn settings_are_partial_and_take_effect_at_once(backend: Backend) {
    let server = Server::on(backend, &[]).await;
    let request =
        json!({"name": "acme", "limits": {"fuel": 5000}, "quota": {"requests_per_second": 500}});
    let created = server.admin().post("/v1/admin/tenants", request.clone()).await.expect(201);
    assert_eq!(
        (&created["limits"]["fuel"], &created["limits"]["timeout_ms"]),
        (&json!(5000), &json!(5000))
    );
    let quota = json!({
        "requests_per_second": 500, "concurrent_runs": 256, "memory_bytes": 512 << 20,
        "fuel_per_day": null, "fuel_per_month": null, "storage_bytes": 256 << 20,
    });
    assert_eq!(created["quota"], quota);
    server.admin().post("/v1/admin/tenants", request).await.expect_error(409, "conflict");

    let api = server.client(created["key"].as_str().unwrap());
    api.eval("for i = 1, 1e5 do end").await.expect_error(422, "fuel_exhausted");
    let patch = json!({"limits": {"fuel": 1_000_000}, "quota": {"requests_per_second": null}, "allowed_hosts": ["api.example.com"]});
    let patched = server.admin().patch("/v1/admin/tenants/acme", patch).await.expect(200);
    api.eval("for i = 1, 1e5 do end").await.expect(200);
    assert_eq!(
        (&patched["quota"]["requests_per_second"], &patched["quota"]["concurrent_runs"]),
        (&json!(null), &json!(256))
    );
    assert_eq!(server.admin().get("/v1/admin/tenants/acme").await.json, patched.json);
    assert_eq!(api.get("/v1/tenant").await["allowed_hosts"], json!(["api.example.com"]));
}

#[tokio::test]
async fn bad_settings_are_refused_by_name() {
    let server = Server::start().await;
    for (request, place) in [
        (json!({"name": "two words"}), "tenant name"),
        (json!({"name": "=1+1"}), "tenant name"),
        (json!({"name": "a".repeat(129)}), "128"),
        (json!({"name": "a", "limits": {"fuel": 0}}), "limits.fuel"),
        (json!({"name": "a", "quota": {"requests_per_second": 0}}), "quota.requests_per_second"),
        (json!({"name": "a", "quota": {"fuel_per_day": u64::MAX}}), "quota.fuel_per_day"),
        (json!({"name": "a", "quota": {"fuel_per_week": 1}}), "fuel_per_week"),
        (json!({"name": "a", "allowed_hosts": ["https://example.com/"]}), "allowed_hosts[0]"),
    ] {
        server
            .admin()
            .post("/v1/admin/tenants", request)
            .await
            .expect_error(400, "invalid_request")
            .mentioning(place);
    }
    for (request, place) in [
        (json!({"scopes": []}), "scopes"),
        (json!({"scopes": ["admin"]}), "scopes[0]"),
        (json!({"name": "a\0"}), "name"),
    ] {
        server
            .admin()
            .post("/v1/admin/tenants/default/keys", request)
            .await
            .expect_error(400, "invalid_request")
            .mentioning(place);
    }
    server
        .api()
        .patch("/v1/tenant", json!({"limits": {"fuel": 1}}))
        .await
        .expect_error(400, "invalid_request");
    server.admin().get("/v1/admin/tenants/a").await.expect_error(404, "not_found");
}

async fn tenants_are_listed_in_pages(backend: Backend) {
    let server = Server::on(backend, &[]).await;
    for name in ["b", "a-2", "Z"] {
        server.tenant(name, json!({})).await;
    }
    let first = server.admin().get("/v1/admin/tenants?limit=2").await;
    assert_eq!(first.column("tenants", "name"), json!(["Z", "a-2"]));
    let second = server
        .admin()
        .get(&format!("/v1/admin/tenants?limit=2&after={}", first["next"].as_str().unwrap()))
        .await;
    assert_eq!(
        (second.column("tenants", "name"), &second["next"]),
        (json!(["b", "default"]), &json!(null))
    );
    for query in ["limit=0", "limit=x", "after=%00", "page=2"] {
        server
            .admin()
            .get(&format!("/v1/admin/tenants?{query}"))
            .await
            .expect_error(400, "invalid_request");
    }
}

async fn a_revoked_key_fails_at_once(backend: Backend) {
    let server = Server::on(backend, &[]).await;
    let keys = "/v1/admin/tenants/default/keys";
    let created =
        server.admin().post(keys, json!({"name": "ci", "scopes": ["eval"]})).await.expect(201);
    let (secret, path) =
        (created["key"].as_str().unwrap(), format!("{keys}/{}", created["id"].as_str().unwrap()));
    let api = server.client(secret);
    api.eval("return 1").await.expect(200);
    let listed = server.admin().get(keys).await;
    assert_eq!(listed["keys"][1]["scopes"], json!(["eval"]));
    assert!(!listed.text.contains(secret));

    server.admin().delete(&path).await.expect(204);
    api.eval("return 1").await.expect_error(401, "unauthenticated");
    server.api().eval("return 1").await.expect(200);
    server.admin().delete(&path).await.expect_error(404, "not_found");
}

async fn suspending_stops_runs_and_drops_states(backend: Backend) {
    let server = Server::on(backend, &[]).await;
    let api = server.tenant("acme", json!({"limits": endless_limits()})).await;
    let spinning = api.eval_in_background(SPIN);
    server.until_running(1).await;
    api.eval("return 1").await.expect(200);

    server.admin().patch("/v1/admin/tenants/acme", json!({"suspended": true})).await.expect(200);
    spinning.await.unwrap().expect_error(403, "forbidden");
    api.eval("return 1").await.expect_error(403, "forbidden").mentioning("suspended");
    eventually("its states are gone", async || {
        server.metric("moonyard_sandbox_memory_bytes").await == 0.0
    })
    .await;

    server.admin().patch("/v1/admin/tenants/acme", json!({"suspended": false})).await.expect(200);
    api.eval("return 1").await.expect(200);
}

async fn deleting_leaves_only_usage(backend: Backend) {
    let server = Server::on(backend, &[]).await;
    let old = server.tenant("acme", json!({"limits": endless_limits()})).await;
    old.deploy("rule", "return 1").await;
    old.call("rule", json!({})).await.expect(200);
    let spinning = old.eval_in_background(SPIN);
    server.until_running(1).await;

    server.admin().delete("/v1/admin/tenants/acme").await.expect(204);
    spinning.await.unwrap().expect_error(403, "forbidden");
    old.eval("return 1").await.expect_error(401, "unauthenticated");
    eventually("its states are gone", async || {
        server.metric("moonyard_sandbox_memory_bytes").await == 0.0
    })
    .await;
    assert_eq!(server.metric("moonyard_script_cache_bytes").await, 0.0);
    assert_eq!(server.admin().get("/v1/admin/usage?tenant=acme").await["total"]["runs"], 2);

    let new = server.tenant("acme", json!({})).await;
    new.call("rule", json!({})).await.expect_error(404, "not_found");
    assert_eq!(new.get("/v1/usage").await["total"]["runs"], 0);
    assert_eq!(new.get("/v1/runs").await["runs"], json!([]));
}
