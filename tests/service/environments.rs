//! `globals` and `stand_ins`, wherever they can be set.

use reqwest::Method;
use serde_json::json;

use crate::harness::{Server, Terminal};

const ASSIGNS: &str = "total = 1 return total";
const NEEDS_IO: &str = "return io.type(io.stdout)";

#[tokio::test]
async fn the_stricter_of_a_requests_and_a_tenants_globals_wins() {
    let server = Server::start().await;
    let api = server.tenant("acme", json!({})).await;
    let run =
        async |globals| api.post("/v1/run", json!({"source": ASSIGNS, "globals": globals})).await;
    api.deploy("rule", ASSIGNS).await;
    assert_eq!(api.call("rule", json!({})).await.result(), 1);
    assert_eq!(run("writable").await.result(), 1);
    run("readonly")
        .await
        .expect_error(422, "runtime_error")
        .mentioning("'total'")
        .mentioning("local");
    run("frozen").await.expect_error(400, "invalid_request").mentioning("readonly");

    let change = json!({"globals": "readonly"});
    assert_eq!(server.admin().patch("/v1/admin/tenants/acme", change).await["globals"], "readonly");
    run("writable").await.expect_error(422, "runtime_error");
    api.call("rule", json!({})).await.expect_error(422, "runtime_error");
    let batch = api.post("/v1/scripts/rule/batch", json!({"inputs": [1]})).await;
    assert_eq!(batch["runs"][0]["error"]["code"], "runtime_error");
}

#[tokio::test]
async fn a_version_keeps_its_environment_across_a_restart() {
    let mut server = Server::start().await;
    let source = "return {(pcall(function() total = 1 end)), io ~= nil}";
    let strict = json!({"source": source, "globals": "readonly", "stand_ins": true});
    server.api().put("/v1/scripts/rule", json!({"source": source})).await.expect(201);
    server.api().put("/v1/scripts/rule", strict.clone()).await.expect(201);
    server.api().put("/v1/scripts/rule", strict).await.expect(200);
    server.stop().await;
    server.restart().await;
    let api = server.api();
    assert_eq!(api.call("rule", json!({"version": 1})).await.result(), json!([true, false]));
    assert_eq!(api.call("rule", json!({})).await.result(), json!([false, true]));
    let version = api.get("/v1/scripts/rule/versions/2").await;
    assert_eq!((&version["globals"], &version["stand_ins"]), (&json!("readonly"), &json!(true)));
}

#[tokio::test]
async fn source_sent_as_the_body_takes_them_from_the_query() {
    let server = Server::start().await;
    let api = server.api();
    api.send(Method::POST, "/v1/run?globals=readonly", ASSIGNS).await.expect(422);
    assert_eq!(api.send(Method::POST, "/v1/run?stand_ins=true", NEEDS_IO).await.result(), "file");
    api.send(Method::POST, "/v1/run", NEEDS_IO).await.expect(422).mentioning("stand_ins");
}

#[tokio::test]
async fn run_deploy_and_test_take_them_as_flags() {
    let server = Server::start().await;
    let terminal = Terminal::of(&server);
    terminal.write("assigns/main.lua", ASSIGNS);
    terminal.write("assigns/a.case.json", r#"{"result": 1}"#);
    terminal.write("io/main.lua", NEEDS_IO);
    terminal.write("io/a.case.json", r#"{"result": "file"}"#);
    terminal.write("io/b.json", r#"{"result": "file", "stand_ins": true}"#);
    terminal.run("run assigns --globals readonly").fails_with("'total'");
    assert_eq!(terminal.run("run io --stand-ins").json(), "file");
    for line in ["test assigns", "test io --stand-ins", "test io/b.json"] {
        terminal.run(line).ok();
    }
    for line in ["test assigns --globals readonly", "test io"] {
        assert!(terminal.run(line).fails_with("").output.contains("1 failed"), "{line}");
    }
    terminal.run("deploy assigns --globals readonly").ok();
    terminal.run("call assigns").fails_with("'total'");
    terminal.run("deploy io --stand-ins").ok();
    assert_eq!(terminal.run("call io").json(), "file");
}

#[tokio::test]
async fn a_form_and_pasted_typography_are_named_as_the_cause() {
    let server = Server::start().await;
    for (source, cause) in [
        ("source=return+1", "form"),
        ("source=return%201&language=luau", "form"),
        ("source=print(1)%3B", "form"),
        ("return “a”", "curly quote"),
        ("local é = 1", "near"),
        ("return\u{a0}1", "no-break space"),
    ] {
        server.api().send(Method::POST, "/v1/run", source).await.expect(422).mentioning(cause);
    }
}
