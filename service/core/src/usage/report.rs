//! Reports of usage, and of how much of each quota is left.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp, civil};
use moonyard_api::*;
use moonyard_store::tenants::TenantRow;
use moonyard_store::usage::{Selection, Sum};

use super::{HOUR_SECONDS, Meter, SUCCESS, hour_of};
use crate::quotas::fuel::period_starts;
use crate::sharing::{Database, Hold};
use crate::tenants::access::{Access, Admin, Manage};
use crate::tenants::{Directory, Tenant};

const DEFAULT_SPAN: SignedDuration = SignedDuration::from_hours(31 * 24);
const MAX_ROWS: usize = 100_000;
/// Summing more rows of the table than this is billed.
const MAX_FREE_ROWS: i64 = 1000;

pub struct Reports {
    pub(crate) database: Database,
    pub(crate) meter: Arc<Meter>,
    pub(crate) directory: Arc<Directory>,
}

impl Reports {
    pub async fn own(&self, access: &Access<Manage>, query: &UsageQuery) -> Result<UsageReport> {
        if query.tenant.is_some() {
            return Err(Error::invalid("tenant: a key sees its own tenant only; leave it out"));
        }
        let tenant = access.tenant();
        let selection = Selection { tenant_id: Some(&tenant.id), ..selection(query, "hour")? };
        self.meter.wait_for_flush_of(tenant).await?;
        let quota = self.quota_standing(access.hold(), tenant).await?;
        Ok(UsageReport { quota, ..self.report(access.hold(), &selection).await? })
    }

    /// Covers deleted tenants too.
    pub async fn all(&self, admin: &Admin, query: &UsageQuery) -> Result<UsageReport> {
        let selection = selection(query, "day,tenant")?;
        self.meter.wait_for_flush().await?;
        let hold = admin.hold();
        let mut report = self.report(hold, &selection).await?;
        if let Some(name) = selection.tenant
            && let Some(row) = self.tenant_named(hold, name).await?
            && let Some(tenant) = self.directory.tenant(&row.id)
        {
            report.quota = self.quota_standing(hold, &tenant).await?;
        }
        Ok(report)
    }

    /// Tells each tenant's fuel ledger what was spent before this process began. Replicas need not
    /// be told: their leases are granted against what the database holds.
    pub(crate) async fn restore_fuel_spent(&self) -> Result<()> {
        if !self.database.is_shared() {
            let now = Timestamp::now();
            let mut database = self.database.read(&self.database.server).await?;
            for (id, today, this_month) in database.fuel_spent(period_starts(now)).await? {
                let Some(tenant) = self.directory.tenant(&id) else { continue };
                tenant.fuel.restore(today, this_month, now);
            }
        }
        Ok(())
    }

    async fn tenant_named(&self, hold: &Hold, name: &str) -> Result<Option<TenantRow>> {
        Ok(self.database.read(hold).await?.tenant_named(name).await?)
    }

    async fn sums(&self, hold: &Hold, selection: &Selection<'_>) -> Result<Vec<Sum>> {
        let (mut database, began) = (self.database.read(hold).await?, Instant::now());
        let sums = database.sum_usage(selection).await?;
        if sums.iter().map(|sum| sum.rows).sum::<i64>() > MAX_FREE_ROWS {
            hold.bill(began.elapsed());
        }
        Ok(sums)
    }

    async fn report(&self, hold: &Hold, selection: &Selection<'_>) -> Result<UsageReport> {
        let sums = self.sums(hold, selection).await?;
        if sums.len() > MAX_ROWS {
            return Err(Error::invalid(format!(
                "the report would have over {MAX_ROWS} rows; narrow `from` and `to`, or shorten `by`"
            )));
        }
        let bytes = sums.len() * size_of::<Bucket>();
        hold.grow_for_answer(bytes)?;
        let hours = selection.hours.clone();
        let selection =
            Selection { hours, tenant_id: None, tenant: None, script: None, ..*selection };
        hold.compute(bytes, move || Ok(assemble(&selection, &sums))).await
    }

    async fn quota_standing(
        &self,
        hold: &Hold,
        tenant: &Tenant,
    ) -> Result<BTreeMap<String, QuotaStanding>> {
        let row = self.tenant_named(hold, &tenant.name).await?.filter(|row| row.id == tenant.id);
        let quota = tenant.settings().quota;
        let standing = |limit: Option<u64>, used: Option<u64>, resets_at| QuotaStanding {
            limit: limit.map(|limit| limit as f64),
            used,
            remaining: limit.zip(used).map(|(limit, used)| limit.saturating_sub(used)),
            resets_at,
        };
        let memory_bytes = tenant.sandbox.memory_bytes() as u64;
        let rate = QuotaStanding { limit: quota.requests_per_second, ..QuotaStanding::default() };
        let mut all = vec![
            ("requests_per_second", rate),
            ("concurrent_runs", standing(quota.concurrent_runs, None, None)),
            ("memory_bytes", standing(quota.memory_bytes, Some(memory_bytes), None)),
            ("storage_bytes", standing(quota.storage_bytes, row.map(|it| it.storage_bytes), None)),
        ];
        let now = Timestamp::now();
        for (fuel, start) in tenant.fuel.period_use(now).into_iter().zip(period_starts(now)) {
            let used = match self.database.is_shared() {
                true => self.fuel_billed_since(hold, tenant, start).await?,
                false => fuel.used,
            };
            all.push((fuel.quota_name, standing(fuel.limit, Some(used), Some(fuel.resets_at))));
        }
        Ok(all.into_iter().map(|(name, standing)| (name.to_owned(), standing)).collect())
    }

    /// The fuel billed by all replicas. The tenant's ledger knows only this one's.
    async fn fuel_billed_since(
        &self,
        hold: &Hold,
        tenant: &Tenant,
        start: Timestamp,
    ) -> Result<u64> {
        let selection = Selection {
            hours: start.as_second()..i64::MAX,
            tenant_id: Some(&tenant.id),
            max_rows: MAX_ROWS as i64,
            ..Selection::default()
        };
        let sums = self.sums(hold, &selection).await?;
        Ok(sums.iter().map(|sum| sum.counters.fuel + sum.counters.preparation_fuel).sum())
    }
}

fn selection<'a>(query: &'a UsageQuery, default_by: &str) -> Result<Selection<'a>> {
    let to = query.to.as_deref().map(|text| parse_time("to", text)).transpose()?;
    // One second on, so that the hour that has just begun is in the range.
    let end = to.map_or_else(|| Timestamp::now().as_second() + 1, Timestamp::as_second);
    let start = match &query.from {
        Some(text) => parse_time("from", text)?.as_second(),
        None => (end - DEFAULT_SPAN.as_secs()).max(0),
    };
    if start > end && to.is_some() {
        return Err(Error::invalid("from: must not be after `to`"));
    }
    query.script.iter().try_for_each(|script| names::check("script", script))?;
    query.tenant.iter().try_for_each(|tenant| names::check("tenant", tenant))?;
    let mut selection = Selection {
        hours: hour_of(start)..hour_of(end.max(start) + HOUR_SECONDS - 1),
        tenant: query.tenant.as_deref(),
        script: query.script.as_deref(),
        max_rows: MAX_ROWS as i64 + 1,
        ..Selection::default()
    };
    let words = query.by.as_deref().unwrap_or(default_by).split(',').map(str::trim);
    for word in words.filter(|word| !word.is_empty()) {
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

fn assemble(selection: &Selection<'_>, sums: &[Sum]) -> UsageReport {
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
        totals: totals(sums),
    };
    UsageReport {
        from: time(selection.hours.start),
        to: time(selection.hours.end),
        total: totals(sums),
        buckets: sums.chunk_by(same_bucket).map(bucket).collect(),
        quota: BTreeMap::new(),
    }
}

fn totals(sums: &[Sum]) -> Totals {
    let mut totals = Totals::default();
    for sum in sums {
        totals.counters.merge(sum.counters);
        if sum.outcome != SUCCESS {
            totals.errors += sum.counters.runs;
            *totals.errors_by_code.entry(sum.outcome.clone()).or_default() += sum.counters.runs;
        }
    }
    totals
}
