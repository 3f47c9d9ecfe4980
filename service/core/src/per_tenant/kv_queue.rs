//! One tenant's key-value writes, while they wait for its next transaction.

use moonyard_api::Result;
use moonyard_sandbox::{KvReply, KvWrite};
use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::sharing::Hold;

#[derive(Default)]
pub(crate) struct KvQueue {
    pub queue: Mutex<Vec<QueuedWrite>>,
    pub writing: tokio::sync::Mutex<()>,
}

pub(crate) struct QueuedWrite {
    pub key: String,
    pub write: KvWrite,
    /// Counts the write's text.
    pub hold: Hold,
    /// Also gets how many bytes of the stored value were read.
    pub reply: oneshot::Sender<Result<(KvReply, usize)>>,
}
