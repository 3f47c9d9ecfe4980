//! Moves usage from memory to the database, exactly once.
//!
//! A flush is numbered when it is gathered, and is sent again unchanged until the database has
//! answered that it holds it. The database ignores a number that it has seen. So a lost answer, a
//! failure or a dropped future can neither lose usage nor count it twice.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use moonyard_store::usage::{Flush, UsageRow};
use moonyard_store::{Error, Result};

use super::{Meter, outcome_name};
use crate::quotas::fuel::FuelLedger;
use crate::tenants::Tenant;

/// A database that hangs is treated as one that failed.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(super) struct Flusher {
    sequence: i64,
    unconfirmed: Option<Flush>,
    /// Each tenant's fuel in the unconfirmed flush, which its ledger is told of once that is written.
    fuel: Vec<(Arc<FuelLedger>, u64)>,
}

impl Meter {
    /// Writes everything that was counted before the call. Returns whether there was anything.
    pub async fn flush(&self) -> Result<bool> {
        self.flush_if(|_| true).await
    }

    /// Makes sure that all of one tenant's usage is written, at no cost when it already is.
    pub(crate) async fn flush_tenant(&self, tenant: &Tenant) -> Result<bool> {
        self.flush_if(|it| it.unconfirmed.is_some() || tenant.unflushed.lock().is_listed).await
    }

    /// The regular flush, which also finds out whether the database works.
    pub(crate) async fn flush_and_check_database(&self) {
        let outcome = match self.flush().await {
            Ok(false) => self.store.ping().await,
            wrote => wrote.map(drop),
        };
        let was_up = self.metrics.database_up.get() == 1;
        self.metrics.database_up.set(outcome.is_ok().into());
        match outcome {
            Err(error) if was_up => {
                tracing::error!(%error, "the database is failing; warm scripts still run, and usage is kept in memory")
            }
            Ok(()) if !was_up => tracing::info!("the database works again"),
            _ => {}
        }
    }

    async fn flush_if(&self, needed: impl FnOnce(&Flusher) -> bool) -> Result<bool> {
        let flush = async {
            let mut flusher = self.flusher.lock().await;
            if !needed(&flusher) {
                return Ok(false);
            }
            let resent = self.send(&mut flusher).await?;
            flusher.unconfirmed = self.gather(&mut flusher);
            Ok(self.send(&mut flusher).await? || resent)
        };
        let late = |_| Err(Error::Unavailable("writing usage took too long".into()));
        let outcome = tokio::time::timeout(FLUSH_TIMEOUT, flush).await.unwrap_or_else(late);
        outcome.inspect_err(|_| self.metrics.flush_failures.inc())
    }

    async fn send(&self, flusher: &mut Flusher) -> Result<bool> {
        let Some(flush) = &flusher.unconfirmed else { return Ok(false) };
        self.store.write_flush(flush).await?;
        flusher.fuel.drain(..).for_each(|(ledger, fuel)| ledger.note_billed(fuel));
        flusher.unconfirmed = None;
        Ok(true)
    }

    /// Moves every tenant's unflushed usage into the next flush.
    fn gather(&self, flusher: &mut Flusher) -> Option<Flush> {
        let mut tenants = mem::take(&mut *self.active.lock());
        if tenants.is_empty() {
            return None;
        }
        tenants.sort_unstable_by(|one, other| one.id.cmp(&other.id));
        let (mut usage, mut records, mut leases) = (Vec::new(), Vec::new(), Vec::new());
        for tenant in tenants {
            let unflushed = mem::take(&mut *tenant.unflushed.lock());
            self.record_bytes.fetch_sub(unflushed.record_bytes, Relaxed);
            records.extend(unflushed.records);
            let fuel = unflushed.counters.values().map(|counters| counters.fuel).sum();
            leases.extend(tenant.fuel.billed_after(fuel).map(|billed| (tenant.id.clone(), billed)));
            flusher.fuel.push((tenant.fuel.clone(), fuel));
            let first = usage.len();
            usage.extend(unflushed.counters.into_iter().map(|(key, counters)| UsageRow {
                tenant_id: tenant.id.clone(),
                hour: key.hour,
                script: key.script.as_deref().unwrap_or_default().to_owned(),
                outcome: outcome_name(key.failure),
                tenant: tenant.name.clone(),
                counters,
            }));
            usage[first..].sort_by_cached_key(|row| (row.hour, row.script.clone(), row.outcome));
        }
        flusher.sequence += 1;
        let (process_id, sequence) = (self.process_id.clone(), flusher.sequence);
        Some(Flush { process_id, sequence, usage, records, records_kept: self.max_records, leases })
    }
}
