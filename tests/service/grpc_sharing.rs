//! What gRPC calls hold and share: memory for requests and unread answers, and their connection.

use std::time::Duration;

use futures_util::{StreamExt, stream};
use moonyard_proto::v1::run_stream_request::Request;
use moonyard_proto::v1::tenant_service_client::TenantServiceClient;
use moonyard_proto::v1::*;
use prost::Message;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tonic::Code;

use crate::grpc::{connect, refused, runs, source};
use crate::harness::{Api, SPIN, Server, WAIT_TIMEOUT, client_builder, endless_limits};

/// All requests and answers get 64 MiB of it, and a tenant's requests 30 MiB.
const SMALL_SERVER: &[&str] = &["--memory-limit", "256MiB", "--max-body-bytes", "10MiB"];
const TWO_MEGABYTES: &str = "return string.rep('x', 2000000)";

fn in_stream(request: RunRequest) -> RunStreamRequest {
    RunStreamRequest { request: Some(Request::Run(request)) }
}

fn framed(message: &impl Message) -> Vec<u8> {
    [&[0][..], &(message.encoded_len() as u32).to_be_bytes(), &message.encode_to_vec()].concat()
}

/// A call on a connection of its own, whose answer stays in the server until it is read.
async fn unread_call(api: &Api, method: &str, body: Vec<u8>) -> reqwest::Response {
    let client = client_builder().http2_prior_knowledge().http2_initial_stream_window_size(1024);
    let call = client.build().unwrap().post(format!("{}/{method}", api.url));
    let call = call.bearer_auth(api.secret.as_ref().unwrap());
    call.header("content-type", "application/grpc").body(body).send().await.unwrap()
}

/// Leaves answers of two megabytes unread until a call is refused.
async fn hoard(api: &Api) -> Vec<reqwest::Response> {
    let mut unread = Vec::new();
    loop {
        let body = framed(&source(TWO_MEGABYTES));
        let response = unread_call(api, "moonyard.v1.RunService/Run", body).await;
        if response.headers().contains_key("moonyard-error-code") {
            return unread;
        }
        unread.push(response);
        assert!(unread.len() < 20, "unread answers are not counted");
    }
}

/// The count of runs, once it has stopped rising.
async fn settled_runs(admin: &Api) -> u64 {
    let mut before = None;
    loop {
        let count = admin.get("/v1/admin/usage").await["total"]["runs"].as_u64();
        if std::mem::replace(&mut before, count) == count {
            return count.unwrap();
        }
        tokio::time::sleep(Duration::from_millis(500)).await;
    }
}

#[tokio::test]
async fn every_method_of_the_package_is_served() {
    let server = Server::start().await;
    let pool = prost_reflect::DescriptorPool::decode(moonyard_proto::FILE_DESCRIPTOR_SET).unwrap();
    for service in pool.services() {
        for method in service.methods() {
            let path = format!("{}/{}", service.full_name(), method.name());
            let response = unread_call(&server.api(), &path, vec![0; 5]).await;
            let code = response.headers().get("grpc-status");
            assert_ne!(code.map(|it| Code::from_bytes(it.as_bytes())), Some(Code::Unimplemented));
        }
    }
}

#[tokio::test]
async fn unread_answers_count_against_their_tenant_until_they_are_read() {
    let server = Server::with(SMALL_SERVER).await;
    let heavy = server.tenant("heavy", json!({})).await;
    let unread = hoard(&heavy).await;
    assert_eq!(unread.len(), 16, "the last takes the tenant past its 30 MiB");
    refused(runs(&heavy).run(source("return 1")).await, Code::ResourceExhausted, "unread answers");
    runs(&server.api()).run(source(TWO_MEGABYTES)).await.unwrap();
    for response in unread.into_iter().take(2) {
        assert!(response.bytes().await.unwrap().len() > 2_000_000);
    }
    runs(&heavy).run(source("return 1")).await.unwrap();
}

#[tokio::test]
async fn unread_answers_of_several_tenants_give_way_to_a_quiet_one() {
    let server = Server::with(SMALL_SERVER).await;
    let mut unread = Vec::new();
    for name in ["a", "b", "c", "d", "e"] {
        unread.extend(hoard(&server.tenant(name, json!({})).await).await);
    }
    assert!(unread.len() * 2_000_000 > 64 << 20, "{} answers do not fill it", unread.len());
    runs(&server.api()).run(source(TWO_MEGABYTES)).await.unwrap();
}

#[tokio::test]
async fn a_run_whose_answer_has_no_room_still_tells_its_id_and_usage() {
    let server = Server::with(SMALL_SERVER).await;
    let limits = json!({"memory_bytes": 100 << 20, "output_bytes": 48 << 20, "timeout_ms": 60_000});
    let settings = json!({"limits": limits, "quota": {"memory_bytes": 120 << 20}});
    let api = server.tenant("heavy", settings).await;
    let huge = "return string.rep('x', 34 << 20)";

    let status = refused(runs(&api).run(source(huge)).await, Code::ResourceExhausted, "its answer");
    let usage = status.metadata().get_bin("moonyard-usage-bin").unwrap().to_bytes().unwrap();
    assert!(
        Usage::decode(usage).unwrap().fuel > 0 && status.metadata().contains_key("x-request-id")
    );

    let requests = stream::iter([in_stream(source(huge))]);
    let mut responses = runs(&api).run_stream(requests).await.unwrap().into_inner();
    let streamed = responses.message().await.unwrap().unwrap().run.unwrap();
    assert_eq!(streamed.error.unwrap().code, "too_many_runs");
    assert!(!streamed.id.is_empty() && streamed.usage.unwrap().fuel > 0);
}

#[tokio::test]
async fn a_request_whose_lists_could_multiply_must_be_small() {
    let server = Server::start().await;
    let hosts = HostList { hosts: vec![String::new(); 1 << 20] };
    let request = UpdateTenantRequest { allowed_hosts: Some(hosts), ..Default::default() };
    let answer = TenantServiceClient::new(connect(&server.api())).update_tenant(request).await;
    refused(answer, Code::ResourceExhausted, "524288 bytes");
}

#[tokio::test]
async fn a_stream_skips_a_large_request_of_a_tenant_without_fuel_and_goes_on() {
    let server = Server::start().await;
    let settings = json!({"limits": endless_limits(), "quota": {"fuel_per_day": 1000}});
    let api = server.tenant("spent", settings).await;
    refused(runs(&api).run(source(SPIN)).await, Code::ResourceExhausted, "fuel_per_day");
    // It would be `invalid_request` if it were decoded.
    let large = RunRequest { language: 99, ..source(&" ".repeat(1 << 20)) };
    let requests = stream::iter([in_stream(large), RunStreamRequest::default()]);
    let responses = runs(&api).run_stream(requests).await.unwrap().into_inner();
    let codes = responses.map(|response| response.unwrap().run.unwrap().error.unwrap().code);
    assert_eq!(codes.collect::<Vec<_>>().await, ["quota_exceeded", "invalid_request"]);
}

#[tokio::test]
async fn unread_streams_stop_reading_and_get_no_other_tenant_refused() {
    let server = Server::with(SMALL_SERVER).await;
    let heavy = server.tenant("heavy", json!({})).await;
    let mut unread = Vec::new();
    for _ in 0..3 {
        let body = framed(&in_stream(source(TWO_MEGABYTES))).repeat(100);
        unread.push(unread_call(&heavy, "moonyard.v1.RunService/RunStream", body).await);
    }
    let count = settled_runs(&server.admin()).await;
    assert!(count <= 3 * 16, "{count} runs were made for a client that read none");
    runs(&server.api()).run(source(TWO_MEGABYTES)).await.unwrap();
}

#[tokio::test]
async fn streams_that_wait_do_not_block_their_connection() {
    let server = Server::start().await;
    let settings = json!({"limits": endless_limits(), "quota": {"concurrent_runs": 1}});
    let connection = connect(&server.tenant("narrow", settings).await);
    let mut client = run_service_client::RunServiceClient::new(connection.clone());
    let padded = in_stream(source(&format!("{SPIN}{}", " ".repeat(50_000))));
    let _waiting = client.run_stream(stream::repeat(padded)).await.unwrap();
    server.until_running(1).await;
    tokio::time::sleep(Duration::from_millis(500)).await;

    let mut state = state_service_client::StateServiceClient::new(connection);
    let value_json = format!("\"{}\"", "x".repeat(200_000));
    let call = state.set_entry(SetEntryRequest { key: "k".into(), value_json, ttl: None });
    tokio::time::timeout(WAIT_TIMEOUT, call).await.unwrap().unwrap();
}

/// A connection on which the test chooses the frames, and how many arrive at once.
struct RawConnection {
    socket: tokio::net::TcpStream,
    authorization: String,
    unsent: Vec<u8>,
}

const DATA: u8 = 0;
const HEADERS: u8 = 1;
const RST_STREAM: u8 = 3;
const SETTINGS: u8 = 4;
const GOAWAY: u8 = 7;
const END_STREAM: u8 = 1;
const END_HEADERS: u8 = 4;
const CANCEL: u32 = 8;

impl RawConnection {
    async fn open(server: &Server, api: &Api) -> RawConnection {
        let mut connection = RawConnection {
            socket: tokio::net::TcpStream::connect(server.address()).await.unwrap(),
            authorization: format!("Bearer {}", api.secret.as_ref().unwrap()),
            unsent: b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n".to_vec(),
        };
        connection.push(SETTINGS, 0, 0, &[]);
        connection
    }

    fn push(&mut self, kind: u8, flags: u8, stream: u32, payload: &[u8]) {
        let length = (payload.len() as u32).to_be_bytes();
        self.unsent.extend([&length[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat());
    }

    fn start(&mut self, stream: u32, method: &str) {
        let headers = [
            (":method", "POST"),
            (":scheme", "http"),
            (":authority", "localhost"),
            (":path", &format!("/moonyard.v1.RunService/{method}")),
            ("content-type", "application/grpc"),
            ("authorization", &self.authorization),
        ];
        let text = |text: &str| [&[text.len() as u8], text.as_bytes()].concat();
        let block = headers.map(|(name, value)| [vec![0], text(name), text(value)].concat());
        self.push(HEADERS, END_HEADERS, stream, &block.concat());
    }

    /// Sends what was pushed and then a run, and waits for that run's answer.
    async fn expect_to_be_served(mut self, stream: u32) {
        self.start(stream, "Run");
        self.push(DATA, END_STREAM, stream, &framed(&source("return 1")));
        self.socket.write_all(&self.unsent).await.unwrap();
        loop {
            let mut head = [0; 9];
            let reading = tokio::time::timeout(WAIT_TIMEOUT, self.socket.read_exact(&mut head));
            reading.await.unwrap().unwrap();
            let mut payload = vec![0; u32::from_be_bytes([0, head[0], head[1], head[2]]) as usize];
            self.socket.read_exact(&mut payload).await.unwrap();
            assert_ne!(head[3], GOAWAY, "{}", String::from_utf8_lossy(&payload));
            if head[3] == DATA && head[5..] == stream.to_be_bytes() {
                return;
            }
        }
    }
}

#[tokio::test]
async fn small_requests_that_wait_do_not_close_their_connection() {
    let server = Server::start().await;
    let api = server.tenant("patient", json!({"limits": endless_limits()})).await;
    let mut connection = RawConnection::open(&server, &api).await;
    connection.start(1, "RunStream");
    // As many as fit in the window that every connection starts with.
    let request = framed(&in_stream(source("::a::goto a")));
    (0..65_000 / request.len()).for_each(|_| connection.push(DATA, 0, 1, &request));
    connection.expect_to_be_served(3).await;
}

#[tokio::test]
async fn cancelling_hundreds_of_calls_at_once_does_not_close_their_connection() {
    let server = Server::start().await;
    let mut connection = RawConnection::open(&server, &server.api()).await;
    for stream in (1..1000).step_by(2) {
        connection.start(stream, "Run");
        connection.push(RST_STREAM, 0, stream, &CANCEL.to_be_bytes());
    }
    connection.expect_to_be_served(1001).await;
}
