//! Bounds one tenant's share of the database: however many runs it has, only a few reads and one
//! transaction are in progress.

use moonyard_api::Result;
use moonyard_sandbox::{KvReply, KvWrite};
use parking_lot::Mutex;
use tokio::sync::{Semaphore, oneshot};

const MAX_READS_AT_ONCE: usize = 3;

pub(crate) struct KvLimiter {
    /// Of entries and of secrets.
    pub reads: Semaphore,
    /// The writes that wait for the next transaction.
    pub queue: Mutex<Vec<QueuedWrite>>,
    pub writing: tokio::sync::Mutex<()>,
}

pub(crate) struct QueuedWrite {
    pub key: String,
    pub write: KvWrite,
    pub reply: oneshot::Sender<Result<KvReply>>,
}

impl Default for KvLimiter {
    fn default() -> Self {
        let reads = Semaphore::new(MAX_READS_AT_ONCE);
        KvLimiter { reads, queue: Mutex::default(), writing: Default::default() }
    }
}
