//! Follows the other replicas' changes, and answers the roll.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::{Cluster, LONGEST_SILENCE};
use crate::error::Result;
use crate::service::Service;
use crate::store::link::Link;

const POLL_INTERVAL: Duration = Duration::from_millis(100);
const ROLL_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Follower {
    service: Arc<Service>,
    cluster: Arc<Cluster>,
    link: Link,
    applied_change: i64,
    answered_at: Instant,
    /// Since when the database has answered without a break.
    connected_since: Option<Instant>,
}

impl Follower {
    pub(super) fn new(service: Arc<Service>, cluster: Arc<Cluster>) -> Follower {
        Follower {
            link: Link::new(&cluster.url),
            applied_change: cluster.first_change,
            answered_at: Instant::now(),
            connected_since: None,
            service,
            cluster,
        }
    }

    /// Once on the roll it is waited for, and so it catches up after joining and before serving.
    pub(super) async fn begin(&mut self) -> Result<()> {
        self.answer_roll().await?;
        while self.step().await? {}
        Ok(())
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
        let Service { directory, process_id, .. } = &*self.service;
        let news = self.link.news(process_id, self.applied_change).await?;
        for tenant in news.recalls.iter().filter_map(|id| directory.tenant(id)) {
            tenant.fuel.give_up_lease();
        }
        for change in &news.changes {
            directory.follow(&change.id, self.link.snapshot(&change.id).await?);
            self.applied_change = change.number;
        }
        let has_changed = !news.changes.is_empty();
        if has_changed || self.answered_at.elapsed() >= ROLL_INTERVAL {
            self.answer_roll().await?;
        }
        Ok(has_changed)
    }

    async fn answer_roll(&mut self) -> Result<()> {
        // After an outage of the database everyone has been silent. They get time to come back
        // with the fuel that they spent meanwhile, before their leases go to others.
        let is_steady = self.answered_at.elapsed() < LONGEST_SILENCE / 2;
        self.connected_since = self.connected_since.filter(|_| is_steady);
        let may_evict = self.connected_since.is_some_and(|since| since.elapsed() > LONGEST_SILENCE);
        let id = &self.service.process_id;
        let roll =
            self.link.answer_roll(id, self.applied_change, LONGEST_SILENCE, may_evict).await?;
        self.answered_at = Instant::now();
        self.connected_since.get_or_insert(self.answered_at);
        if roll.was_absent {
            self.service.directory.tenants().iter().for_each(|tenant| tenant.fuel.give_up_lease());
        }
        if self.cluster.live.swap(roll.live, Relaxed) != roll.live {
            tracing::info!(replicas = roll.live, "the number of live replicas has changed");
        }
        Ok(())
    }
}
