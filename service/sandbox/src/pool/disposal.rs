//! Frees large states on a thread of its own.
//!
//! Freeing a heap of a million objects takes tens of milliseconds and cannot be suspended, so on a
//! worker it would hold up every neighbour.

use std::sync::OnceLock;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread;

use crate::state::State;

/// A state of this size is freed in under a millisecond.
pub(crate) const QUICK_TO_FREE: usize = 2 << 20;

/// States waiting to be freed are on no ledger, so few may wait. Past that, workers free their own.
const BACKLOG: usize = 4;

/// The way to the thread, which starts when first needed and ends when this is dropped.
#[derive(Default)]
pub(super) struct Disposal(OnceLock<SyncSender<Box<State>>>);

impl Disposal {
    /// Drops a state. Its tenant has the memory back when this returns.
    pub(super) fn dispose(&self, mut state: Box<State>) {
        if state.bytes() > QUICK_TO_FREE {
            state.release_memory();
            // When it cannot be sent, the state comes back in the error and is dropped here.
            let _ = self.0.get_or_init(start).try_send(state);
        }
    }
}

fn start() -> SyncSender<Box<State>> {
    let (sender, receiver) = sync_channel(BACKLOG);
    // Without the thread the channel is closed, and every send fails.
    let _ = thread::Builder::new()
        .name("moonyard-disposal".into())
        .spawn(move || receiver.into_iter().for_each(drop));
    sender
}
