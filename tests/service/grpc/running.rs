//! Single runs and batches: their answers, their refusals and their bills.

use std::time::Duration;

use futures_util::StreamExt;
use moonyard_proto::v1::{
    Globals, Language, Limits, RunBatchRequest, RunRequest, RunScriptRequest, Usage,
};
use prost::Message;
use prost::bytes::Bytes;
use reqwest::RequestBuilder;
use serde_json::json;
use tonic::Code;
use tonic::codec::CompressionEncoding;

use super::{refused, runs, source};
use crate::harness::{API_KEY, SPIN, Server, WAIT_TIMEOUT, client_builder, endless_limits};

#[tokio::test]
async fn a_run_answers_and_is_billed_as_over_http() {
    let server = Server::start().await;
    let text = "print('hi') return input.n - 1, require('m'), os.time(), math.random(1000)";
    let request = RunRequest {
        input_json: "\u{feff}{\"n\": 9223372036854775807}".to_owned(),
        modules: [("m".to_owned(), "return 'module'".to_owned())].into(),
        seed: Some(0),
        now: Some(5),
        ..source(text)
    };
    let response = runs(&server.api()).run(request).await.unwrap();
    assert_eq!(*response.metadata().get("x-request-id").unwrap(), response.get_ref().id);
    let response = response.into_inner();
    let body = json!({"source": text, "input": {"n": i64::MAX}, "modules": {"m": "return 'module'"}, "seed": 0, "now": 5});
    let reply = server.api().post("/v1/run", body).await.expect(200);

    assert_eq!(response.result_json, "9223372036854775806");
    assert_eq!(response.results_json, reply["results"].to_string());
    assert_eq!((&*response.logs[0].level, &*response.logs[0].message), ("info", "hi"));
    let total = &server.api().get("/v1/usage").await["total"];
    assert_eq!(total["runs"], 2);
    assert_eq!(
        total["fuel"],
        response.usage.unwrap().fuel + reply["usage"]["fuel"].as_u64().unwrap()
    );
}

#[tokio::test]
async fn each_language_can_be_chosen() {
    let server = Server::start().await;
    for (language, version) in [
        (Language::Unspecified, "Lua 5.4"),
        (Language::Lua54, "Lua 5.4"),
        (Language::Lua52, "Lua 5.2"),
        (Language::Lua51, "Lua 5.1"),
        (Language::Luau, "Luau"),
    ] {
        let request = RunRequest { language: language.into(), ..source("return _VERSION") };
        let response = runs(&server.api()).run(request).await.unwrap().into_inner();
        assert_eq!(response.result_json, format!("{version:?}"));
    }
}

#[tokio::test]
async fn a_failed_script_is_a_response_with_its_error_logs_usage_and_profile() {
    let server = Server::start().await;
    let limits = Some(Limits { fuel: Some(100_000), ..Default::default() });
    for (last_line, code, value) in
        [("error({why = 1})", "runtime_error", r#"{"why":1}"#), (SPIN, "fuel_exhausted", "")]
    {
        let request =
            RunRequest { limits, profile: true, ..source(&format!("print(1)\n{last_line}")) };
        let response = runs(&server.api()).run(request).await.unwrap().into_inner();
        let error = response.error.unwrap();
        assert_eq!((&*error.code, error.line, &*error.value_json), (code, 2, value));
        assert_eq!((&*response.result_json, response.logs.len()), ("", 1));
        let by_stack: u64 = response.profile.unwrap().stacks.iter().map(|stack| stack.fuel).sum();
        assert_eq!(by_stack, response.usage.unwrap().fuel);
    }
    let response = runs(&server.api()).run(source("return +")).await.unwrap().into_inner();
    let error = response.error.unwrap();
    assert_eq!((&*error.code, error.line, error.column), ("syntax_error", 1, 8));
}

#[tokio::test]
async fn a_bad_request_is_invalid_argument_and_names_its_cause() {
    let server = Server::start().await;
    let mut client = runs(&server.api());
    let too_much = Some(Limits { fuel: Some(u64::MAX), ..Default::default() });
    let many = (0..5000).map(|index| (index.to_string(), String::new())).collect();
    for (request, words) in [
        (RunRequest { limits: too_much, ..source("") }, "ceiling"),
        (RunRequest { language: 99, ..source("") }, "language"),
        (RunRequest { modules: many, ..source("") }, "over 4096 fields"),
        (RunRequest { input_json: "{\"a\": ".to_owned(), ..source("") }, "input"),
        (RunRequest { input_json: "1 2".to_owned(), ..source("") }, "input"),
    ] {
        let status = refused(client.run(request).await, Code::InvalidArgument, words);
        assert_eq!(status.metadata().get("moonyard-error-code").unwrap(), "invalid_request");
    }
    assert_eq!(server.metric(r#"moonyard_http_errors_total{code="invalid_request"}"#).await, 5.0);
}

#[tokio::test]
async fn a_quota_is_resource_exhausted_and_says_when_to_retry_and_what_was_billed() {
    let server = Server::start().await;
    let api = server.tenant("small", json!({"quota": {"fuel_per_day": 50_000}})).await;
    let status =
        refused(runs(&api).run(source(SPIN)).await, Code::ResourceExhausted, "fuel_per_day");
    let trailers = status.metadata();
    assert_eq!(trailers.get("moonyard-quota").unwrap(), "fuel_per_day");
    assert!(trailers.get("retry-after").unwrap().to_str().unwrap().parse::<u64>().unwrap() > 0);
    let usage = trailers.get_bin("moonyard-usage-bin").unwrap().to_bytes().unwrap();
    assert_eq!(api.get("/v1/usage").await["total"]["fuel"], Usage::decode(usage).unwrap().fuel);
}

#[tokio::test]
async fn stored_scripts_run_by_version_by_function_and_in_batches() {
    let server = Server::start().await;
    server.api().deploy("rule", "return {half = function(n) return n // 2 end}").await;
    server.api().deploy("rule", "return input + 1").await;
    let mut client = runs(&server.api());
    let latest =
        RunScriptRequest { name: "rule".into(), input_json: "8".into(), ..Default::default() };
    let first = RunScriptRequest { version: "1".into(), function: "half".into(), ..latest.clone() };
    for (request, expected) in [(latest, (2, "9")), (first, (1, "4"))] {
        let response = client.run_script(request).await.unwrap().into_inner();
        assert_eq!((response.version, &*response.result_json), expected);
    }

    let inputs_json = ["1", "{}", "{", "3"].map(String::from).into();
    let batch = RunBatchRequest { name: "rule".into(), inputs_json, ..Default::default() };
    let answers = client.run_batch(batch).await.unwrap().into_inner().runs;
    let outcomes: Vec<_> = answers
        .into_iter()
        .map(|run| run.error.map_or(run.result_json, |error| error.code))
        .collect();
    assert_eq!(outcomes, ["2", "runtime_error", "invalid_request", "4"]);
}

#[tokio::test]
async fn a_message_is_limited_before_and_after_inflating() {
    let server = Server::with(&["--max-body-bytes", "1MiB"]).await;
    let sized = |bytes: usize| RunRequest {
        input_json: format!("{:?}", "x".repeat(bytes)),
        ..source("return #input")
    };
    let plain = runs(&server.api());
    for mut client in [plain.clone().send_compressed(CompressionEncoding::Gzip), plain] {
        assert_eq!(client.run(sized(1_000_000)).await.unwrap().get_ref().result_json, "1000000");
        refused(client.run(sized(1 << 20)).await, Code::ResourceExhausted, "1048576 bytes");
    }
}

#[tokio::test]
async fn a_caller_who_leaves_cancels_the_run() {
    let server = Server::start().await;
    let mut client = runs(&server.tenant("patient", json!({"limits": endless_limits()})).await);
    tokio::select! {
        response = client.run(source(SPIN)) => panic!("the run ended: {response:?}"),
        () = server.until_running(1) => {}
    }
    server.until_running(0).await;
}

/// A call made by hand, which does not itself give up or keep to the protocol as a gRPC client does.
fn raw_call(server: &Server, method: &str, key: &str) -> RequestBuilder {
    let client = client_builder().http2_prior_knowledge().timeout(WAIT_TIMEOUT);
    let url = format!("{}/moonyard.v1.{method}", server.url);
    client.build().unwrap().post(url).bearer_auth(key).header("content-type", "application/grpc")
}

fn framed(message: &impl Message) -> Vec<u8> {
    [&[0][..], &(message.encoded_len() as u32).to_be_bytes(), &message.encode_to_vec()].concat()
}

async fn status_of(call: RequestBuilder) -> Code {
    Code::from_bytes(call.send().await.unwrap().headers()["grpc-status"].as_bytes())
}

#[tokio::test]
async fn the_server_keeps_a_deadline_for_a_client_that_does_not() {
    let server = Server::start().await;
    let key = server.tenant("patient", json!({"limits": endless_limits()})).await.secret.unwrap();
    let call = raw_call(&server, "RunService/Run", &key).header("grpc-timeout", "200m");
    assert_eq!(status_of(call.body(framed(&source(SPIN)))).await, Code::DeadlineExceeded);
    server.until_running(0).await;

    let message = framed(&super::streaming::eval(SPIN));
    let call = raw_call(&server, "RunService/RunStream", &key).header("grpc-timeout", "200m");
    assert!(call.body(message).send().await.unwrap().bytes().await.unwrap().is_empty());
    server.until_running(0).await;
}

#[tokio::test]
async fn a_call_that_breaks_the_protocol_is_refused() {
    let server = Server::with(&["--read-timeout", "1s"]).await;
    let (call, message) =
        (|| raw_call(&server, "RunService/Run", API_KEY), framed(&source("return 1")));
    let in_pieces = |count: usize, then_stalls: bool| {
        let pieces = futures_util::stream::iter(message[..count].to_vec()).then(async |byte| {
            tokio::time::sleep(Duration::from_millis(1)).await;
            Ok::<_, std::io::Error>(http_body::Frame::data(Bytes::from(vec![byte])))
        });
        let stall = futures_util::stream::pending().take(usize::from(then_stalls));
        reqwest::Body::wrap(http_body_util::StreamBody::new(pieces.chain(stall)))
    };
    let whole = call().body(in_pieces(message.len(), false)).send().await.unwrap();
    assert!(!whole.headers().contains_key("grpc-status"), "{whole:?}");
    for (call, code) in [
        (call().body(in_pieces(7, false)), Code::InvalidArgument),
        (call().body(in_pieces(7, true)), Code::DeadlineExceeded),
        (call().body(vec![1, 0, 0, 0, 0]), Code::InvalidArgument),
        (call().body(vec![0, 255, 255, 255, 255]), Code::ResourceExhausted),
        (call().header("grpc-timeout", "soon"), Code::InvalidArgument),
        (call().header("grpc-encoding", "snappy"), Code::Unimplemented),
        (raw_call(&server, "RunService/Walk", API_KEY), Code::Unimplemented),
        (raw_call(&server, "WalkService/Run", API_KEY), Code::Unimplemented),
        (raw_call(&server, "RunService/Run", "").body(in_pieces(1, true)), Code::Unauthenticated),
    ] {
        assert_eq!(status_of(call).await, code);
    }
}

#[tokio::test]
async fn a_run_chooses_its_globals_and_stand_ins() {
    let server = Server::start().await;
    let request = source("return {(pcall(function() total = 1 end)), io ~= nil}");
    let strict =
        RunRequest { globals: Globals::Readonly.into(), stand_ins: true, ..request.clone() };
    for (request, result) in [(request, "[true,false]"), (strict, "[false,true]")] {
        assert_eq!(runs(&server.api()).run(request).await.unwrap().get_ref().result_json, result);
    }
}
