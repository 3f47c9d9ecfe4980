//! The HTTP transport: every route, and the way from a request to its handler.
//!
//! A handler only translates to and from an operation of `moonyard_core`. The attribute above it is
//! its route and its part of `/openapi.json`.

mod body;
mod console;
mod download;
mod extract;
mod health;
mod openapi;
mod reply;
mod runs;
mod scripts;
mod stages;
mod state;
mod tenants;
mod usage;

use std::sync::Arc;

use axum::body::Body;
use axum::extract::Request;
use axum::http::Method;
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Router};
use hyper::body::Incoming;
use moonyard_api::{Code, Error, names, quoted};
use moonyard_core::Service;
use tower::ServiceExt;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use self::extract::SharedService;
pub use self::reply::REQUEST_ID;
use self::reply::Rejection;

/// The one list of routes, from which both the router and the document are made. Those on a line share a path.
fn api_routes() -> OpenApiRouter<SharedService> {
    OpenApiRouter::with_openapi(openapi::outline())
        .routes(routes!(runs::eval_route))
        .routes(routes!(runs::stored_route))
        .routes(routes!(runs::batch))
        .routes(routes!(scripts::list))
        .routes(routes!(scripts::put, scripts::get, scripts::delete))
        .routes(routes!(scripts::list_versions))
        .routes(routes!(scripts::get_version))
        .routes(routes!(scripts::set_tag, scripts::delete_tag))
        .routes(routes!(state::list_entries))
        .routes(routes!(state::get_entry, state::set_entry, state::delete_entry))
        .routes(routes!(state::list_secrets))
        .routes(routes!(state::set_secret, state::delete_secret))
        .routes(routes!(usage::own))
        .routes(routes!(usage::all))
        .routes(routes!(usage::list_runs))
        .routes(routes!(usage::get_run))
        .routes(routes!(tenants::get_own, tenants::update_own))
        .routes(routes!(tenants::create, tenants::list))
        .routes(routes!(tenants::get, tenants::update, tenants::delete))
        .routes(routes!(tenants::create_key, tenants::list_keys))
        .routes(routes!(tenants::revoke_key))
        .routes(routes!(health::live))
        .routes(routes!(health::ready))
        .routes(routes!(health::metrics))
        .routes(routes!(openapi::serve))
}

/// A set of routes.
pub struct Http {
    service: SharedService,
    router: Router,
    serves_runs: bool,
}

impl Http {
    /// The API and the console.
    pub fn api(service: &Arc<Service>) -> Http {
        let (router, document) = api_routes().split_for_parts();
        let router = router.layer(Extension(openapi::complete(document)));
        Http::new(service, router.merge(console::routes()), true)
    }

    /// Metrics that need no token, and the probe for liveness.
    pub fn open_metrics(service: &Arc<Service>) -> Http {
        let router = Router::new().route("/metrics", get(health::open_metrics));
        Http::new(service, router.route("/healthz", get(health::live)), false)
    }

    fn new(service: &Arc<Service>, router: Router<SharedService>, serves_runs: bool) -> Http {
        let router = router.fallback(no_route).method_not_allowed_fallback(wrong_method);
        let service = SharedService(service.clone());
        Http { router: router.with_state(service.clone()), service, serves_runs }
    }

    /// Answers one request. A response that is a failure has its [`Error`] as an extension.
    ///
    /// Single runs go straight to their handlers, sparing the router's allocations. They are in the
    /// router as well, for other methods and for names written with escapes.
    pub async fn answer(&self, parts: Parts, body: Incoming) -> Response {
        let (service, path) = (&*self.service.0, parts.uri.path());
        let name = path.strip_prefix("/v1/scripts/").and_then(|rest| rest.strip_suffix("/run"));
        let name = name.filter(|name| names::is_valid(name));
        if self.serves_runs && parts.method == Method::POST && (name.is_some() || path == "/v1/run")
        {
            stages::next().await;
            let answer = match name {
                Some(name) => runs::stored(service, name, &parts, body).await,
                None => runs::eval(service, &parts, body).await,
            };
            let authorization = parts.headers.get(AUTHORIZATION);
            let response =
                download::in_pieces(service, &parts.method, authorization, reply::run(answer));
            stages::next().await;
            return response;
        }
        let (method, authorization) =
            (parts.method.clone(), parts.headers.get(AUTHORIZATION).cloned());
        let routed = self.router.clone().oneshot(Request::from_parts(parts, Body::new(body)));
        download::in_pieces(service, &method, authorization.as_ref(), routed.await.into_response())
    }
}

async fn no_route(service: SharedService, parts: Parts) -> Rejection {
    let error = Error::not_found(format!("there is no route {}", quoted(parts.uri.path())));
    unless_unauthenticated(&service, &parts, error)
}

async fn wrong_method(service: SharedService, parts: Parts) -> Rejection {
    let (path, method) = (quoted(parts.uri.path()), &parts.method);
    let message = format!("{path} does not take {method}; the `Allow` header says what it takes");
    unless_unauthenticated(&service, &parts, Error::new(Code::MethodNotAllowed, message))
}

/// Nothing under `/v1` is told to a stranger, not even which routes exist.
fn unless_unauthenticated(service: &Service, parts: &Parts, error: Error) -> Rejection {
    match extract::caller(service, parts) {
        Err(refusal) if parts.uri.path().starts_with("/v1/") => Rejection(refusal),
        _ => Rejection(error),
    }
}
