//! Checkpoint and rollback: undoing everything that ran, at the cost of what it touched.
//!
//! A checkpoint notes how long each arena is. From then on, the first write to an older object puts
//! what it held in the journal. Rollback plays the journal backward and cuts the arenas off, so the
//! state is again the same in every respect that a script, the fuel count or the allocator can see.

mod journal;
mod thread_image;

pub(crate) use journal::Journal;

use self::thread_image::ThreadShape;
use crate::heap::{ARENAS, Extent, Frame, Table, ThreadId};
use crate::memory::MemorySnapshot;
use crate::state::Settings;
use crate::value::Value;
use crate::{Lua, Result};

/// A point that [`Lua::rollback`] can return to, any number of times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Checkpoint {
    depth: usize,
    serial: u64,
}

/// What a checkpoint remembers.
struct CheckpointRecord {
    serial: u64,
    /// How long the journal was.
    undo: usize,
    finalizable: usize,
    extents: [Extent; ARENAS],
    snapshot: MemorySnapshot,
    settings: Settings,
    current: ThreadId,
    /// If the current thread was empty: its shape, and its host frame. It then needs no image.
    empty_thread: Option<(ThreadShape, Frame)>,
}

impl Lua {
    /// Collects garbage, and marks the state as it then is. Checkpoints nest.
    ///
    /// What is alive now is kept until the state is dropped or rolled back to an earlier checkpoint.
    ///
    /// ```
    /// use moonyard_engine::{Dialect, LoadMode, Lua, Type};
    ///
    /// let mut lua = Lua::new(Dialect::Lua54);
    /// let clean = lua.checkpoint()?;
    /// lua.load(b"litter = {}", b"=guest", LoadMode::Text)??;
    /// lua.call(0, 0)?;
    /// lua.rollback(clean);
    /// assert_eq!(lua.get_global("litter")?, Type::Nil);
    /// # Ok::<(), moonyard_engine::Error>(())
    /// ```
    ///
    /// # Panics
    ///
    /// If a function is running.
    pub fn checkpoint(&mut self) -> Result<Checkpoint> {
        self.assert_idle("checkpoint");
        self.error = Value::NIL;
        self.collect()?;
        if !self.pending_finalizers.is_empty() {
            self.run_finalizers()?;
            self.collect()?;
        }
        // Objects that the second collection queued are about to become old, and old objects are
        // never collected. Put them back among the objects that have finalizers.
        self.finalizable.extend(self.pending_finalizers.drain(..));
        self.update_must_single_step();
        // Make freed slots reusable now. A sweep in stress mode may have put that off, and a new
        // object's slot must not depend on the collector's cycle count.
        self.heap.reuse_holes();

        self.peak_by_size_class = None;
        self.guard_changed();
        for table in self.heap.tables.young_mut() {
            table.length();
            table.flags |= Table::UNSAVED;
        }
        self.heap.cells.young_mut().iter_mut().for_each(|cell| cell.guarded = true);
        let extents = self.heap.extents();
        self.heap.cut_to(&extents);

        let is_empty = self.is_thread_reset(self.current_thread());
        let empty_thread =
            is_empty.then(|| (ThreadShape::of(&mut self.thread), self.thread.frames[0]));
        let journal = &mut self.journal;
        journal.made += 1;
        journal.levels.push(CheckpointRecord {
            serial: journal.made,
            undo: journal.undo.len(),
            finalizable: self.finalizable.len(),
            extents,
            snapshot: self.memory.snapshot(),
            settings: self.settings.clone(),
            current: self.current,
            empty_thread,
        });
        let checkpoint = Checkpoint { depth: journal.levels.len() - 1, serial: journal.made };
        self.keep_current_thread();
        Ok(checkpoint)
    }

    /// Returns the state to `checkpoint`, and ends the checkpoints made after it.
    ///
    /// This restores every object, the stack and status of every thread, the collector's pacing and
    /// the random generator, and clears an abort. It runs no Lua code, not even finalizers. It
    /// leaves alone the fuel count, the allocator, the interrupt, and host and thread data.
    ///
    /// If the current thread was empty at the checkpoint, it is [reset](Lua::reset_thread) and keeps
    /// its stack, which takes no copy.
    ///
    /// # Panics
    ///
    /// If a function is running, or the checkpoint has ended.
    pub fn rollback(&mut self, checkpoint: Checkpoint) {
        self.assert_idle("rollback");
        let level = self.journal.levels.get(checkpoint.depth);
        let level = level.filter(|level| level.serial == checkpoint.serial);
        let level = level.expect("the checkpoint was ended by a rollback to an earlier one");
        let (undo, current) = (level.undo, level.current);
        assert!(self.current == current, "rollback on another thread than the checkpoint's");
        if self.embedding().is_some() {
            self.notify_host_of_frees(level.extents.map(|extent| extent.len), |_| true);
        }
        self.undo_to(undo);
        if let Some(thread) = self.journal.empty_thread() {
            self.heap.threads.set_saved(thread, false);
        }

        self.journal.levels.truncate(checkpoint.depth + 1);
        if self.journal.empty_thread().is_some() {
            self.reset_thread(self.current_thread()).expect("the current thread needs no saving");
        }
        let level = &self.journal.levels[checkpoint.depth];
        if let Some((shape, host_frame)) = &level.empty_thread {
            self.thread.frames[0] = *host_frame;
            shape.restore(&mut self.thread, 1);
        }
        self.heap.cut_to(&level.extents);
        self.memory.restore(&level.snapshot);
        self.settings.clone_from(&level.settings);
        self.finalizable.truncate(level.finalizable);
        self.finalizable.shrink_to(level.finalizable * 2 + 64);
        self.pending_finalizers = Default::default();
        self.pinned = Vec::new();
        self.peak_by_size_class = None;
        self.error = Value::NIL;
        self.clear_abort();
        self.update_must_single_step();
        self.keep_current_thread();
    }

    /// Lets the current thread be changed, by saving it unless rollback will reset it.
    fn keep_current_thread(&mut self) {
        match self.journal.empty_thread() {
            Some(thread) => self.heap.threads.set_saved(thread, true),
            None => self.record_thread(self.current),
        }
    }

    fn assert_idle(&self, operation: &str) {
        assert!(self.native_depth == 0, "{operation} while a function is running");
    }
}
