//! Frees large states on a thread of its own.
//!
//! Freeing a heap of a million objects takes tens of milliseconds and cannot be suspended, so on a
//! worker it would hold up every neighbour.

use std::sync::OnceLock;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread;

use super::State;

/// A state of this size is freed in under a millisecond.
pub(crate) const MAX_INLINE_DROP_BYTES: usize = 2 << 20;

/// States waiting to be freed count against no limit, so few may wait. Any more are freed inline.
const MAX_QUEUED_STATES: usize = 4;

/// The channel to the thread, which starts when first needed and ends when this is dropped.
#[derive(Default)]
pub(super) struct BackgroundDropper(OnceLock<SyncSender<Box<State>>>);

impl BackgroundDropper {
    /// Drops a state that has been rolled back: inline if it is small.
    pub(super) fn drop_idle(&self, state: Box<State>) {
        if state.idle_bytes() > MAX_INLINE_DROP_BYTES {
            self.drop_in_background(state);
        }
    }

    /// The state's tenant has the memory back when this returns.
    pub(super) fn drop_in_background(&self, mut state: Box<State>) {
        // The allocator hook owns the state's reservation, so dropping the hook releases that.
        state.lua.set_allocator(None);
        state.pooled.set(0);
        // When it cannot be sent, the state comes back in the error and is dropped here.
        let _ = self.0.get_or_init(start).try_send(state);
    }
}

fn start() -> SyncSender<Box<State>> {
    let (sender, receiver) = sync_channel(MAX_QUEUED_STATES);
    // Without the thread the channel is closed, and every send fails.
    let _ = thread::Builder::new()
        .name("moonyard-disposal".into())
        .spawn(move || receiver.into_iter().for_each(drop));
    sender
}
