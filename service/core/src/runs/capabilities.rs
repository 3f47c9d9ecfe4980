//! Gives a tenant's runs its allowed hosts, its key-value entries and its secrets.

use std::sync::{Arc, Weak};

use moonyard_api::{Code, Result};
use moonyard_sandbox::{Allowance, HttpClient, KvListing, KvReply, KvWrite, NO_ROOM, Pending};

use crate::kv::Kv;
use crate::secrets::Secrets;
use crate::tenants::Tenant;
use crate::tenants::access::suspended_or_deleted;

/// What any run may use outside the sandbox.
pub(crate) struct Capabilities {
    pub http: HttpClient,
    pub kv: Kv,
    pub secrets: Arc<Secrets>,
}

/// The tenant keeps this for all its runs, so it must keep neither the tenant nor its directory.
struct TenantCapabilities {
    http: HttpClient,
    shared: Weak<Capabilities>,
    tenant: Weak<Tenant>,
}

impl Capabilities {
    pub(super) fn of(
        self: &Arc<Self>,
        tenant: &Arc<Tenant>,
    ) -> Arc<dyn moonyard_sandbox::Capabilities> {
        let own = || {
            let (shared, tenant) = (Arc::downgrade(self), Arc::downgrade(tenant));
            TenantCapabilities { http: self.http.for_tenant(), shared, tenant }
        };
        tenant.capabilities.get_or_init(|| Arc::new(own())).clone()
    }
}

impl TenantCapabilities {
    fn upgrade(&self) -> Result<(Arc<Capabilities>, Arc<Tenant>)> {
        self.shared.upgrade().zip(self.tenant.upgrade()).ok_or_else(suspended_or_deleted)
    }
}

/// A script is told what a caller of the API would be; the cause of a fault is for the log.
fn for_script<T>(work: impl Future<Output = Result<T>> + Send + 'static) -> Pending<T> {
    Box::pin(async move {
        work.await.map_err(|error| {
            match error.code {
                Code::TooManyRuns | Code::Overloaded => return NO_ROOM.to_owned(),
                Code::Internal => tracing::error!(%error, "a script's call failed"),
                _ => {}
            }
            error.message.clone()
        })
    })
}

impl moonyard_sandbox::Capabilities for TenantCapabilities {
    fn http_client(&self) -> &HttpClient {
        &self.http
    }

    fn http_allowance(&self, host: &str, port: u16) -> Allowance {
        let Some(tenant) = self.tenant.upgrade() else { return Allowance::Refused };
        Allowance::of(&tenant.settings().allowed_hosts, host, port)
    }

    fn kv_get(self: Arc<Self>, key: String) -> Pending<Option<String>> {
        for_script(async move {
            let (shared, tenant) = self.upgrade()?;
            Ok(shared.kv.read(&tenant.payer.hold(), &tenant, &key).await?.map(|(value, _)| value))
        })
    }

    fn kv_write(self: Arc<Self>, key: String, write: KvWrite) -> Pending<KvReply> {
        Box::pin(async { Ok(self.kv_write_metered(key, write).await?.0) })
    }

    fn kv_write_metered(self: Arc<Self>, key: String, write: KvWrite) -> Pending<(KvReply, usize)> {
        for_script(async move {
            let (shared, tenant) = self.upgrade()?;
            let expected = match &write {
                KvWrite::CompareAndSet { expected: Some(expected), .. } => expected.len(),
                _ => 0,
            };
            let hold = tenant.payer.hold();
            hold.grow_for_answer(key.len() + write.most_bytes() + expected)?;
            shared.kv.write(hold, &tenant, key, write).await
        })
    }

    fn kv_keys(self: Arc<Self>, listing: KvListing) -> Pending<Vec<String>> {
        for_script(async move {
            let (shared, tenant) = self.upgrade()?;
            let entries = shared.kv.entries(&tenant.payer.hold(), &tenant, &listing).await?;
            Ok(entries.into_iter().map(|entry| entry.key).collect())
        })
    }

    fn secret(self: Arc<Self>, name: String) -> Pending<Option<String>> {
        for_script(async move {
            let (shared, tenant) = self.upgrade()?;
            shared.secrets.read(&tenant, name).await
        })
    }
}
