//! This process among its replicas: any number of servers on one PostgreSQL database, which is all
//! that they share. A server on SQLite is the only replica, and has nothing to wait for.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use moonyard_store::{Result, Store, TenantId};
use tokio::sync::{Mutex, mpsc};

use crate::ids;
use crate::quotas::lease::LeaseQueue;

/// A replica that has sent no heartbeat for this long is taken for dead.
pub(crate) const MAX_SILENCE: Duration = Duration::from_secs(5);
/// How long a write waits for the other replicas to apply it.
const APPLY_TIMEOUT: Duration = Duration::from_secs(1);
const APPLY_CHECK_INTERVAL: Duration = Duration::from_millis(20);

pub struct Replicas {
    store: Store,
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
    pub(crate) async fn new(store: &Store) -> Result<Replicas> {
        let (lease_queue, requests) = mpsc::unbounded_channel();
        let (id, first_change) = (ids::new_id(), store.last_change().await?);
        let (store, live, lease_requests) = (store.clone(), 1.into(), requests.into());
        Ok(Replicas { store, id, first_change, live, lease_queue, lease_requests })
    }

    /// How many replicas are alive, this one included.
    pub(crate) fn count(&self) -> u32 {
        self.live.load(Relaxed)
    }

    /// `None` on SQLite, where fuel is not leased.
    pub(crate) fn lease_queue(&self) -> Option<LeaseQueue> {
        self.store.is_shared().then(|| self.lease_queue.clone())
    }

    pub(crate) async fn next_lease_request(&self) -> Option<TenantId> {
        self.lease_requests.lock().await.recv().await
    }

    /// Waits a moment for every live replica to apply a change, so that whoever made it may use it
    /// through a load balancer at once. One that is late applies it all the same.
    pub(crate) async fn wait_until_applied(&self, change: i64) {
        let is_any_behind = || self.store.is_any_replica_behind(&self.id, change, MAX_SILENCE);
        let applied = async {
            while let Ok(true) = is_any_behind().await {
                tokio::time::sleep(APPLY_CHECK_INTERVAL).await;
            }
        };
        let _ = tokio::time::timeout(APPLY_TIMEOUT, applied).await;
    }

    /// Hands back the leases and the share of the request rate. Call it after the last flush.
    pub async fn leave(&self) {
        if self.store.is_shared()
            && let Err(error) = self.store.remove_replica(&self.id).await
        {
            tracing::warn!(%error, "cannot leave the list of replicas; the others will notice");
        }
    }
}
