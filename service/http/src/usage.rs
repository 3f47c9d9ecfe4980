//! The routes for usage and run records.

use axum::Json;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::http::header::{ACCEPT, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};

use super::Shared;
use super::extract::{Path, Query};
use super::openapi::values::Name;
use crate::error::Result;
use crate::runs::records::{ListRuns, RunList, RunRecord};
use crate::tenants::access::{Access, Admin, Manage};
use crate::usage::report::{Format, UsageQuery, UsageReport};

/// Report this tenant's usage, and what is left of its quotas
#[utoipa::path(
    get, path = "/v1/usage", operation_id = "getUsage", tag = "Usage",
    security(("key" = ["manage"])),
    params(UsageQuery),
    responses((status = 200, description = "The report", content(
        (UsageReport = "application/json"),
        (String = "text/csv"),
    ))),
)]
pub(super) async fn own(
    State(service): Shared,
    access: Access<Manage>,
    headers: HeaderMap,
    Query(query): Query<UsageQuery>,
) -> Result<Response> {
    present(service.own_usage(&access, &query).await?, query.format, &headers)
}

/// Report the usage of all tenants
#[utoipa::path(
    get, path = "/v1/admin/usage", operation_id = "getAllUsage", tag = "Usage",
    security(("admin" = [])),
    params(UsageQuery, ("tenant" = Option<Name>, Query, description = "Only this tenant")),
    responses((status = 200, description = "The report", content(
        (UsageReport = "application/json"),
        (String = "text/csv"),
    ))),
)]
pub(super) async fn all(
    State(service): Shared,
    admin: Admin,
    headers: HeaderMap,
    Query(query): Query<UsageQuery>,
) -> Result<Response> {
    present(service.all_usage(&admin, &query).await?, query.format, &headers)
}

fn present(report: UsageReport, format: Option<Format>, headers: &HeaderMap) -> Result<Response> {
    let accepts_csv =
        headers.get(ACCEPT).is_some_and(|accept| accept.as_bytes().starts_with(b"text/csv"));
    if format.map_or(accepts_csv, |format| format == Format::Csv) {
        return Ok(([(CONTENT_TYPE, "text/csv; charset=utf-8")], report.to_csv()?).into_response());
    }
    Ok(Json(report).into_response())
}

/// List failed runs, and those that asked for a record
#[utoipa::path(
    get, path = "/v1/runs", operation_id = "listRuns", tag = "Usage",
    security(("key" = ["manage"])),
    params(ListRuns),
    responses((status = 200, description = "A page of records", body = RunList)),
)]
pub(super) async fn list_runs(
    State(service): Shared,
    access: Access<Manage>,
    Query(request): Query<ListRuns>,
) -> Result<Json<RunList>> {
    service.list_runs(&access, request).await.map(Json)
}

/// Get the record of a run
#[utoipa::path(
    get, path = "/v1/runs/{id}", operation_id = "getRun", tag = "Usage",
    security(("key" = ["manage"])),
    params(("id" = String, Path, example = "065a8f3c2b1d40e19c7a53b8d2f6014e")),
    responses((status = 200, description = "The record", body = RunRecord)),
)]
pub(super) async fn get_run(
    State(service): Shared,
    access: Access<Manage>,
    Path(id): Path<String>,
) -> Result<Json<RunRecord>> {
    service.get_run(&access, &id).await.map(Json)
}
