//! Resuming and yielding.

use super::stack::MAX_NATIVE_DEPTH;
use super::{Destination, REGISTER_WINDOW};
use crate::bytecode::MANY;
use crate::heap::{Finish, Id, ThreadId};
use crate::value::{Tag, Value};
use crate::{Error, Lua, Result};

/// The fuel for switching to a coroutine and back.
const RESUME_FUEL: u64 = 16;

/// How a thread last stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// It is running, has not started, or has returned.
    #[doc(alias = "LUA_OK")]
    Ok,
    /// It has yielded.
    Yielded,
    /// An error ended it. Its frames are still there to be inspected.
    Failed(Error),
}

/// How a resume ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resumed {
    /// The coroutine's function returned this many values.
    Returned(usize),
    /// The coroutine yielded this many values.
    Yielded(usize),
    /// It failed, or could not be resumed. There is one value: the error.
    Failed(Error),
}

impl Resumed {
    /// How many values it comes with.
    pub fn count(self) -> usize {
        match self {
            Resumed::Returned(count) | Resumed::Yielded(count) => count,
            Resumed::Failed(_) => 1,
        }
    }
}

impl Lua {
    /// Runs `body` with `id` as the current thread.
    #[inline]
    pub(crate) fn on_thread<T>(
        &mut self,
        id: ThreadId,
        body: impl FnOnce(&mut Lua) -> Result<T>,
    ) -> Result<T> {
        if id == self.current {
            return body(self);
        }
        let outer = self.current;
        // Pin both threads, since nothing else may refer to them while `body` runs.
        self.pinned.push(Value::object(Tag::THREAD, outer));
        self.pinned.push(Value::object(Tag::THREAD, id));
        let pinned = self.pinned.len() - 2;
        let result = self.save_thread(id).and_then(|()| {
            self.switch_to(id);
            self.thread.active += 1;
            let result = body(self);
            self.thread.active -= 1;
            self.switch_to(outer);
            result
        });
        self.pinned.truncate(pinned);
        result
    }

    /// Why the thread cannot be resumed with the top `arguments` values of its stack.
    #[inline]
    pub(crate) fn resume_refusal(&self, id: ThreadId, arguments: usize) -> Option<&'static str> {
        let thread = self.thread_state(id);
        match thread.status {
            // Refusing here leaves the coroutine resumable. Overflowing inside it would kill it.
            _ if self.native_depth >= MAX_NATIVE_DEPTH => Some("C stack overflow"),
            Status::Yielded => None,
            Status::Ok if thread.frames.len() > 1 => Some("cannot resume non-suspended coroutine"),
            Status::Ok if thread.top - thread.base > arguments => None,
            _ => Some("cannot resume dead coroutine"),
        }
    }

    /// Resumes the current thread, which can be resumed, with the `arguments` on top of its stack.
    /// With `throw`, its yield raises the top value instead of returning.
    #[inline]
    pub(crate) fn resume_current(&mut self, arguments: usize, throw: bool) -> Result<Resumed> {
        self.charge(RESUME_FUEL)?;
        let unyieldable = std::mem::replace(&mut self.thread.unyieldable, 0);
        let was_yielded = std::mem::replace(&mut self.thread.status, Status::Ok) == Status::Yielded;
        let bottom = match was_yielded {
            true => self.thread.frames[1].results_at as usize,
            false => self.thread.top - arguments - 1,
        };
        let result = self.nested(|lua| {
            let begun = if throw {
                lua.ensure_slots(lua.thread.base + REGISTER_WINDOW).and_then(|()| Err(lua.error()))
            } else if was_yielded {
                lua.return_from_yield(arguments)
            } else {
                lua.begin_call(bottom, Destination::new(bottom, MANY, Finish::Native))
            };
            lua.run(1, begun)
        });
        self.thread.unyieldable = unyieldable;
        match result {
            Ok(()) => {
                self.keep_room_above_results()?;
                Ok(Resumed::Returned(self.thread.top - bottom))
            }
            Err(Error::Yield) => {
                self.thread.status = Status::Yielded;
                Ok(Resumed::Yielded(self.thread.frame().pc as usize))
            }
            Err(error) => self.fail_coroutine(error),
        }
    }

    #[cold]
    fn fail_coroutine(&mut self, error: Error) -> Result<Resumed> {
        let error = if self.is_aborted() { Error::Abort } else { error };
        let slot = self.first_free_slot();
        let thread = &mut self.thread;
        thread.status = Status::Failed(error);
        thread.base = thread.frame().base as usize;
        thread.top = slot;
        if error == Error::Abort {
            return Err(error);
        }
        // The error is pushed twice: the resumer takes one copy, and closing the thread needs the
        // other.
        thread.top = slot.min(thread.stack.len() - 2);
        thread.push(self.error);
        thread.push(self.error);
        self.error = Value::NIL;
        Ok(Resumed::Failed(error))
    }

    #[inline]
    fn return_from_yield(&mut self, arguments: usize) -> Result<()> {
        // The collector may have shrunk the suspended stack, so restore the Lua frames' register
        // windows.
        self.ensure_slots(self.thread.base + REGISTER_WINDOW)?;
        self.keep_room_above_results()?;
        let (frame, depth) = (*self.thread.frame(), self.thread.frames.len() - 1);
        if frame.finish == Finish::Hook {
            self.leave_hook_frame();
            return Ok(());
        }
        if self.thread.pendings.last().is_some_and(|pending| pending.frame as usize == depth) {
            return Ok(());
        }
        match self.heap.natives[Id::new(frame.function)].continuation {
            Some(continuation) => self.run_native(|lua| continuation(lua, Ok(()), 0)),
            None => self.run_native(|_| Ok(arguments)),
        }
    }

    /// Starts a yield of the top `count` values from the native frame on top.
    #[inline]
    pub(crate) fn begin_yield(&mut self, count: usize) -> Error {
        if self.thread.unyieldable > 0 {
            return self.yield_error();
        }
        assert!(count <= self.thread.top - self.thread.base, "yielded more values than there are");
        self.thread.frame_mut().pc = count as u32;
        self.thread.at_break = false;
        Error::Yield
    }

    /// Moves the top `count` values of one thread to another. Both have been saved, and `to` has
    /// the room.
    #[inline]
    pub(crate) fn move_values(&mut self, from: ThreadId, to: ThreadId, count: usize) {
        let source = self.thread_state_mut(from);
        source.top -= count;
        let first = source.top;
        for slot in first..first + count {
            let value = self.thread_state(from).stack[slot];
            self.thread_state_mut(to).push(value);
        }
        self.fuel -= count as i64;
    }
}
