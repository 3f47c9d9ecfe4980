//! A tenant as this process holds it: all that a warm run needs.

use std::sync::{Arc, OnceLock};

use moonyard_api::Settings;
use moonyard_sandbox::{Capabilities, Sandbox};
use moonyard_store::TenantId;
use parking_lot::{Mutex, RwLock, RwLockReadGuard};

use super::settings::sandbox_quota;
use crate::metrics::TenantMetrics;
use crate::per_tenant::{KvQueue, ScriptCache, SecretCache, UnflushedUsage};
use crate::quotas::fuel::FuelLedger;
use crate::quotas::lease::Lease;
use crate::quotas::rate::RateLimiter;
use crate::sharing::{BilledTenant, Payer, Resources};

pub struct Tenant {
    pub(crate) id: TenantId,
    pub(crate) name: String,
    settings: RwLock<Settings>,
    pub(crate) sandbox: moonyard_sandbox::Tenant,
    pub(crate) rate: RateLimiter,
    pub(crate) fuel: Arc<FuelLedger>,
    pub(crate) scripts: ScriptCache,
    pub(crate) secrets: SecretCache,
    pub(crate) kv: KvQueue,
    /// Made for its first run.
    pub(crate) capabilities: OnceLock<Arc<dyn Capabilities>>,
    pub(crate) unflushed: Mutex<UnflushedUsage>,
    pub(crate) metrics: TenantMetrics,
    pub(crate) payer: Arc<Payer>,
}

impl Tenant {
    pub(super) fn new(
        id: TenantId,
        name: String,
        sandbox: &Sandbox,
        resources: &Arc<Resources>,
        scripts: ScriptCache,
        lease: Option<Lease>,
    ) -> Tenant {
        let sandbox = sandbox.tenant(sandbox_quota(&Settings::default()));
        let billed = BilledTenant { id: id.clone(), name: name.clone(), sandbox: sandbox.clone() };
        Tenant {
            id,
            payer: resources.new_payer(Some(billed)),
            metrics: TenantMetrics::new(name.clone()),
            name,
            sandbox,
            settings: RwLock::default(),
            rate: RateLimiter::default(),
            fuel: Arc::new(FuelLedger::new(lease)),
            scripts,
            secrets: SecretCache::default(),
            kv: KvQueue::default(),
            capabilities: OnceLock::new(),
            unflushed: Mutex::default(),
        }
    }

    pub fn settings(&self) -> RwLockReadGuard<'_, Settings> {
        self.settings.read()
    }

    pub(super) fn configure(&self, new: Settings) {
        let mut settings = self.settings.write();
        if *settings == new {
            return;
        }
        self.sandbox.set_quota(sandbox_quota(&new));
        self.rate.set_rate(new.quota.requests_per_second);
        self.fuel.set_limits(new.quota.fuel_per_day, new.quota.fuel_per_month);
        match (settings.suspended, new.suspended) {
            (false, true) => self.sandbox.stop(),
            (true, false) => self.sandbox.resume(),
            _ => {}
        }
        *settings = new;
    }
}
