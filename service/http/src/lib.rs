//! The HTTP transport: every route, and the way from a request to its handler.
//!
//! A handler only translates to and from an operation of `moonyard_core`. The attribute above it is
//! its route and its part of `/openapi.json`.
//!
//! A handler has no part in sharing out memory. [`Http::answer`] counts every request against its
//! caller, `body` is the only way to a request's bytes, and `download` the only way out for an answer's.

mod body;
mod console;
mod download;
mod exchange;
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
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Router};
use hyper::body::Incoming;
use moonyard_api::{Code, Error, Result, names, quoted};
use moonyard_core::Service;
use moonyard_core::sharing::Hold;
use moonyard_core::tenants::access::Caller;
use tower::ServiceExt;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use self::exchange::Exchange;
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
    pub async fn answer(&self, parts: Parts, mut body: Incoming) -> Response {
        let (service, path) = (&*self.service.0, parts.uri.path());
        let authorization = parts.headers.get(AUTHORIZATION).map(HeaderValue::as_bytes);
        let caller = service.directory.authenticate(authorization);
        let name = path.strip_prefix("/v1/scripts/").and_then(|rest| rest.strip_suffix("/run"));
        let name = name.filter(|name| names::is_valid(name));
        let is_run = parts.method == Method::POST && (name.is_some() || path == "/v1/run");
        let caller = match caller {
            Ok(caller) if is_run && self.serves_runs => caller,
            // Boxed, to keep it out of every run's future.
            caller => return Box::pin(self.route(caller, parts, body)).await,
        };

        stages::next().await;
        let hold = caller.hold().clone();
        let answer = async {
            exchange::admit(&hold, &parts, exchange::unread_bytes(&parts, &body))?;
            match name {
                Some(name) => {
                    runs::stored(service, &caller.access()?, name, &parts, &mut body).await
                }
                None => runs::eval(service, &caller.access()?, &parts, &mut body).await,
            }
        };
        let response = match answer.await {
            Ok(answer) => reply::run(hold, answer).await,
            Err(error) => {
                let response = reply::refusal(hold, error);
                if body::blocks_connection(&parts) {
                    body::discard(service, body, response.status());
                }
                response
            }
        };
        stages::next().await;
        response
    }

    async fn route(&self, caller: Result<Caller>, mut parts: Parts, body: Incoming) -> Response {
        let hold = match &caller {
            Ok(caller) => caller.hold().clone(),
            Err(_) => self.service.directory.stranger_hold(),
        };
        let blocks_connection = body::blocks_connection(&parts);
        let body_bytes = exchange::unread_bytes(&parts, &body);
        let exchange = Exchange::attach(&mut parts, caller, body);
        let response = self.route_within(&hold, parts, body_bytes).await;
        let response = response.unwrap_or_else(|error| reply::refusal(hold, error));
        if let Some(body) = exchange.take_unread().filter(|_| blocks_connection) {
            body::discard(&self.service, body, response.status());
        }
        response
    }

    async fn route_within(&self, hold: &Hold, parts: Parts, body_bytes: usize) -> Result<Response> {
        let (method, path) = (parts.method.clone(), parts.uri.path());
        // A server that is short of memory is still alive, and must not be restarted for it.
        let is_probe = matches!(path, "/healthz" | "/readyz");
        // Metrics stay open to the operator, and a scrape does not count itself.
        if self.serves_runs
            && !is_probe
            && path != "/metrics"
            && let Err(refusal) = exchange::admit(hold, &parts, body_bytes)
        {
            return Err(unless_unauthenticated(&parts, refusal).0);
        }
        let routed = self.router.clone().oneshot(Request::from_parts(parts, Body::empty()));
        let response = routed.await.into_response();
        if is_probe { Ok(response) } else { download::prepare(hold, &method, response).await }
    }
}

async fn no_route(parts: Parts) -> Rejection {
    let error = Error::not_found(format!("there is no route {}", quoted(parts.uri.path())));
    unless_unauthenticated(&parts, error)
}

async fn wrong_method(parts: Parts) -> Rejection {
    let (path, method) = (quoted(parts.uri.path()), &parts.method);
    let message = format!("{path} does not take {method}; the `Allow` header says what it takes");
    unless_unauthenticated(&parts, Error::new(Code::MethodNotAllowed, message))
}

/// Nothing under `/v1` is told to a stranger, not even which routes exist.
fn unless_unauthenticated(parts: &Parts, error: Error) -> Rejection {
    match extract::caller(parts) {
        Err(refusal) if parts.uri.path().starts_with("/v1/") => Rejection(refusal),
        _ => Rejection(error),
    }
}
