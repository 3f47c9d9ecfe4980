//! The rows of run records.

use jiff::Timestamp;
use sqlx::AnyConnection;

use super::{BulkInsert, Store, from_json};
use crate::error::Result;
use crate::page::Page;
use crate::runs::records::{RunDetails, RunRecord, RunSummary};
use crate::tenants::TenantId;

const ADD_RECORDS: BulkInsert = BulkInsert {
    head: "INSERT INTO run_records (tenant_id, id, script, outcome, started_at, summary, details) VALUES",
    columns: 7,
    tail: "ON CONFLICT DO NOTHING",
};

pub(crate) struct RecordRow {
    pub tenant_id: TenantId,
    pub id: String,
    pub script: String,
    pub outcome: &'static str,
    pub started_at: Timestamp,
    pub summary: String,
    pub details: String,
}

impl RecordRow {
    /// About the memory that it takes.
    pub(crate) fn size(&self) -> usize {
        size_of::<RecordRow>() + self.summary.capacity() + self.details.capacity() + 200
    }
}

/// Which of a tenant's records to list.
pub(crate) struct RecordFilter<'a> {
    pub script: Option<&'a str>,
    pub outcome: Option<&'a str>,
    pub since: Timestamp,
}

/// Adds `rows`, in which each tenant's are together, and leaves those tenants their newest `kept`.
pub(super) async fn insert(
    connection: &mut AnyConnection,
    rows: &[RecordRow],
    kept: u32,
) -> Result<()> {
    ADD_RECORDS
        .execute(connection, rows, |statement, row| {
            let statement =
                statement.bind(&row.tenant_id.0).bind(&row.id).bind(&row.script).bind(row.outcome);
            statement.bind(row.started_at.as_microsecond()).bind(&row.summary).bind(&row.details)
        })
        .await?;
    for of_tenant in rows.chunk_by(|one, next| one.tenant_id == next.tenant_id) {
        sqlx::query(
            "DELETE FROM run_records WHERE tenant_id = $1 AND id <= \
             (SELECT id FROM run_records WHERE tenant_id = $1 ORDER BY id DESC LIMIT 1 OFFSET $2)",
        )
        .bind(&of_tenant[0].tenant_id.0)
        .bind(i64::from(kept))
        .execute(&mut *connection)
        .await?;
    }
    Ok(())
}

impl Store {
    /// Newest first.
    pub(crate) async fn records(
        &self,
        tenant: &TenantId,
        filter: &RecordFilter<'_>,
        page: &Page,
    ) -> Result<Vec<RunSummary>> {
        let summaries: Vec<String> = sqlx::query_scalar(
            "SELECT summary FROM run_records WHERE tenant_id = $1 AND id < $2 AND started_at >= $3 \
             AND ($4 = '' OR script = $4) AND ($5 = '' OR outcome = $5) ORDER BY id DESC LIMIT $6",
        )
        .bind(&tenant.0)
        .bind(page.after.as_deref().unwrap_or("~"))
        .bind(filter.since.as_microsecond())
        .bind(filter.script.unwrap_or(""))
        .bind(filter.outcome.unwrap_or(""))
        .bind(page.fetch_count())
        .fetch_all(&self.reader)
        .await?;
        summaries.iter().map(|summary| from_json(summary)).collect()
    }

    pub(crate) async fn record(
        &self,
        tenant: &TenantId,
        id: &str,
        since: Timestamp,
    ) -> Result<Option<RunRecord>> {
        let query = sqlx::query_as(
            "SELECT summary, details FROM run_records WHERE tenant_id = $1 AND id = $2 AND started_at >= $3",
        );
        let query = query.bind(&tenant.0).bind(id).bind(since.as_microsecond());
        let row: Option<(String, String)> = query.fetch_optional(&self.reader).await?;
        let Some((summary, details)) = row else { return Ok(None) };
        Ok(Some(RunRecord {
            summary: from_json(&summary)?,
            details: from_json::<RunDetails>(&details)?,
        }))
    }

    /// Deletes old records, and those that a tenant's last runs left after it was deleted.
    pub(crate) async fn prune_records(&self, before: Timestamp, recently: Timestamp) -> Result<()> {
        sqlx::query(
            "DELETE FROM run_records WHERE started_at < $1 OR (started_at >= $2 \
             AND NOT EXISTS (SELECT 1 FROM tenants WHERE tenants.id = run_records.tenant_id))",
        )
        .bind(before.as_microsecond())
        .bind(recently.as_microsecond())
        .execute(&self.writer)
        .await?;
        Ok(())
    }
}
