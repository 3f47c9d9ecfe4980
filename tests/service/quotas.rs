//! Each quota, and the process's own memory cap.

use std::time::Instant;

use futures_util::future::join_all;
use serde_json::json;

use crate::harness::{Backend, SPIN, Server, endless_limits, eventually};

/// Holds about 8 MB, and then spins.
const HOARD: &str = "local kept = ('x'):rep(8e6) while #kept > 0 do end";

on_both_databases!(spent_fuel_is_remembered_across_a_restart, storage_is_counted_and_given_back);

#[tokio::test]
async fn the_request_rate_allows_a_burst_and_then_its_pace() {
    let server = Server::start().await;
    let api = server.tenant("limited", json!({"quota": {"requests_per_second": 5}})).await;
    let started = Instant::now();
    let replies = join_all((0..60).map(|_| api.eval("return 1"))).await;
    let most = 5.0 * (1.0 + started.elapsed().as_secs_f64());
    let (passed, refused): (Vec<_>, Vec<_>) =
        replies.into_iter().partition(|reply| reply.status == 200);
    assert!((5.0..=most).contains(&(passed.len() as f64)), "{} passed", passed.len());
    for reply in refused {
        let reply = reply.expect_error(429, "rate_limited");
        assert_eq!(
            (reply.header("retry-after"), &reply["error"]["quota"]),
            ("1", &json!("requests_per_second"))
        );
        assert!(reply["error"]["resets_at"].is_string());
    }
    server.api().eval("return 1").await.expect(200);
    assert_eq!(api.get("/v1/usage").await["total"]["runs"], passed.len());
    eventually("the rate allows another", async || api.eval("return 1").await.status == 200).await;
}

#[tokio::test]
async fn concurrent_runs_cannot_overspend_fuel_by_more_than_a_slice_each() {
    const QUOTA: u64 = 5_000_000;
    const SLICE: u64 = 20_000;
    let server = Server::start().await;
    let api = server
        .tenant("capped", json!({"limits": endless_limits(), "quota": {"fuel_per_day": QUOTA}}))
        .await;
    let mut billed = 0;
    for reply in join_all((0..16).map(|_| api.eval(SPIN))).await {
        billed += reply.expect_error(429, "quota_exceeded")["usage"]["fuel"].as_u64().unwrap_or(0);
    }
    billed += api.preparation_fuel().await;
    assert!((QUOTA..=QUOTA + 16 * SLICE).contains(&billed), "{billed}");

    let refused =
        api.eval("return 1").await.expect_error(429, "quota_exceeded").mentioning("fuel_per_day");
    assert!(
        refused["usage"].is_null()
            && refused["error"]["resets_at"].as_str().unwrap().ends_with("T00:00:00Z")
    );
    assert!(refused.header("retry-after").parse::<u32>().unwrap() <= 86_400);
    let standing = &api.get("/v1/usage").await["quota"]["fuel_per_day"];
    assert_eq!(
        json!([standing["limit"], standing["used"], standing["remaining"]]),
        json!([QUOTA, billed, 0])
    );
}

async fn spent_fuel_is_remembered_across_a_restart(backend: Backend) {
    let mut server = Server::on(backend, &[]).await;
    server.api().eval("for i = 1, 50000 do end").await.expect(200);
    server
        .admin()
        .patch("/v1/admin/tenants/default", json!({"quota": {"fuel_per_month": 40_000}}))
        .await
        .expect(200);
    server.api().eval("return 1").await.expect_error(429, "quota_exceeded");
    server.stop().await;
    server.restart().await;
    assert_eq!(
        server.api().eval("return 1").await.expect_error(429, "quota_exceeded")["error"]["quota"],
        "fuel_per_month"
    );
    server
        .admin()
        .patch("/v1/admin/tenants/default", json!({"quota": {"fuel_per_month": null}}))
        .await
        .expect(200);
    server.api().eval("return 1").await.expect(200);
}

async fn storage_is_counted_and_given_back(backend: Backend) {
    let server = Server::on(backend, &[]).await;
    let api = server.tenant("small", json!({"quota": {"storage_bytes": 10_000}})).await;
    let put = async |index: usize| {
        api.put(&format!("/v1/scripts/s{index}"), json!({"source": "-".repeat(3000)})).await
    };
    let (stored, refused): (Vec<_>, Vec<_>) =
        join_all((0..8).map(put)).await.into_iter().partition(|reply| reply.status == 201);
    assert_eq!(stored.len(), 3);
    for reply in refused {
        assert_eq!(reply.expect_error(429, "quota_exceeded")["error"]["quota"], "storage_bytes");
    }
    for reply in stored {
        api.delete(&format!("/v1/scripts/{}", reply["name"].as_str().unwrap())).await.expect(204);
    }
    assert_eq!(api.get("/v1/usage").await["quota"]["storage_bytes"]["used"], 0);
    put(9).await.expect(201);
}

#[tokio::test]
async fn memory_is_counted_over_all_of_a_tenants_runs() {
    let server = Server::start().await;
    let api = server
        .tenant("tight", json!({"limits": endless_limits(), "quota": {"memory_bytes": 30_000_000}}))
        .await;
    let mut hoarders: Vec<_> = (0..5).map(|_| api.eval_in_background(HOARD)).collect();
    let (first_to_end, ..) = futures_util::future::select_all(&mut hoarders).await;
    assert_eq!(
        first_to_end.unwrap().expect_error(429, "quota_exceeded")["error"]["quota"],
        "memory_bytes"
    );
    assert!(server.metric("moonyard_sandbox_memory_bytes").await <= 30e6);
    assert_eq!(server.api().eval("return #('x'):rep(2e7)").await.result(), 20_000_000);

    hoarders.iter().for_each(|hoarder| hoarder.abort());
    server.until_running(0).await;
    assert_eq!(api.eval("return #('x'):rep(8e6)").await.result(), 8_000_000);
}

#[tokio::test]
async fn the_process_sheds_load_before_its_memory_cap() {
    let server = Server::with(&["--memory-limit", "256MiB"]).await;
    let api = server
        .tenant("greedy", json!({"limits": endless_limits(), "quota": {"memory_bytes": null}}))
        .await;
    let mut hoarders: Vec<_> = (0..48).map(|_| api.eval_in_background(HOARD)).collect();
    for _ in 0..32 {
        let (ended, _, rest) = futures_util::future::select_all(hoarders).await;
        ended.unwrap().expect_error(503, "overloaded");
        hoarders = rest;
    }
    assert!(server.metric("moonyard_resident_memory_bytes").await < f64::from(256 << 20));

    hoarders.iter().for_each(|hoarder| hoarder.abort());
    server.until_running(0).await;
    server.api().eval("return 1").await.expect(200);
}
