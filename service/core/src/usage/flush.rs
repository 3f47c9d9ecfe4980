//! Moves usage from memory to the database, exactly once.
//!
//! A flush is numbered when it is gathered, and is sent again unchanged until the database has
//! answered that it holds it. The database ignores a number that it has seen. So a lost answer, a
//! failure or a dropped future can neither lose usage nor count it twice.

use std::collections::BTreeMap;
use std::mem;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use jiff::Timestamp;
use moonyard_api::Counters;
use moonyard_store::usage::{Flush, UsageRow};
use moonyard_store::{Error, Result};

use super::{Meter, SUCCESS, hour_of, outcome_name};
use crate::quotas::fuel::FuelLedger;
use crate::tenants::Tenant;

/// A flush that has taken this long is reported as a failure of the database, though it may yet end.
const STUCK_AFTER: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct Flusher {
    sequence: i64,
    unconfirmed: Option<Flush>,
    /// Each tenant's fuel in the unconfirmed flush, which its ledger is told of once that is written.
    fuel: Vec<(Arc<FuelLedger>, u64)>,
    /// The rows of the unconfirmed flush that its last attempt left out, in case only the answer was lost.
    refusals: Vec<(usize, String)>,
    /// Rows that the database refused. They go with each flush until it takes them.
    refused: Vec<UsageRow>,
}

impl Meter {
    /// Writes all usage and run records that were counted before the call, for a server that stops.
    pub async fn flush(&self) -> Result<()> {
        self.write_usage().await?;
        self.records.write().await?;
        match self.flusher.lock().await.refused.len() {
            0 => Ok(()),
            count => Err(Error::Refused(format!("the database refuses {count} rows of usage"))),
        }
    }

    pub(crate) async fn keep_flushing(&self) {
        self.rounds.repeat(|| self.flush_and_check_database()).await;
    }

    /// Waits until all usage that was counted before the call is written.
    pub(crate) async fn wait_for_flush(&self) -> Result<()> {
        self.rounds.wait_for_next().await
    }

    /// The same for one tenant's, at no cost when it already is.
    pub(crate) async fn wait_for_flush_of(&self, tenant: &Tenant) -> Result<()> {
        let has_usage = tenant.unflushed.lock().is_listed || tenant.payer.has_unbilled_work();
        if has_usage || self.is_sending.load(SeqCst) { self.wait_for_flush().await } else { Ok(()) }
    }

    async fn flush_and_check_database(&self) -> Result<()> {
        let mut flush = pin!(async {
            if self.write_usage().await? { Ok(()) } else { self.database.ping().await }
        });
        let outcome = match tokio::time::timeout(STUCK_AFTER, &mut flush).await {
            Ok(outcome) => outcome,
            Err(_) => {
                self.report(&Err(Error::Silent));
                flush.await
            }
        };
        self.report(&outcome);
        outcome
    }

    fn report(&self, outcome: &Result<()>) {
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

    /// Returns whether there was any.
    async fn write_usage(&self) -> Result<bool> {
        let write = async {
            let mut flusher = self.flusher.lock().await;
            let resent = self.send(&mut flusher).await?;
            self.is_sending.store(true, SeqCst);
            flusher.unconfirmed = self.gather(&mut flusher);
            let sent = self.send(&mut flusher).await?;
            self.is_sending.store(false, SeqCst);
            Ok(sent || resent)
        };
        write.await.inspect_err(|_| self.metrics.flush_failures.inc())
    }

    async fn send(&self, flusher: &mut Flusher) -> Result<bool> {
        let Some(flush) = &flusher.unconfirmed else { return Ok(false) };
        self.database.write_first().await?.write_flush(flush, &mut flusher.refusals).await?;
        let refusals = mem::take(&mut flusher.refusals);
        let count = refusals.len() as i64;
        if count > self.metrics.usage_rows_refused.get() {
            let (index, why) = &refusals[0];
            let tenant = &flush.usage[*index].tenant;
            tracing::error!(
                why,
                tenant,
                count,
                "the database refuses some usage; it is kept in memory"
            );
        }
        self.metrics.usage_rows_refused.set(count);
        flusher.refused = refusals.iter().map(|(index, _)| flush.usage[*index].clone()).collect();
        flusher.fuel.drain(..).for_each(|(ledger, fuel)| ledger.note_billed(fuel));
        flusher.unconfirmed = None;
        Ok(true)
    }

    /// Moves every tenant's unflushed usage into the next flush.
    fn gather(&self, flusher: &mut Flusher) -> Option<Flush> {
        let mut tenants = mem::take(&mut *self.active.lock());
        tenants.sort_unstable_by(|one, other| one.id.cmp(&other.id));
        let (mut rows, mut leases) = (mem::take(&mut flusher.refused), Vec::new());
        for tenant in tenants {
            let counters = mem::take(&mut *tenant.unflushed.lock()).counters;
            let fuel = counters.values().map(|it| it.fuel + it.preparation_fuel).sum();
            leases.extend(tenant.fuel.billed_after(fuel).map(|billed| (tenant.id.clone(), billed)));
            flusher.fuel.push((tenant.fuel.clone(), fuel));
            rows.extend(counters.into_iter().map(|(key, counters)| UsageRow {
                tenant_id: tenant.id.clone(),
                hour: key.hour,
                script: key.script.as_deref().unwrap_or_default().to_owned(),
                outcome: outcome_name(key.failure),
                tenant: tenant.name.clone(),
                counters,
            }));
        }
        rows.extend(self.work_outside_runs());
        if rows.is_empty() {
            return None;
        }
        flusher.sequence += 1;
        let (process_id, sequence) = (self.process_id.clone(), flusher.sequence);
        Some(Flush { process_id, sequence, usage: sorted_and_merged(rows), leases })
    }

    /// It is `cpu_us` in a row with no script and no runs.
    fn work_outside_runs(&self) -> impl Iterator<Item = UsageRow> {
        let hour = hour_of(Timestamp::now().as_second());
        self.resources.take_unbilled().into_iter().filter_map(move |(payer, cpu_us)| {
            let (tenant_id, tenant) =
                payer.tenant.as_ref().map(|it| (it.id.clone(), it.name.clone()))?;
            let counters = Counters { cpu_us, ..Counters::default() };
            Some(UsageRow {
                tenant_id,
                hour,
                script: String::new(),
                outcome: SUCCESS,
                tenant,
                counters,
            })
        })
    }
}

fn sorted_and_merged(rows: Vec<UsageRow>) -> Vec<UsageRow> {
    let mut merged = BTreeMap::<_, UsageRow>::new();
    for row in rows {
        let key = (row.tenant_id.clone(), row.hour, row.script.clone(), row.outcome);
        merged.entry(key).and_modify(|sum| sum.counters.merge(row.counters)).or_insert(row);
    }
    merged.into_values().collect()
}
