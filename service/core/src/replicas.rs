//! Replicas: any number of servers on one PostgreSQL database, which is all that they share.
//!
//! Each follows a numbered feed of changes by polling, which needs no catching up of another kind
//! after a lost connection. Each answers a roll, by which they count one another and take back the
//! leases of the dead. A server on SQLite has no [`Cluster`].

mod follow;
mod leases;

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use tokio::sync::{Mutex, mpsc};
use tokio::task::JoinSet;

use self::follow::Follower;
use crate::error::Result;
use crate::quotas::lease::LeaseQueue;
use crate::service::Service;
use crate::store::Store;
use crate::tenants::TenantId;

/// A replica that has not answered the roll for this long is taken for dead.
const LONGEST_SILENCE: Duration = Duration::from_secs(5);
/// How long a write waits for the other replicas to apply it.
const LONGEST_SPREAD: Duration = Duration::from_secs(1);
const SPREAD_CHECK: Duration = Duration::from_millis(20);
/// Two, so that one tenant's slow renewal does not hold up the rest.
const LEASE_CONNECTIONS: usize = 2;

pub(crate) struct Cluster {
    url: String,
    /// The last change before this replica loaded its tenants.
    first_change: i64,
    live: AtomicU32,
    pub lease_queue: LeaseQueue,
    lease_requests: Mutex<mpsc::UnboundedReceiver<TenantId>>,
}

impl Cluster {
    /// Call it before loading the tenants, so that no change falls between that and the feed.
    pub(crate) async fn new(url: &str, store: &Store) -> Result<Cluster> {
        let (lease_queue, lease_requests) = mpsc::unbounded_channel();
        Ok(Cluster {
            url: url.to_owned(),
            first_change: store.last_change().await?,
            live: AtomicU32::new(1),
            lease_queue,
            lease_requests: Mutex::new(lease_requests),
        })
    }
}

/// Joins the roll and starts keeping in step. Dropping the set stops that.
pub(crate) async fn join(service: &Arc<Service>) -> Result<JoinSet<()>> {
    let mut tasks = JoinSet::new();
    if let Some(cluster) = &service.cluster {
        let mut follower = Follower::new(service.clone(), cluster.clone());
        follower.begin().await?;
        tasks.spawn(follower.run());
        for _ in 0..LEASE_CONNECTIONS {
            tasks.spawn(leases::serve(service.clone(), cluster.clone()));
        }
    }
    Ok(tasks)
}

impl Service {
    /// How many replicas are alive, this one included.
    pub(crate) fn replicas(&self) -> u32 {
        self.cluster.as_ref().map_or(1, |cluster| cluster.live.load(Relaxed))
    }

    /// Waits a moment for every live replica to apply a change, so that whoever made it may use it
    /// through a load balancer at once. One that is late applies it all the same.
    pub(crate) async fn let_spread(&self, change: i64) {
        let is_spreading =
            || self.store.is_any_replica_behind(&self.process_id, change, LONGEST_SILENCE);
        let spread = async {
            while let Ok(true) = is_spreading().await {
                tokio::time::sleep(SPREAD_CHECK).await;
            }
        };
        let _ = tokio::time::timeout(LONGEST_SPREAD, spread).await;
    }

    /// Hands back the leases and the share of the request rate. Call it after the last flush.
    pub(crate) async fn leave_cluster(&self) {
        if self.cluster.is_some()
            && let Err(error) = self.store.remove_replica(&self.process_id).await
        {
            tracing::warn!(%error, "cannot leave the roll; the other replicas will notice");
        }
    }
}
