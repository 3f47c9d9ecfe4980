//! Recycles the threads of dead coroutines, so that a new one finds its stack allocated.
//!
//! The spares belong to the operating system's thread and not to a state, so an idle state holds
//! none. A spare is empty, and is charged and grown exactly as a new thread is. Only the real capacity
//! of its stack may be larger, until the next collection trims it.

use std::cell::RefCell;
use std::mem::take;

use super::{ThreadSlot, ThreadState};
use crate::value::Value;

const MAX_SPARES: usize = 32;
/// Enough for a coroutine that has run a few calls deep.
const MAX_SPARE_SLOTS: usize = 512;

thread_local! {
    #[expect(clippy::vec_box, reason = "the box is recycled too")]
    static SPARES: RefCell<Vec<Box<ThreadState>>> = const { RefCell::new(Vec::new()) };
}

impl ThreadState {
    /// A new thread, made of a spare if there is one.
    // Never inlined: a host may move a run to another thread, and an inlined address would go stale.
    #[inline(never)]
    pub(crate) fn recycled(category: u8, globals: Value, serial: u32) -> Box<ThreadState> {
        let Ok(Some(mut spare)) = SPARES.try_with(|spares| spares.borrow_mut().pop()) else {
            return Box::new(ThreadState::new(category, globals, serial));
        };
        spare.start(category, globals, serial);
        spare
    }
}

impl Drop for ThreadSlot {
    #[inline(never)]
    fn drop(&mut self) {
        let is_small = |thread: &ThreadState| thread.stack.capacity() <= MAX_SPARE_SLOTS;
        let Some(mut thread) = self.0.take().filter(|thread| is_small(thread)) else { return };
        let (mut stack, mut frames) = (take(&mut thread.stack), take(&mut thread.frames));
        stack.clear();
        frames.clear();
        frames.shrink_to(ThreadState::INITIAL_FRAMES);
        frames.reserve_exact(ThreadState::INITIAL_FRAMES);
        *thread = ThreadState { stack, frames, ..ThreadState::default() };
        // This fails only while the operating system's thread is ending.
        let _ = SPARES.try_with(|spares| {
            let mut spares = spares.borrow_mut();
            if spares.len() < MAX_SPARES {
                spares.push(thread);
            }
        });
    }
}
