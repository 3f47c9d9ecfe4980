//! Writes and sums usage.

use jiff::Timestamp;
use moonyard_api::Counters;
use sqlx::AssertSqlSafe;

use crate::backend::Value;
use crate::connection::{Connection, LONG_STATEMENT_TIMEOUT};
use crate::error::Result;
use crate::leases;
use crate::statement::{BulkInsert, FromColumns, Statement};
use crate::values::{TenantId, now};

const ADD_USAGE: BulkInsert = BulkInsert {
    head: "INSERT INTO usage (tenant_id, hour, script, outcome, tenant, runs, fuel, cpu_us, wall_us, \
           peak_memory_bytes, bytes_in, bytes_out, http_requests, kv_reads, kv_writes, preparation_fuel) VALUES",
    columns: 16,
    tail: "ON CONFLICT (tenant_id, hour, script, outcome) DO UPDATE SET \
           runs = usage.runs + excluded.runs, fuel = usage.fuel + excluded.fuel, \
           cpu_us = usage.cpu_us + excluded.cpu_us, wall_us = usage.wall_us + excluded.wall_us, \
           bytes_in = usage.bytes_in + excluded.bytes_in, bytes_out = usage.bytes_out + excluded.bytes_out, \
           http_requests = usage.http_requests + excluded.http_requests, \
           kv_reads = usage.kv_reads + excluded.kv_reads, kv_writes = usage.kv_writes + excluded.kv_writes, \
           preparation_fuel = usage.preparation_fuel + excluded.preparation_fuel, \
           peak_memory_bytes = CASE WHEN excluded.peak_memory_bytes > usage.peak_memory_bytes \
           THEN excluded.peak_memory_bytes ELSE usage.peak_memory_bytes END",
};

/// All that one process writes at once. Written again, it changes nothing.
pub struct Flush {
    pub process_id: String,
    /// Rises with each new flush of the process.
    pub sequence: i64,
    /// Sorted, so that servers lock rows in one order and cannot deadlock.
    pub usage: Vec<UsageRow>,
    /// What each of the process's leases has had billed, counting this flush.
    pub leases: Vec<(TenantId, u64)>,
}

#[derive(Clone, Debug)]
pub struct UsageRow {
    pub tenant_id: TenantId,
    pub hour: i64,
    pub script: String,
    pub outcome: &'static str,
    pub tenant: String,
    pub counters: Counters,
}

/// Which usage to sum, and what to keep apart besides outcomes.
#[derive(Default)]
pub struct Selection<'a> {
    /// In Unix seconds: the hours that start in this range.
    pub hours: std::ops::Range<i64>,
    pub tenant_id: Option<&'a TenantId>,
    pub tenant: Option<&'a str>,
    pub script: Option<&'a str>,
    pub period_seconds: Option<i64>,
    pub by_tenant: bool,
    pub by_script: bool,
    pub max_rows: i64,
}

/// One sum. What the selection did not keep apart is zero or empty.
pub struct Sum {
    pub start: i64,
    pub tenant: String,
    pub script: String,
    pub outcome: String,
    /// How many rows of the table it is the sum of.
    pub rows: i64,
    pub counters: Counters,
}

impl FromColumns for Sum {
    fn take(columns: &mut std::vec::IntoIter<Value>) -> Result<Sum> {
        let (start, tenant, script, outcome, rows) = FromColumns::take(columns)?;
        let mut counters = Counters::default();
        for count in counters.each_mut() {
            *count = i64::take(columns)?.unsigned_abs();
        }
        Ok(Sum { start, tenant, script, outcome, rows, counters })
    }
}

impl Connection {
    /// Writes every row but those that the database refuses. It notes their indexes in `refused`, with
    /// why, before it commits, and leaves that alone if it finds the flush written already.
    pub async fn write_flush(
        &mut self,
        flush: &Flush,
        refused: &mut Vec<(usize, String)>,
    ) -> Result<()> {
        self.begin().await?;
        let text = "INSERT INTO usage_flushes (process_id, sequence, flushed_at) VALUES ($1, $2, $3) \
             ON CONFLICT (process_id) DO UPDATE SET sequence = excluded.sequence, flushed_at = excluded.flushed_at \
             WHERE usage_flushes.sequence < excluded.sequence";
        let claim = sql!(text, &flush.process_id, flush.sequence, now().as_microsecond());
        if claim.run(self).await? == 0 {
            return self.commit().await;
        }
        let bind = |insert: Statement, row: &UsageRow| {
            let insert = insert.bind(&row.tenant_id.0).bind(row.hour).bind(&row.script);
            let insert = insert.bind(row.outcome).bind(&row.tenant);
            let mut counters = row.counters;
            counters.each_mut().fold(insert, |insert, count| insert.bind(*count as i64))
        };
        // A part that is refused is tried again in halves, the first half first.
        let mut parts = vec![(0, flush.usage.len())];
        refused.clear();
        while let Some((start, end)) = parts.pop() {
            self.save_point().await?;
            let outcome = ADD_USAGE.run(self, &flush.usage[start..end], bind).await;
            match self.keep_unless_refused(outcome).await? {
                Some(why) if end - start == 1 => refused.push((start, why)),
                Some(_) => parts.extend([(start.midpoint(end), end), (start, start.midpoint(end))]),
                None => {}
            }
        }
        leases::note_billed(self, &flush.process_id, &flush.leases).await?;
        self.commit().await
    }

    /// Forgets the flushes of processes that have long been silent.
    pub async fn prune_flushes(&mut self, before: Timestamp) -> Result<()> {
        let text = "DELETE FROM usage_flushes WHERE flushed_at < $1";
        sql!(text, before.as_microsecond()).run(self).await.map(drop)
    }

    /// Sorted by start, tenant and script.
    pub async fn sum_usage(&mut self, selection: &Selection<'_>) -> Result<Vec<Sum>> {
        let start = selection
            .period_seconds
            .map_or("CAST(0 AS BIGINT)".to_owned(), |period| format!("hour - hour % {period}"));
        let tenant = if selection.by_tenant { "tenant" } else { "CAST('' AS TEXT)" };
        let script = if selection.by_script { "script" } else { "CAST('' AS TEXT)" };
        let filters = [
            ("tenant_id", selection.tenant_id.map(|id| &*id.0)),
            ("tenant", selection.tenant),
            ("script", selection.script),
        ];
        let filters: Vec<_> =
            filters.into_iter().filter_map(|(column, value)| Some((column, value?))).collect();
        let conditions: String = filters
            .iter()
            .zip(4..)
            .map(|((column, _), index)| format!(" AND {column} = ${index}"))
            .collect();
        // Only the fixed fragments above go into the text; every value is bound.
        let text = format!(
            "SELECT {start}, {tenant}, {script}, outcome, COUNT(*), CAST(SUM(runs) AS BIGINT), CAST(SUM(fuel) AS BIGINT), \
             CAST(SUM(cpu_us) AS BIGINT), CAST(SUM(wall_us) AS BIGINT), MAX(peak_memory_bytes), \
             CAST(SUM(bytes_in) AS BIGINT), CAST(SUM(bytes_out) AS BIGINT), CAST(SUM(http_requests) AS BIGINT), \
             CAST(SUM(kv_reads) AS BIGINT), CAST(SUM(kv_writes) AS BIGINT), CAST(SUM(preparation_fuel) AS BIGINT) \
             FROM usage WHERE hour >= $1 AND hour < $2{conditions} GROUP BY 1, 2, 3, 4 ORDER BY 1, 2, 3 LIMIT $3"
        );
        let Selection { hours, max_rows, .. } = selection;
        let select = sql!(AssertSqlSafe(text), hours.start, hours.end, *max_rows);
        let values = filters.into_iter().map(|(_, value)| value);
        values.fold(select, Statement::bind).rows(self.with_timeout(LONG_STATEMENT_TIMEOUT)).await
    }

    /// Each tenant's fuel since the start of the day, and since the start of the month.
    pub async fn fuel_spent(
        &mut self,
        starts: [Timestamp; 2],
    ) -> Result<Vec<(TenantId, u64, u64)>> {
        let text = "SELECT tenant_id, CAST(SUM(CASE WHEN hour >= $1 THEN fuel + preparation_fuel ELSE 0 END) AS BIGINT), CAST(SUM(fuel + preparation_fuel) AS BIGINT) \
             FROM usage WHERE hour >= $2 GROUP BY tenant_id";
        let select = sql!(text, starts[0].as_second(), starts[1].as_second());
        let decode =
            |(id, day, month): (String, i64, i64)| (TenantId(id), day as u64, month as u64);
        Ok(select
            .rows(self.with_timeout(LONG_STATEMENT_TIMEOUT))
            .await?
            .into_iter()
            .map(decode)
            .collect())
    }
}
