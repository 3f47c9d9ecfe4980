//! Counts what a run holds between its slices, outside its state's own reservation.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{RunHandle, TenantPool};
use crate::memory::Reservation;

/// The memory of a run that did not end on arrival. It counts against the tenant and the process,
/// and never against the run's own limit, since it depends on when the run was paused.
pub(crate) struct Footprint {
    pool: Arc<TenantPool>,
    handle: Arc<RunHandle>,
    /// The run's native stack, its profile, and a reply that it has yet to read. It is `None` until
    /// the run first pauses and is listed.
    outside: Option<Reservation>,
    /// What the run's state had reserved at the latest pause.
    state_bytes: usize,
}

impl Footprint {
    pub(crate) fn new(pool: &Arc<TenantPool>) -> Self {
        Self { pool: pool.clone(), handle: Arc::default(), outside: None, state_bytes: 0 }
    }

    pub(crate) fn handle(&self) -> &Arc<RunHandle> {
        &self.handle
    }

    /// Records what the run holds at a pause. The memory exists already, so if there is no room
    /// for it, this run or a larger tenant's is stopped.
    pub(crate) fn set(&mut self, state_bytes: usize, outside_bytes: usize) {
        self.state_bytes = state_bytes;
        self.handle.bytes.store(state_bytes + outside_bytes, Relaxed);
        let outside = self.outside.get_or_insert_with(|| {
            self.pool.paused_runs().add(&self.pool.memory, &self.handle);
            self.pool.reservation()
        });
        if outside_bytes < outside.bytes() {
            outside.set(outside_bytes);
        } else if outside_bytes > outside.bytes()
            && let Err(kind) = self.pool.count_existing(outside, outside_bytes)
        {
            self.handle.stop(kind);
        }
    }

    /// Adds a reply that must wait for the run's turn. It counts until the next pause.
    pub(crate) fn add_reply(&mut self, bytes: usize) {
        self.set(self.state_bytes, self.outside.as_ref().map_or(0, Reservation::bytes) + bytes);
    }
}

impl Drop for Footprint {
    fn drop(&mut self) {
        if self.outside.take().is_some() {
            self.pool.paused_runs().remove(&self.pool.memory, &self.handle);
        }
    }
}
