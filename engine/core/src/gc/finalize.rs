//! Finalizers. They run between two instructions, never inside a collection.

use crate::heap::{Finish, Table};
use crate::value::{Tag, Value};
use crate::vm::Name;
use crate::{Dialect, Lua, Result};

impl Lua {
    /// Notes that `object`, which has just been given a metatable, may need finalizing.
    pub(crate) fn register_for_finalization(&mut self, object: Value) {
        let wanted = match self.dialect {
            Dialect::Lua54 | Dialect::Lua52 => !self.metamethod(object, Name::Gc).is_nil(),
            // The finalizer is looked up only when the userdata dies.
            Dialect::Lua51 => object.tag == Tag::USERDATA,
            Dialect::Luau => false,
        };
        if wanted && !self.set_finalizable(object, true) {
            self.finalizable.push(object);
        }
    }

    /// Sets the object's flag that says it has a finalizer to run, and returns the old value.
    fn set_finalizable(&mut self, object: Value, on: bool) -> bool {
        if object.tag == Tag::USERDATA {
            return std::mem::replace(&mut self.heap.userdata[object.id()].finalizable, on);
        }
        let table = &mut self.heap.tables[object.id()];
        let was = table.has(Table::FINALIZABLE);
        table.set_flag(Table::FINALIZABLE, on);
        was
    }

    /// Runs the finalizers of the objects that have died. Leaves the stack as it was.
    pub(crate) fn run_finalizers(&mut self) -> Result<()> {
        if self.in_finalizer || self.pending_finalizers.is_empty() {
            return Ok(());
        }
        self.in_finalizer = true;
        let top = self.thread.top;
        let result = self.untraced(|lua| {
            // Run only the finalizers that are queued now, since a finalizer may queue more without
            // end.
            for _ in 0..lua.pending_finalizers.len() {
                lua.finalize_one()?;
            }
            Ok(())
        });
        self.thread.top = top;
        self.in_finalizer = false;
        self.update_must_single_step();
        result
    }

    fn finalize_one(&mut self) -> Result<()> {
        let level = self.first_free_slot();
        self.thread.top = level;
        self.ensure_slots(level + 2)?;
        let Some(object) = self.pending_finalizers.pop_front() else { return Ok(()) };
        self.set_finalizable(object, false);
        let finalizer = self.metamethod(object, Name::Gc);
        if finalizer.is_nil() || (self.dialect == Dialect::Lua52 && !finalizer.is_function()) {
            return Ok(());
        }
        self.thread.push(finalizer);
        self.thread.push(object);
        if self
            .protected(level, 0, |lua| lua.call_unyieldable(level, 0, Finish::Finalizer))?
            .is_ok()
        {
            return Ok(());
        }
        let thrown = self.thread.stack[level];
        let text = thrown.is_string().then(|| self.heap.bytes(thrown).clone());
        match self.dialect {
            Dialect::Lua51 => Err(self.throw(thrown)),
            Dialect::Lua52 => {
                let text = text.as_deref().unwrap_or(b"no message");
                Err(self.throw_message(&[b"error in __gc metamethod (", text, b")"].concat()))
            }
            _ => {
                let text = text.as_deref().unwrap_or(b"error object is not a string");
                for piece in [b"error in __gc (", text] {
                    self.warning(piece, true);
                }
                self.warning(b")", false);
                Ok(())
            }
        }
    }

    /// Finalizes every object that has a finalizer, dead or not. Errors are dropped.
    pub(crate) fn finalize_everything(&mut self) {
        let all = std::mem::take(&mut self.finalizable);
        self.pending_finalizers.extend(all.iter().rev());
        self.in_finalizer = true;
        for _ in 0..self.pending_finalizers.len() {
            if self.untraced(Lua::finalize_one).is_err() && self.is_aborted() {
                return;
            }
            self.thread.top = self.thread.base;
        }
    }
}
