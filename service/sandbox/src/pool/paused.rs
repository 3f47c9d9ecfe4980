//! The runs that hold memory between their slices, and which of them to stop when it is short.
//!
//! A run is listed from its first pause, so one that ends in its first slice never comes here.
//! Stopping a run only marks it and wakes its caller. Until it has ended, its bytes are *promised*:
//! they are still in use, but no further run is stopped to get them.

use std::collections::{BinaryHeap, HashMap};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use foldhash::fast::RandomState;
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::ErrorKind;
use crate::memory::MemoryCounter;

/// What the pool knows of one run, and its means of stopping it.
#[derive(Default)]
pub(crate) struct RunHandle {
    /// What the run held at its latest pause.
    pub(super) bytes: AtomicUsize,
    verdict: OnceLock<ErrorKind>,
    on_stop: Notify,
}

impl RunHandle {
    pub(super) fn stop(&self, kind: ErrorKind) {
        if self.verdict.set(kind).is_ok() {
            self.on_stop.notify_waiters();
        }
    }

    /// Why the run must end, if it must.
    pub(crate) fn verdict(&self) -> Option<ErrorKind> {
        self.verdict.get().copied()
    }

    /// Ready once the run must end.
    pub(crate) async fn stopped(&self) -> ErrorKind {
        loop {
            let stopped = self.on_stop.notified();
            match self.verdict() {
                Some(kind) => return kind,
                None => stopped.await,
            }
        }
    }
}

/// Every paused run, by tenant. A tenant is known by its memory counter.
#[derive(Default)]
pub(super) struct PausedRuns {
    list: Mutex<List>,
    /// The number of tenants in `list`, to be read without the lock.
    tenant_count: AtomicUsize,
}

#[derive(Default)]
struct List {
    tenants: HashMap<usize, TenantRuns, RandomState>,
    promised: usize,
}

struct TenantRuns {
    memory: Arc<MemoryCounter>,
    running: HashMap<usize, Arc<RunHandle>, RandomState>,
    /// The bytes that each stopped run has promised.
    stopping: HashMap<usize, usize, RandomState>,
    promised: usize,
}

impl TenantRuns {
    /// What the tenant will hold once its stopped runs have ended.
    fn remaining(&self) -> usize {
        self.memory.used().saturating_sub(self.promised)
    }

    /// Gives the bytes that this will free; `None` if every run is stopped already.
    fn stop_largest(&mut self) -> Option<usize> {
        let sizes = self.running.iter().map(|(&id, run)| (run.bytes.load(Relaxed), id));
        let (bytes, id) = sizes.max()?;
        self.running.remove(&id)?.stop(ErrorKind::Overloaded);
        self.stopping.insert(id, bytes);
        self.promised += bytes;
        Some(bytes)
    }
}

impl PausedRuns {
    pub(super) fn add(&self, tenant: &Arc<MemoryCounter>, run: &Arc<RunHandle>) {
        let mut list = self.list.lock();
        let runs = list.tenants.entry(id(tenant)).or_insert_with(|| TenantRuns {
            memory: tenant.clone(),
            running: HashMap::default(),
            stopping: HashMap::default(),
            promised: 0,
        });
        runs.running.insert(id(run), run.clone());
        self.tenant_count.store(list.tenants.len(), Relaxed);
    }

    pub(super) fn remove(&self, tenant: &Arc<MemoryCounter>, run: &Arc<RunHandle>) {
        let List { tenants, promised } = &mut *self.list.lock();
        let Some(runs) = tenants.get_mut(&id(tenant)) else { return };
        runs.running.remove(&id(run));
        let bytes = runs.stopping.remove(&id(run)).unwrap_or(0);
        runs.promised -= bytes;
        *promised -= bytes;
        if runs.running.is_empty() && runs.stopping.is_empty() {
            tenants.remove(&id(tenant));
            self.tenant_count.store(tenants.len(), Relaxed);
        }
    }

    /// How many tenants have a paused run.
    pub(super) fn tenant_count(&self) -> usize {
        self.tenant_count.load(Relaxed)
    }

    /// Whether a tenant with a paused run holds more than this one.
    pub(super) fn has_larger_than(&self, tenant: &MemoryCounter) -> bool {
        let own = tenant.used();
        self.list.lock().tenants.values().any(|runs| runs.memory.used() > own)
    }

    /// Stops the largest runs of the largest tenants, until `process` will have room for `more`
    /// bytes once they have ended. Says whether it will.
    ///
    /// On behalf of a `claimant`, it stops only runs of tenants that hold more than that one.
    pub(super) fn stop_largest(
        &self,
        process: &MemoryCounter,
        more: usize,
        claimant: Option<&Arc<MemoryCounter>>,
    ) -> bool {
        let List { tenants, promised } = &mut *self.list.lock();
        let fits = |promised| {
            process.used().saturating_sub(promised).saturating_add(more) <= process.limit()
        };
        if fits(*promised) {
            return true;
        }
        let spared = claimant.map_or(0, |memory| {
            tenants.get(&id(memory)).map_or_else(|| memory.used(), TenantRuns::remaining)
        });
        let sizes = tenants.iter().map(|(&id, runs)| (runs.remaining(), id));
        let mut largest: BinaryHeap<_> =
            sizes.filter(|&(_, tenant)| Some(tenant) != claimant.map(id)).collect();
        while !fits(*promised) {
            let Some((_, id)) = largest.pop().filter(|&(bytes, _)| bytes > spared) else {
                return false;
            };
            if let Some(runs) = tenants.get_mut(&id)
                && let Some(bytes) = runs.stop_largest()
            {
                *promised += bytes;
                largest.push((runs.remaining(), id));
            }
        }
        true
    }
}

/// An address, which is unique for as long as its owner is listed.
fn id<T>(shared: &Arc<T>) -> usize {
    Arc::as_ptr(shared).addr()
}
