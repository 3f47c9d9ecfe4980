//! Follows the other replicas' changes, and sends this one's heartbeat.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use moonyard_store::Result;

use super::Cluster;
use crate::replicas::MAX_SILENCE;
use crate::tenants::StaleScripts;

const POLL_INTERVAL: Duration = Duration::from_millis(100);
const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Follower {
    cluster: Cluster,
    applied_change: i64,
    beat_at: Instant,
    /// Since when the database has answered without a break.
    connected_since: Option<Instant>,
}

impl Follower {
    /// Writers wait for a replica from its first heartbeat on, so it catches up after that one.
    pub(super) async fn join(cluster: Cluster) -> Result<Follower> {
        let (applied_change, beat_at) = (cluster.replicas.first_change, Instant::now());
        let mut new = Follower { cluster, applied_change, beat_at, connected_since: None };
        new.heartbeat().await?;
        while new.step().await? {}
        Ok(new)
    }

    pub(super) async fn run(mut self) {
        loop {
            match self.step().await {
                Ok(true) => continue,
                Ok(false) => {}
                Err(error) => {
                    if self.connected_since.take().is_some() {
                        tracing::warn!(%error, "cannot follow the other replicas' changes");
                    }
                }
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    /// Returns whether there were changes, and so may be more.
    async fn step(&mut self) -> Result<bool> {
        let Cluster { store, replicas, directory } = &self.cluster;
        let mut database = store.connect().await?;
        let updates = database.poll(&replicas.id, self.applied_change).await?;
        for tenant in updates.recalls.iter().filter_map(|id| directory.tenant(id)) {
            tenant.fuel.give_up_lease();
        }
        for (id, number) in &updates.changes {
            directory.update(id, database.snapshot(id).await?, &StaleScripts::All);
            self.applied_change = *number;
        }
        drop(database);
        let has_changed = !updates.changes.is_empty();
        if has_changed || self.beat_at.elapsed() >= HEARTBEAT_INTERVAL {
            self.heartbeat().await?;
        }
        Ok(has_changed)
    }

    async fn heartbeat(&mut self) -> Result<()> {
        // After an outage of the database every replica looks dead. So none is evicted until this
        // one has been connected for long enough that the others could report what they spent.
        let is_steady = self.beat_at.elapsed() < MAX_SILENCE / 2;
        self.connected_since = self.connected_since.filter(|_| is_steady);
        let may_evict = self.connected_since.is_some_and(|since| since.elapsed() > MAX_SILENCE);
        let Cluster { store, replicas, directory } = &self.cluster;
        let members = store
            .connect()
            .await?
            .heartbeat(&replicas.id, self.applied_change, MAX_SILENCE, may_evict)
            .await?;
        self.beat_at = Instant::now();
        self.connected_since.get_or_insert(self.beat_at);
        if members.was_absent {
            directory.tenants().iter().for_each(|tenant| tenant.fuel.give_up_lease());
        }
        if replicas.live.swap(members.live, Relaxed) != members.live {
            tracing::info!(replicas = members.live, "the number of live replicas has changed");
        }
        Ok(())
    }
}
