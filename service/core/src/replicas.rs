//! This process among its replicas: any number of servers on one PostgreSQL database, which is all
//! that they share. A server on SQLite is the only replica, and has nothing to wait for.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use moonyard_store::{Result, TenantId};
use tokio::sync::{Mutex, mpsc};

use crate::ids;
use crate::quotas::lease::LeaseQueue;
use crate::sharing::Database;

/// A replica that has sent no heartbeat for this long is taken for dead.
pub(crate) const MAX_SILENCE: Duration = Duration::from_secs(5);
/// How long a write waits for the other replicas to apply it.
const APPLY_TIMEOUT: Duration = Duration::from_secs(1);
const APPLY_CHECK_INTERVAL: Duration = Duration::from_millis(20);

pub struct Replicas {
    database: Database,
    /// New at each start. It names this replica, and its flushes.
    pub(crate) id: String,
    /// The last change before this replica loaded its tenants.
    pub(crate) first_change: i64,
    pub(crate) live: AtomicU32,
    lease_queue: LeaseQueue,
    lease_requests: Mutex<mpsc::UnboundedReceiver<TenantId>>,
}

impl Replicas {
    /// Call it before loading the tenants, so that no change falls between that and the feed.
    pub(crate) async fn new(database: &Database) -> Result<Replicas> {
        let (lease_queue, requests) = mpsc::unbounded_channel();
        let (id, first_change) =
            (ids::new_id(), database.read(&database.server).await?.last_change().await?);
        let (database, live, lease_requests) = (database.clone(), 1.into(), requests.into());
        Ok(Replicas { database, id, first_change, live, lease_queue, lease_requests })
    }

    /// How many replicas are alive, this one included.
    pub(crate) fn count(&self) -> u32 {
        self.live.load(Relaxed)
    }

    /// `None` on SQLite, where fuel is not leased.
    pub(crate) fn lease_queue(&self) -> Option<LeaseQueue> {
        self.database.is_shared().then(|| self.lease_queue.clone())
    }

    pub(crate) async fn next_lease_request(&self) -> Option<TenantId> {
        self.lease_requests.lock().await.recv().await
    }

    /// Waits a moment for every live replica to apply a change, so that whoever made it may use it
    /// through a load balancer at once. One that is late applies it all the same.
    pub(crate) async fn wait_until_applied(&self, change: i64) {
        let is_any_behind = || async {
            let mut database = self.database.read(&self.database.server).await?;
            database.is_any_replica_behind(&self.id, change, MAX_SILENCE).await
        };
        let applied = async {
            while let Ok(true) = is_any_behind().await {
                tokio::time::sleep(APPLY_CHECK_INTERVAL).await;
            }
        };
        let _ = tokio::time::timeout(APPLY_TIMEOUT, applied).await;
    }

    /// Hands back the leases and the share of the request rate. Call it after the last flush.
    pub async fn leave(&self) {
        let remove = async { self.database.write_first().await?.remove_replica(&self.id).await };
        if self.database.is_shared()
            && let Err(error) = remove.await
        {
            tracing::warn!(%error, "cannot leave the list of replicas; the others will notice");
        }
    }
}
