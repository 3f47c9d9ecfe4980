//! Catching errors: message handlers, closing variables, and going on in a continuation.
//!
//! An error travels up the Rust stack as a value, and leaves the Lua frames as they were. So
//! whoever catches it can still show them to a message handler before cutting them off.
//!
//! An error is caught in one of two places. [`Lua::protected`] catches it for a protected call
//! whose Rust function is still running. If that function has already returned, because it deferred
//! the call or the callee yielded, it has left a [`PendingContinuation`] with a protection, and the
//! run loop catches the error for it in [`Lua::recover`].

use super::{Destination, Name};
use crate::heap::{Finish, PendingContinuation};
use crate::value::Value;
use crate::{Dialect, Error, Lua, Outcome, Result};

/// How many times a failing message handler is called with its own error before it is called with a
/// stack overflow instead. That imitates the reference, where the handler recurses. A few attempts
/// later the engine gives up.
const MAX_HANDLER_ATTEMPTS: usize = 200;

/// The fuel for finding a catcher and unwinding to it.
const CATCH_FUEL: i64 = 20;

impl Lua {
    /// Runs `body`. If it fails, unwinds to here and leaves the error value in slot `level`.
    #[inline]
    pub(crate) fn protected<T>(
        &mut self,
        level: usize,
        handler: usize,
        body: impl FnOnce(&mut Lua) -> Result<T>,
    ) -> Result<std::result::Result<T, Error>> {
        let (depth, pendings) = (self.thread.frames.len(), self.thread.pendings.len());
        let was_protected = std::mem::replace(&mut self.host_is_protected, true);
        self.thread.unyieldable += 1;
        let result = match body(self) {
            Ok(value) => Ok(Ok(value)),
            Err(error) => self.catch(error, depth, level, handler).map(Err),
        };
        self.thread.unyieldable -= 1;
        self.thread.pendings.truncate(pendings);
        self.host_is_protected = was_protected;
        if result.is_err() && self.native_depth == 0 && !was_protected {
            self.unwind_without_closing(depth, level);
        }
        result
    }

    #[inline(never)]
    fn catch(&mut self, error: Error, depth: usize, level: usize, handler: usize) -> Result<Error> {
        let mut error = self.run_message_handler(error, handler)?;
        self.thread.cut_frames(depth);
        while self.thread.must_close(level) {
            let slot = self.push_closer(self.error);
            let value = self.thread.stack[slot + 2];
            self.pinned.push(value);
            let closed = self.call_unyieldable(slot, 0, Finish::Native);
            self.pinned.pop();
            match closed {
                Ok(()) => self.error = value,
                Err(later) => error = self.run_message_handler(later, handler)?,
            }
            self.thread.cut_frames(depth);
        }
        self.store_caught_error(level, self.error);
        Ok(error)
    }

    fn store_caught_error(&mut self, level: usize, value: Value) {
        self.error = Value::NIL;
        self.thread.top = level;
        self.thread.push(value);
        self.release_overflow_slots();
    }

    /// Drops frames and values without closing anything.
    #[cold]
    pub(crate) fn unwind_without_closing(&mut self, depth: usize, level: usize) {
        self.thread.cut_frames(depth);
        self.thread.top = level;
        self.thread.to_close.retain(|&slot| (slot as usize) < level);
        self.release_overflow_slots();
    }

    /// Calls the message handler in slot `handler`, unless that is 0, to replace the error value.
    /// An error that cannot be caught is returned as `Err`.
    fn run_message_handler(&mut self, mut error: Error, handler: usize) -> Result<Error> {
        self.fuel -= CATCH_FUEL;
        if self.embedding().is_some() && !self.is_aborted() {
            error = self.probe_error(error);
        }
        for attempt in 0..MAX_HANDLER_ATTEMPTS + 4 {
            if attempt == MAX_HANDLER_ATTEMPTS && error == Error::Runtime {
                error = self.throw_message(b"C stack overflow");
            }
            if self.is_aborted() {
                return Err(Error::Abort);
            } else if !error.is_catchable() {
                return Err(error);
            } else if handler == 0 || error != Error::Runtime {
                return Ok(error);
            } else if attempt > 0 && self.dialect == Dialect::Luau {
                // Luau gives a handler one attempt.
                break;
            }
            let slot = self.first_free_slot();
            self.thread.top = slot;
            let handled = self.ensure_slots(slot + 2).and_then(|()| {
                self.thread.push(self.thread.stack[handler]);
                self.thread.push(self.error);
                self.with_handler_depth(|lua| lua.call_unyieldable(slot, 1, Finish::Native))
            });
            match handled {
                Ok(()) => {
                    self.error = self.thread.stack[slot];
                    return Ok(Error::Runtime);
                }
                Err(later) => error = later,
            }
        }
        Ok(self.handler_failed())
    }

    /// Gives `error` to the innermost pending protected call above `floor`. If there is none,
    /// returns it as `Err`.
    #[inline(never)]
    pub(super) fn recover(&mut self, error: Error, floor: usize) -> Result<()> {
        if !error.is_catchable() {
            return Err(error);
        }
        let ours = self.thread.pendings.iter().enumerate().rev();
        let found = ours
            .take_while(|(_, pending)| pending.frame as usize >= floor)
            .find_map(|(index, pending)| Some((index, pending.frame, pending.protection?)));
        let Some((index, frame, protection)) = found else { return Err(error) };
        let error = self.run_message_handler(error, protection.handler as usize)?;
        self.thread.cut_frames(frame as usize + 1);
        self.thread.pendings.truncate(index + 1);
        let pending = &mut self.thread.pendings[index];
        pending.outcome = Err(error);
        pending.error = std::mem::replace(&mut self.error, Value::NIL);
        Ok(())
    }

    /// Goes on with the native frame on top, whose Rust code is no longer running.
    pub(super) fn continue_native(&mut self) -> Result<()> {
        let PendingContinuation { then, context, protection, outcome, error, .. } =
            *self.thread.pendings.last().expect("a native frame without code has a continuation");
        self.thread.base = self.thread.frame().base as usize;
        if let (Some(protection), Err(_)) = (protection, outcome) {
            if self.thread.must_close(protection.level as usize) {
                // The run loop calls this function again when `__close` has returned or failed,
                // even if it yields first.
                let slot = self.push_closer(error);
                return self.begin_call(slot, Destination::new(slot, 0, Finish::Native));
            }
            self.store_caught_error(protection.level as usize, error);
        }
        self.thread.pendings.pop();
        self.keep_room_above_results()?;
        self.run_native(|lua| then(lua, outcome, context))
    }

    /// After an error: unmarks the last variable, and pushes the call that closes it just above it.
    /// Returns the slot of that call.
    fn push_closer(&mut self, error: Value) -> usize {
        self.thread.top =
            self.thread.to_close.last().map_or(self.thread.top, |&slot| slot as usize + 1);
        self.push_closer_on_top(error)
    }

    /// Like [`Lua::push_closer`], but pushes the call at the top of the stack.
    pub(super) fn push_closer_on_top(&mut self, error: Value) -> usize {
        let marked = self.thread.to_close.pop().expect("a variable is marked");
        let value = self.heap.visible(self.thread.stack[marked as usize]);
        let slot = self.thread.top;
        for value in [self.metamethod(value, Name::Close), value, error] {
            self.thread.push(value);
        }
        slot
    }

    /// Closes a native frame's marked slots from `level` up, when there is no error.
    #[cold]
    pub(crate) fn close_from(&mut self, level: usize) -> Result<()> {
        while self.thread.must_close(level) {
            let slot = self.push_closer_on_top(Value::NIL);
            self.call_unyieldable(slot, 0, Finish::Native)?;
        }
        Ok(())
    }

    /// Empties the current thread, closing its variables as if `outcome` had just happened, with
    /// `self.error` as its value. An error value is left as the only thing on the stack.
    pub(crate) fn close_everything(&mut self, outcome: Outcome) -> Result<Outcome> {
        self.thread.cut_frames(1);
        self.thread.pendings.clear();
        let outcome = self.protected(1, 0, |lua| {
            outcome?;
            while lua.thread.must_close(1) {
                let slot = lua.push_closer(Value::NIL);
                lua.call_unyieldable(slot, 0, Finish::Native)?;
            }
            Ok(())
        })?;
        self.thread.top = if outcome.is_ok() { 1 } else { 2 };
        self.release_overflow_slots();
        Ok(outcome)
    }

    /// Marks `slot` to be closed, unless it holds nil or false.
    pub(crate) fn mark_to_close(&mut self, slot: usize) -> Result<()> {
        let value = self.thread.stack[slot];
        if !value.is_truthy() {
            return Ok(());
        }
        if self.metamethod(value, Name::Close).is_nil() {
            return Err(self.not_closable(slot));
        }
        self.ensure_room(|thread| &mut thread.to_close)?;
        self.thread.to_close.push(slot as u32);
        Ok(())
    }

    /// Extends a native frame's reserved slots to cover the results that a call has left, however
    /// many.
    #[inline]
    pub(crate) fn keep_room_above_results(&mut self) -> Result<()> {
        let top = self.thread.top;
        if top > self.thread.frame().extra as usize {
            self.ensure_slots(top)?;
            self.thread.frame_mut().extra = top as u32;
        }
        Ok(())
    }
}
