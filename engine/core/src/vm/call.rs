//! The slow path of calls and returns, which handles every case, and the loop that runs frames to
//! their end.

use super::{Arguments, Name, REGISTER_WINDOW};
use crate::bytecode::MANY;
use crate::heap::{Code, Finish, Frame, Id, ThreadState};
use crate::value::{Tag, Value};
use crate::{Dialect, HookEvent, Lua, MIN_STACK, Result};

/// What a native function returns when it has left the rest of its work to a continuation.
pub(crate) const DEFERRED: usize = usize::MAX;

/// The fuel for entering and leaving a function other than by the interpreter's fast path.
const CALL_FUEL: u64 = 6;

/// What becomes of a call's results.
#[derive(Clone, Copy)]
pub(crate) struct Destination {
    pub at: u32,
    pub wanted: u8,
    pub finish: Finish,
    pub operands: u8,
    pub is_tail_call: bool,
}

impl Destination {
    #[inline(always)]
    pub(crate) fn new(at: usize, wanted: u8, finish: Finish) -> Destination {
        Destination { at: at as u32, wanted, finish, operands: 0, is_tail_call: false }
    }

    #[inline(always)]
    fn frame(self, function: Value, code: Id<Code>, base: usize, extra: usize) -> Frame {
        Frame {
            function: function.bits as u32,
            code,
            base: base as u32,
            pc: 0,
            results_at: self.at,
            extra: extra as u32,
            wanted: self.wanted,
            finish: self.finish,
            operands: self.operands,
            is_tail_call: self.is_tail_call,
        }
    }
}

impl Lua {
    /// Starts to call the value in `slot`, with the values up to the top as arguments. A Lua
    /// function only gets its frame; a native one runs.
    #[inline(always)]
    pub(crate) fn begin_call(&mut self, slot: usize, destination: Destination) -> Result<()> {
        let mut function = self.thread.stack[slot];
        if !function.is_function() {
            function = self.resolve_callable(slot)?;
        }
        if function.tag == Tag::CLOSURE {
            self.enter_closure(slot, function, destination)
        } else {
            self.call_native(slot, function, destination)
        }
    }

    /// Puts `__call` metamethods before the value in `slot` until a function is there.
    #[inline(never)]
    fn resolve_callable(&mut self, slot: usize) -> Result<Value> {
        let mut first = true;
        while !self.thread.stack[slot].is_function() {
            let top = self.thread.top;
            self.ensure_slots(top + 1)?;
            self.charge((top - slot) as u64 / 4 + 4)?;
            let callee = self.thread.stack[slot];
            let handler = self.metamethod(callee, Name::Call);
            if handler.is_nil() || (self.dialect != Dialect::Lua54 && !handler.is_function()) {
                return Err(self.call_error(slot, first));
            }
            self.thread.stack.copy_within(slot..top, slot + 1);
            self.thread.stack[slot] = handler;
            self.thread.top += 1;
            first = false;
        }
        Ok(self.thread.stack[slot])
    }

    #[inline]
    fn enter_closure(&mut self, slot: usize, function: Value, to: Destination) -> Result<()> {
        let code_id = Id::new(function.high());
        let code = &self.heap.codes[code_id];
        let (parameters, is_vararg) = (code.parameters as usize, code.is_vararg);
        let given = self.thread.top - slot - 1;
        // The extra arguments stay where they are, and the frame starts above them.
        let extra = if is_vararg { given.saturating_sub(parameters) } else { 0 };
        let base = if extra > 0 { self.thread.top + 1 } else { slot + 1 };
        self.ensure_frame()?;
        self.ensure_slots(base + REGISTER_WINDOW - ThreadState::SPARE_SLOTS)?;
        let stack = &mut self.thread.stack;
        if extra > 0 {
            for offset in 0..=parameters {
                stack[base - 1 + offset] = std::mem::replace(&mut stack[slot + offset], Value::NIL);
            }
        } else if given < parameters {
            stack[base + given..base + parameters].fill(Value::NIL);
        }
        self.fuel -= CALL_FUEL as i64;
        self.thread.frames.push(to.frame(function, code_id, base, extra));
        if self.must_single_step {
            let event = if to.is_tail_call { HookEvent::TailCall } else { HookEvent::Call };
            self.trace_call(event, parameters)?;
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn call_native(
        &mut self,
        slot: usize,
        function: Value,
        to: Destination,
    ) -> Result<()> {
        let limit = self.thread.top + MIN_STACK;
        self.ensure_frame()?;
        self.ensure_slots(limit)?;
        self.thread.frames.push(to.frame(function, Id::NONE, slot + 1, limit));
        self.thread.base = slot + 1;
        self.charge(CALL_FUEL)?;
        if self.must_single_step {
            self.trace_call(HookEvent::Call, self.thread.top - slot - 1)?;
        }
        let function = self.heap.natives[function.id()].function;
        self.run_native(function)
    }

    /// Runs the code of the native frame on top, and returns from the frame.
    #[inline(always)]
    pub(super) fn run_native(
        &mut self,
        code: impl FnOnce(&mut Lua) -> Result<usize>,
    ) -> Result<()> {
        let (scratch, depth) = (self.memory.scratch, self.thread.frames.len());
        let result = code(self);
        self.memory.release_scratch_to(scratch);
        let count = result?;
        if count == DEFERRED {
            return Ok(());
        }
        if self.thread.frames.len() != depth || count > self.thread.top - self.thread.base {
            return Err(self.bad_native_return_error(depth));
        }
        if self.thread.must_close(self.thread.base) {
            self.close_from(self.thread.base)?;
        }
        self.end_call(self.thread.top - count, count)
    }

    #[cold]
    fn bad_native_return_error(&mut self, depth: usize) -> crate::Error {
        if self.is_aborted() {
            return crate::Error::Abort;
        }
        self.runtime_error(match self.thread.frames.len() == depth {
            true => "a native function returned more results than it has values",
            false => "a native function went on after a call failed or yielded",
        })
    }

    /// Returns `count` values, from slot `first` up, out of the frame on top.
    #[inline(always)]
    pub(super) fn end_call(&mut self, first: usize, count: usize) -> Result<()> {
        if self.must_single_step {
            self.trace_return(first, count)?;
        }
        let thread = &mut self.thread;
        // Read each field at the width that it was written: a wider load would stall until those
        // stores complete.
        let &Frame { results_at, wanted, finish, operands, .. } = thread.frame();
        thread.frames.pop();
        let at = results_at as usize;
        let wanted = if wanted == MANY { count } else { wanted as usize };
        if wanted == 1 {
            thread.stack[at] = if count > 0 { thread.stack[first] } else { Value::NIL };
        } else {
            for offset in 0..wanted {
                let value = if offset < count { thread.stack[first + offset] } else { Value::NIL };
                thread.stack[at + offset] = value;
            }
            self.fuel -= (wanted / 2) as i64;
        }
        thread.top = at + wanted;
        if finish == Finish::Lua { Ok(()) } else { self.finish(finish, at, operands) }
    }

    #[inline]
    fn finish(&mut self, finish: Finish, at: usize, operands: u8) -> Result<()> {
        match finish {
            Finish::Branch => self.branch(self.thread.stack[at].is_truthy()),
            Finish::BranchOpposite => self.branch(!self.thread.stack[at].is_truthy()),
            Finish::Concat => return self.resume_concat(operands),
            Finish::Iterator => self.branch(true),
            Finish::Length if self.thread.stack[at].is_number() => {}
            Finish::Length => return Err(self.runtime_error("'__len' must return a number")),
            Finish::Repeat => self.thread.frame_mut().pc -= 1,
            _ => self.thread.base = self.thread.frame().base as usize,
        }
        Ok(())
    }

    /// Replaces the running Lua frame with a call of the value in `slot`.
    pub(super) fn tail_call(&mut self, slot: usize) -> Result<()> {
        let function = self.resolve_callable(slot)?;
        if function.tag == Tag::NATIVE {
            return self.call_native(slot, function, Destination::new(slot, MANY, Finish::Lua));
        }
        // Nothing may fail, or collect, between the end of one frame and the start of the other.
        self.ensure_slots(self.thread.top + 1 + REGISTER_WINDOW)?;
        let frame = *self.thread.frame();
        let (home, top) = (self.lowest_slot(&frame), self.thread.top);
        self.thread.stack.copy_within(slot..top, home);
        self.thread.top = home + top - slot;
        self.fuel -= (top - slot) as i64 / 2;
        self.thread.frames.pop();
        let Frame { results_at: at, wanted, finish, operands, .. } = frame;
        let destination = Destination { at, wanted, finish, operands, is_tail_call: true };
        self.enter_closure(home, function, destination)
    }

    /// Pushes a metamethod and its arguments at `slot`. The stack's spare slots guarantee the room.
    #[inline]
    fn push_call(&mut self, slot: usize, handler: Value, arguments: Arguments) {
        self.thread.top = slot;
        self.thread.push(handler);
        for &argument in &arguments.values[..arguments.count] {
            self.thread.push(argument);
        }
    }

    /// Starts a metamethod for the running instruction. `destination` is given the metamethod's slot.
    pub(super) fn begin_metamethod(
        &mut self,
        handler: Value,
        arguments: Arguments,
        destination: impl FnOnce(usize) -> Destination,
    ) -> Result<()> {
        let frame = self.thread.frame();
        let slot = frame.base as usize + self.heap.codes[frame.code].registers as usize;
        self.push_call(slot, handler, arguments);
        // A native metamethod runs at once, and its return resumes a concatenation, which may call
        // the next metamethod. That recurses on the native stack, so it counts as nesting.
        self.nested_if_native(slot, destination(slot))
    }

    #[inline]
    pub(crate) fn nested_if_native(&mut self, slot: usize, destination: Destination) -> Result<()> {
        match self.thread.stack[slot] {
            function if function.tag == Tag::CLOSURE => {
                self.enter_closure(slot, function, destination)
            }
            _ => self.nested(|lua| lua.begin_call(slot, destination)),
        }
    }

    /// Calls a metamethod for a native function, and returns its first result, which it does not
    /// leave on the stack.
    pub(crate) fn call_metamethod(
        &mut self,
        handler: Value,
        arguments: Arguments,
    ) -> Result<Value> {
        let slot = self.thread.top;
        self.push_call(slot, handler, arguments);
        self.call_unyieldable(slot, 1, Finish::Native)?;
        self.thread.top = slot;
        Ok(self.thread.stack[slot])
    }

    /// Calls the value in `slot` to its end. Its results replace it.
    #[inline]
    pub(crate) fn call_unyieldable(
        &mut self,
        slot: usize,
        wanted: u8,
        finish: Finish,
    ) -> Result<()> {
        let depth = self.thread.frames.len();
        self.thread.unyieldable += 1;
        let result = self.call_nested(slot, wanted, finish);
        self.thread.unyieldable -= 1;
        if result.is_err() && self.native_depth == 0 && !self.host_is_protected {
            // Nothing will catch this, so nothing else would clear the frames away.
            self.unwind_without_closing(depth, slot);
            return result.map_err(|error| self.report_if_unprotected(error));
        }
        result
    }

    #[inline]
    pub(crate) fn call_nested(&mut self, slot: usize, wanted: u8, finish: Finish) -> Result<()> {
        self.nested(|lua| {
            let floor = lua.thread.frames.len();
            let begun = lua.begin_call(slot, Destination::new(slot, wanted, finish));
            lua.run(floor, begun)
        })
    }

    /// Runs until only `floor` frames are left, starting from how the last step went.
    pub(super) fn run(&mut self, floor: usize, mut step: Result<()>) -> Result<()> {
        loop {
            if let Err(error) = step {
                self.recover(error, floor)?;
            }
            if self.thread.frames.len() <= floor {
                return Ok(());
            }
            step = if self.thread.frame().is_native() {
                self.continue_native()
            } else if self.must_single_step {
                self.step_instrumented()
            } else {
                self.interpret(floor)
            };
        }
    }

    #[cold]
    fn step_instrumented(&mut self) -> Result<()> {
        self.run_finalizers()?;
        self.trace_instruction()?;
        self.update_must_single_step();
        self.interpret_one()
    }
}
