//! Tenants: their settings, their keys, and what this process holds for each.

pub(crate) mod access;
mod changes;
mod directory;
pub(crate) mod keys;
pub(crate) mod operations;
pub(crate) mod secret;
pub(crate) mod settings;

use std::fmt;
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, OnceLock};

use moonyard_sandbox::{Capabilities, Sandbox};
use parking_lot::{Mutex, RwLock, RwLockReadGuard};

pub(crate) use changes::Touched;
pub(crate) use directory::Directory;
use settings::Settings;

use crate::kv::traffic::Traffic;
use crate::metrics::TenantMetrics;
use crate::quotas::fuel::FuelLedger;
use crate::quotas::lease::{Lease, LeaseQueue};
use crate::quotas::rate::RateLimiter;
use crate::scripts::cache::ScriptCache;
use crate::secrets::SecretCache;
use crate::usage::Account;

/// Never reused, so a new tenant with an old name inherits nothing.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TenantId(pub String);

impl fmt::Display for TenantId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// A tenant as this process holds it: all that a warm run needs.
pub(crate) struct Tenant {
    pub id: TenantId,
    pub name: String,
    settings: RwLock<Settings>,
    pub sandbox: moonyard_sandbox::Tenant,
    pub rate: RateLimiter,
    pub fuel: Arc<FuelLedger>,
    pub scripts: ScriptCache,
    pub secrets: SecretCache,
    pub traffic: Traffic,
    /// What its runs reach through; made for the first.
    pub capabilities: OnceLock<Arc<dyn Capabilities>>,
    /// Usage and run records that are not yet written.
    pub account: Mutex<Account>,
    /// Bytes of its requests and answers in memory; see `memory::Reservation` and `memory::Unsent`.
    pub buffered: AtomicUsize,
    pub metrics: OnceLock<TenantMetrics>,
}

impl Tenant {
    fn new(id: TenantId, name: String, sandbox: &Sandbox, leases: Option<&LeaseQueue>) -> Tenant {
        let settings = Settings::default();
        let lease = leases.map(|queue| Lease::new(id.clone(), queue.clone()));
        Tenant {
            id,
            name,
            sandbox: sandbox.tenant(settings.sandbox_quota()),
            settings: RwLock::new(settings),
            rate: RateLimiter::default(),
            fuel: Arc::new(FuelLedger::new(lease)),
            scripts: ScriptCache::default(),
            secrets: SecretCache::default(),
            traffic: Traffic::default(),
            capabilities: OnceLock::new(),
            account: Mutex::default(),
            buffered: AtomicUsize::new(0),
            metrics: OnceLock::new(),
        }
    }

    pub(crate) fn settings(&self) -> RwLockReadGuard<'_, Settings> {
        self.settings.read()
    }

    fn configure(&self, new: Settings) {
        let mut settings = self.settings.write();
        if *settings == new {
            return;
        }
        self.sandbox.set_quota(new.sandbox_quota());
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
