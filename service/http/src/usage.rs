//! The routes for usage and run records.

use std::io::{self, Write};

use axum::Extension;
use axum::http::HeaderMap;
use axum::http::header::{ACCEPT, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use moonyard_api::formats::Name;
use moonyard_api::*;
use moonyard_core::tenants::access::{Access, Admin, Manage};

use crate::download::Unencoded;
use crate::extract::{Path, Query, SharedService};
use crate::reply::{Rejection, Reply};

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
pub(crate) async fn own(
    service: SharedService,
    access: Access<Manage>,
    headers: HeaderMap,
    Query(query): Query<UsageQuery>,
) -> Result<Response, Rejection> {
    Ok(present(service.usage.own(&access, &query).await?, query.format, &headers))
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
pub(crate) async fn all(
    service: SharedService,
    admin: Admin,
    headers: HeaderMap,
    Query(query): Query<UsageQuery>,
) -> Result<Response, Rejection> {
    Ok(present(service.usage.all(&admin, &query).await?, query.format, &headers))
}

fn present(report: UsageReport, format: Option<Format>, headers: &HeaderMap) -> Response {
    let accepts_csv =
        headers.get(ACCEPT).is_some_and(|accept| accept.as_bytes().starts_with(b"text/csv"));
    if format.map_or(accepts_csv, |format| format == Format::Csv) {
        let csv = Extension(Unencoded::new(move |out| write_csv(&report, out)));
        return ([(CONTENT_TYPE, "text/csv; charset=utf-8")], csv).into_response();
    }
    Reply(Ok(report)).into_response()
}

/// One row for each bucket. Names start with a letter or a digit, so no cell can be a formula.
fn write_csv(report: &UsageReport, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(out);
    let header = "start,tenant,script,runs,errors,fuel,cpu_us,wall_us,peak_memory_bytes,bytes_in,bytes_out,\
                  http_requests,kv_reads,kv_writes,preparation_fuel";
    writer.write_record(header.split(','))?;
    for Bucket { start, tenant, script, mut totals } in report.buckets.iter().cloned() {
        let mut counts: Vec<u64> = totals.counters.each_mut().map(|count| *count).collect();
        counts.insert(1, totals.errors);
        writer.serialize((start, tenant, script, counts))?;
    }
    writer.flush()
}

/// List failed runs, and those that asked for a record
#[utoipa::path(
    get, path = "/v1/runs", operation_id = "listRuns", tag = "Usage",
    security(("key" = ["manage"])),
    params(ListRuns),
    responses((status = 200, description = "A page of records", body = RunList)),
)]
pub(crate) async fn list_runs(
    service: SharedService,
    access: Access<Manage>,
    Query(request): Query<ListRuns>,
) -> Reply<RunList> {
    Reply(service.records.list(&access, request).await)
}

/// Get the record of a run
#[utoipa::path(
    get, path = "/v1/runs/{id}", operation_id = "getRun", tag = "Usage",
    security(("key" = ["manage"])),
    params(("id" = String, Path, example = "065a8f3c2b1d40e19c7a53b8d2f6014e")),
    responses((status = 200, description = "The record", body = RunRecord)),
)]
pub(crate) async fn get_run(
    service: SharedService,
    access: Access<Manage>,
    Path(id): Path<String>,
) -> Reply<RunRecord> {
    Reply(service.records.get(&access, &id).await)
}
