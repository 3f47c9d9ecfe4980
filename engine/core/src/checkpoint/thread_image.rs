//! A thread as it was at a checkpoint: the part of it that is in use, and the sizes of the rest.

use crate::Status;
use crate::heap::{Frame, PendingContinuation, ThreadState, Tracing};
use crate::value::Value;

/// Copying these is several times as quick as `resize`, which stores each value's fields one by one.
static NILS: [Value; 64] = [Value::NIL; 64];

pub(super) struct ThreadImage {
    stack: Vec<Value>,
    frames: Vec<Frame>,
    pendings: Vec<PendingContinuation>,
    to_close: Vec<u32>,
    shape: ThreadShape,
    status: Status,
    hook_frame: Option<u32>,
    top: usize,
}

/// What resetting a thread leaves as it is. For a thread that was reset, this is all there is to restore.
pub(super) struct ThreadShape {
    /// The allocated sizes of the stack, frames, pendings and slots to close, in that order.
    room: [usize; 4],
    globals: Value,
    category: u8,
    tracing: Option<Box<Tracing>>,
    single_step: bool,
    at_break: bool,
}

impl ThreadShape {
    /// Also records in the thread the sizes below which it must not shrink.
    pub(super) fn of(thread: &mut ThreadState) -> ThreadShape {
        thread.kept = (thread.stack.len() as u32, thread.frames.capacity() as u32);
        ThreadShape {
            room: [
                thread.stack.len(),
                thread.frames.capacity(),
                thread.pendings.capacity(),
                thread.to_close.capacity(),
            ],
            globals: thread.globals,
            category: thread.category,
            tracing: thread.tracing.clone(),
            single_step: thread.single_step,
            at_break: thread.at_break,
        }
    }

    /// Keeps the thread's first `used` slots, and clears the rest, whose objects may be gone.
    pub(super) fn restore(&self, thread: &mut ThreadState, used: usize) {
        let [slots, frames, pendings, to_close] = self.room;
        thread.stack.truncate(used);
        thread.stack.shrink_to(slots);
        while thread.stack.len() < slots {
            thread.stack.extend_from_slice(&NILS[..NILS.len().min(slots - thread.stack.len())]);
        }
        thread.frames.shrink_to(frames);
        thread.pendings.shrink_to(pendings);
        thread.to_close.shrink_to(to_close);
        thread.kept = (slots as u32, frames as u32);
        (thread.single_step, thread.at_break, thread.probed) =
            (self.single_step, self.at_break, false);
        (thread.globals, thread.category) = (self.globals, self.category);
        thread.tracing.clone_from(&self.tracing);
    }
}

impl ThreadImage {
    pub(super) fn size_for(thread: &ThreadState) -> usize {
        size_of::<ThreadImage>()
            + size_of_val(&thread.stack[..used(thread)])
            + size_of_val(&*thread.frames)
            + size_of_val(&*thread.pendings)
            + size_of_val(&*thread.to_close)
    }

    pub(super) fn of(thread: &mut ThreadState) -> ThreadImage {
        ThreadImage {
            stack: thread.stack[..used(thread)].to_vec(),
            frames: thread.frames.clone(),
            pendings: thread.pendings.clone(),
            to_close: thread.to_close.clone(),
            shape: ThreadShape::of(thread),
            status: thread.status,
            hook_frame: thread.hook_frame,
            top: thread.top,
        }
    }

    pub(super) fn restore(self, thread: &mut ThreadState) {
        thread.stack.clone_from(&self.stack);
        thread.frames.clone_from(&self.frames);
        thread.pendings.clone_from(&self.pendings);
        thread.to_close.clone_from(&self.to_close);
        self.shape.restore(thread, self.stack.len());
        (thread.status, thread.hook_frame, thread.top) = (self.status, self.hook_frame, self.top);
        thread.base = thread.frame().base as usize;
    }
}

/// How many stack slots must be saved. A Lua frame does not keep `top` up to date, so for a thread
/// that stopped in one it is the whole stack.
fn used(thread: &ThreadState) -> usize {
    if thread.frame().is_native() { thread.top } else { thread.stack.len() }
}
