//! Reports of usage, and of how much of each quota is left.

use std::collections::BTreeMap;

use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp, civil};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Counters, HOUR_SECONDS, SUCCESS};
use crate::error::{Error, Result, quoted};
use crate::http::openapi::values;
use crate::names;
use crate::quotas::fuel::{day_of, month_of};
use crate::service::Service;
use crate::store::usage::{Selection, Sum};
use crate::tenants::Tenant;
use crate::tenants::access::{Access, Admin, Manage};
use crate::tenants::settings::whole_without_fraction;

const DEFAULT_SPAN: SignedDuration = SignedDuration::from_hours(31 * 24);
const MOST_ROWS: usize = 100_000;

#[derive(Debug, Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct UsageQuery {
    /// RFC 3339, a date, or Unix seconds. The report covers every hour that the range touches.
    #[param(example = "2026-01-01")]
    pub from: Option<String>,
    /// Exclusive. The range is the last 31 days by default.
    pub to: Option<String>,
    /// A comma-separated choice of `hour` or `day`, `script` and `tenant`.
    #[param(example = "day,script")]
    pub by: Option<String>,
    #[param(value_type = Option<values::Name>)]
    pub script: Option<String>,
    /// For the admin only.
    #[param(ignore)]
    pub tenant: Option<String>,
    /// `Accept: text/csv` asks for CSV too.
    pub format: Option<Format>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Format {
    Json,
    Csv,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct UsageReport {
    pub from: Timestamp,
    pub to: Timestamp,
    pub total: Totals,
    pub buckets: Vec<Bucket>,
    /// Empty in a report that is not about one living tenant.
    pub quota: BTreeMap<&'static str, QuotaStanding>,
}

#[derive(Debug, Default, Serialize, ToSchema)]
pub(crate) struct Totals {
    #[serde(flatten)]
    pub counters: Counters,
    pub errors: u64,
    pub errors_by_code: BTreeMap<String, u64>,
}

/// Has those of `start`, `tenant` and `script` that the report is by.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Bucket {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub start: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub tenant: Option<String>,
    /// `null` for source that came with the request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub script: Option<Option<String>>,
    #[serde(flatten)]
    pub totals: Totals,
}

#[derive(Debug, Default, Serialize, ToSchema)]
pub(crate) struct QuotaStanding {
    /// `null` is unlimited. A float only because a rate may be.
    #[serde(serialize_with = "whole_without_fraction")]
    #[schema(required)]
    pub limit: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub used: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub remaining: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub resets_at: Option<Timestamp>,
}

impl Service {
    pub(crate) async fn own_usage(
        &self,
        access: &Access<Manage>,
        query: &UsageQuery,
    ) -> Result<UsageReport> {
        if query.tenant.is_some() {
            return Err(Error::invalid("tenant: a key sees its own tenant only; leave it out"));
        }
        let tenant = access.tenant();
        let selection = Selection { tenant_id: Some(&tenant.id), ..query.selection("hour")? };
        self.flush_usage_of(tenant).await?;
        Ok(UsageReport {
            quota: self.quota_standing(tenant).await?,
            ..self.report(&selection).await?
        })
    }

    /// Covers deleted tenants too.
    pub(crate) async fn all_usage(&self, _: &Admin, query: &UsageQuery) -> Result<UsageReport> {
        let selection = query.selection("day,tenant")?;
        self.flush_usage().await?;
        let mut report = self.report(&selection).await?;
        if let Some(name) = selection.tenant
            && let Some(row) = self.store.tenant_named(name).await?
            && let Some(tenant) = self.directory.tenant(&row.id)
        {
            report.quota = self.quota_standing(&tenant).await?;
        }
        Ok(report)
    }

    async fn report(&self, selection: &Selection<'_>) -> Result<UsageReport> {
        let sums = self.store.sum_usage(selection).await?;
        if sums.len() > MOST_ROWS {
            return Err(Error::invalid(format!(
                "the report would have over {MOST_ROWS} rows; narrow `from` and `to`, or shorten `by`"
            )));
        }
        let time = |second| Timestamp::from_second(second).unwrap_or(Timestamp::MAX);
        let same_bucket = |one: &Sum, next: &Sum| {
            (one.start, &one.tenant, &one.script) == (next.start, &next.tenant, &next.script)
        };
        let bucket = |sums: &[Sum]| Bucket {
            start: selection.period_seconds.map(|_| time(sums[0].start)),
            tenant: selection.by_tenant.then(|| sums[0].tenant.clone()),
            script: selection
                .by_script
                .then(|| Some(sums[0].script.clone()).filter(|name| !name.is_empty())),
            totals: Totals::of(sums),
        };
        Ok(UsageReport {
            from: time(selection.hours.start),
            to: time(selection.hours.end),
            total: Totals::of(&sums),
            buckets: sums.chunk_by(same_bucket).map(bucket).collect(),
            quota: BTreeMap::new(),
        })
    }

    async fn quota_standing(
        &self,
        tenant: &Tenant,
    ) -> Result<BTreeMap<&'static str, QuotaStanding>> {
        let row = self.store.tenant_named(&tenant.name).await?.filter(|row| row.id == tenant.id);
        let quota = tenant.settings().quota;
        let standing = |limit: Option<u64>, used: Option<u64>, resets_at| QuotaStanding {
            limit: limit.map(|limit| limit as f64),
            used,
            remaining: limit.zip(used).map(|(limit, used)| limit.saturating_sub(used)),
            resets_at,
        };
        let mut all = BTreeMap::from([
            (
                "requests_per_second",
                QuotaStanding { limit: quota.requests_per_second, ..QuotaStanding::default() },
            ),
            ("concurrent_runs", standing(quota.concurrent_runs, None, None)),
            (
                "memory_bytes",
                standing(quota.memory_bytes, Some(tenant.sandbox.memory_bytes() as u64), None),
            ),
            (
                "storage_bytes",
                standing(quota.storage_bytes, row.map(|row| row.storage_bytes), None),
            ),
        ]);
        let now = Timestamp::now();
        for (mut fuel, (start, _)) in
            tenant.fuel.standing(now).into_iter().zip([day_of(now), month_of(now)])
        {
            if self.cluster.is_some() {
                fuel.used = self.fuel_billed_since(tenant, start).await?;
            }
            all.insert(
                fuel.quota_name,
                standing(fuel.limit, Some(fuel.used), Some(fuel.resets_at)),
            );
        }
        Ok(all)
    }

    /// By every replica, where the tenant's ledger knows only of this one.
    async fn fuel_billed_since(&self, tenant: &Tenant, start: Timestamp) -> Result<u64> {
        let selection = Selection {
            hours: start.as_second()..i64::MAX,
            tenant_id: Some(&tenant.id),
            most_rows: MOST_ROWS as i64,
            ..Selection::default()
        };
        Ok(self.store.sum_usage(&selection).await?.iter().map(|sum| sum.counters.fuel).sum())
    }
}

impl UsageQuery {
    fn selection(&self, default_by: &str) -> Result<Selection<'_>> {
        let to = self.to.as_deref().map(|text| parse_time("to", text)).transpose()?;
        // One second on, so that the hour that has just begun is in the range.
        let end = to.map_or_else(|| Timestamp::now().as_second() + 1, Timestamp::as_second);
        let start = match &self.from {
            Some(text) => parse_time("from", text)?.as_second(),
            None => (end - DEFAULT_SPAN.as_secs()).max(0),
        };
        if start > end && to.is_some() {
            return Err(Error::invalid("from: must not be after `to`"));
        }
        self.script.iter().try_for_each(|script| names::check("script", script))?;
        self.tenant.iter().try_for_each(|tenant| names::check("tenant", tenant))?;
        let hour_of = |second: i64| second.div_euclid(HOUR_SECONDS) * HOUR_SECONDS;
        let mut selection = Selection {
            hours: hour_of(start)..hour_of(end.max(start) + HOUR_SECONDS - 1),
            tenant: self.tenant.as_deref(),
            script: self.script.as_deref(),
            most_rows: MOST_ROWS as i64 + 1,
            ..Selection::default()
        };
        for word in self
            .by
            .as_deref()
            .unwrap_or(default_by)
            .split(',')
            .map(str::trim)
            .filter(|word| !word.is_empty())
        {
            match word {
                "hour" | "day" if selection.period_seconds.is_some() => {
                    return Err(Error::invalid("by: choose one of hour and day"));
                }
                "hour" => selection.period_seconds = Some(HOUR_SECONDS),
                "day" => selection.period_seconds = Some(24 * HOUR_SECONDS),
                "script" => selection.by_script = true,
                "tenant" => selection.by_tenant = true,
                _ => {
                    return Err(Error::invalid(format!(
                        "by: {} is not one of hour, day, script and tenant",
                        quoted(word)
                    )));
                }
            }
        }
        Ok(selection)
    }
}

fn parse_time(field: &str, text: &str) -> Result<Timestamp> {
    // A `+` that was not escaped in a query string arrives as a space.
    let with_offset = || text.parse().or_else(|_| text.replace(' ', "+").parse()).ok();
    let in_utc = || Offset::UTC.to_timestamp(text.parse::<civil::DateTime>().ok()?).ok();
    let time = match text.parse::<i64>() {
        Ok(second) => Timestamp::from_second(second).ok(),
        Err(_) => with_offset().or_else(in_utc),
    };
    time.filter(|&time| time >= Timestamp::UNIX_EPOCH).ok_or_else(|| {
        Error::invalid(format!(
            "{field}: {} is not a time; write 2027-03-01, 2027-03-01T09:00:00Z or Unix seconds",
            quoted(text)
        ))
    })
}

impl Totals {
    fn of(sums: &[Sum]) -> Totals {
        let mut totals = Totals::default();
        for sum in sums {
            totals.counters.add(&sum.counters);
            if sum.outcome != SUCCESS {
                totals.errors += sum.counters.runs;
                *totals.errors_by_code.entry(sum.outcome.clone()).or_default() += sum.counters.runs;
            }
        }
        totals
    }
}

impl UsageReport {
    /// One row for each bucket. Names start with a letter or a digit, so no cell can be a formula.
    pub(crate) fn to_csv(&self) -> Result<Vec<u8>> {
        let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
        let header = "start,tenant,script,runs,errors,fuel,cpu_us,wall_us,peak_memory_bytes,bytes_in,bytes_out,\
                      http_requests,kv_reads,kv_writes";
        writer.write_record(header.split(',')).map_err(Error::internal)?;
        for Bucket { start, tenant, script, totals } in &self.buckets {
            let Counters {
                runs,
                fuel,
                cpu_us,
                wall_us,
                peak_memory_bytes,
                bytes_in,
                bytes_out,
                http_requests,
                kv_reads,
                kv_writes,
            } = totals.counters;
            let row = (
                start,
                tenant,
                script,
                runs,
                totals.errors,
                fuel,
                cpu_us,
                wall_us,
                peak_memory_bytes,
                bytes_in,
                bytes_out,
                http_requests,
                kv_reads,
                kv_writes,
            );
            writer.serialize(row).map_err(Error::internal)?;
        }
        writer.into_inner().map_err(Error::internal)
    }
}
