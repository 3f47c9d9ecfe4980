//! The gRPC transport: the services, and all that happens around a method, on one page.
//!
//! A call is authenticated before its body is read, which gives it one hold for its request, its
//! work and its answer. A method gets its request only from `Call::request` and can answer only with
//! an `Encoded`, and both reserve their bytes first. That is why tonic's generated servers are not
//! used. The methods then only translate to and from the operations.

#[macro_use]
extern crate macro_rules_attribute;

#[macro_use]
mod call;
mod decode;
mod encode;
mod health;
mod messages;
mod overhead;
mod reader;
mod response;
mod run_service;
mod runs;
mod scripts;
mod standard;
mod state;
mod status;
mod stream;
mod tenants;
mod usage;

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::BodyExt;
use http_body_util::combinators::UnsyncBoxBody;
use hyper::header::{AUTHORIZATION, CONTENT_TYPE, HeaderValue};
use hyper::http::request::Parts;
use hyper::{HeaderMap, Response, Version};
use moonyard_api::{Error, Result, quoted};
use moonyard_core::Service;
use moonyard_core::upload::compression::{self, Compression};
use moonyard_proto::v1::{
    run_service_server, script_service_server, state_service_server, tenant_service_server,
    usage_service_server,
};
use tokio::time::Instant;
use tonic::Status;
use tonic::body::Body;

use self::call::Call;
use self::overhead::CALL_BYTES;
use self::reader::MessageReader;
use self::response::Answer;
use self::standard::StandardServices;

const PACKAGE: &str = "moonyard.v1.";
/// A header's place in its map, apart from its name and value.
const BYTES_PER_HEADER: usize = 128;

/// Marks the response to a call that needed no key. However long it streams, it does not keep its
/// connection from being closed as idle.
#[derive(Clone)]
pub struct Anonymous;

/// Every gRPC service.
pub struct Grpc {
    service: Arc<Service>,
    standard: StandardServices,
}

/// Whether a request is a gRPC call.
pub fn is_call(parts: &Parts) -> bool {
    parts.version == Version::HTTP_2
        && parts.headers.get(CONTENT_TYPE).is_some_and(|content_type| {
            let rest = content_type.as_bytes().strip_prefix(b"application/grpc");
            rest.is_some_and(|rest| matches!(rest, b"" | b"+proto" | [b';', ..]))
        })
}

impl Grpc {
    /// With reflection and the standard health service.
    pub fn new(service: &Arc<Service>) -> Grpc {
        Grpc { service: service.clone(), standard: StandardServices::new(service) }
    }

    /// Answers one call. A response that is a failure has its [`Error`] as an extension.
    pub async fn answer(
        &self,
        parts: Parts,
        body: impl hyper::body::Body<Data = Bytes, Error = hyper::Error> + Send + 'static,
    ) -> Response<Body> {
        let is_anonymous = !service_and_method(parts.uri.path()).0.starts_with(PACKAGE);
        let answer = self.call(parts, body.boxed_unsync(), is_anonymous).await;
        let mut response = answer.unwrap_or_else(Status::into_http);
        let accepted = HeaderValue::from_static(compression::ACCEPTED);
        response.headers_mut().insert("grpc-accept-encoding", accepted);
        if is_anonymous {
            response.extensions_mut().insert(Anonymous);
        }
        if let Some(error) = response.extensions().get().and_then(status::error_of).cloned() {
            response.extensions_mut().insert(error);
        }
        response
    }

    async fn call(
        &self,
        mut parts: Parts,
        body: UnsyncBoxBody<Bytes, hyper::Error>,
        is_anonymous: bool,
    ) -> Answer {
        let directory = &self.service.directory;
        let authorization = parts.headers.get(AUTHORIZATION).map(HeaderValue::as_bytes);
        let caller = (!is_anonymous).then(|| directory.authenticate(authorization));
        let caller = caller.transpose().map_err(status::of)?;
        let deadline = deadline_of(&parts.headers).map_err(status::of)?;
        let compression = match parts.headers.remove("grpc-encoding") {
            Some(name) => Compression::named(name.as_bytes())
                .map_err(|error| Status::unimplemented(&error.message))?,
            None => None,
        };
        let reader = MessageReader::new(body, compression, self.service.uploads);
        let bytes = CALL_BYTES + size_of_head(&parts);
        let hold = match &caller {
            Some(caller) => caller.hold().clone(),
            None if parts.uri.path().ends_with("/Check") => directory.stranger_hold(),
            None => directory.stranger_stream_hold(),
        };

        let answer = pin!(async {
            let Some(caller) = caller else {
                return Box::pin(self.standard.answer(parts, reader, hold.clone(), bytes)).await;
            };
            hold.grow(bytes).map_err(status::of)?;
            let call = Call { service: self.service.clone(), caller, deadline };
            // Boxed, to keep the other services out of every run's future.
            match service_and_method(parts.uri.path()) {
                (run_service_server::SERVICE_NAME, method) => {
                    run_service::answer(call, method, reader).await
                }
                (script_service_server::SERVICE_NAME, method) => {
                    Box::pin(scripts::answer(call, method, reader)).await
                }
                (state_service_server::SERVICE_NAME, method) => {
                    Box::pin(state::answer(call, method, reader)).await
                }
                (tenant_service_server::SERVICE_NAME, method) => {
                    Box::pin(tenants::answer(call, method, reader)).await
                }
                (usage_service_server::SERVICE_NAME, method) => {
                    Box::pin(usage::answer(call, method, reader)).await
                }
                (name, _) => Err(no_such_service(name)),
            }
        });
        // Dropping the method's future cancels its run, and frees its request.
        let answer = hold.unless_revoked(answer);
        let answer = match deadline {
            Some(deadline) => {
                tokio::time::timeout_at(deadline, answer).await.map_err(|_| status::late())?
            }
            None => answer.await,
        };
        answer.map_err(status::of)?
    }
}

fn service_and_method(path: &str) -> (&str, &str) {
    let path = path.strip_prefix('/').unwrap_or(path);
    path.split_once('/').unwrap_or((path, ""))
}

fn no_such_service(name: &str) -> Status {
    Status::unimplemented(format!("there is no service {}", quoted(name)))
}

fn size_of_head(parts: &Parts) -> usize {
    let headers = parts.headers.iter();
    let headers = headers.map(|(name, value)| BYTES_PER_HEADER + name.as_str().len() + value.len());
    parts.uri.path_and_query().map_or(0, |it| it.as_str().len()) + headers.sum::<usize>()
}

/// Reads `grpc-timeout`: up to eight digits, and a letter for the unit.
fn deadline_of(headers: &HeaderMap) -> Result<Option<Instant>> {
    let Some(value) = headers.get("grpc-timeout") else { return Ok(None) };
    let parse = || {
        let (unit, digits) = value.as_bytes().split_last()?;
        let unit = match unit {
            b'H' => Duration::from_secs(3600),
            b'M' => Duration::from_secs(60),
            b'S' => Duration::from_secs(1),
            b'm' => Duration::from_millis(1),
            b'u' => Duration::from_micros(1),
            b'n' => Duration::from_nanos(1),
            _ => return None,
        };
        unit.checked_mul(str::from_utf8(digits).ok()?.parse().ok()?)
    };
    let timeout = parse()
        .ok_or_else(|| Error::invalid("grpc-timeout: must be a number and a unit, as in 250m"))?;
    Ok(Instant::now().checked_add(timeout))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The server boxes it for each call, so its size is both copied and held.
    #[test]
    fn a_calls_future_fits_in_what_a_call_reserves() {
        fn size_of_output<F>(_: fn(&'static Grpc, Parts, hyper::body::Incoming) -> F) -> usize {
            size_of::<F>()
        }
        let bytes = size_of_output(Grpc::answer);
        assert!(bytes <= CALL_BYTES / 2, "{bytes} bytes");
    }
}
