//! The gRPC services, through the generated Rust clients.

mod managing;
mod running;
mod shapes;
mod standard;
mod streaming;

use moonyard_proto::v1::RunRequest;
use moonyard_proto::v1::run_service_client::RunServiceClient;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Request, Status};

use crate::harness::Api;

pub(crate) type Connection = InterceptedService<Channel, Secret>;

#[derive(Clone)]
pub(crate) struct Secret(Option<AsciiMetadataValue>);

impl Interceptor for Secret {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

/// A gRPC connection to the server of an HTTP client, with its secret.
pub(crate) fn connect(api: &Api) -> Connection {
    let secret = api.secret.as_ref().map(|secret| format!("Bearer {secret}").parse().unwrap());
    let channel = Endpoint::from_shared(api.url.clone()).unwrap().connect_lazy();
    InterceptedService::new(channel, Secret(secret))
}

pub(crate) fn runs(api: &Api) -> RunServiceClient<Connection> {
    RunServiceClient::new(connect(api))
}

pub(crate) fn source(source: &str) -> RunRequest {
    RunRequest { source: source.to_owned(), ..Default::default() }
}

#[track_caller]
pub(crate) fn refused<T: std::fmt::Debug>(
    result: Result<T, Status>,
    code: Code,
    words: &str,
) -> Status {
    let status = result.unwrap_err();
    assert_eq!(status.code(), code, "{status:?}");
    assert!(status.message().contains(words), "expected {words:?} in {status:?}");
    status
}
