//! `POST /v1/run`: its answers, and what it says about bad requests.

use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{ORDER_REQUEST, ORDER_RULE, Reply, Server, utf16};

#[tokio::test]
async fn the_order_rule_prices_its_order() {
    let server = Server::start().await;
    let mut request: Value = serde_json::from_str(ORDER_REQUEST).unwrap();
    request["source"] = ORDER_RULE.into();
    let result = server.api().post("/v1/run", request).await.result();
    assert_eq!((&result["total_cents"], &result["decision"]), (&json!(37273), &json!("review")));
}

#[tokio::test]
async fn an_answer_has_results_logs_and_usage() {
    let server = Server::start().await;
    let reply =
        server.api().eval("print('hi', 1) log.warn('careful') return 1, 'two'").await.expect(200);
    assert_eq!((&reply["result"], &reply["results"]), (&json!(1), &json!([1, "two"])));
    assert_eq!(
        reply["logs"],
        json!([{"level": "info", "message": "hi\t1"}, {"level": "warn", "message": "careful"}])
    );
    for figure in ["fuel", "peak_memory_bytes", "cpu_us", "wall_us"] {
        assert!(reply["usage"][figure].as_u64().unwrap() > 0, "{figure}");
    }
    assert!(reply["usage"]["memory"]["script"].is_u64());
    assert_eq!(reply.header("content-type"), "application/json");
}

#[tokio::test]
async fn input_passes_through_with_its_order_and_its_digits() {
    let server = Server::start().await;
    let input = r#"{"z":9223372036854775807,"a":[1.0,null,{}],"m":null}"#;
    let body = format!(r#"{{"source": "return ...", "input": {input}}}"#);
    let reply = server.api().send(Method::POST, "/v1/run", body).await.expect(200);
    assert!(reply.text.contains(input), "{}", reply.text);
}

#[tokio::test]
async fn a_failed_run_still_has_its_logs_and_usage() {
    let server = Server::start().await;
    let reply = server
        .api()
        .eval("print('before')\nerror({reason = 'no'})")
        .await
        .expect_error(422, "runtime_error");
    assert_eq!(
        (&reply["error"]["value"], &reply["error"]["line"]),
        (&json!({"reason": "no"}), &json!(2))
    );
    assert_eq!(reply["logs"][0]["message"], "before");
    assert!(
        reply["id"].is_string()
            && reply["usage"]["fuel"].is_u64()
            && reply["error"]["traceback"].is_array()
    );

    let reply = server.api().eval("local a = 1\nlocal = 2").await.expect_error(422, "syntax_error");
    assert_eq!((&reply["error"]["line"], &reply["error"]["column"]), (&json!(2), &json!(7)));
}

#[tokio::test]
async fn a_raw_body_takes_its_name_and_language_from_the_query() {
    let server = Server::start().await;
    let api = server.api();
    let request = api.request(Method::POST, "/v1/run?language=luau&name=my%20rule");
    let request = request
        .header("content-type", "application/x-www-form-urlencoded")
        .body("local n = 1 n += 1 error('n=' .. n)");
    Reply::of(request)
        .await
        .unwrap()
        .expect_error(422, "runtime_error")
        .mentioning("my rule:1: n=2");
    api.send(Method::POST, "/v1/run?lang=luau", "return 1")
        .await
        .expect_error(400, "invalid_request")
        .mentioning("lang");
}

#[tokio::test]
async fn files_as_people_save_them_run_like_clean_ones() {
    let server = Server::start().await;
    let script = "#!/usr/bin/env lua\r\nlocal word = 'né'\r\nreturn word\r\n";
    let request =
        json!({"source": "return input", "input": "né"}).to_string().replace(',', ",\r\n");
    for text in [script, &request] {
        for body in [text.into(), format!("\u{feff}{text}").into_bytes(), utf16(text)] {
            assert_eq!(server.api().send(Method::POST, "/v1/run", body).await.result(), "né");
        }
    }
    let latin1 = b"{\"source\": \"return 'n\xe9'\"}".to_vec();
    server
        .api()
        .send(Method::POST, "/v1/run", latin1)
        .await
        .expect_error(400, "invalid_request")
        .mentioning("UTF-8");
}

#[tokio::test]
async fn a_bad_request_is_told_the_place() {
    let server = Server::start().await;
    let deep = format!(
        r#"{{"source": "return 1", "input": {}{}}}"#,
        "[".repeat(100_000),
        "]".repeat(100_000)
    );
    let long_value = format!(r#"{{"source": "return 1", "seed": "{}"}}"#, "x".repeat(1 << 20));
    let modules: serde_json::Map<_, _> =
        (0..1001).map(|index| (format!("m{index}"), json!(""))).collect();
    let many_modules = json!({"source": "", "modules": modules}).to_string();
    for (body, place) in [
        ("", "empty"),
        ("{}", "missing field `source`"),
        ("{\"source\": \"return 1\",\n}", "line 2"),
        (r#"{"source": "return 1"} and more"#, "trailing"),
        (r#"{"source": 7}"#, "source: invalid type"),
        (r#"{"source": "", "inptu": 1}"#, "inptu"),
        (r#"{"source": "", "source": ""}"#, "duplicate"),
        (r#"{"source": "", "language": "python"}"#, "language"),
        (r#"{"source": "", "name": "two\nlines"}"#, "name"),
        (r#"{"source": "", "modules": {"util": 1}}"#, "modules.util"),
        (r#"{"source": "", "limits": {"fuel": -1}}"#, "limits.fuel"),
        (r#"{"source": "", "limits": {"fuel": 0}}"#, "limits.fuel"),
        (r#"{"source": "", "limits": {"fuel": 1.5}}"#, "whole number"),
        (r#"{"source": "", "limits": [9, 9, 9, 9, 9]}"#, "expected an object"),
        (r#"{"source": "", "limits": {"gas": 1}}"#, "gas"),
        (r#"{"source": "", "limits": {"timeout_ms": 5001}}"#, "ceiling of 5000"),
        (&deep, "128"),
        (&long_value, "seed"),
        (&many_modules, "1000"),
    ] {
        let reply = server.api().send(Method::POST, "/v1/run", body.to_owned()).await;
        assert!(
            reply.expect_error(400, "invalid_request").mentioning(place).text.len() < 4000,
            "{place}"
        );
    }
}

#[tokio::test]
async fn each_limit_can_be_lowered_for_one_run() {
    let server = Server::start().await;
    let api = server.tenant("roomy", json!({"limits": {"fuel": 1_u64 << 50}})).await;
    for (source, limits, code) in [
        ("while true do end", json!({"fuel": 1e4}), "fuel_exhausted"),
        ("while true do end", json!({"timeout_ms": 30}), "timeout"),
        ("return #('x'):rep(2e6)", json!({"memory_bytes": 1_000_000}), "memory_exceeded"),
        ("return ('x'):rep(200)", json!({"output_bytes": 100}), "output_too_large"),
    ] {
        api.post("/v1/run", json!({"source": source, "limits": limits}))
            .await
            .expect_error(422, code);
    }
    let chatty =
        json!({"source": "for i = 1, 100 do print(i) end return 1", "limits": {"log_bytes": 50}});
    assert_eq!(api.post("/v1/run", chatty).await.expect(200)["logs_truncated"], true);
}

#[tokio::test]
async fn seed_and_now_make_a_run_repeatable_on_a_used_state() {
    let server = Server::start().await;
    let request = json!({"source": "return {math.random(1 << 40), os.time(), leak}", "seed": 7, "now": 1_700_000_000});
    let measured = |reply: Reply| {
        [&reply["result"], &reply["usage"]["fuel"], &reply["usage"]["peak_memory_bytes"]]
            .map(Value::clone)
    };
    let cold = measured(server.api().post("/v1/run", request.clone()).await.expect(200));
    server
        .api()
        .eval("leak = {} for i = 1, 1e4 do leak[i] = tostring(math.random()) end error('x')")
        .await
        .expect(422);
    assert_eq!(measured(server.api().post("/v1/run", request).await.expect(200)), cold);
    assert_eq!(cold[0][1], 1_700_000_000);
}

#[tokio::test]
async fn a_large_input_comes_back_whole() {
    let server = Server::start().await;
    let input = json!(vec!["a line of text, many times over"; 40_000]);
    assert!(
        server
            .api()
            .post("/v1/run", json!({"source": "return input", "input": input}))
            .await
            .result()
            == input
    );
}

#[tokio::test]
async fn unknown_routes_and_methods_get_the_usual_error_shape() {
    let server = Server::start().await;
    server.api().get("/v1/nothing").await.expect_error(404, "not_found");
    server.stranger().get("/v1/nothing").await.expect_error(401, "unauthenticated");
    assert_eq!(
        server.api().get("/v1/run").await.expect_error(405, "method_not_allowed").header("allow"),
        "POST"
    );
    server.api().get("/v1/scripts/%ff").await.expect_error(400, "invalid_request");
}
