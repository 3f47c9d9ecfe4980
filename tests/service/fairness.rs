//! One tenant's load, seen from its neighbours. The load tests measure how much they keep.

use serde_json::json;

use crate::harness::{SPIN, Server, endless_limits};

#[tokio::test]
async fn a_full_queue_refuses_only_its_own_tenant() {
    let server = Server::with(&["--workers", "1"]).await;
    let noisy = server
        .tenant("noisy", json!({"limits": endless_limits(), "quota": {"concurrent_runs": 64}}))
        .await;
    let _spinning: Vec<_> = (0..64).map(|_| noisy.eval_in_background(SPIN)).collect();
    server.until_running(64).await;

    assert_eq!(
        noisy.eval("return 1").await.expect_error(429, "too_many_runs")["error"]["quota"],
        "concurrent_runs"
    );
    server.stranger().get("/healthz").await.expect(200);
    server.api().deploy("rule", "return input + 1").await;
    for number in 0..20 {
        assert_eq!(server.api().call("rule", json!({"input": number})).await.result(), number + 1);
    }
}

#[tokio::test]
async fn many_runs_get_no_more_cpu_than_one() {
    let server = Server::with(&["--workers", "1"]).await;
    let many = server.tenant("many", json!({"limits": endless_limits()})).await;
    let one =
        server.tenant("one", json!({"limits": {"fuel": 1_u64 << 50, "timeout_ms": 1500}})).await;
    let _spinning: Vec<_> = (0..32).map(|_| many.eval_in_background(SPIN)).collect();
    server.until_running(32).await;

    // Taking turns by run would give it a thirty-third of the time; by tenant, half.
    let usage = one.eval(SPIN).await.expect_error(422, "timeout").json["usage"].take();
    let share = usage["cpu_us"].as_f64().unwrap() / usage["wall_us"].as_f64().unwrap();
    assert!(share > 0.15, "{usage}");
}
