//! The decoders that stand between a client and the operations take any bytes.
//!
//! The low two bits of the first byte pick a decoder: gRPC, inflating, UTF-16, or JSON bodies. For the
//! first two, the rest of that byte picks a method and an encoding, and the second byte is a size.

#![no_main]

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use bytes::{Buf, Bytes};
use http_body_util::{BodyExt, StreamBody};
use hyper::body::Frame;
use libfuzzer_sys::fuzz_target;
use moonyard_api as api;
use moonyard_core::ids::Digest;
use moonyard_core::memory::Memory;
use moonyard_core::secrets::Vault;
use moonyard_core::upload::{self, UploadLimits, compression::Compression};
use moonyard_core::{Config, Service, first_start};
use moonyard_grpc::Grpc;
use moonyard_store::Store;
use tokio::runtime::{Builder, Runtime};

const MAX_BODY_BYTES: usize = 1 << 20;
const METHODS: [&str; 8] = [
    "RunService/RunStream",
    "RunService/Run",
    "RunService/RunScript",
    "RunService/RunBatch",
    "ScriptService/PutScript",
    "StateService/SetEntry",
    "TenantService/UpdateTenant",
    "TenantService/CreateKey",
];

struct Server {
    runtime: Runtime,
    service: Arc<Service>,
    grpc: Grpc,
    /// Of a key that may only run stored scripts. There are none, so no input changes anything.
    authorization: String,
}

static SERVER: LazyLock<Server> = LazyLock::new(|| {
    let runtime = Builder::new_current_thread().enable_all().build().unwrap();
    let (service, key) = runtime.block_on(start());
    Server { grpc: Grpc::new(&service), runtime, service, authorization: format!("Bearer {key}") }
});

async fn start() -> (Arc<Service>, String) {
    let data_dir = std::env::temp_dir().join(format!("moonyard-fuzz-{}", std::process::id()));
    std::fs::create_dir_all(&data_dir).unwrap();
    let store = Store::open_sqlite(&data_dir).await.unwrap();
    first_start::default_tenant(&store, None).await.unwrap();
    let config = Config {
        admin_token: Digest::of(b"admin"),
        vault: Vault::default(),
        memory: Memory::new(Some(256 << 20), MAX_BODY_BYTES).unwrap(),
        uploads: UploadLimits {
            max_body_bytes: MAX_BODY_BYTES,
            read_timeout: Duration::from_secs(60),
        },
        allowed_addresses: Vec::new(),
        max_run_records: 0,
        run_record_age: Duration::ZERO,
        max_metric_tenants: 0,
        workers: 1,
    };
    let service = Arc::new(Service::start(config, store).await.unwrap());
    let admin = service.directory.authenticate(Some(b"Bearer admin")).unwrap().admin().unwrap();
    let wanted = api::CreateKey { name: None, scopes: Some(vec![api::Scope::Run]) };
    let key = service.tenants.create_key(&admin, "default", wanted).await.unwrap().key;
    (service, key)
}

/// The status of a call whose body arrives in pieces of `piece_bytes`, and how many messages it gave.
async fn call(switches: usize, body: &[u8], piece_bytes: usize) -> (Vec<u8>, usize) {
    let request = hyper::Request::post(format!("/moonyard.v1.{}", METHODS[switches % 8]))
        .header("authorization", &SERVER.authorization)
        .header("grpc-encoding", ["identity", "gzip", "deflate"][switches / 8 % 3]);
    let pieces = body.chunks(piece_bytes).map(|it| Ok(Frame::data(Bytes::copy_from_slice(it))));
    let body = StreamBody::new(futures_util::stream::iter(pieces.collect::<Vec<_>>()));
    let response = SERVER.grpc.answer(request.body(()).unwrap().into_parts().0, body).await;
    let (head, body) = response.into_parts();
    let body = body.collect().await.unwrap();
    let status = body.trailers().unwrap_or(&head.headers)["grpc-status"].as_bytes().to_vec();
    let (mut bytes, mut messages) = (body.to_bytes(), 0);
    while bytes.has_remaining() {
        assert_eq!(bytes.get_u8(), 0);
        let length = bytes.get_u32();
        bytes.advance(length as usize);
        messages += 1;
    }
    (status, messages)
}

async fn inflate(switches: usize, compressed: &[u8], limit: usize) {
    let compression = [Compression::Gzip, Compression::Deflate][switches % 2];
    let hold = SERVER.service.directory.stranger_hold();
    if let Ok(inflated) = compression.inflate(compressed.to_vec().into(), limit, &hold).await {
        assert!(inflated.len() <= limit);
        assert_eq!(hold.bytes(), inflated.len());
    }
}

fn convert(text: &[u8]) {
    if let Ok(converted) = upload::to_utf8(text.to_vec().into()) {
        assert!(converted.len() <= text.len() * 3 / 2);
        assert!(text.ends_with(&converted) || str::from_utf8(&converted).is_ok());
    }
}

fn parse(json: &[u8]) {
    let is_json = serde_json::from_slice::<serde::de::IgnoredAny>(json).is_ok();
    macro_rules! parse_as {
        ($($body:ident),*) => {$(
            assert!(serde_json::from_slice::<api::$body>(json).is_err() || is_json);
        )*};
    }
    parse_as!(RunRequest, RunScriptRequest, BatchRequest, Content, SetTag, SetEntry, SetSecret);
    parse_as!(CreateTenant, SettingsPatch, OwnSettingsPatch, CreateKey);
}

fuzz_target!(|input: &[u8]| {
    let Some((&mode, rest)) = input.split_first() else { return };
    let switches = usize::from(mode >> 2);
    match (mode & 3, rest) {
        (0, [size, body @ ..]) => SERVER.runtime.block_on(async {
            let in_pieces = call(switches, body, usize::from(*size) + 1).await;
            assert_eq!(in_pieces, call(switches, body, usize::MAX).await);
        }),
        (1, [size, body @ ..]) => {
            SERVER.runtime.block_on(inflate(switches, body, usize::from(*size).pow(2) * 4));
        }
        (2, text) => convert(text),
        (_, json) => parse(json),
    }
});
