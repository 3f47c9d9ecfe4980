//! The rows of run records.

use jiff::Timestamp;
use moonyard_api::{ListRuns, RunRecord, RunSummary};
use sqlx::AnyConnection;

use crate::Store;
use crate::error::Result;
use crate::statement::{BulkInsert, Statement};
use crate::values::{TenantId, from_json, to_json};

const ADD_RECORDS: BulkInsert = BulkInsert {
    head: "INSERT INTO run_records (tenant_id, id, script, outcome, started_at, summary, details) VALUES",
    columns: 7,
    tail: "ON CONFLICT DO NOTHING",
};

pub struct RecordRow {
    tenant_id: TenantId,
    id: String,
    script: String,
    outcome: String,
    started_at: Timestamp,
    summary: String,
    details: String,
}

impl RecordRow {
    pub fn new(tenant_id: TenantId, record: RunRecord) -> Result<RecordRow> {
        let (summary, details) = (to_json(&record.summary)?, to_json(&record.details)?);
        let RunSummary { id, script, outcome, started_at, .. } = record.summary;
        let script = script.unwrap_or_default();
        Ok(RecordRow { tenant_id, id, script, outcome, started_at, summary, details })
    }

    /// About the memory that it takes.
    pub fn size(&self) -> usize {
        size_of::<RecordRow>() + self.summary.capacity() + self.details.capacity() + 200
    }
}

/// Adds `rows`, in which each tenant's are together, and leaves those tenants their newest `kept`.
pub(crate) async fn insert(
    database: &mut AnyConnection,
    rows: &[RecordRow],
    kept: u32,
) -> Result<()> {
    let bind = |insert: Statement, row: &RecordRow| {
        let insert =
            insert.bind(&row.tenant_id.0).bind(&row.id).bind(&row.script).bind(&row.outcome);
        insert.bind(row.started_at.as_microsecond()).bind(&row.summary).bind(&row.details)
    };
    ADD_RECORDS.run(database, rows, bind).await?;
    for of_tenant in rows.chunk_by(|one, next| one.tenant_id == next.tenant_id) {
        let text = "DELETE FROM run_records WHERE tenant_id = $1 AND id <= \
             (SELECT id FROM run_records WHERE tenant_id = $1 ORDER BY id DESC LIMIT 1 OFFSET $2)";
        sql!(text, &of_tenant[0].tenant_id.0, i64::from(kept)).run(&mut *database).await?;
    }
    Ok(())
}

impl Store {
    /// Up to `count` of those that started at `since` or later, newest first.
    pub async fn records(
        &self,
        tenant: &TenantId,
        ListRuns { script, outcome, after, .. }: &ListRuns,
        since: Timestamp,
        count: i64,
    ) -> Result<Vec<RunSummary>> {
        let text = "SELECT summary FROM run_records WHERE tenant_id = $1 AND id < $2 AND started_at >= $3 \
             AND ($4 = '' OR script = $4) AND ($5 = '' OR outcome = $5) ORDER BY id DESC LIMIT $6";
        let [script, outcome] = [script, outcome].map(|filter| filter.as_deref().unwrap_or(""));
        let before = after.as_deref().unwrap_or("~");
        let select = sql!(text, &tenant.0, before, since.as_microsecond(), script, outcome, count);
        select.values::<String>(&self.reader).await?.iter().map(|json| from_json(json)).collect()
    }

    pub async fn record(
        &self,
        tenant: &TenantId,
        id: &str,
        since: Timestamp,
    ) -> Result<Option<RunRecord>> {
        let text = "SELECT summary, details FROM run_records WHERE tenant_id = $1 AND id = $2 AND started_at >= $3";
        let row = sql!(text, &tenant.0, id, since.as_microsecond()).row(&self.reader).await?;
        let Some((summary, details)): Option<(String, String)> = row else { return Ok(None) };
        Ok(Some(RunRecord { summary: from_json(&summary)?, details: from_json(&details)? }))
    }

    /// Deletes old records, and those that a tenant's last runs left after it was deleted.
    pub async fn prune_records(&self, before: Timestamp, recently: Timestamp) -> Result<()> {
        let text = "DELETE FROM run_records WHERE started_at < $1 OR (started_at >= $2 \
             AND NOT EXISTS (SELECT 1 FROM tenants WHERE tenants.id = run_records.tenant_id))";
        let delete = sql!(text, before.as_microsecond(), recently.as_microsecond());
        delete.run(&self.writer).await.map(drop)
    }
}
