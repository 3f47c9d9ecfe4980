//! `UsageService`: usage reports and run records.

use moonyard_api as api;
use moonyard_proto::Timestamp;
use moonyard_proto::v1::*;

use crate::call::Call;
use crate::messages::{self, given, time};
use crate::runs;

#[apply(unary_methods!)]
impl Call {
    async fn get_usage(&self, request: GetUsageRequest) -> Result<GetUsageResponse> {
        let GetUsageRequest { start, end, by, script } = request;
        let query = api::UsageQuery { by, script: given(script), ..range(start, end) };
        let usage = self.service.usage.own(&self.access()?, &query).await?;
        Ok(GetUsageResponse { report: Some(self.report(usage).await?) })
    }

    async fn get_all_usage(&self, request: GetAllUsageRequest) -> Result<GetAllUsageResponse> {
        let GetAllUsageRequest { start, end, by, script, tenant } = request;
        let query = api::UsageQuery {
            by,
            script: given(script),
            tenant: given(tenant),
            ..range(start, end)
        };
        let usage = self.service.usage.all(&self.admin()?, &query).await?;
        Ok(GetAllUsageResponse { report: Some(self.report(usage).await?) })
    }

    async fn list_runs(&self, request: ListRunsRequest) -> Result<ListRunsResponse> {
        let ListRunsRequest { limit, after, script, outcome } = request;
        let page = messages::page(limit, after);
        let (script, outcome) = (given(script), given(outcome));
        let request = api::ListRuns { script, outcome, limit: page.limit, after: page.after };
        let list = self.service.records.list(&self.access()?, request).await?;
        Ok(ListRunsResponse {
            runs: list.runs.into_iter().map(summary).collect(),
            next: list.next.unwrap_or_default(),
        })
    }

    async fn get_run(&self, request: GetRunRequest) -> Result<GetRunResponse> {
        let api::RunRecord { summary: run, details } =
            self.service.records.get(&self.access()?, &request.id).await?;
        Ok(GetRunResponse {
            summary: Some(summary(run)),
            logs: runs::logs(details.logs),
            logs_truncated: details.logs_truncated,
            input_json: details
                .input
                .map(|input| Box::<str>::from(input).into())
                .unwrap_or_default(),
            language: details.language.map(messages::language_number).unwrap_or_default(),
            source: details.source,
            modules: details.modules,
            omitted: details.omitted,
        })
    }
}

impl Call {
    async fn report(&self, usage: api::UsageReport) -> api::Result<UsageReport> {
        let bytes = usage.buckets.len() * size_of::<Bucket>();
        self.hold().grow_for_answer(bytes)?;
        self.hold().compute(bytes, || Ok(report(usage))).await
    }
}

fn range(start: Option<Timestamp>, end: Option<Timestamp>) -> api::UsageQuery {
    let seconds = |time: Timestamp| time.seconds.to_string();
    api::UsageQuery { from: start.map(seconds), to: end.map(seconds), ..Default::default() }
}

fn report(api::UsageReport { from, to, total, buckets, quota }: api::UsageReport) -> UsageReport {
    let buckets = buckets.into_iter().map(|bucket| Bucket {
        start: bucket.start.map(time),
        tenant: bucket.tenant,
        script: bucket.script.map(Option::unwrap_or_default),
        totals: Some(totals(bucket.totals)),
    });
    let quota = quota.into_iter().map(|(name, standing)| {
        let standing = QuotaStanding {
            limit: standing.limit,
            used: standing.used,
            remaining: standing.remaining,
            resets_at: standing.resets_at.map(time),
        };
        (name, standing)
    });
    UsageReport {
        start: Some(time(from)),
        end: Some(time(to)),
        total: Some(totals(total)),
        buckets: buckets.collect(),
        quota: quota.collect(),
    }
}

fn totals(api::Totals { counters, errors, errors_by_code }: api::Totals) -> Totals {
    Totals {
        runs: counters.runs,
        errors,
        errors_by_code,
        fuel: counters.fuel,
        cpu_us: counters.cpu_us,
        wall_us: counters.wall_us,
        peak_memory_bytes: counters.peak_memory_bytes,
        bytes_in: counters.bytes_in,
        bytes_out: counters.bytes_out,
        http_requests: counters.http_requests,
        kv_reads: counters.kv_reads,
        kv_writes: counters.kv_writes,
        preparation_fuel: counters.preparation_fuel,
    }
}

fn summary(run: api::RunSummary) -> RunSummary {
    RunSummary {
        id: run.id,
        started_at: Some(time(run.started_at)),
        script: run.script.unwrap_or_default(),
        version: run.version.unwrap_or_default(),
        function: run.function.unwrap_or_default(),
        outcome: run.outcome,
        error: run.error.map(runs::error),
        usage: Some(runs::usage(run.usage)),
    }
}
