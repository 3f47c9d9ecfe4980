//! Debug hooks. A thread that has a hook is *traced*: it runs one instruction at a time, with the
//! hook's events checked in between. The fast paths therefore need no test for hooks.

use crate::bytecode::Op;
use crate::heap::{Finish, Frame};
use crate::{Dialect, Error, HookEvent, Lua, MIN_STACK, Result};

impl Lua {
    /// Reports that the frame on top has just been entered with `arguments` values.
    #[cold]
    pub(super) fn trace_call(&mut self, event: HookEvent, arguments: usize) -> Result<()> {
        if self.thread.tracing.as_ref().is_some_and(|tracing| tracing.mask.calls) {
            self.call_hook(event, (1, arguments as u32))?;
        }
        Ok(())
    }

    /// Reports that the frame on top is about to return `count` values from slot `first` up.
    #[cold]
    pub(super) fn trace_return(&mut self, first: usize, count: usize) -> Result<()> {
        if self.thread.tracing.as_ref().is_some_and(|tracing| tracing.mask.returns) {
            let first = first as u32 - self.thread.frame().base + 1;
            self.call_hook(HookEvent::Return, (first, count as u32))?;
        }
        Ok(())
    }

    /// Reports that the Lua frame on top is about to run an instruction.
    pub(super) fn trace_instruction(&mut self) -> Result<()> {
        self.hook_instruction()?;
        self.probe_instruction()
    }

    fn hook_instruction(&mut self) -> Result<()> {
        let (frame, depth) = (*self.thread.frame(), self.thread.frames.len() as u32);
        let Some(tracing) = self.thread.tracing.as_mut().filter(|_| !self.thread.tracing_paused)
        else {
            return Ok(());
        };
        if std::mem::take(&mut tracing.yielded) {
            return Ok(());
        }
        let previous = match tracing.last.replace((depth, frame.pc)) {
            Some((last_depth, pc)) if last_depth == depth => Some(pc),
            // The frame has just been entered, or a call has just returned to it.
            _ => frame.pc.checked_sub(1),
        };
        tracing.countdown = tracing.countdown.saturating_sub(1);
        let counted = tracing.mask.count > 0 && tracing.countdown == 0;
        if counted {
            tracing.countdown = tracing.mask.count;
        }
        let prototype = self.heap.codes[frame.code].prototype();
        let lines = &prototype.debug.lines;
        // Before 5.4, even the first iteration of a numeric loop starts with a backward jump, so it
        // has a line event.
        let starts_iteration = |pc: u32| {
            self.dialect != Dialect::Lua54
                && frame.pc == pc + 1
                && prototype.code[pc as usize].op == Op::ForPrepare
        };
        let line = lines.get(frame.pc as usize).copied();
        let new_line = tracing.mask.lines
            && previous.is_none_or(|pc| {
                frame.pc <= pc || starts_iteration(pc) || lines.get(pc as usize).copied() != line
            });

        // To the debug interface, the instruction has begun.
        self.thread.frame_mut().pc += 1;
        let mut yielded = false;
        for (due, event) in [(counted, HookEvent::Count), (new_line, HookEvent::Line(line))] {
            if due {
                yielded |= self.call_hook(event, (0, 0))?;
            }
        }
        if yielded {
            return self.suspend_before_instruction(false);
        }
        self.thread.frame_mut().pc -= 1;
        Ok(())
    }

    /// Yields on behalf of a hook, or of a debug callback if the instruction has been `probed`.
    pub(super) fn suspend_before_instruction(&mut self, probed: bool) -> Result<()> {
        self.enter_hook_frame()?;
        self.thread.frame_mut().operands = probed.into();
        Err(Error::Yield)
    }

    /// Returns whether the hook asked to yield, which only line and count hooks may.
    fn call_hook(&mut self, event: HookEvent, transfer: (u32, u32)) -> Result<bool> {
        let Some(tracing) = self.thread.tracing.as_mut().filter(|_| !self.thread.tracing_paused)
        else {
            return Ok(false);
        };
        tracing.transfer = transfer;
        let hook = tracing.hook;
        let may_yield = matches!(event, HookEvent::Count | HookEvent::Line(_));
        self.in_hook_frame(may_yield, |lua| hook(lua, event))
    }

    /// Runs `body` untraced, with a stack of its own. Returns whether it asked to yield.
    pub(super) fn in_hook_frame(
        &mut self,
        may_yield: bool,
        body: impl FnOnce(&mut Lua) -> Result<()>,
    ) -> Result<bool> {
        // A hook's frame is still there while its error is handled, or its yield is inspected.
        if self.thread.hook_frame.is_some() {
            return Ok(false);
        }
        let barrier = u32::from(!may_yield);
        self.enter_hook_frame()?;
        self.thread.unyieldable += barrier;
        let result = self.untraced(body);
        self.thread.unyieldable -= barrier;
        if result.is_ok() || result == Err(Error::Yield) {
            self.pop_hook_frame();
            return Ok(result.is_err());
        }
        result.map(|()| false)
    }

    fn enter_hook_frame(&mut self) -> Result<()> {
        let (top, base) = (self.thread.top, self.first_free_slot());
        self.thread.top = base;
        self.ensure_frame()?;
        self.ensure_slots(base + MIN_STACK)?;
        self.thread.hook_frame = Some(self.thread.frames.len() as u32);
        self.thread
            .frames
            .push(Frame { results_at: top as u32, ..Frame::bare(base, Finish::Hook) });
        self.thread.base = base;
        Ok(())
    }

    fn pop_hook_frame(&mut self) {
        self.thread.top = self.thread.frame().results_at as usize;
        self.thread.cut_frames(self.thread.frames.len() - 1);
    }

    /// Goes on after a hook's yield, with the instruction that it came before.
    pub(super) fn leave_hook_frame(&mut self) {
        self.thread.probed = self.thread.frame().operands != 0 && self.must_single_step;
        self.thread.tracing.iter_mut().for_each(|tracing| tracing.yielded = true);
        self.pop_hook_frame();
        self.thread.frame_mut().pc -= 1;
    }

    /// Runs `body` with the thread's hook paused.
    pub(crate) fn untraced<T>(&mut self, body: impl FnOnce(&mut Lua) -> T) -> T {
        let was_paused = std::mem::replace(&mut self.thread.tracing_paused, true);
        self.update_must_single_step();
        let result = body(self);
        self.thread.tracing_paused = was_paused;
        self.update_must_single_step();
        result
    }
}
