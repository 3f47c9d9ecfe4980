//! The HTTP transport: every route, and all that happens around a handler, on one page.

mod body;
mod console;
mod cors;
mod download;
mod extract;
mod health;
pub(crate) mod openapi;
mod reply;
mod runs;
mod scripts;
mod stages;
mod state;
mod tenants;
mod usage;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Instant;

use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header::AUTHORIZATION;
use axum::http::{HeaderValue, Method};
use axum::response::{IntoResponse, Response};
use axum::routing::{delete, get, post, put};
use hyper::body::Incoming;
use jiff::Timestamp;
use tower::{Layer, ServiceExt, service_fn};
use tower_http::cors::CorsLayer;

use self::reply::{Failure, REQUEST_ID};
use crate::error::{Code, Error, quoted};
use crate::grpc::{self, Grpc};
use crate::names;
use crate::runs::id::RunId;
use crate::service::Service;

type Shared = State<Arc<Service>>;

fn routes() -> Router<Arc<Service>> {
    Router::new()
        .merge(console::routes())
        .route("/healthz", get(health::live))
        .route("/readyz", get(health::ready))
        .route("/metrics", get(health::metrics))
        .route("/openapi.json", get(openapi::serve))
        .route("/v1/run", post(runs::eval_route))
        .route("/v1/scripts", get(scripts::list))
        .route("/v1/scripts/{name}", put(scripts::put).get(scripts::get).delete(scripts::delete))
        .route("/v1/scripts/{name}/versions", get(scripts::list_versions))
        .route("/v1/scripts/{name}/versions/{version}", get(scripts::get_version))
        .route("/v1/scripts/{name}/tags/{tag}", put(scripts::set_tag).delete(scripts::delete_tag))
        .route("/v1/scripts/{name}/run", post(runs::stored_route))
        .route("/v1/scripts/{name}/batch", post(runs::batch))
        .route("/v1/kv", get(state::list_entries))
        .route(
            "/v1/kv/{*key}",
            get(state::get_entry).put(state::set_entry).delete(state::delete_entry),
        )
        .route("/v1/secrets", get(state::list_secrets))
        .route("/v1/secrets/{name}", put(state::set_secret).delete(state::delete_secret))
        .route("/v1/runs", get(usage::list_runs))
        .route("/v1/runs/{id}", get(usage::get_run))
        .route("/v1/usage", get(usage::own))
        .route("/v1/tenant", get(tenants::get_own).patch(tenants::update_own))
        .route("/v1/admin/tenants", post(tenants::create).get(tenants::list))
        .route(
            "/v1/admin/tenants/{name}",
            get(tenants::get).patch(tenants::update).delete(tenants::delete),
        )
        .route("/v1/admin/tenants/{name}/keys", post(tenants::create_key).get(tenants::list_keys))
        .route("/v1/admin/tenants/{name}/keys/{id}", delete(tenants::revoke_key))
        .route("/v1/admin/usage", get(usage::all))
}

/// What answers on one port.
pub(crate) struct Site {
    pub service: Arc<Service>,
    router: Router,
    serves_runs: bool,
    grpc: Option<Grpc>,
    cors: Option<CorsLayer>,
}

impl Site {
    pub(crate) fn api(service: &Arc<Service>) -> Arc<Site> {
        Site::new(service, routes(), true)
    }

    /// For `--metrics-listen`.
    pub(crate) fn open_metrics(service: &Arc<Service>) -> Arc<Site> {
        let routes = Router::new()
            .route("/metrics", get(health::open_metrics))
            .route("/healthz", get(health::live));
        Site::new(service, routes, false)
    }

    fn new(service: &Arc<Service>, routes: Router<Arc<Service>>, serves_runs: bool) -> Arc<Site> {
        let router = routes
            .fallback(no_route)
            .method_not_allowed_fallback(wrong_method)
            .with_state(service.clone());
        let grpc = serves_runs.then(|| Grpc::new(service));
        let cors = cors::layer(&service.config.cors_origins).filter(|_| serves_runs);
        Arc::new(Site { service: service.clone(), router, serves_runs, grpc, cors })
    }

    /// Answers one request, gives it an id, and logs it if it failed or if every request is to be.
    pub(crate) async fn answer(&self, request: Request<Incoming>) -> Response {
        let given_id = request.headers().get(REQUEST_ID).filter(|id| is_fit_for_logs(id)).cloned();
        let traced = tracing::enabled!(tracing::Level::DEBUG)
            .then(|| (request.method().clone(), request.uri().clone(), Instant::now()));
        let mut response = match &self.cors {
            Some(cors) => Box::pin(self.dispatch_across_origins(cors, request)).await,
            None => self.dispatch(request).await,
        };

        let failure = response.extensions_mut().remove::<Failure>();
        let status = response.status().as_u16();
        // A run has put its own id there, which serves unless the caller brought one.
        let headers = response.headers_mut();
        if let Some(id) = given_id {
            headers.insert(REQUEST_ID, id);
        }
        let id = headers
            .entry(REQUEST_ID)
            .or_insert_with(|| reply::id_header(&RunId::new(Timestamp::now())));
        if let Some(Failure { code, cause }) = &failure {
            self.service.metrics.count_http_error(*code);
            if let Some(cause) = cause {
                tracing::error!(
                    request_id = id.to_str().ok(),
                    status,
                    code = code.as_str(),
                    cause,
                    "a request failed"
                );
            }
        }
        if let Some((method, uri, started)) = traced {
            let (code, elapsed_us) = (
                failure.map(|failure| failure.code.as_str()),
                started.elapsed().as_micros() as u64,
            );
            tracing::debug!(request_id = id.to_str().ok(), %method, path = uri.path(), status, code, elapsed_us, "answered");
        }
        response
    }

    async fn dispatch_across_origins(
        &self,
        cors: &CorsLayer,
        request: Request<Incoming>,
    ) -> Response {
        let inner =
            service_fn(|request| async { Ok::<_, Infallible>(self.dispatch(request).await) });
        let Ok(response) = cors.layer(inner).oneshot(request).await;
        response
    }

    /// Single runs go straight to their handlers, sparing the router's allocations. They are in the
    /// router as well, for other methods and for names written with escapes.
    async fn dispatch(&self, request: Request<Incoming>) -> Response {
        let (parts, body) = request.into_parts();
        if self.serves_runs && parts.method == Method::POST {
            let path = parts.uri.path();
            let pace = |answer| {
                download::pace(
                    &self.service,
                    &parts.method,
                    parts.headers.get(AUTHORIZATION),
                    answer,
                )
            };
            if path == "/v1/run" {
                stages::next().await;
                let response = pace(runs::eval(&self.service, &parts, body).await.into_response());
                stages::next().await;
                return response;
            }
            let name = path.strip_prefix("/v1/scripts/").and_then(|rest| rest.strip_suffix("/run"));
            if let Some(name) = name.filter(|name| names::is_valid(name)) {
                stages::next().await;
                let response =
                    pace(runs::stored(&self.service, name, &parts, body).await.into_response());
                stages::next().await;
                return response;
            }
        }
        if let Some(grpc) = self.grpc.as_ref().filter(|_| grpc::is_call(&parts)) {
            let mut response = Box::pin(grpc.answer(parts, body)).await;
            if let Some(failure) = grpc::failure(&response).map(Failure::of) {
                response.extensions_mut().insert(failure);
            }
            return response;
        }
        let (method, authorization) =
            (parts.method.clone(), parts.headers.get(AUTHORIZATION).cloned());
        let routed = self.router.clone().oneshot(Request::from_parts(parts, Body::new(body)));
        let response = routed.await.into_response();
        download::pace(&self.service, &method, authorization.as_ref(), response)
    }
}

fn is_fit_for_logs(id: &HeaderValue) -> bool {
    (1..=128).contains(&id.len())
        && id
            .as_bytes()
            .iter()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_.:/+=".contains(byte))
}

async fn no_route(State(service): Shared, request: Request) -> Error {
    let error = Error::not_found(format!("there is no route {}", quoted(request.uri().path())));
    unless_unauthenticated(&service, &request, error)
}

async fn wrong_method(State(service): Shared, request: Request) -> Error {
    let message = format!(
        "{} does not take {}; the `Allow` header says what it takes",
        quoted(request.uri().path()),
        request.method()
    );
    unless_unauthenticated(&service, &request, Error::new(Code::MethodNotAllowed, message))
}

/// Nothing under `/v1` is told to a stranger, not even which routes exist.
fn unless_unauthenticated(service: &Service, request: &Request, error: Error) -> Error {
    match service.authenticate(request.headers().get(AUTHORIZATION).map(HeaderValue::as_bytes)) {
        Err(refusal) if request.uri().path().starts_with("/v1/") => refusal,
        _ => error,
    }
}
