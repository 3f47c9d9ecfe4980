//! Growing a thread's stack and frames, and the limits on them.

use std::cmp::Ordering;

use crate::heap::{Finish, Frame, ThreadState};
use crate::value::Value;
use crate::{Dialect, Error, Lua, Result};

/// How many slots the stack always has from a running Lua frame's base up. An 8-bit register number
/// plus a small offset is always within them, so the interpreter checks no bounds.
pub(crate) const REGISTER_WINDOW: usize = 256 + ThreadState::SPARE_SLOTS;

/// The most slots in a stack. A stack is longer only while its overflow error is being handled.
pub(crate) const MAX_STACK: usize = 1_000_000;

/// The slots beyond [`MAX_STACK`] in which the message handler of a stack overflow runs.
const OVERFLOW_SLOTS: usize = 4 * REGISTER_WINDOW;

/// The most frames in a thread of Luau, which limits calls as well as slots.
const MAX_LUAU_FRAMES: usize = 20_000;

/// The frames beyond [`MAX_LUAU_FRAMES`] in which the message handler of a stack overflow runs.
const OVERFLOW_FRAMES: usize = MAX_LUAU_FRAMES / 8;

/// How deep native functions may call back into Lua or resume coroutines.
pub(super) const MAX_NATIVE_DEPTH: u32 = 200;

impl Lua {
    /// Makes the slots below `end` exist, and the spare ones after them.
    #[inline(always)]
    pub(crate) fn ensure_slots(&mut self, end: usize) -> Result<()> {
        let needed = end + ThreadState::SPARE_SLOTS;
        if needed > self.thread.stack.len() { self.grow_stack(needed) } else { Ok(()) }
    }

    #[cold]
    #[inline(never)]
    fn grow_stack(&mut self, needed: usize) -> Result<()> {
        let len = self.thread.stack.len();
        if len > MAX_STACK {
            return Err(self.handler_failed());
        }
        if needed <= MAX_STACK {
            return self.resize_stack((needed + 32).max(len + len / 2).min(MAX_STACK));
        }
        self.resize_stack(MAX_STACK + OVERFLOW_SLOTS)?;
        Err(self.runtime_error("stack overflow"))
    }

    fn resize_stack(&mut self, len: usize) -> Result<()> {
        let category = self.heap.threads.category(self.current);
        // A collection may shrink the stack while its growth is being paid for.
        let mut paid = 0;
        while self.thread.stack.len() + paid < len {
            let more = len - self.thread.stack.len() - paid;
            self.allocate(more * size_of::<Value>(), category)
                .inspect_err(|_| self.memory.release(paid * size_of::<Value>(), category))?;
            paid += more;
        }
        self.thread.stack.reserve_exact(paid);
        self.thread.stack.resize(len, Value::NIL);
        Ok(())
    }

    /// Once a stack overflow has been caught, gives back the message handler's extra room.
    /// Otherwise the next overflow would be taken for one inside the handler.
    #[inline]
    pub(crate) fn release_overflow_slots(&mut self) {
        let thread = &mut self.thread;
        let len = MAX_STACK.max(thread.kept.0 as usize);
        if thread.stack.len() > len
            && thread.top.max(thread.frame().extra as usize) + REGISTER_WINDOW < len
        {
            let freed = (thread.stack.len() - len) * size_of::<Value>();
            thread.stack.truncate(len);
            self.memory.release(freed, self.heap.threads.category(self.current));
        }
        if self.dialect == Dialect::Luau && self.thread.frames.capacity() > MAX_LUAU_FRAMES {
            self.release_overflow_frames();
        }
    }

    #[cold]
    fn release_overflow_frames(&mut self) {
        let limit = MAX_LUAU_FRAMES.max(self.thread.kept.1 as usize);
        let frames = &mut self.thread.frames;
        if frames.len() <= limit {
            let before = frames.capacity();
            frames.shrink_to(limit);
            let freed = (before - frames.capacity()) * size_of::<Frame>();
            self.memory.release(freed, self.heap.threads.category(self.current));
        }
    }

    /// Makes room for one more frame.
    #[inline(always)]
    pub(crate) fn ensure_frame(&mut self) -> Result<()> {
        let frames = &self.thread.frames;
        if frames.len() == frames.capacity() { self.grow_frames() } else { Ok(()) }
    }

    /// Grows the vector of frames. Luau's limit on frames is enforced here, by capping the
    /// capacity, so that a call needs no separate test for it.
    #[cold]
    #[inline(never)]
    fn grow_frames(&mut self) -> Result<()> {
        let len = self.thread.frames.len();
        let max_growth = match len.cmp(&MAX_LUAU_FRAMES) {
            _ if self.dialect != Dialect::Luau => usize::MAX,
            Ordering::Less => MAX_LUAU_FRAMES - len,
            Ordering::Equal => {
                self.grow_list(|thread| &mut thread.frames, OVERFLOW_FRAMES)?;
                return Err(self.runtime_error("stack overflow"));
            }
            Ordering::Greater => return Err(self.handler_failed()),
        };
        self.grow_list(|thread| &mut thread.frames, max_growth)
    }

    /// Makes room for one more item in one of the thread's lists.
    #[inline(always)]
    pub(crate) fn ensure_room<T>(
        &mut self,
        list: fn(&mut ThreadState) -> &mut Vec<T>,
    ) -> Result<()> {
        let items = list(&mut self.thread);
        if items.len() == items.capacity() { self.grow_list(list, usize::MAX) } else { Ok(()) }
    }

    #[cold]
    #[inline(never)]
    fn grow_list<T>(
        &mut self,
        list: fn(&mut ThreadState) -> &mut Vec<T>,
        max_growth: usize,
    ) -> Result<()> {
        // The list is full, so a collection during `allocate` will not shrink it.
        let more = list(&mut self.thread).len().max(2).min(max_growth);
        self.allocate(more * size_of::<T>(), self.heap.threads.category(self.current))?;
        list(&mut self.thread).reserve_exact(more);
        Ok(())
    }

    /// The first slot that a frame uses: where its function was when it was called.
    #[inline]
    pub(crate) fn lowest_slot(&self, frame: &Frame) -> usize {
        let below = match self.heap.codes.get(frame.code) {
            Some(code) if frame.extra > 0 => frame.extra as usize + code.parameters as usize + 2,
            _ => usize::from(frame.finish != Finish::Hook),
        };
        frame.base as usize - below
    }

    /// The first slot above all that the running frame uses.
    #[inline]
    pub(crate) fn first_free_slot(&self) -> usize {
        let frame = self.thread.frame();
        let registers = self.heap.codes.get(frame.code).map_or(0, |code| code.registers);
        self.thread.top.max(frame.base as usize + registers as usize)
    }

    /// Runs something that recurses on the native stack.
    #[inline(always)]
    pub(crate) fn nested<T>(&mut self, body: impl FnOnce(&mut Lua) -> Result<T>) -> Result<T> {
        if self.native_depth >= MAX_NATIVE_DEPTH {
            return Err(self.native_overflow());
        }
        self.native_depth += 1;
        let result = body(self);
        self.native_depth -= 1;
        result
    }

    /// Runs a message handler, which must be able to start even at the limit of [`Lua::nested`].
    pub(crate) fn with_handler_depth<T>(&mut self, body: impl FnOnce(&mut Lua) -> T) -> T {
        const HANDLER_EXTRA_DEPTH: u32 = 10;
        let lent = match self.native_depth + HANDLER_EXTRA_DEPTH > MAX_NATIVE_DEPTH
            && !self.handler_has_extra_depth
        {
            true => HANDLER_EXTRA_DEPTH,
            false => 0,
        };
        self.native_depth -= lent;
        self.handler_has_extra_depth |= lent > 0;
        let result = body(self);
        self.handler_has_extra_depth &= lent == 0;
        self.native_depth += lent;
        result
    }

    #[cold]
    fn native_overflow(&mut self) -> Error {
        if self.handler_has_extra_depth {
            self.handler_failed()
        } else {
            self.runtime_error("C stack overflow")
        }
    }
}
