//! The state that every operation and transport shares.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use moonyard_sandbox::{AddressGuard, HttpClient, Sandbox, SystemResolver};
use tokio_util::sync::CancellationToken;

use crate::cluster::Cluster;
use crate::config::Config;
use crate::memory::Memory;
use crate::metrics::Metrics;
use crate::names;
use crate::secrets::vault::Vault;
use crate::store::Store;
use crate::tenants::Directory;
use crate::tenants::secret::Digest;
use crate::usage::Meter;

/// The operations are its methods, each in its subject's folder.
pub(crate) struct Service {
    pub config: Config,
    pub admin_token: Digest,
    pub store: Store,
    /// Present on PostgreSQL.
    pub cluster: Option<Arc<Cluster>>,
    /// New at each start. It names this process's flushes, and this replica.
    pub process_id: String,
    pub sandbox: Sandbox,
    /// For scripts' requests.
    pub http_client: HttpClient,
    pub vault: Vault,
    pub directory: Directory,
    /// Set when a commit failed in a way that may have left the directory behind the database.
    pub directory_in_doubt: AtomicBool,
    pub meter: Meter,
    pub memory: Memory,
    pub metrics: Metrics,
    /// The size of all tenants' script caches together.
    pub cached_script_bytes: Arc<AtomicUsize>,
    pub stopping: AtomicBool,
    /// Cancelled once no new request is taken, so that streams can end.
    pub draining: CancellationToken,
}

impl Service {
    /// Loads every tenant and key, so that no request waits on the database to be recognised.
    pub(crate) async fn start(
        config: Config,
        store: Store,
        admin_token: Digest,
        vault: Vault,
    ) -> anyhow::Result<Arc<Service>> {
        let memory = Memory::new(&config)?;
        let sandbox = Sandbox::new(moonyard_sandbox::Config::with_memory(memory.sandbox_share()));
        let cluster = match &config.database_url {
            Some(url) => Some(Arc::new(Cluster::new(url, &store).await?)),
            None => None,
        };
        let leases = cluster.as_ref().map(|cluster| cluster.lease_queue.clone());
        let service = Arc::new(Service {
            admin_token,
            store,
            cluster,
            process_id: names::random_id(),
            directory: Directory::new(sandbox.clone(), leases),
            directory_in_doubt: AtomicBool::new(false),
            sandbox,
            http_client: HttpClient::new(
                AddressGuard::allowing(config.allow_address.clone()),
                SystemResolver,
            ),
            vault,
            meter: Meter::default(),
            memory,
            metrics: Metrics::new(config.max_metric_tenants)?,
            cached_script_bytes: Arc::default(),
            stopping: AtomicBool::new(false),
            draining: CancellationToken::new(),
            config,
        });
        service.reload_tenants().await?;
        service.reseal_secrets().await?;
        if service.cluster.is_none() {
            service.load_fuel_spent().await?;
        }
        Ok(service)
    }
}
