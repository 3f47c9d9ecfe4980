//! A tenant: its part of the pool, its share of the CPU, and the count of its runs in progress.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::pool::{Pool, TenantPool};
use crate::schedule::{CpuShare, Scheduler};
use crate::stop::StopSignal;
use crate::{ErrorKind, Quota, RunError};

/// An isolation domain within a [`Sandbox`](crate::Sandbox). Clones share everything, and its
/// states and code are freed with the last of them.
#[derive(Clone)]
pub struct Tenant(pub(crate) Arc<TenantParts>);

pub(crate) struct TenantParts {
    pub(crate) pool: Arc<TenantPool>,
    pub(crate) share: Arc<CpuShare>,
    pub(crate) stop: Arc<StopSignal>,
    scheduler: Arc<Scheduler>,
    live_runs: AtomicUsize,
    max_runs: AtomicUsize,
}

impl Tenant {
    pub(crate) fn new(pool: &Arc<Pool>, scheduler: &Arc<Scheduler>, quota: Quota) -> Self {
        let stop = Arc::<StopSignal>::default();
        Self(Arc::new(TenantParts {
            pool: TenantPool::new(pool, &quota, stop.clone()),
            share: Arc::new(CpuShare::new()),
            stop,
            scheduler: scheduler.clone(),
            live_runs: AtomicUsize::new(0),
            max_runs: AtomicUsize::new(quota.concurrent_runs),
        }))
    }

    /// Changes the quota. Runs in progress meet the new memory quota when they next grow.
    pub fn set_quota(&self, quota: Quota) {
        self.0.max_runs.store(quota.concurrent_runs, Relaxed);
        self.0.pool.set_quota(&quota);
    }

    /// Ends the tenant's runs, drops its states and code, and refuses new runs until
    /// [`resume`](Self::resume). All fail with [`ErrorKind::Stopped`].
    pub fn stop(&self) {
        self.0.stop.stop();
        self.0.pool.clear();
    }

    /// Lets a stopped tenant run scripts again.
    pub fn resume(&self) {
        self.0.stop.resume();
    }

    /// What counts against [`Quota::memory_bytes`] now.
    pub fn memory_bytes(&self) -> usize {
        self.0.pool.memory.used()
    }

    /// Counts work that was done for the tenant outside the sandbox as CPU time that it has used,
    /// so that its runs get fewer turns while other tenants want them.
    pub fn charge_cpu(&self, time: Duration) {
        self.0.scheduler.charge(&self.0.share, time);
    }

    /// Counts one more run in progress, unless the tenant is stopped or at its quota of them.
    pub(crate) fn admit(&self) -> Result<RunPermit, Box<RunError>> {
        if self.0.stop.is_stopped() {
            return Err(RunError::new(ErrorKind::Stopped, "the tenant is suspended or deleted"));
        }
        let max = self.0.max_runs.load(Relaxed);
        let add_one = |live| (live < max).then_some(live + 1);
        let Ok(others) = self.0.live_runs.fetch_update(Relaxed, Relaxed, add_one) else {
            let message = format!(
                "the tenant is at its quota of {max} concurrent_runs; try again when one ends"
            );
            return Err(RunError::new(ErrorKind::TooManyRuns, message));
        };
        Ok(RunPermit { tenant: self.clone(), is_only_run: others == 0 })
    }
}

/// Counts as one of a tenant's concurrent runs until it is dropped.
pub(crate) struct RunPermit {
    tenant: Tenant,
    /// Whether the tenant had no other run in progress.
    pub(crate) is_only_run: bool,
}

impl RunPermit {
    pub(crate) fn pool(&self) -> &Arc<TenantPool> {
        &self.tenant.0.pool
    }
}

impl Drop for RunPermit {
    fn drop(&mut self) {
        self.tenant.0.live_runs.fetch_sub(1, Relaxed);
    }
}
