//! Takes the tenants that need their fuel lease renewed to the database.

use std::sync::Arc;

use super::Cluster;
use crate::service::Service;
use crate::store::link::Link;
use crate::tenants::TenantId;

pub(super) async fn serve(service: Arc<Service>, cluster: Arc<Cluster>) {
    let mut link = Link::new(&cluster.url);
    let mut is_failing = false;
    while let Some(id) = next_request(&cluster).await {
        let Some(tenant) = service.directory.tenant(&id) else { continue };
        let Some(renewal) = tenant.fuel.begin_renewal(service.replicas()) else { continue };
        let mut outcome = link.renew_lease(&service.process_id, &id, &renewal).await;
        if outcome.is_err() && !is_failing {
            // The connection may have died while it was idle, and renewing twice does no harm.
            outcome = link.renew_lease(&service.process_id, &id, &renewal).await;
        }
        if let (Err(error), false) = (&outcome, is_failing) {
            tracing::warn!(%error, tenant = tenant.name, "cannot renew a lease of fuel");
        }
        is_failing = outcome.is_err();
        tenant.fuel.end_renewal(&renewal, outcome.ok());
    }
}

async fn next_request(cluster: &Cluster) -> Option<TenantId> {
    cluster.lease_requests.lock().await.recv().await
}
