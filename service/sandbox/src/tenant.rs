//! A tenant: the owner of some states, some compiled code, a memory quota and a share of the CPU.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::ledger::{Claim, Ledger, Reservation};
use crate::pool::{Pool, Shelf};
use crate::schedule::Share;
use crate::{ErrorKind, Limits, Quota, RunError};

/// An isolation domain within a [`Sandbox`](crate::Sandbox). Clones share everything, and its
/// states and code are freed with the last of them.
#[derive(Clone)]
pub struct Tenant(Arc<Holdings>);

/// A tenant as known to what it owns, and to the pool.
#[derive(Clone)]
pub(crate) struct WeakTenant(Weak<Holdings>);

struct Holdings {
    pool: Arc<Pool>,
    shelf: Mutex<Shelf>,
    memory: Arc<Ledger>,
    share: Arc<Share>,
    live_runs: AtomicUsize,
    max_runs: AtomicUsize,
    ceiling: Mutex<Limits>,
    /// Goes up at each stop and each resumption, so it is odd while the tenant is stopped.
    generation: AtomicU64,
    stopping: Notify,
}

impl Tenant {
    pub(crate) fn new(pool: &Arc<Pool>, quota: Quota) -> Self {
        let tenant = Self(Arc::new(Holdings {
            pool: pool.clone(),
            shelf: Mutex::new(Shelf::new()),
            memory: Ledger::new(quota.memory_bytes),
            share: Arc::new(Share::new()),
            live_runs: AtomicUsize::new(0),
            max_runs: AtomicUsize::new(quota.concurrent_runs),
            ceiling: Mutex::new(quota.ceiling),
            generation: AtomicU64::new(0),
            stopping: Notify::new(),
        }));
        pool.register(tenant.downgrade());
        tenant
    }

    /// Changes the quota. Runs in progress meet the new memory quota when they next grow.
    pub fn set_quota(&self, quota: Quota) {
        self.0.memory.set_limit(quota.memory_bytes);
        self.0.max_runs.store(quota.concurrent_runs, Relaxed);
        let previous = std::mem::replace(&mut *self.0.ceiling.lock(), quota.ceiling);
        if previous != quota.ceiling {
            // What was prepared under the old limits might not pass the new ones.
            self.pool().clear(self);
        }
        while self.0.memory.is_over() && self.pool().evict_from(self, None) {}
    }

    /// Ends the tenant's runs, drops its states and code, and refuses new runs until
    /// [`resume`](Self::resume). All fail with [`ErrorKind::Stopped`].
    pub fn stop(&self) {
        self.0.generation.fetch_or(1, SeqCst);
        self.0.stopping.notify_waiters();
        self.pool().clear(self);
    }

    /// Lets a stopped tenant run scripts again.
    pub fn resume(&self) {
        let next = |generation| (generation % 2 == 1).then_some(generation + 1);
        let _ = self.0.generation.fetch_update(SeqCst, SeqCst, next);
    }

    /// What counts against [`Quota::memory_bytes`] now.
    pub fn memory_bytes(&self) -> usize {
        self.0.memory.used()
    }

    /// Takes one of the tenant's places for runs in progress.
    pub(crate) fn admit(&self) -> Result<Admission, Box<RunError>> {
        if self.is_stopped() {
            return Err(RunError::new(ErrorKind::Stopped, "the tenant is suspended or deleted"));
        }
        let most = self.0.max_runs.load(Relaxed);
        match self
            .0
            .live_runs
            .fetch_update(Relaxed, Relaxed, |live| (live < most).then_some(live + 1))
        {
            Ok(others) => Ok(Admission { tenant: self.clone(), others }),
            Err(_) => Err(RunError::new(
                ErrorKind::TooManyRuns,
                format!(
                    "the tenant is at its quota of {most} concurrent_runs; try again when one ends"
                ),
            )),
        }
    }

    pub(crate) fn generation(&self) -> u64 {
        self.0.generation.load(SeqCst)
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.generation() % 2 == 1
    }

    /// Ready once the tenant has been stopped, even if it has been resumed since.
    pub(crate) async fn stopped_since(&self, generation: u64) {
        let stopping = self.0.stopping.notified();
        if self.generation() == generation {
            stopping.await;
        }
    }

    /// A reservation of no memory yet.
    pub(crate) fn reservation(&self) -> Reservation {
        Reservation {
            tenant: Claim::new(&self.0.memory),
            process: Claim::new(self.pool().memory()),
        }
    }

    /// Grows a reservation to `bytes`, evicting what is idle to make room. The error says whether
    /// it was the tenant or the process that had none.
    pub(crate) fn reserve(
        &self,
        reservation: &mut Reservation,
        bytes: usize,
    ) -> Result<(), ErrorKind> {
        let pool = self.pool();
        while !reservation.tenant.try_raise_to(bytes) {
            if bytes > self.0.memory.limit() || !pool.evict_from(self, None) {
                return Err(ErrorKind::MemoryQuota);
            }
        }
        while !reservation.process.try_raise_to(bytes) {
            if bytes > pool.memory().limit() || !pool.evict_oldest() {
                reservation.tenant.set(reservation.process.bytes());
                return Err(ErrorKind::Overloaded);
            }
        }
        Ok(())
    }

    pub(crate) fn memory_quota(&self) -> usize {
        self.0.memory.limit()
    }

    pub(crate) fn ceiling(&self) -> Limits {
        *self.0.ceiling.lock()
    }

    pub(crate) fn pool(&self) -> &Pool {
        &self.0.pool
    }

    pub(crate) fn shelf(&self) -> &Mutex<Shelf> {
        &self.0.shelf
    }

    pub(crate) fn share(&self) -> &Arc<Share> {
        &self.0.share
    }

    pub(crate) fn downgrade(&self) -> WeakTenant {
        WeakTenant(Arc::downgrade(&self.0))
    }
}

impl WeakTenant {
    pub(crate) fn upgrade(&self) -> Option<Tenant> {
        self.0.upgrade().map(Tenant)
    }

    pub(crate) fn is_alive(&self) -> bool {
        self.0.strong_count() > 0
    }
}

/// A run's place among its tenant's concurrent runs, held until dropped.
pub(crate) struct Admission {
    tenant: Tenant,
    others: usize,
}

impl Admission {
    pub(crate) fn tenant(&self) -> &Tenant {
        &self.tenant
    }

    /// Whether the tenant had no other run in progress.
    pub(crate) fn is_only_run(&self) -> bool {
        self.others == 0
    }
}

impl Drop for Admission {
    fn drop(&mut self) {
        self.tenant.0.live_runs.fetch_sub(1, Relaxed);
    }
}
