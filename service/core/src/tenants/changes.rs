//! Keeps the directory in step with the database: after this process's own changes, and by reloading.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use moonyard_api::{Error, Result};
use moonyard_store::TenantId;
use moonyard_store::tenants::Change;

use super::access::{Access, Manage, suspended_or_deleted};
use super::directory::{Directory, StaleScripts};
use crate::replicas::Replicas;
use crate::sharing::Database;

/// Begins and commits the changes to what servers cache of a tenant.
pub(crate) struct Changes {
    database: Database,
    directory: Arc<Directory>,
    replicas: Arc<Replicas>,
    /// Set when a commit failed in a way that may have left the directory behind the database.
    in_doubt: AtomicBool,
}

impl Changes {
    pub(crate) fn new(
        database: &Database,
        directory: &Arc<Directory>,
        replicas: &Arc<Replicas>,
    ) -> Self {
        let (database, directory, replicas) =
            (database.clone(), directory.clone(), replicas.clone());
        Changes { database, directory, replicas, in_doubt: AtomicBool::new(false) }
    }

    /// Begins a change that a tenant makes to what it has.
    pub(crate) async fn begin(&self, access: &Access<Manage>) -> Result<Change> {
        access.check_key()?;
        let change = self.database.write(access.hold()).await?.change(&access.tenant().id).await?;
        change.filter(|change| !change.tenant.settings.suspended).ok_or_else(suspended_or_deleted)
    }

    /// Commits a change and puts it into effect here, before anyone is told that it succeeded.
    pub(crate) async fn publish(
        self: &Arc<Self>,
        mut change: Change,
        stale: StaleScripts,
    ) -> Result<()> {
        let (id, snapshot) = (change.tenant.id.clone(), change.snapshot().await?);
        let this = self.clone();
        // A task of its own: a caller who leaves between the two steps must not leave a revoked key working.
        let steps = tokio::spawn(async move {
            // A commit that fails may have happened, with only its answer lost.
            let doubt = |_: &_| this.in_doubt.store(true, Relaxed);
            let number = change.commit().await.inspect_err(doubt)?;
            this.directory.update(&id, snapshot, &stale);
            Ok::<_, Error>(number)
        });
        if let Some(number) = steps.await.map_err(Error::internal)?? {
            self.replicas.wait_until_applied(number).await;
        }
        Ok(())
    }

    /// Brings the whole directory up to the database. Tenants that have not changed keep their caches.
    pub(crate) async fn reload(&self) -> Result<()> {
        // Listed first, so that a tenant created during the read is not taken for a deleted one.
        let mut gone: HashSet<TenantId> =
            self.directory.tenants().iter().map(|tenant| tenant.id.clone()).collect();
        let snapshots = self.database.read(&self.database.server).await?.snapshots().await?;
        for snapshot in snapshots {
            gone.remove(&snapshot.row.id);
            self.directory.update(&snapshot.row.id.clone(), Some(snapshot), &StaleScripts::All);
        }
        gone.iter().for_each(|id| self.directory.update(id, None, &StaleScripts::All));
        Ok(())
    }

    /// Reloads if it is not known whether a commit happened, and stays in doubt until that works.
    pub(crate) async fn reload_if_in_doubt(&self) {
        if self.in_doubt.swap(false, Relaxed) && self.reload().await.is_err() {
            self.in_doubt.store(true, Relaxed);
        }
    }
}
