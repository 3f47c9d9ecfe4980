//! Moves usage from memory to the database, exactly once.
//!
//! A flush is numbered when it is gathered, and is sent again unchanged until the database has
//! answered that it holds it. The database ignores a number that it has seen. So a lost answer, a
//! failure or a dropped future can neither lose usage nor count it twice.

use std::mem;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use jiff::Timestamp;

use super::{Meter, outcome_name};
use crate::error::Result;
use crate::quotas::fuel::{day_of, month_of};
use crate::service::Service;
use crate::store::usage::{Flush, UsageRow};
use crate::store::{self};
use crate::tenants::Tenant;

/// A database that hangs is treated as one that failed.
const LONGEST_FLUSH: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(super) struct Flusher {
    sequence: i64,
    unconfirmed: Option<Flush>,
}

impl Service {
    /// Writes everything that was counted before the call. Returns whether there was anything.
    pub(crate) async fn flush_usage(&self) -> Result<bool> {
        self.flush_if(|_| true).await
    }

    /// Makes sure that all of one tenant's usage is written, at no cost when it already is.
    pub(crate) async fn flush_usage_of(&self, tenant: &Tenant) -> Result<()> {
        self.flush_if(|flusher| flusher.unconfirmed.is_some() || tenant.account.lock().listed)
            .await
            .map(drop)
    }

    async fn flush_if(&self, needed: impl FnOnce(&Flusher) -> bool) -> Result<bool> {
        let flush = async {
            let mut flusher = self.meter.flusher.lock().await;
            if !needed(&flusher) {
                return Ok(false);
            }
            let resent = self.send(&mut flusher).await?;
            flusher.unconfirmed =
                self.meter.gather(&mut flusher, &self.process_id, self.config.max_run_records);
            Ok(self.send(&mut flusher).await? || resent)
        };
        let outcome = tokio::time::timeout(LONGEST_FLUSH, flush).await;
        let outcome =
            outcome.unwrap_or_else(|_| Err(store::unavailable("writing usage took too long")));
        outcome.inspect_err(|_| self.metrics.flush_failures.inc())
    }

    async fn send(&self, flusher: &mut Flusher) -> Result<bool> {
        let Some(flush) = &flusher.unconfirmed else { return Ok(false) };
        self.store.write_flush(flush).await?;
        for row in flush.usage.iter().filter(|_| self.cluster.is_some()) {
            if let Some(tenant) = self.directory.tenant(&row.tenant_id) {
                tenant.fuel.note_billed(row.counters.fuel);
            }
        }
        flusher.unconfirmed = None;
        Ok(true)
    }

    /// Tells each tenant's fuel ledger what was spent before this process began.
    pub(crate) async fn load_fuel_spent(&self) -> Result<()> {
        let now = Timestamp::now();
        for (id, today, this_month) in self.store.fuel_spent(day_of(now).0, month_of(now).0).await?
        {
            if let Some(tenant) = self.directory.tenant(&id) {
                tenant.fuel.restore(today, this_month, now);
            }
        }
        Ok(())
    }
}

impl Meter {
    /// Empties every account into the next flush.
    fn gather(&self, flusher: &mut Flusher, process_id: &str, records_kept: u32) -> Option<Flush> {
        let mut tenants = mem::take(&mut *self.active.lock());
        if tenants.is_empty() {
            return None;
        }
        tenants.sort_unstable_by(|one, other| one.id.cmp(&other.id));
        let (mut usage, mut records, mut leases) = (Vec::new(), Vec::new(), Vec::new());
        for tenant in tenants {
            let account = mem::take(&mut *tenant.account.lock());
            self.record_bytes.fetch_sub(account.record_bytes, Relaxed);
            records.extend(account.records);
            let fuel = account.lines.values().map(|counters| counters.fuel).sum();
            leases.extend(tenant.fuel.billed_after(fuel).map(|billed| (tenant.id.clone(), billed)));
            let first = usage.len();
            usage.extend(account.lines.into_iter().map(|(line, counters)| UsageRow {
                tenant_id: tenant.id.clone(),
                hour: line.hour,
                script: line.script.as_deref().unwrap_or_default().to_owned(),
                outcome: outcome_name(line.failure),
                tenant: tenant.name.clone(),
                counters,
            }));
            usage[first..].sort_unstable_by(|one: &UsageRow, other| {
                (one.hour, &one.script, one.outcome).cmp(&(
                    other.hour,
                    &other.script,
                    other.outcome,
                ))
            });
        }
        flusher.sequence += 1;
        Some(Flush {
            process_id: process_id.to_owned(),
            sequence: flusher.sequence,
            usage,
            records,
            records_kept,
            leases,
        })
    }
}
