//! What answers on one port, and all that happens around a request, whichever its transport.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Instant;

use axum::body::Body;
use axum::http::header::AUTHORIZATION;
use axum::http::{HeaderValue, Request};
use axum::response::Response;
use hyper::body::Incoming;
use jiff::Timestamp;
use moonyard_api::Error;
use moonyard_core::Service;
use moonyard_core::ids::RunId;
use moonyard_core::memory::Shortage;
use moonyard_core::metrics::Metrics;
use moonyard_grpc::Grpc;
use moonyard_http::{Http, REQUEST_ID};
use tokio::sync::broadcast;
use tower::{Layer, ServiceExt, service_fn};
use tower_http::cors::CorsLayer;

const MAX_REQUEST_ID_BYTES: usize = 128;

pub(super) struct Endpoint {
    pub metrics: Arc<Metrics>,
    service: Arc<Service>,
    http: Http,
    grpc: Option<Grpc>,
    cors: Option<CorsLayer>,
}

impl Endpoint {
    pub(super) fn api(service: &Arc<Service>, cors: Option<CorsLayer>) -> Endpoint {
        let (http, grpc) = (Http::api(service), Some(Grpc::new(service)));
        Endpoint { metrics: service.metrics.clone(), service: service.clone(), http, grpc, cors }
    }

    /// For `--metrics-listen`.
    pub(super) fn open_metrics(service: &Arc<Service>) -> Endpoint {
        let http = Http::open_metrics(service);
        Endpoint {
            metrics: service.metrics.clone(),
            service: service.clone(),
            http,
            grpc: None,
            cors: None,
        }
    }

    pub(super) fn shortages(&self) -> broadcast::Receiver<Shortage> {
        self.service.housekeeping.memory.shortages()
    }

    /// Who pays for a request, if it has a valid secret.
    pub(super) fn payer_of(&self, request: &Request<Incoming>) -> Option<u64> {
        let authorization = request.headers().get(AUTHORIZATION)?.as_bytes();
        Some(self.service.directory.authenticate(Some(authorization)).ok()?.hold().payer_id())
    }

    /// Answers one request, gives it an id, and logs it if it failed or if every request is to be.
    pub(super) async fn answer(&self, request: Request<Incoming>) -> Response {
        let given_id = request.headers().get(REQUEST_ID).filter(|id| is_fit_for_logs(id)).cloned();
        let traced = tracing::enabled!(tracing::Level::DEBUG)
            .then(|| (request.method().clone(), request.uri().clone(), Instant::now()));
        let mut response = match &self.cors {
            Some(cors) => {
                let inner = service_fn(|it| async { Ok::<_, Infallible>(self.dispatch(it).await) });
                let Ok(response) = Box::pin(cors.layer(inner).oneshot(request)).await;
                response
            }
            None => self.dispatch(request).await,
        };

        let error = response.extensions_mut().remove::<Error>();
        let (status, headers) = (response.status().as_u16(), response.headers_mut());
        // A run has put its own id there, which serves unless the caller brought one.
        if let Some(id) = given_id {
            headers.insert(REQUEST_ID, id);
        }
        let new_id = || RunId::new(Timestamp::now()).to_hex().try_into().expect("it is hex digits");
        let id = headers.entry(REQUEST_ID).or_insert_with(new_id);
        let code = error.as_ref().map(|error| error.code.as_str());
        if let Some(error) = error {
            self.metrics.count_http_error(error.code);
            if let Some(cause) = &error.cause {
                let request_id = id.to_str().ok();
                tracing::error!(request_id, status, code, cause, "a request failed");
            }
        }
        if let Some((method, uri, started)) = traced {
            let (request_id, elapsed_us) = (id.to_str().ok(), started.elapsed().as_micros() as u64);
            tracing::debug!(request_id, %method, path = uri.path(), status, code, elapsed_us, "answered");
        }
        response
    }

    async fn dispatch(&self, request: Request<Incoming>) -> Response {
        let (parts, body) = request.into_parts();
        let is_call = moonyard_grpc::is_call(&parts) && !parts.uri.path().starts_with("/v1/");
        match self.grpc.as_ref().filter(|_| is_call) {
            Some(grpc) => Box::pin(grpc.answer(parts, body)).await.map(Body::new),
            None => self.http.answer(parts, body).await,
        }
    }
}

fn is_fit_for_logs(id: &HeaderValue) -> bool {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.:/+=".contains(byte);
    (1..=MAX_REQUEST_ID_BYTES).contains(&id.len()) && id.as_bytes().iter().all(is_plain)
}
