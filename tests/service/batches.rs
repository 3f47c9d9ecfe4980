//! Batches of runs.

use serde_json::json;

use crate::harness::Server;

#[tokio::test]
async fn each_input_gets_its_own_isolated_run_in_order() {
    let server = Server::start().await;
    let api = server.api();
    api.deploy("half", "seen = (seen or 0) + 1 print(seen) return input // 2").await;
    let reply =
        api.post("/v1/scripts/half/batch", json!({"inputs": [8, null, 20]})).await.expect(200);
    assert_eq!(reply.column("runs", "result"), json!([4, null, 10]));
    assert_eq!(reply["runs"][1]["error"]["code"], "runtime_error");
    assert_eq!(
        reply.column("runs", "logs"),
        json!(vec![json!([{"level": "info", "message": "1"}]); 3])
    );
    assert_eq!(reply.column("runs", "version"), json!([1, 1, 1]));
    assert_ne!(reply["runs"][0]["id"], reply["runs"][2]["id"]);
}

#[tokio::test]
async fn a_batch_has_up_to_a_thousand_inputs() {
    let server = Server::start().await;
    let api = server.api();
    api.deploy("plugin", "return {echo = function(value) return value end}").await;
    let batch = async |count: u32| {
        api.post(
            "/v1/scripts/plugin/batch",
            json!({"function": "echo", "inputs": (0..count).collect::<Vec<_>>()}),
        )
        .await
    };
    assert_eq!(batch(0).await.expect(200)["runs"], json!([]));
    assert_eq!(batch(1000).await.column("runs", "result"), json!((0..1000).collect::<Vec<_>>()));
    batch(1001).await.expect_error(400, "invalid_request").mentioning("1000");
    assert_eq!(api.get("/v1/usage").await["total"]["runs"], 1000);
    let greedy = json!({"inputs": [1], "limits": {"timeout_ms": 9999}});
    api.post("/v1/scripts/plugin/batch", greedy).await.expect_error(400, "invalid_request");
}

#[tokio::test]
async fn a_batch_that_uses_up_its_quota_keeps_what_it_ran() {
    let server = Server::start().await;
    let api = server.tenant("small", json!({"quota": {"fuel_per_day": 100_000}})).await;
    api.deploy("count", "for i = 1, input do end return input").await;
    let inputs = json!({"inputs": [10, 1_000_000, 10]});
    let reply = api.post("/v1/scripts/count/batch", inputs.clone()).await.expect(200);
    assert_eq!(reply["runs"][0]["result"], 10);
    assert_eq!([1, 2].map(|index| &reply["runs"][index]["error"]["code"]), ["quota_exceeded"; 2]);
    assert_eq!([1, 2].map(|index| reply["runs"][index]["usage"].is_object()), [true, false]);
    api.post("/v1/scripts/count/batch", inputs).await.expect_error(429, "quota_exceeded");
}

#[tokio::test]
async fn a_batch_cannot_hold_more_answers_than_the_server_has_room_for() {
    let server = Server::with(&["--memory-limit", "256MiB", "--max-body-bytes", "1MiB"]).await;
    let api = server.api();
    api.deploy("wide", "return ('x'):rep(4000000)").await;
    let reply =
        api.post("/v1/scripts/wide/batch", json!({"inputs": vec![0; 1000]})).await.expect(200);
    assert!(reply["runs"][0]["result"].is_string() && reply["runs"][999]["error"].is_object());
    assert!(reply.text.len() < 24 << 20);
}
