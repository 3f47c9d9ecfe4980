//! Whether a tenant is stopped, and a way to wait until it is.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use tokio::sync::Notify;

#[derive(Default)]
pub(crate) struct StopSignal {
    /// Goes up at each stop and each resumption, so it is odd while the tenant is stopped.
    generation: AtomicU64,
    on_stop: Notify,
}

impl StopSignal {
    pub(crate) fn stop(&self) {
        self.generation.fetch_or(1, SeqCst);
        self.on_stop.notify_waiters();
    }

    pub(crate) fn resume(&self) {
        let next = |generation| (generation % 2 == 1).then_some(generation + 1);
        let _ = self.generation.fetch_update(SeqCst, SeqCst, next);
    }

    pub(crate) fn generation(&self) -> u64 {
        self.generation.load(SeqCst)
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.generation() % 2 == 1
    }

    /// Ready once the tenant has been stopped, even if it has been resumed since.
    pub(crate) async fn stopped_since(&self, generation: u64) {
        let stopped = self.on_stop.notified();
        if self.generation() == generation {
            stopped.await;
        }
    }
}
