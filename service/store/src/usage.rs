//! Writes and sums usage.

use jiff::Timestamp;
use sqlx::any::AnyRow;
use sqlx::{AssertSqlSafe, Row};

use super::records::{self, RecordRow};
use super::{BulkInsert, Store, leases, now};
use crate::error::Result;
use crate::tenants::TenantId;
use crate::usage::Counters;

const ADD_USAGE: BulkInsert = BulkInsert {
    head: "INSERT INTO usage (tenant_id, hour, script, outcome, tenant, runs, fuel, cpu_us, wall_us, \
           peak_memory_bytes, bytes_in, bytes_out, http_requests, kv_reads, kv_writes) VALUES",
    columns: 15,
    tail: "ON CONFLICT (tenant_id, hour, script, outcome) DO UPDATE SET \
           runs = usage.runs + excluded.runs, fuel = usage.fuel + excluded.fuel, \
           cpu_us = usage.cpu_us + excluded.cpu_us, wall_us = usage.wall_us + excluded.wall_us, \
           bytes_in = usage.bytes_in + excluded.bytes_in, bytes_out = usage.bytes_out + excluded.bytes_out, \
           http_requests = usage.http_requests + excluded.http_requests, \
           kv_reads = usage.kv_reads + excluded.kv_reads, kv_writes = usage.kv_writes + excluded.kv_writes, \
           peak_memory_bytes = CASE WHEN excluded.peak_memory_bytes > usage.peak_memory_bytes \
           THEN excluded.peak_memory_bytes ELSE usage.peak_memory_bytes END",
};

/// All that one process writes at once. Written again, it changes nothing.
pub(crate) struct Flush {
    pub process_id: String,
    /// Rises with each new flush of the process.
    pub sequence: i64,
    /// Sorted, so that servers lock rows in one order and cannot deadlock.
    pub usage: Vec<UsageRow>,
    pub records: Vec<RecordRow>,
    pub records_kept: u32,
    /// What each of the process's leases has had billed, counting this flush.
    pub leases: Vec<(TenantId, u64)>,
}

pub(crate) struct UsageRow {
    pub tenant_id: TenantId,
    pub hour: i64,
    pub script: String,
    pub outcome: &'static str,
    pub tenant: String,
    pub counters: Counters,
}

/// Which usage to sum, and what to keep apart besides outcomes.
#[derive(Default)]
pub(crate) struct Selection<'a> {
    /// In Unix seconds: the hours that start in this range.
    pub hours: std::ops::Range<i64>,
    pub tenant_id: Option<&'a TenantId>,
    pub tenant: Option<&'a str>,
    pub script: Option<&'a str>,
    pub period_seconds: Option<i64>,
    pub by_tenant: bool,
    pub by_script: bool,
    pub most_rows: i64,
}

/// One sum. What the selection did not keep apart is zero or empty.
pub(crate) struct Sum {
    pub start: i64,
    pub tenant: String,
    pub script: String,
    pub outcome: String,
    pub counters: Counters,
}

/// In the order of the table's columns.
impl Counters {
    const COLUMNS: usize = 10;

    fn columns(self) -> [u64; Self::COLUMNS] {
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
        } = self;
        [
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
        ]
    }

    fn from_columns(columns: [u64; Self::COLUMNS]) -> Counters {
        let [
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
        ] = columns;
        Counters {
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
        }
    }
}

impl Store {
    pub(crate) async fn write_flush(&self, flush: &Flush) -> Result<()> {
        let mut transaction = self.writer.begin().await?;
        let claimed = sqlx::query(
            "INSERT INTO usage_flushes (process_id, sequence, flushed_at) VALUES ($1, $2, $3) \
             ON CONFLICT (process_id) DO UPDATE SET sequence = excluded.sequence, flushed_at = excluded.flushed_at \
             WHERE usage_flushes.sequence < excluded.sequence",
        )
        .bind(&flush.process_id)
        .bind(flush.sequence)
        .bind(now().as_microsecond())
        .execute(&mut *transaction)
        .await?;
        if claimed.rows_affected() == 0 {
            return Ok(transaction.rollback().await?);
        }
        ADD_USAGE
            .execute(&mut transaction, &flush.usage, |statement, row| {
                let statement = statement
                    .bind(&row.tenant_id.0)
                    .bind(row.hour)
                    .bind(&row.script)
                    .bind(row.outcome);
                row.counters
                    .columns()
                    .into_iter()
                    .fold(statement.bind(&row.tenant), |statement, count| {
                        statement.bind(count as i64)
                    })
            })
            .await?;
        records::insert(&mut transaction, &flush.records, flush.records_kept).await?;
        leases::note_billed(&mut transaction, &flush.process_id, &flush.leases).await?;
        Ok(transaction.commit().await?)
    }

    /// Forgets the flushes of processes that have long been silent.
    pub(crate) async fn prune_flushes(&self, before: Timestamp) -> Result<()> {
        let query = sqlx::query("DELETE FROM usage_flushes WHERE flushed_at < $1");
        query.bind(before.as_microsecond()).execute(&self.writer).await?;
        Ok(())
    }

    /// Sorted by start, tenant and script.
    pub(crate) async fn sum_usage(&self, selection: &Selection<'_>) -> Result<Vec<Sum>> {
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
        let sql = format!(
            "SELECT {start}, {tenant}, {script}, outcome, CAST(SUM(runs) AS BIGINT), CAST(SUM(fuel) AS BIGINT), \
             CAST(SUM(cpu_us) AS BIGINT), CAST(SUM(wall_us) AS BIGINT), MAX(peak_memory_bytes), \
             CAST(SUM(bytes_in) AS BIGINT), CAST(SUM(bytes_out) AS BIGINT), CAST(SUM(http_requests) AS BIGINT), \
             CAST(SUM(kv_reads) AS BIGINT), CAST(SUM(kv_writes) AS BIGINT) \
             FROM usage WHERE hour >= $1 AND hour < $2{conditions} GROUP BY 1, 2, 3, 4 ORDER BY 1, 2, 3 LIMIT $3"
        );
        let query =
            sqlx::query(AssertSqlSafe(sql)).bind(selection.hours.start).bind(selection.hours.end);
        let query = filters
            .iter()
            .fold(query.bind(selection.most_rows), |query, (_, value)| query.bind(*value));
        let decode = |row: AnyRow| {
            let mut counts = [0; Counters::COLUMNS];
            for (count, index) in counts.iter_mut().zip(4..) {
                *count = row.try_get::<i64, usize>(index)?.unsigned_abs();
            }
            Ok(Sum {
                start: row.try_get(0)?,
                tenant: row.try_get(1)?,
                script: row.try_get(2)?,
                outcome: row.try_get(3)?,
                counters: Counters::from_columns(counts),
            })
        };
        query.fetch_all(&self.reader).await?.into_iter().map(decode).collect()
    }

    /// Each tenant's fuel since the start of the day, and since the start of the month.
    pub(crate) async fn fuel_spent(
        &self,
        day: Timestamp,
        month: Timestamp,
    ) -> Result<Vec<(TenantId, u64, u64)>> {
        let rows: Vec<(String, i64, i64)> = sqlx::query_as(
            "SELECT tenant_id, CAST(SUM(CASE WHEN hour >= $1 THEN fuel ELSE 0 END) AS BIGINT), CAST(SUM(fuel) AS BIGINT) \
             FROM usage WHERE hour >= $2 GROUP BY tenant_id",
        )
        .bind(day.as_second())
        .bind(month.as_second())
        .fetch_all(&self.reader)
        .await?;
        Ok(rows
            .into_iter()
            .map(|(id, day, month)| (TenantId(id), day as u64, month as u64))
            .collect())
    }
}
