//! Makes each subject, and hands it the things that it needs.

use std::sync::Arc;
use std::time::Duration;

use moonyard_sandbox::{AddressGuard, AddressRange, HttpClient, Sandbox, SystemResolver};
use moonyard_store::Store;
use tokio_util::sync::CancellationToken;

use crate::cluster::Cluster;
use crate::housekeeping::Housekeeping;
use crate::ids::Digest;
use crate::kv::Kv;
use crate::memory::{Memory, MemoryWatch};
use crate::metrics::Metrics;
use crate::monitor::Monitor;
use crate::per_tenant::ScriptMemory;
use crate::replicas::Replicas;
use crate::runs::{Admission, Billing, Capabilities, Records, Runs};
use crate::scripts::Scripts;
use crate::secrets::{Secrets, Vault};
use crate::sharing::{Database, Resources};
use crate::tenants::{Changes, Directory, Tenants};
use crate::upload::UploadLimits;
use crate::usage::{Meter, RecordQueue, Reports};

pub struct Config {
    pub admin_token: Digest,
    pub vault: Vault,
    pub memory: Memory,
    pub uploads: UploadLimits,
    /// Addresses that are not public, but that scripts may call.
    pub allowed_addresses: Vec<AddressRange>,
    pub max_run_records: u32,
    pub run_record_age: Duration,
    pub max_metric_tenants: usize,
    pub workers: usize,
}

/// Every subject, for the transports and the command to call.
pub struct Service {
    pub directory: Arc<Directory>,
    pub tenants: Tenants,
    pub scripts: Arc<Scripts>,
    pub runs: Runs,
    pub records: Records,
    pub kv: Kv,
    pub secrets: Arc<Secrets>,
    pub usage: Reports,
    pub monitor: Monitor,
    pub cluster: Cluster,
    pub housekeeping: Arc<Housekeeping>,

    pub memory: Memory,
    pub meter: Arc<Meter>,
    pub metrics: Arc<Metrics>,
    pub replicas: Arc<Replicas>,
    pub sandbox: Sandbox,
    pub uploads: UploadLimits,
    /// Cancelled when the server begins to stop. From then on no new request is taken.
    pub stopping: CancellationToken,
}

impl Service {
    /// Loads every tenant and key, so that no request waits on the database to be recognised.
    pub async fn start(config: Config, store: Store) -> anyhow::Result<Service> {
        let (memory, stopping) = (config.memory, CancellationToken::new());
        let sandbox = Sandbox::new(moonyard_sandbox::Config::with_memory(memory.sandbox_share()));
        let script_memory = ScriptMemory::new(memory.script_cache_share());
        let resources =
            Resources::new(memory.buffer_share(), memory.tenant_buffer_share(), config.workers);
        let database = Database::new(&store, &resources);
        let metrics = Arc::new(Metrics::new(config.max_metric_tenants)?);
        let replicas = Arc::new(Replicas::new(&database).await?);
        let (leases, admin_token) = (replicas.lease_queue(), config.admin_token);
        let directory =
            Arc::new(Directory::new(admin_token, &resources, &sandbox, &script_memory, leases));
        let changes = Arc::new(Changes::new(&database, &directory, &replicas));
        let records =
            RecordQueue::new(&database, &metrics, config.max_run_records, memory.record_share());
        let meter = Arc::new(Meter::new(&database, &resources, &metrics, &replicas.id, records));

        let kv = Kv { database: database.clone() };
        let scripts = Arc::new(Scripts {
            database: database.clone(),
            meter: meter.clone(),
            changes: changes.clone(),
            sandbox: sandbox.clone(),
            metrics: metrics.clone(),
            stopping: stopping.clone(),
        });
        let vault = config.vault;
        let secrets =
            Arc::new(Secrets { database: database.clone(), changes: changes.clone(), vault });
        let http =
            HttpClient::new(AddressGuard::allowing(config.allowed_addresses), SystemResolver);
        let admission = Admission { replicas: replicas.clone(), metrics: metrics.clone() };
        let capabilities =
            Arc::new(Capabilities { http, kv: kv.clone(), secrets: secrets.clone() });
        let billing = Arc::new(Billing {
            meter: meter.clone(),
            metrics: metrics.clone(),
            stopping: stopping.clone(),
        });
        let usage = Reports {
            database: database.clone(),
            meter: meter.clone(),
            directory: directory.clone(),
        };

        metrics.database_up.set(1);
        changes.reload().await?;
        secrets.reseal().await?;
        usage.restore_fuel_spent().await?;
        Ok(Service {
            tenants: Tenants { database: database.clone(), changes: changes.clone() },
            runs: Runs {
                sandbox: sandbox.clone(),
                scripts: scripts.clone(),
                admission,
                capabilities,
                billing,
            },
            records: Records {
                database: database.clone(),
                meter: meter.clone(),
                max_age: config.run_record_age,
            },
            monitor: Monitor {
                metrics: metrics.clone(),
                memory,
                resources: resources.clone(),
                database: database.clone(),
                sandbox: sandbox.clone(),
                scripts: script_memory,
                directory: directory.clone(),
                replicas: replicas.clone(),
            },
            cluster: Cluster { store, replicas: replicas.clone(), directory: directory.clone() },
            housekeeping: Arc::new(Housekeeping {
                meter: meter.clone(),
                changes,
                kv: kv.clone(),
                memory: Arc::new(MemoryWatch {
                    memory,
                    sandbox: sandbox.clone(),
                    resources,
                    shortages: tokio::sync::broadcast::Sender::new(1),
                }),
                database,
                max_record_age: config.run_record_age,
            }),
            uploads: config.uploads,
            directory,
            scripts,
            kv,
            secrets,
            usage,
            memory,
            meter,
            metrics,
            replicas,
            sandbox,
            stopping,
        })
    }
}
