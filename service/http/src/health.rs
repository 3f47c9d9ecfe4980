//! The routes for probes and monitoring.

use std::sync::atomic::Ordering::Relaxed;

use axum::Json;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use super::Shared;
use super::openapi::Failure;
use crate::error::{Code, Error, Result};
use crate::tenants::access::Admin;

#[derive(Serialize, ToSchema)]
#[schema(examples(json!({"status": "ok", "version": "0.1.0"})))]
pub(super) struct Health {
    #[schema(inline)]
    status: Status,
    version: &'static str,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Status {
    Ok,
    /// The database is failing. Warm scripts still run, so the server should keep its traffic.
    Degraded,
}

/// Check that the server is alive
#[utoipa::path(
    get, path = "/healthz", operation_id = "getHealth", tag = "Server",
    responses((status = 200, description = "It is", body = Health)),
)]
pub(super) async fn live() -> Json<Health> {
    health(Status::Ok)
}

/// Check that the server should get traffic
#[utoipa::path(
    get, path = "/readyz", operation_id = "getReadiness", tag = "Server",
    responses(
        (status = 200, description = "It should; `degraded` while the database fails", body = Health),
        (status = 503, description = "It is stopping", body = Failure),
    ),
)]
pub(super) async fn ready(State(service): Shared) -> Result<Json<Health>> {
    if service.stopping.load(Relaxed) {
        return Err(Error::new(Code::Unavailable, "the server is stopping"));
    }
    Ok(health(if service.metrics.database_up.get() == 1 { Status::Ok } else { Status::Degraded }))
}

fn health(status: Status) -> Json<Health> {
    Json(Health { status, version: env!("CARGO_PKG_VERSION") })
}

/// Get metrics
#[utoipa::path(
    get, path = "/metrics", operation_id = "getMetrics", tag = "Server",
    security(("admin" = [])),
    responses((status = 200, description = "In Prometheus's format", body = String)),
)]
pub(super) async fn metrics(service: Shared, _: Admin) -> Result<Response> {
    open_metrics(service).await
}

pub(super) async fn open_metrics(State(service): Shared) -> Result<Response> {
    Ok(([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], service.render_metrics()?).into_response())
}
