//! The work that the server does on a schedule. Each chore is a task of its own, so that a hung
//! database delays only those that need it.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use moonyard_store::Store;
use tokio::task::JoinSet;
use tokio::time::MissedTickBehavior;

use crate::memory::Memory;
use crate::tenants::Changes;
use crate::usage::Meter;

/// Half of the second of usage that a crash may lose; the rest is for the write.
const FLUSH_INTERVAL: Duration = Duration::from_millis(500);
const MEMORY_INTERVAL: Duration = Duration::from_millis(100);
const SWEEP_INTERVAL: Duration = Duration::from_secs(60);
const PRUNE_INTERVAL: Duration = Duration::from_secs(300);

pub struct Housekeeping {
    pub(crate) meter: Arc<Meter>,
    pub(crate) changes: Arc<Changes>,
    pub(crate) memory: Arc<Memory>,
    pub(crate) store: Store,
    pub(crate) max_record_age: Duration,
}

impl Housekeeping {
    /// Dropping the set stops the chores.
    pub fn start(self: &Arc<Self>) -> JoinSet<()> {
        let mut chores = JoinSet::new();
        chores.spawn(every(FLUSH_INTERVAL, self.clone(), |it| async move {
            it.meter.flush_and_check_database().await;
            it.changes.reload_if_in_doubt().await;
        }));
        chores.spawn(every(MEMORY_INTERVAL, self.clone(), |it| async move { it.memory.measure() }));
        chores.spawn(every(SWEEP_INTERVAL, self.clone(), |it| async move {
            if let Err(error) = it.store.sweep_kv().await {
                tracing::warn!(%error, "cannot delete expired key-value entries");
            }
        }));
        chores.spawn(every(PRUNE_INTERVAL, self.clone(), |it| async move {
            if let Err(error) = it.prune().await {
                tracing::warn!(%error, "cannot delete old run records");
            }
        }));
        chores
    }

    async fn prune(&self) -> moonyard_store::Result<()> {
        let now = Timestamp::now();
        self.store.prune_records(now - self.max_record_age, now - Duration::from_hours(1)).await?;
        self.store.prune_flushes(now - Duration::from_hours(90 * 24)).await
    }
}

async fn every<T: Clone, F: Future<Output = ()>>(interval: Duration, with: T, chore: fn(T) -> F) {
    let mut ticks = tokio::time::interval(interval);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        chore(with.clone()).await;
    }
}
