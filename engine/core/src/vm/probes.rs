//! *Probes*: breakpoints, single steps and coverage counts.
//!
//! No instruction is patched. While any of the three is in use, the state runs one instruction at a
//! time, as under a hook, and looks each one up here.

use crate::embedding::PrivateTable;
use crate::heap::{Buffer, Code, Frame, Id, Object};
use crate::value::{Tag, Value};
use crate::{Error, Lua, Result};

impl Lua {
    /// Counts the instruction that the Lua frame on top is about to run, and tells the debugger.
    pub(super) fn probe_instruction(&mut self) -> Result<()> {
        if std::mem::take(&mut self.thread.probed) || !self.is_probed() {
            return Ok(());
        }
        // To the debug interface and the collector, the instruction has begun.
        self.thread.frame_mut().pc += 1;
        let (frame, callbacks) = (*self.thread.frame(), self.callbacks());
        if self.embedding().is_some_and(|embedding| embedding.counts_coverage) {
            let (counts, _) = self.probes_mut(PrivateTable::Hits, frame.code)?.as_chunks_mut();
            let count = &mut counts[frame.current_pc()];
            *count = u32::from_le_bytes(*count).saturating_add(1).to_le_bytes();
        }
        let mut stopped = false;
        if let Some(step) = callbacks.debug_step.filter(|_| self.thread.single_step) {
            stopped |= self.in_hook_frame(true, step)?;
        }
        if let Some(hit) = callbacks.debug_break
            && self.has_breakpoint(frame)?
        {
            stopped |= self.in_hook_frame(true, hit)?;
        }
        if stopped {
            return self.suspend_before_instruction(true);
        }
        self.thread.frame_mut().pc -= 1;
        Ok(())
    }

    /// Whether the current thread's instructions must be checked for probes.
    #[inline(always)]
    pub(crate) fn is_probed(&self) -> bool {
        (self.settings.has_probes | self.thread.single_step) && !self.thread.tracing_paused
    }

    pub(crate) fn has_breakpoint(&mut self, frame: Frame) -> Result<bool> {
        if frame.is_native() {
            return Ok(false);
        }
        let flags = self.probes(PrivateTable::Breakpoints, frame.code)?;
        Ok(flags.is_some_and(|flags| flags[frame.current_pc()] != 0))
    }

    /// The code's breakpoints or hits, if it has any.
    pub(crate) fn probes(&mut self, which: PrivateTable, code: Id<Code>) -> Result<Option<&[u8]>> {
        let buffer = self.private_get(which, Value::object(Tag::CODE, code))?;
        Ok((!buffer.is_nil()).then(|| &*self.heap.buffers[buffer.id()].0))
    }

    /// The code's breakpoints or hits, made first if it has none. `code` must be reachable.
    pub(crate) fn probes_mut(&mut self, which: PrivateTable, code: Id<Code>) -> Result<&mut [u8]> {
        let key = Value::object(Tag::CODE, code);
        let mut buffer = self.private_get(which, key)?;
        if buffer.is_nil() {
            let width = if matches!(which, PrivateTable::Hits) { size_of::<u32>() } else { 1 };
            let (len, category) =
                (self.heap.codes[code].prototype().code.len() * width, self.thread.category);
            self.allocate(Buffer::SLOT_BYTES + len, category)?;
            buffer = Value::object(
                Tag::BUFFER,
                self.heap.buffers.insert(Buffer(vec![0; len].into()), category),
            );
            self.private_set(which, key, buffer)?;
        }
        self.buffer_mut(buffer.id())
    }

    /// Shows an error that is about to be caught to the debugger. Returns the error to go on with,
    /// which is the callback's own if it fails.
    #[cold]
    pub(super) fn probe_error(&mut self, error: Error) -> Error {
        let Some(callback) = self.callbacks().debug_protected_error else { return error };
        if error != Error::Runtime {
            return error;
        }
        let value = self.error;
        self.pinned.push(value);
        let result = self.in_hook_frame(false, |lua| {
            lua.thread.push(value);
            callback(lua)
        });
        self.pinned.pop();
        result.map_or_else(|later| later, |_| self.throw(value))
    }
}
