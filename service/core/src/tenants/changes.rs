//! Keeps the directory in step with the database: after this process's own changes, and by reloading.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::TenantId;
use crate::error::{Error, Result};
use crate::service::Service;
use crate::store::tenants::Change;

/// Which of a tenant's cached scripts a change makes stale.
pub(crate) enum Touched {
    NoScript,
    Script(String),
    Unknown,
}

impl Service {
    /// Commits a change and puts it into effect here, before anyone is told that it succeeded.
    pub(crate) async fn publish(
        self: &Arc<Self>,
        mut change: Change,
        touched: Touched,
    ) -> Result<()> {
        let id = change.tenant.id.clone();
        let snapshot = change.snapshot().await?;
        let service = self.clone();
        // A task of its own: a caller who leaves between the two steps must not leave a revoked key working.
        let steps = tokio::spawn(async move {
            // A commit that fails may have happened, with only its answer lost.
            let doubt = |_: &Error| service.directory_in_doubt.store(true, Relaxed);
            let number = change.commit().await.inspect_err(doubt)?;
            match snapshot {
                Some(snapshot) => service.directory.apply(snapshot, &touched),
                None => service.directory.remove(&id),
            }
            Ok::<_, Error>(number)
        });
        if let Some(number) = steps.await.map_err(Error::internal)?? {
            self.let_spread(number).await;
        }
        Ok(())
    }

    /// Brings the whole directory up to the database. Tenants that have not changed keep their caches.
    pub(crate) async fn reload_tenants(&self) -> Result<()> {
        // Listed first, so that a tenant created during the read is not taken for a deleted one.
        let mut gone: HashSet<TenantId> =
            self.directory.tenants().iter().map(|tenant| tenant.id.clone()).collect();
        for snapshot in self.store.snapshots().await? {
            gone.remove(&snapshot.row.id);
            self.directory.apply(snapshot, &Touched::Unknown);
        }
        for id in &gone {
            self.directory.remove(id);
        }
        Ok(())
    }

    /// Reloads if a commit's fate is unknown, and stays in doubt until that works.
    pub(crate) async fn resolve_directory_doubt(&self) {
        if self.directory_in_doubt.swap(false, Relaxed) && self.reload_tenants().await.is_err() {
            self.directory_in_doubt.store(true, Relaxed);
        }
    }
}
