//! A thread as it was at a checkpoint: the part of it that is in use, and the sizes of the rest.

use crate::Status;
use crate::heap::{Frame, PendingContinuation, ThreadState, Tracing};
use crate::value::Value;

pub(super) struct ThreadImage {
    stack: Vec<Value>,
    frames: Vec<Frame>,
    pendings: Vec<PendingContinuation>,
    to_close: Vec<u32>,
    /// The allocated sizes of `stack`, `frames`, `pendings` and `to_close`, in that order.
    room: [usize; 4],
    globals: Value,
    status: Status,
    category: u8,
    tracing: Option<Box<Tracing>>,
    hook_frame: Option<u32>,
    single_step: bool,
    at_break: bool,
    top: usize,
}

impl ThreadImage {
    pub(super) fn size_for(thread: &ThreadState) -> usize {
        size_of::<ThreadImage>()
            + size_of_val(&thread.stack[..used(thread)])
            + size_of_val(&*thread.frames)
            + size_of_val(&*thread.pendings)
            + size_of_val(&*thread.to_close)
    }

    /// Copies the thread, and records in it the sizes below which it must not shrink.
    pub(super) fn of(thread: &mut ThreadState) -> ThreadImage {
        thread.kept = (thread.stack.len() as u32, thread.frames.capacity() as u32);
        ThreadImage {
            stack: thread.stack[..used(thread)].to_vec(),
            frames: thread.frames.clone(),
            pendings: thread.pendings.clone(),
            to_close: thread.to_close.clone(),
            room: [
                thread.stack.len(),
                thread.frames.capacity(),
                thread.pendings.capacity(),
                thread.to_close.capacity(),
            ],
            globals: thread.globals,
            status: thread.status,
            category: thread.category,
            tracing: thread.tracing.clone(),
            hook_frame: thread.hook_frame,
            single_step: thread.single_step,
            at_break: thread.at_break,
            top: thread.top,
        }
    }

    pub(super) fn restore(self, thread: &mut ThreadState) {
        refill(&mut thread.stack, &self.stack, self.room[0]);
        thread.stack.resize(self.room[0], Value::NIL);
        refill(&mut thread.frames, &self.frames, self.room[1]);
        refill(&mut thread.pendings, &self.pendings, self.room[2]);
        refill(&mut thread.to_close, &self.to_close, self.room[3]);
        thread.hook_frame = self.hook_frame;
        (thread.single_step, thread.at_break, thread.probed) =
            (self.single_step, self.at_break, false);
        thread.top = self.top;
        thread.base = thread.frame().base as usize;
        thread.globals = self.globals;
        thread.status = self.status;
        thread.category = self.category;
        thread.tracing = self.tracing;
    }
}

/// How many stack slots must be saved. A Lua frame does not keep `top` up to date, so for a thread
/// that stopped in one it is the whole stack.
fn used(thread: &ThreadState) -> usize {
    if thread.frame().is_native() { thread.top } else { thread.stack.len() }
}

fn refill<T: Copy>(vector: &mut Vec<T>, contents: &[T], capacity: usize) {
    vector.clear();
    vector.shrink_to(capacity);
    vector.extend_from_slice(contents);
}
