//! The routes for probes and monitoring.

use std::sync::atomic::Ordering::Relaxed;

use axum::Json;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use super::Shared;
use crate::error::{Code, Error, Result};
use crate::tenants::access::Admin;

#[derive(Serialize)]
pub(super) struct Health {
    status: Status,
    version: &'static str,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Status {
    Ok,
    /// The database is failing. Warm scripts still run, so the server should keep its traffic.
    Degraded,
}

pub(super) async fn live() -> Json<Health> {
    health(Status::Ok)
}

pub(super) async fn ready(State(service): Shared) -> Result<Json<Health>> {
    if service.stopping.load(Relaxed) {
        return Err(Error::new(Code::Unavailable, "the server is stopping"));
    }
    Ok(health(if service.metrics.database_up.get() == 1 { Status::Ok } else { Status::Degraded }))
}

fn health(status: Status) -> Json<Health> {
    Json(Health { status, version: env!("CARGO_PKG_VERSION") })
}

pub(super) async fn metrics(service: Shared, _: Admin) -> Result<Response> {
    open_metrics(service).await
}

pub(super) async fn open_metrics(State(service): Shared) -> Result<Response> {
    Ok(([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], service.render_metrics()?).into_response())
}
