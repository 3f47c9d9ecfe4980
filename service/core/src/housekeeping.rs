//! The work that the server does on a schedule. Each chore is a task of its own, so that a hung
//! database delays only those that need it.

use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use tokio::task::JoinSet;
use tokio::time::MissedTickBehavior;

use crate::service::Service;

/// Half of the second of usage that a crash may lose; the rest is for the write.
const FLUSH_INTERVAL: Duration = Duration::from_millis(500);
const MEMORY_INTERVAL: Duration = Duration::from_millis(100);
const SWEEP_INTERVAL: Duration = Duration::from_secs(60);
const PRUNE_INTERVAL: Duration = Duration::from_secs(300);

/// Dropping the set stops the chores.
pub fn start(service: &Arc<Service>) -> JoinSet<()> {
    service.metrics.database_up.set(1);
    let mut chores = JoinSet::new();
    chores.spawn(every(FLUSH_INTERVAL, service.clone(), |service| async move {
        service.meter.flush_and_check_database().await;
        service.changes.reload_if_in_doubt().await;
    }));
    chores.spawn(every(MEMORY_INTERVAL, service.memory.clone(), |it| async move { it.measure() }));
    chores.spawn(every(SWEEP_INTERVAL, service.store.clone(), |store| async move {
        if let Err(error) = store.sweep_kv().await {
            tracing::warn!(%error, "cannot delete expired key-value entries");
        }
    }));
    chores.spawn(every(PRUNE_INTERVAL, service.clone(), |service| async move {
        let ago = |hours| Timestamp::now() - SignedDuration::from_hours(hours);
        let prune = async {
            service.store.prune_records(service.records.oldest_time(), ago(1)).await?;
            service.store.prune_flushes(ago(90 * 24)).await
        };
        if let Err(error) = prune.await {
            tracing::warn!(%error, "cannot delete old run records");
        }
    }));
    chores
}

async fn every<T: Clone, F: Future<Output = ()>>(interval: Duration, with: T, chore: fn(T) -> F) {
    let mut ticks = tokio::time::interval(interval);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        chore(with.clone()).await;
    }
}
