//! Run records on their way to the database. They are written apart from usage, which must not wait
//! for them, and they give way when too many wait.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use moonyard_store::records::RecordRow;
use moonyard_store::{Result, TenantId};
use parking_lot::Mutex;

use super::rounds::Rounds;
use crate::metrics::Metrics;
use crate::sharing::Database;

/// The most that one tenant's unwritten records may take. Past it the oldest go.
const MAX_TENANT_BYTES: usize = 2 << 20;
const MAX_TRANSACTION_BYTES: usize = 1 << 20;

pub(crate) struct RecordQueue {
    database: Database,
    metrics: Arc<Metrics>,
    /// For each tenant.
    pub max_records: u32,
    /// For all tenants together.
    max_bytes: usize,
    waiting: Mutex<Waiting>,
    /// Stays here until the database has answered that it holds them.
    batch: tokio::sync::Mutex<Vec<RecordRow>>,
    rounds: Rounds,
}

#[derive(Default)]
struct Waiting {
    bytes: usize,
    /// Each tenant's bytes and records, oldest first. None is empty.
    tenants: HashMap<TenantId, (usize, VecDeque<RecordRow>)>,
}

impl RecordQueue {
    pub(crate) fn new(
        database: &Database,
        metrics: &Arc<Metrics>,
        max_records: u32,
        max_bytes: usize,
    ) -> Self {
        let (database, metrics) = (database.clone(), metrics.clone());
        let (waiting, batch, rounds) = Default::default();
        RecordQueue { database, metrics, max_records, max_bytes, waiting, batch, rounds }
    }

    pub(crate) fn push(&self, tenant: &TenantId, record: RecordRow) {
        let mut waiting = self.waiting.lock();
        waiting.bytes += record.size();
        let (bytes, records) = waiting.tenants.entry(tenant.clone()).or_default();
        *bytes += record.size();
        records.push_back(record);
        let is_full = |(bytes, records): &(usize, VecDeque<_>)| {
            *bytes > MAX_TENANT_BYTES || records.len() > self.max_records as usize
        };
        loop {
            let loser = if waiting.tenants.get(tenant).is_some_and(is_full) {
                tenant.clone()
            } else if waiting.bytes > self.max_bytes
                && let Some((largest, _)) = waiting.tenants.iter().max_by_key(|(_, it)| it.0)
            {
                largest.clone()
            } else {
                return;
            };
            waiting.pop(&loser);
            self.metrics.records_dropped.inc();
        }
    }

    pub(crate) async fn keep_writing(&self) {
        self.rounds.repeat(|| self.write()).await;
    }

    /// Waits until the records that the tenant has now are written, or the attempt has failed.
    pub(crate) async fn wait_until_written(&self, tenant: &TenantId) {
        let is_waiting = self.waiting.lock().tenants.contains_key(tenant);
        if is_waiting || !self.batch.try_lock().is_ok_and(|batch| batch.is_empty()) {
            let _ = self.rounds.wait_for_next().await;
        }
    }

    /// Writes all that waited before the call.
    pub(super) async fn write(&self) -> Result<()> {
        let mut batch = self.batch.lock().await;
        self.send(&mut batch).await?;
        let counts: Vec<_> =
            self.waiting.lock().tenants.iter().map(|(id, it)| (id.clone(), it.1.len())).collect();
        let mut bytes = 0;
        for tenant in counts.iter().flat_map(|(id, count)| std::iter::repeat_n(id, *count)) {
            let Some(record) = self.waiting.lock().pop(tenant) else { continue };
            bytes += record.size();
            batch.push(record);
            if bytes > MAX_TRANSACTION_BYTES {
                self.send(&mut batch).await?;
                bytes = 0;
            }
        }
        self.send(&mut batch).await
    }

    async fn send(&self, batch: &mut Vec<RecordRow>) -> Result<()> {
        if batch.is_empty() {
            return Ok(());
        }
        let mut database = self.database.write(&self.database.server).await?;
        let refusals = database.add_records(batch, self.max_records).await?;
        if let Some(why) = refusals.first() {
            tracing::warn!(why, count = refusals.len(), "the database refused some run records");
            self.metrics.records_dropped.inc_by(refusals.len() as u64);
        }
        batch.clear();
        Ok(())
    }
}

impl Waiting {
    fn pop(&mut self, tenant: &TenantId) -> Option<RecordRow> {
        let (bytes, records) = self.tenants.get_mut(tenant)?;
        let oldest = records.pop_front()?;
        (*bytes, self.bytes) = (*bytes - oldest.size(), self.bytes - oldest.size());
        if records.is_empty() {
            self.tenants.remove(tenant);
        }
        Some(oldest)
    }
}
