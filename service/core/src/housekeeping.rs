//! The work that the server does on a schedule. Each job is a task of its own, so that a hung
//! database delays only the jobs that need it.

use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use tokio::task::JoinSet;
use tokio::time::MissedTickBehavior;

use crate::error::Result;
use crate::service::Service;

/// Half of the second of usage that a crash may lose; the rest is for the write.
const FLUSH_INTERVAL: Duration = Duration::from_millis(500);
const MEMORY_INTERVAL: Duration = Duration::from_millis(100);
const SWEEP_INTERVAL: Duration = Duration::from_secs(60);
const PRUNE_INTERVAL: Duration = Duration::from_secs(300);

/// Dropping the set stops the jobs.
pub(super) fn start(service: &Arc<Service>) -> JoinSet<()> {
    service.metrics.database_up.set(1);
    let mut jobs = JoinSet::new();
    jobs.spawn(every(FLUSH_INTERVAL, service.clone(), flush));
    jobs.spawn(every(MEMORY_INTERVAL, service.clone(), |service| async move {
        service.memory.measure()
    }));
    jobs.spawn(every(SWEEP_INTERVAL, service.clone(), |service| async move {
        if let Err(error) = service.store.sweep_kv().await {
            tracing::warn!(%error, "cannot delete expired key-value entries");
        }
    }));
    jobs.spawn(every(PRUNE_INTERVAL, service.clone(), |service| async move {
        if let Err(error) = prune(&service).await {
            tracing::warn!(%error, "cannot delete old run records");
        }
    }));
    jobs
}

async fn every<F: Future<Output = ()>>(
    interval: Duration,
    service: Arc<Service>,
    job: impl Fn(Arc<Service>) -> F,
) {
    let mut ticks = tokio::time::interval(interval);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        job(service.clone()).await;
    }
}

/// Writes usage, and learns from that whether the database works.
async fn flush(service: Arc<Service>) {
    let outcome = match service.flush_usage().await {
        Ok(false) => service.store.ping().await,
        wrote => wrote.map(drop),
    };
    let was_up = service.metrics.database_up.get() == 1;
    service.metrics.database_up.set(outcome.is_ok().into());
    match outcome {
        Err(error) if was_up => {
            tracing::error!(%error, "the database is failing; warm scripts still run, and usage is kept in memory")
        }
        Ok(()) if !was_up => tracing::info!("the database works again"),
        _ => {}
    }
    service.resolve_directory_doubt().await;
}

async fn prune(service: &Service) -> Result<()> {
    let ago = |hours| {
        Timestamp::now()
            .checked_sub(SignedDuration::from_hours(hours))
            .unwrap_or(Timestamp::UNIX_EPOCH)
    };
    service.store.prune_records(service.oldest_record_time(), ago(1)).await?;
    service.store.prune_flushes(ago(90 * 24)).await
}
