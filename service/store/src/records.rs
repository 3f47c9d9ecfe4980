//! The rows of run records.

use jiff::Timestamp;
use moonyard_api::{ListRuns, RunRecord, RunSummary};

use crate::connection::Connection;
use crate::error::Result;
use crate::statement::{BulkInsert, Statement};
use crate::values::{Encoded, TenantId, from_json, to_ascii, to_json};

const ADD_RECORDS: BulkInsert = BulkInsert {
    head: "INSERT INTO run_records (tenant_id, id, script, outcome, started_at, summary, details) VALUES",
    columns: 7,
    tail: "ON CONFLICT DO NOTHING",
};

/// The most that one statement deletes.
const MAX_PRUNED: i64 = 50;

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

async fn insert(database: &mut Connection, rows: &[RecordRow], kept: u32) -> Result<()> {
    let holds_any_text = database.store.0.holds_any_text;
    let text = |json: &str| if holds_any_text { json.to_owned() } else { to_ascii(json) };
    let bind = |insert: Statement, row: &RecordRow| {
        let insert =
            insert.bind(&row.tenant_id.0).bind(&row.id).bind(&row.script).bind(&row.outcome);
        insert
            .bind(row.started_at.as_microsecond())
            .bind(text(&row.summary))
            .bind(text(&row.details))
    };
    ADD_RECORDS.run(database, rows, bind).await?;
    for of_tenant in rows.chunk_by(|one, next| one.tenant_id == next.tenant_id) {
        let text = "DELETE FROM run_records WHERE tenant_id = $1 AND id <= \
             (SELECT id FROM run_records WHERE tenant_id = $1 ORDER BY id DESC LIMIT 1 OFFSET $2)";
        sql!(text, &of_tenant[0].tenant_id.0, i64::from(kept)).run(&mut *database).await?;
    }
    Ok(())
}

impl Connection {
    /// Adds `rows`, in which each tenant's are together, and leaves those tenants their newest `kept`.
    /// Returns why the database refused each that it did. Adding a row again changes nothing.
    pub async fn add_records(&mut self, rows: &[RecordRow], kept: u32) -> Result<Vec<String>> {
        self.begin().await?;
        let mut refusals = Vec::new();
        let mut parts = vec![rows];
        while let Some(part) = parts.pop() {
            self.save_point().await?;
            let outcome = insert(self, part, kept).await;
            match self.keep_unless_refused(outcome).await? {
                Some(why) if part.len() == 1 => refusals.push(why),
                Some(_) => parts.extend(part.chunks(part.len().div_ceil(2))),
                None => {}
            }
        }
        self.commit().await.map(|()| refusals)
    }

    /// Up to `count` of those that started at `since` or later, newest first.
    pub async fn records(
        &mut self,
        tenant: &TenantId,
        ListRuns { script, outcome, after, .. }: &ListRuns,
        since: Timestamp,
        count: i64,
    ) -> Result<Encoded<Vec<RunSummary>>> {
        let text = "SELECT summary FROM run_records WHERE tenant_id = $1 AND id < $2 AND started_at >= $3 \
             AND ($4 = '' OR script = $4) AND ($5 = '' OR outcome = $5) ORDER BY id DESC LIMIT $6";
        let [script, outcome] = [script, outcome].map(|filter| filter.as_deref().unwrap_or(""));
        let before = after.as_deref().unwrap_or("~");
        let select = sql!(text, &tenant.0, before, since.as_microsecond(), script, outcome, count);
        let rows: Vec<String> = select.rows(self).await?;
        let bytes = rows.iter().map(String::len).sum();
        Ok(Encoded::new(bytes, move || rows.iter().map(|json| from_json(json)).collect()))
    }

    pub async fn record(
        &mut self,
        tenant: &TenantId,
        id: &str,
        since: Timestamp,
    ) -> Result<Option<Encoded<RunRecord>>> {
        let text = "SELECT summary, details FROM run_records WHERE tenant_id = $1 AND id = $2 AND started_at >= $3";
        let row = sql!(text, &tenant.0, id, since.as_microsecond()).row(self).await?;
        let Some((summary, details)): Option<(String, String)> = row else { return Ok(None) };
        Ok(Some(Encoded::new(summary.len() + details.len(), move || {
            Ok(RunRecord { summary: from_json(&summary)?, details: from_json(&details)? })
        })))
    }

    /// Deletes some of the records that started before `time`. Returns whether there were any.
    pub async fn prune_records(&mut self, time: Timestamp) -> Result<bool> {
        let text = "DELETE FROM run_records WHERE (tenant_id, id) IN \
             (SELECT tenant_id, id FROM run_records WHERE started_at < $1 LIMIT $2)";
        Ok(sql!(text, time.as_microsecond(), MAX_PRUNED).run(self).await? > 0)
    }

    /// The deleted tenants whose last runs, since `time`, have left records.
    pub async fn tenants_with_stray_records(&mut self, time: Timestamp) -> Result<Vec<TenantId>> {
        let text = "SELECT DISTINCT tenant_id FROM run_records WHERE started_at >= $1 \
             AND NOT EXISTS (SELECT 1 FROM tenants WHERE tenants.id = run_records.tenant_id)";
        Ok(sql!(text, time.as_microsecond()).rows(self).await?.into_iter().map(TenantId).collect())
    }

    /// Returns whether any may be left.
    pub async fn delete_some_records(&mut self, tenant: &TenantId) -> Result<bool> {
        let text = "DELETE FROM run_records WHERE tenant_id = $1 AND id IN \
             (SELECT id FROM run_records WHERE tenant_id = $1 LIMIT $2)";
        Ok(sql!(text, &tenant.0, MAX_PRUNED).run(self).await? == MAX_PRUNED as u64)
    }
}
