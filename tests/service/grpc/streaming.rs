//! The stream of runs: its order, its back-pressure and the ways it ends.

use std::time::Duration;

use futures_util::{StreamExt, stream};
use moonyard_proto::v1::run_stream_request::Request;
use moonyard_proto::v1::{RunResponse, RunScriptRequest, RunStreamRequest, RunStreamResponse};
use serde_json::json;
use tokio::sync::mpsc;
use tonic::{Code, Streaming};

use super::{refused, runs, source};
use crate::harness::{Api, SPIN, Server, endless_limits};

type Responses = Streaming<RunStreamResponse>;

pub(super) fn eval(text: &str) -> RunStreamRequest {
    RunStreamRequest { request: Some(Request::Run(source(text))) }
}

async fn open(api: &Api) -> (mpsc::UnboundedSender<RunStreamRequest>, Responses) {
    let (sender, mut receiver) = mpsc::unbounded_channel();
    let requests = stream::poll_fn(move |context| receiver.poll_recv(context));
    (sender, runs(api).run_stream(requests).await.unwrap().into_inner())
}

/// The next run's result, or its error's code.
async fn next(responses: &mut Responses) -> String {
    let RunResponse { result_json, error, .. } =
        responses.message().await.unwrap().unwrap().run.unwrap();
    error.map_or(result_json, |error| error.code)
}

#[tokio::test]
async fn each_request_is_answered_in_order_whatever_becomes_of_it() {
    let server = Server::start().await;
    server.api().deploy("stored", "return 'stored'").await;
    let stored = |name: &str| {
        let request = RunScriptRequest { name: name.to_owned(), ..Default::default() };
        RunStreamRequest { request: Some(Request::RunScript(request)) }
    };
    let exchanges = [
        (eval("for _ = 1, 1e6 do end return 'slow'"), "\"slow\""),
        (eval("error('no')"), "runtime_error"),
        (stored("missing"), "not_found"),
        (RunStreamRequest::default(), "invalid_request"),
        (stored("stored"), "\"stored\""),
    ];
    let (sender, mut responses) = open(&server.api()).await;
    exchanges.iter().for_each(|(request, _)| sender.send(request.clone()).unwrap());
    drop(sender);
    for (_, expected) in exchanges {
        assert_eq!(next(&mut responses).await, expected);
    }
    assert!(responses.message().await.unwrap().is_none());
}

#[tokio::test]
async fn a_stream_waits_rather_than_run_into_the_quota_of_concurrent_runs() {
    let server = Server::start().await;
    let api = server.tenant("narrow", json!({"quota": {"concurrent_runs": 1}})).await;
    let requests = stream::repeat(eval("for _ = 1, 1e5 do end return 1")).take(40);
    let mut responses = runs(&api).run_stream(requests).await.unwrap().into_inner();
    for _ in 0..40 {
        assert_eq!(next(&mut responses).await, "1");
    }
}

#[tokio::test]
async fn a_client_that_does_not_read_is_made_to_wait_and_loses_nothing() {
    const REQUESTS: usize = 300;
    let server = Server::start().await;
    let requests = stream::repeat(eval("return string.rep('x', 100000)")).take(REQUESTS);
    let mut responses = runs(&server.api()).run_stream(requests).await.unwrap().into_inner();
    next(&mut responses).await;
    let finished = async || server.api().get("/v1/usage").await["total"]["runs"].as_u64().unwrap();
    let mut before = 0;
    while std::mem::replace(&mut before, finished().await) != before {
        tokio::time::sleep(Duration::from_millis(500)).await;
    }
    // The window, and what fits in the buffers of HTTP/2.
    assert!(before < 100, "{before} runs were made for a client that read one");
    for _ in 1..REQUESTS {
        assert_eq!(next(&mut responses).await.len(), 100_002);
    }
    assert_eq!(finished().await, REQUESTS as u64);
}

#[tokio::test]
async fn a_stream_may_pause_for_longer_than_a_body_or_a_connection() {
    let server = Server::with(&["--read-timeout", "1s", "--idle-timeout", "1s"]).await;
    let (sender, mut responses) = open(&server.api()).await;
    tokio::time::sleep(Duration::from_secs(3)).await;
    sender.send(eval("return 1")).unwrap();
    assert_eq!(next(&mut responses).await, "1");
}

#[tokio::test]
async fn each_request_needs_its_scope_and_a_revoked_key_ends_the_stream() {
    let server = Server::start().await;
    let keys = "/v1/admin/tenants/default/keys";
    let key = server.admin().post(keys, json!({"scopes": ["run"]})).await.expect(201);
    let (sender, mut responses) = open(&server.client(key["key"].as_str().unwrap())).await;
    sender.send(eval("return 1")).unwrap();
    assert_eq!(next(&mut responses).await, "forbidden");
    server.admin().delete(&format!("{keys}/{}", key["id"].as_str().unwrap())).await.expect(204);
    sender.send(eval("return 1")).unwrap();
    refused(responses.message().await, Code::Unauthenticated, "revoked");
}

#[tokio::test]
async fn leaving_a_stream_cancels_its_runs() {
    let server = Server::start().await;
    let api = server.tenant("patient", json!({"limits": endless_limits()})).await;
    let (sender, responses) = open(&api).await;
    (0..40).for_each(|_| sender.send(eval(SPIN)).unwrap());
    server.until_running(16).await;
    drop((sender, responses));
    server.until_running(0).await;
    assert_eq!(api.get("/v1/usage").await["total"]["errors_by_code"], json!({"cancelled": 16}));
}

#[tokio::test]
async fn a_stopping_server_answers_what_it_has_read_and_ends_the_stream() {
    let mut server = Server::with(&["--shutdown-timeout", "600s"]).await;
    let limits = json!({"fuel": 1_u64 << 52, "timeout_ms": 3000});
    let (sender, mut responses) =
        open(&server.tenant("slow", json!({"limits": limits})).await).await;
    sender.send(eval(SPIN)).unwrap();
    server.until_running(1).await;
    server.terminate();
    assert_eq!(next(&mut responses).await, "timeout");
    refused(responses.message().await, Code::Unavailable, "stopping");
    drop((sender, responses));
    assert!(server.exit_status().await.success());
}
