//! `UsageService`: usage reports and run records.

use jiff::Timestamp;
use moonyard_proto::v1 as proto;
use moonyard_proto::v1::usage_service_server::UsageService;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use tonic::{Request, Response};

use super::messages::{self, given, time};
use super::{Answer, Call, runs};
use crate::error::{Error, Result};
use crate::runs::records::{ListRuns, RunRecord, RunSummary};
use crate::usage::Counters;
use crate::usage::report::{Totals, UsageQuery, UsageReport};

#[tonic::async_trait]
impl UsageService for Call {
    async fn get_usage(
        &self,
        request: Request<proto::GetUsageRequest>,
    ) -> Answer<proto::GetUsageResponse> {
        let proto::GetUsageRequest { start, end, by, script } = request.into_inner();
        let query = UsageQuery { by, script: given(script), ..range(start, end) };
        let usage = self.service.own_usage(&self.access()?, &query).await?;
        Ok(Response::new(proto::GetUsageResponse { report: Some(report(usage)) }))
    }

    async fn get_all_usage(
        &self,
        request: Request<proto::GetAllUsageRequest>,
    ) -> Answer<proto::GetAllUsageResponse> {
        let proto::GetAllUsageRequest { start, end, by, script, tenant } = request.into_inner();
        let query =
            UsageQuery { by, script: given(script), tenant: given(tenant), ..range(start, end) };
        let usage = self.service.all_usage(&self.admin()?, &query).await?;
        Ok(Response::new(proto::GetAllUsageResponse { report: Some(report(usage)) }))
    }

    async fn list_runs(
        &self,
        request: Request<proto::ListRunsRequest>,
    ) -> Answer<proto::ListRunsResponse> {
        let proto::ListRunsRequest { limit, after, script, outcome } = request.into_inner();
        let page = messages::page(limit, after);
        let (script, outcome) = (given(script), given(outcome));
        let request = ListRuns { script, outcome, limit: page.limit, after: page.after };
        let list = self.service.list_runs(&self.access()?, request).await?;
        Ok(Response::new(proto::ListRunsResponse {
            runs: list.runs.into_iter().map(summary).collect::<Result<_>>()?,
            next: list.next.unwrap_or_default(),
        }))
    }

    async fn get_run(
        &self,
        request: Request<proto::GetRunRequest>,
    ) -> Answer<proto::GetRunResponse> {
        let RunRecord { summary: run, details } =
            self.service.get_run(&self.access()?, &request.get_ref().id).await?;
        let logs = recorded::<Vec<RecordedLog>>(&details.logs)?
            .into_iter()
            .map(|RecordedLog { level, message }| proto::LogEntry { level, message });
        Ok(Response::new(proto::GetRunResponse {
            summary: Some(summary(run)?),
            logs: logs.collect(),
            logs_truncated: details.logs_truncated,
            input_json: details.input.map(|input| input.get().to_owned()).unwrap_or_default(),
            language: details.language.map(messages::language_number).unwrap_or_default(),
            source: details.source,
            modules: details.modules,
            omitted: details.omitted,
        }))
    }
}

fn range(
    start: Option<moonyard_proto::Timestamp>,
    end: Option<moonyard_proto::Timestamp>,
) -> UsageQuery {
    let seconds = |time: moonyard_proto::Timestamp| time.seconds.to_string();
    UsageQuery { from: start.map(seconds), to: end.map(seconds), ..UsageQuery::default() }
}

fn report(UsageReport { from, to, total, buckets, quota }: UsageReport) -> proto::UsageReport {
    let buckets = buckets.into_iter().map(|bucket| proto::Bucket {
        start: bucket.start.map(time),
        tenant: bucket.tenant,
        script: bucket.script.map(Option::unwrap_or_default),
        totals: Some(totals(bucket.totals)),
    });
    let quota = quota.into_iter().map(|(name, standing)| {
        let standing = proto::QuotaStanding {
            limit: standing.limit,
            used: standing.used,
            remaining: standing.remaining,
            resets_at: standing.resets_at.map(time),
        };
        (name.to_owned(), standing)
    });
    proto::UsageReport {
        start: Some(time(from)),
        end: Some(time(to)),
        total: Some(totals(total)),
        buckets: buckets.collect(),
        quota: quota.collect(),
    }
}

fn totals(Totals { counters, errors, errors_by_code }: Totals) -> proto::Totals {
    let Counters { runs, fuel, cpu_us, wall_us, peak_memory_bytes, bytes_in, bytes_out, .. } =
        counters;
    proto::Totals {
        runs,
        errors,
        errors_by_code,
        fuel,
        cpu_us,
        wall_us,
        peak_memory_bytes,
        bytes_in,
        bytes_out,
        http_requests: counters.http_requests,
        kv_reads: counters.kv_reads,
        kv_writes: counters.kv_writes,
    }
}

/// A record keeps its logs and its error as the JSON that HTTP answers with.
#[derive(Deserialize)]
struct RecordedLog {
    level: String,
    message: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct RecordedError {
    code: String,
    message: String,
    line: Option<u32>,
    column: u32,
    module: String,
    traceback: Vec<String>,
    value: Option<Box<RawValue>>,
    quota: String,
    resets_at: Option<Timestamp>,
    retry_after_seconds: u64,
}

fn recorded<T: DeserializeOwned>(json: &RawValue) -> Result<T> {
    serde_json::from_str(json.get()).map_err(Error::internal)
}

fn summary(run: RunSummary) -> Result<proto::RunSummary> {
    let error = run.error.as_deref().map(recorded::<RecordedError>).transpose()?;
    Ok(proto::RunSummary {
        id: run.id,
        started_at: Some(time(run.started_at)),
        script: run.script.unwrap_or_default(),
        version: run.version.unwrap_or_default(),
        function: run.function.unwrap_or_default(),
        outcome: run.outcome,
        error: error.map(|error| proto::Error {
            code: error.code,
            message: error.message,
            line: error.line.unwrap_or_default(),
            column: error.column,
            module: error.module,
            traceback: error.traceback,
            value_json: error.value.map(|value| value.get().to_owned()).unwrap_or_default(),
            quota: error.quota,
            resets_at: error.resets_at.map(time),
            retry_after_seconds: error.retry_after_seconds,
        }),
        usage: Some(runs::usage(recorded(&run.usage)?)),
    })
}
