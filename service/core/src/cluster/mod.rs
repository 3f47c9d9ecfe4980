//! The background work that keeps a replica in step with the others.
//!
//! Each replica polls a numbered feed of changes, so after a lost connection it simply goes on from
//! the last number. Each sends a heartbeat, by which they count one another and take back the leases
//! of the dead. And each renews the leases of the tenants that ask for it.

mod follow;

use std::sync::Arc;

use moonyard_store::{Result, Store};
use tokio::task::JoinSet;

use self::follow::Follower;
use crate::quotas::fuel::period_starts;
use crate::replicas::Replicas;
use crate::tenants::Directory;

/// Two, so that one tenant's slow renewal does not hold up the rest.
const LEASE_CONNECTIONS: usize = 2;

#[derive(Clone)]
pub struct Cluster {
    /// Not the `Database`: this work has connections of its own, and waits for no tenant.
    pub(crate) store: Store,
    pub(crate) replicas: Arc<Replicas>,
    pub(crate) directory: Arc<Directory>,
}

impl Cluster {
    /// Joins the other replicas and starts keeping in step. Dropping the set stops that.
    pub async fn join(&self) -> Result<JoinSet<()>> {
        let mut tasks = JoinSet::new();
        if self.store.is_shared() {
            tasks.spawn(Follower::join(self.clone()).await?.run());
            for _ in 0..LEASE_CONNECTIONS {
                tasks.spawn(self.clone().renew_leases());
            }
        }
        Ok(tasks)
    }

    async fn renew_leases(self) {
        let (Cluster { store, replicas, directory }, mut is_failing) = (self, false);
        while let Some(id) = replicas.next_lease_request().await {
            let Some(tenant) = directory.tenant(&id) else { continue };
            let Some(renewal) = tenant.fuel.begin_renewal(replicas.count()) else { continue };
            let decide = |claims: &_| renewal.decide_row(claims);
            let renew = || async {
                store.connect().await?.renew_lease(&replicas.id, &id, period_starts, decide).await
            };
            let mut outcome = renew().await;
            if outcome.is_err() && !is_failing {
                // The connection may have died while it was idle, and renewing twice does no harm.
                outcome = renew().await;
            }
            if let (Err(error), false) = (&outcome, is_failing) {
                tracing::warn!(%error, tenant = tenant.name, "cannot renew a lease of fuel");
            }
            is_failing = outcome.is_err();
            tenant.fuel.end_renewal(&renewal, outcome.ok());
        }
    }
}
