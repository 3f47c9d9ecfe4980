//! The shared resources, and each payer's account with them.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use moonyard_store::TenantId;
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::buffers::Buffers;
use super::gate::{Gate, GateShare};

const MAX_READS_PER_PAYER: usize = 2;

pub(crate) struct Resources {
    pub(super) buffers: Buffers,
    pub(super) threads: Arc<Gate>,
    /// The tenants with work that the meter has yet to collect.
    unbilled: Mutex<Vec<Arc<Payer>>>,
    next_id: AtomicU64,
}

pub(crate) struct Payer {
    pub(super) id: u64,
    pub(super) resources: Arc<Resources>,
    /// Of all its holds.
    pub(super) bytes: AtomicUsize,
    pub(super) threads: Arc<GateShare>,
    /// For work on the workers themselves: one piece for each at a time.
    pub(super) in_place: Semaphore,
    pub(super) reads: Arc<GateShare>,
    pub(super) writes: Arc<GateShare>,
    /// The server's own work is bounded where it is done, and is never refused.
    pub(super) is_server: bool,
    pub(crate) tenant: Option<BilledTenant>,
    unbilled_us: AtomicU64,
}

/// The tenant that a payer's work is billed to.
pub(crate) struct BilledTenant {
    pub id: TenantId,
    pub name: String,
    pub sandbox: moonyard_sandbox::Tenant,
}

impl Resources {
    /// There is one thread more than there are workers, so that one payer's long job stops no other's.
    pub(crate) fn new(budget: usize, max_payer_bytes: usize, workers: usize) -> Arc<Resources> {
        let (used, revocable, unbilled, next_id) = Default::default();
        let buffers = Buffers { budget: budget.into(), max_payer_bytes, used, revocable };
        Arc::new(Resources { buffers, threads: Gate::new(workers + 1), unbilled, next_id })
    }

    /// Without a tenant, its work is shared out but not billed.
    pub(crate) fn new_payer(self: &Arc<Self>, tenant: Option<BilledTenant>) -> Arc<Payer> {
        Arc::new(self.payer(tenant))
    }

    pub(crate) fn new_server_payer(self: &Arc<Self>) -> Arc<Payer> {
        Arc::new(Payer { is_server: true, ..self.payer(None) })
    }

    fn payer(self: &Arc<Self>, tenant: Option<BilledTenant>) -> Payer {
        Payer {
            id: self.next_id.fetch_add(1, Relaxed),
            resources: self.clone(),
            bytes: AtomicUsize::new(0),
            threads: GateShare::new(self.threads.slots() / 2),
            in_place: Semaphore::new(self.threads.slots() - 1),
            reads: GateShare::new(MAX_READS_PER_PAYER),
            writes: GateShare::new(1),
            is_server: false,
            tenant,
            unbilled_us: AtomicU64::new(0),
        }
    }

    pub(crate) fn buffered_bytes(&self) -> usize {
        self.buffers.used.load(Relaxed)
    }

    pub(crate) fn threads_in_use(&self) -> usize {
        self.threads.turns_in_progress()
    }

    pub(crate) fn set_buffer_budget(&self, bytes: usize) {
        self.buffers.budget.store(bytes, Relaxed);
        if self.buffered_bytes() > bytes {
            self.buffers.revoke_down_to_budget(0);
        }
    }

    pub(crate) fn overdue_payer(&self) -> Option<u64> {
        self.buffers.overdue_payer()
    }

    /// Each payer that has had work done since the last call, with the microseconds.
    pub(crate) fn take_unbilled(&self) -> Vec<(Arc<Payer>, u64)> {
        let payers = std::mem::take(&mut *self.unbilled.lock()).into_iter();
        payers.map(|payer| (payer.clone(), payer.unbilled_us.swap(0, Relaxed))).collect()
    }
}

impl Payer {
    pub(super) fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    pub(crate) fn has_unbilled_work(&self) -> bool {
        self.unbilled_us.load(Relaxed) > 0
    }

    pub(super) fn bill(self: &Arc<Self>, time: Duration) {
        let Some(tenant) = &self.tenant else { return };
        tenant.sandbox.charge_cpu(time);
        if self.unbilled_us.fetch_add(time.as_micros() as u64 + 1, Relaxed) == 0 {
            self.resources.unbilled.lock().push(self.clone());
        }
    }
}
