//! Gives a tenant's runs its allowed hosts, its key-value entries and its secrets.

use std::sync::{Arc, Weak};

use moonyard_sandbox::{Allowance, Capabilities, HttpClient, KvListing, KvReply, KvWrite, Pending};

use crate::error::{Code, Error, Result};
use crate::service::Service;
use crate::tenants::Tenant;
use crate::tenants::access::stopped;

/// The tenant keeps this for all its runs, so it must not keep the tenant.
struct Reach {
    service: Weak<Service>,
    tenant: Weak<Tenant>,
    client: HttpClient,
}

impl Service {
    pub(super) fn capabilities(self: &Arc<Self>, tenant: &Arc<Tenant>) -> Arc<dyn Capabilities> {
        let reach = tenant.capabilities.get_or_init(|| {
            let (service, tenant) = (Arc::downgrade(self), Arc::downgrade(tenant));
            Arc::new(Reach { service, tenant, client: self.http_client.clone() })
        });
        reach.clone()
    }
}

impl Reach {
    /// A script is told what a caller of the API would be; the cause of a fault is for the log.
    fn perform<T: 'static, F>(
        &self,
        work: impl FnOnce(Arc<Service>, Arc<Tenant>) -> F,
    ) -> Pending<T>
    where
        F: Future<Output = Result<T>> + Send + 'static,
    {
        let work = self
            .service
            .upgrade()
            .zip(self.tenant.upgrade())
            .map(|(service, tenant)| work(service, tenant));
        Box::pin(async move {
            let outcome = async { work.ok_or_else(stopped)?.await }.await;
            outcome.map_err(|error: Error| {
                if error.code == Code::Internal {
                    tracing::error!(%error, "a script's call failed");
                }
                error.message.clone()
            })
        })
    }
}

impl Capabilities for Reach {
    fn http_client(&self) -> &HttpClient {
        &self.client
    }

    fn http_allowance(&self, host: &str, port: u16) -> Allowance {
        let Some(tenant) = self.tenant.upgrade() else { return Allowance::Refused };
        Allowance::of(&tenant.settings().allowed_hosts, host, port)
    }

    fn kv_get(self: Arc<Self>, key: String) -> Pending<Option<String>> {
        self.perform(|service, tenant| async move {
            Ok(service.read_kv(&tenant, &key).await?.map(|entry| entry.value))
        })
    }

    fn kv_write(self: Arc<Self>, key: String, write: KvWrite) -> Pending<KvReply> {
        self.perform(|service, tenant| async move { service.write_kv(&tenant, key, write).await })
    }

    fn kv_keys(self: Arc<Self>, listing: KvListing) -> Pending<Vec<String>> {
        self.perform(|service, tenant| async move {
            let entries = service.list_kv(&tenant, &listing).await?;
            Ok(entries.into_iter().map(|entry| entry.key).collect())
        })
    }

    fn secret(self: Arc<Self>, name: String) -> Pending<Option<String>> {
        self.perform(|service, tenant| async move { service.read_secret(&tenant, name).await })
    }
}
