//! Counters of memory that many threads share, and claims on them that are released when dropped.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// Bytes in use, and how many may be.
pub(crate) struct MemoryCounter {
    used: AtomicUsize,
    limit: AtomicUsize,
}

impl MemoryCounter {
    pub(crate) fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self { used: AtomicUsize::new(0), limit: AtomicUsize::new(limit) })
    }

    pub(crate) fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    pub(crate) fn limit(&self) -> usize {
        self.limit.load(Relaxed)
    }

    pub(crate) fn set_limit(&self, limit: usize) {
        self.limit.store(limit, Relaxed);
    }

    pub(crate) fn is_over(&self) -> bool {
        self.used() > self.limit()
    }
}

/// Some of a counter's bytes, held until dropped.
pub(crate) struct Claim {
    counter: Arc<MemoryCounter>,
    bytes: usize,
}

impl Claim {
    pub(crate) fn new(counter: &Arc<MemoryCounter>) -> Self {
        Self { counter: counter.clone(), bytes: 0 }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    /// Grows the claim to `bytes`, unless that would pass the counter's limit.
    pub(crate) fn try_raise_to(&mut self, bytes: usize) -> bool {
        let more = bytes.saturating_sub(self.bytes);
        let limit = self.counter.limit();
        let add = |used: usize| used.checked_add(more).filter(|&sum| sum <= limit);
        let granted = self.counter.used.fetch_update(Relaxed, Relaxed, add).is_ok();
        if granted {
            self.bytes += more;
        }
        granted
    }

    /// Sets the claim to `bytes`, whatever the limit.
    pub(crate) fn set(&mut self, bytes: usize) {
        self.counter.used.fetch_add(bytes.wrapping_sub(self.bytes), Relaxed);
        self.bytes = bytes;
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.set(0);
    }
}

/// The same bytes, claimed from both a tenant and the process.
pub(crate) struct Reservation {
    pub(crate) tenant: Claim,
    pub(crate) process: Claim,
}

impl Reservation {
    pub(crate) fn bytes(&self) -> usize {
        self.process.bytes()
    }

    pub(crate) fn lower_to(&mut self, bytes: usize) {
        self.set(bytes.min(self.bytes()));
    }

    /// Sets both claims to `bytes`, whatever the limits.
    pub(crate) fn set(&mut self, bytes: usize) {
        self.tenant.set(bytes);
        self.process.set(bytes);
    }
}
