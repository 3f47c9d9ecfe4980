//! The routes for probes and monitoring.

use axum::Json;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use moonyard_api::{Code, Error, Health, HealthStatus, Refusal};
use moonyard_core::monitor;
use moonyard_core::tenants::access::Admin;

use crate::extract::SharedService;
use crate::reply::Rejection;

/// Check that the server is alive
#[utoipa::path(
    get, path = "/healthz", operation_id = "getHealth", tag = "Server",
    responses((status = 200, description = "It is", body = Health)),
)]
pub(crate) async fn live() -> Json<Health> {
    health(HealthStatus::Ok)
}

/// Check that the server should get traffic
#[utoipa::path(
    get, path = "/readyz", operation_id = "getReadiness", tag = "Server",
    responses(
        (status = 200, description = "It should; `degraded` while the database fails", body = Health),
        (status = 503, description = "It is stopping", body = Refusal),
    ),
)]
pub(crate) async fn ready(service: SharedService) -> Result<Json<Health>, Rejection> {
    if service.stopping.is_cancelled() {
        return Err(Error::new(Code::Unavailable, "the server is stopping").into());
    }
    let is_up = service.metrics.database_up.get() == 1;
    Ok(health(if is_up { HealthStatus::Ok } else { HealthStatus::Degraded }))
}

/// Encoded here, since a probe's answer is sent as it is, without a reservation.
fn health(status: HealthStatus) -> Json<Health> {
    Json(Health { status, version: env!("CARGO_PKG_VERSION").to_owned() })
}

/// Get metrics
#[utoipa::path(
    get, path = "/metrics", operation_id = "getMetrics", tag = "Server",
    security(("admin" = [])),
    responses((status = 200, description = "In Prometheus's format", body = String)),
)]
pub(crate) async fn metrics(service: SharedService, _: Admin) -> Result<Response, Rejection> {
    open_metrics(service).await
}

pub(crate) async fn open_metrics(service: SharedService) -> Result<Response, Rejection> {
    Ok(([(CONTENT_TYPE, monitor::CONTENT_TYPE)], service.monitor.render()?).into_response())
}
