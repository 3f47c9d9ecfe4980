//! The work that the server does on a schedule. Each chore is a task of its own, so that a hung
//! database delays only those that need it.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use moonyard_store::Result;
use moonyard_store::deletion::Deletion;
use tokio::task::JoinSet;
use tokio::time::MissedTickBehavior;

use crate::kv::Kv;
use crate::memory::MemoryWatch;
use crate::sharing::Database;
use crate::tenants::Changes;
use crate::usage::Meter;

const RELOAD_INTERVAL: Duration = Duration::from_millis(500);
const SWEEP_INTERVAL: Duration = Duration::from_secs(60);
const PRUNE_INTERVAL: Duration = Duration::from_secs(300);

pub struct Housekeeping {
    pub(crate) meter: Arc<Meter>,
    pub(crate) changes: Arc<Changes>,
    pub(crate) kv: Kv,
    pub memory: Arc<MemoryWatch>,
    pub(crate) database: Database,
    pub(crate) max_record_age: Duration,
}

impl Housekeeping {
    /// Dropping the set stops the chores.
    pub fn start(self: &Arc<Self>) -> JoinSet<()> {
        let (mut chores, meter) = (JoinSet::new(), self.meter.clone());
        chores.spawn(async move {
            tokio::join!(meter.keep_flushing(), meter.records.keep_writing());
        });
        chores.spawn(every(RELOAD_INTERVAL, self.clone(), |it| async move {
            it.changes.reload_if_in_doubt().await;
        }));
        let memory = self.memory.clone();
        chores.spawn(async move { memory.keep_checking().await });
        chores.spawn(every(SWEEP_INTERVAL, self.clone(), |it| async move {
            if let Err(error) = it.kv.sweep().await {
                tracing::warn!(%error, "cannot delete expired key-value entries");
            }
        }));
        chores.spawn(every(PRUNE_INTERVAL, self.clone(), |it| async move {
            if let Err(error) = it.prune().await {
                tracing::warn!(%error, "cannot delete old run records and scripts");
            }
        }));
        chores
    }

    /// Each step takes a turn of its own, so that tenants' writes go in between.
    async fn prune(&self) -> Result<()> {
        let (now, server) = (Timestamp::now(), &self.database.server);
        let write = || self.database.write(server);
        while write().await?.prune_records(now - self.max_record_age).await? {}
        let since = now - Duration::from_hours(1);
        let deleted = self.database.read(server).await?.tenants_with_stray_records(since).await?;
        for tenant in deleted {
            while write().await?.delete_some_records(&tenant).await? {}
        }
        let hidden = self.database.read(server).await?.hidden_scripts().await?;
        for (tenant, name) in hidden {
            self.database.finish_deletion(server, &tenant, Deletion::Script(&name)).await?;
        }
        write().await?.prune_flushes(now - Duration::from_hours(90 * 24)).await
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
