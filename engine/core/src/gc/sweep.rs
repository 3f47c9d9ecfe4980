//! Sweeping: freeing what was not marked, and giving memory back.
//!
//! Objects never move, so an arena cannot shrink past its last live object, and the empty slots
//! before that object still take real memory. The arena with the most empty bytes is not charged
//! for them, since they were once within the limit and will be refilled first. The empty slots of
//! the other arenas stay charged to the allocator, as *slack*. A state therefore never holds more
//! than twice what its allocator has granted.

use std::ops::Range;

use super::mark::{Marker, Marks};
use crate::heap::{Arena, Frame, Heap, Object, ThreadId, ThreadState};
use crate::memory::Memory;
use crate::value::Value;
use crate::vm::REGISTER_WINDOW;
use crate::{Lua, Result};

/// The most slots that are swept between two polls.
const MAX_SLOTS_PER_STEP: usize = 4096;

/// Under stress, freed slots stay empty for this many cycles, so that a stale handle is noticed.
const QUARANTINE_CYCLES: u32 = 32;

/// Adds up freed bytes, to tell the allocator of them in few calls.
struct FreedBytes<'a> {
    memory: &'a mut Memory,
    category: u8,
    bytes: usize,
}

impl Lua {
    pub(super) fn sweep(&mut self, marker: Marker) -> Result<()> {
        for &(id, used) in &marker.threads {
            self.trim_thread(id, used);
        }
        let mut polled = self.charge(marker.work as u64);
        for (arena, extent) in self.heap.extents().into_iter().enumerate() {
            for start in (extent.floor..extent.len).step_by(MAX_SLOTS_PER_STEP) {
                let range = start..extent.len.min(start + MAX_SLOTS_PER_STEP);
                if polled.is_ok() {
                    polled = self.charge(range.len() as u64);
                }
                let mut freed_bytes =
                    FreedBytes { memory: &mut self.memory, category: 0, bytes: 0 };
                sweep_piece(&mut self.heap, arena, range, &marker.marks[arena], &mut freed_bytes);
                freed_bytes.memory.release(freed_bytes.bytes, freed_bytes.category);
            }
        }
        let pacing = &self.settings.pacing;
        if !pacing.stress || pacing.cycles.is_multiple_of(QUARANTINE_CYCLES) {
            self.heap.reuse_holes();
        }
        self.update_slack();
        polled
    }

    fn update_slack(&mut self) {
        let holes = self.heap.extents().map(|extent| extent.hole_bytes);
        let slack = holes.iter().sum::<usize>() - holes.iter().max().unwrap_or(&0);
        let memory = &mut self.memory;
        if memory.slack == 0 {
            memory.slack_category = self.thread.category;
        }
        memory.release(memory.slack.saturating_sub(slack), memory.slack_category);
        // Slack grows by no more than the sweep has just released, so the allocator rarely refuses.
        // If it does, the next collection asks again.
        if slack <= memory.slack || memory.try_grow(slack - memory.slack, memory.slack_category) {
            memory.slack = slack;
        }
    }

    /// Clears the part of a stack that was not marked, and shrinks it if it is mostly unused.
    fn trim_thread(&mut self, id: ThreadId, used: usize) {
        let category = self.heap.threads.category(id);
        let thread = self.thread_state_mut(id);
        let before = thread.size();
        // A thread that is not running gets its register windows back when it is resumed.
        let window = if thread.active > 0 { REGISTER_WINDOW } else { 0 };
        let reach = |frame: &Frame| match frame.is_native() {
            true => frame.extra as usize,
            false => frame.base as usize + window,
        };
        let needed =
            thread.frames.iter().map(reach).fold(used, usize::max) + ThreadState::SPARE_SLOTS;
        if thread.stack.len() > needed * 3 + window * 2 {
            let len = (needed + window).max(thread.kept.0 as usize);
            thread.stack.truncate(len);
        }
        thread.stack.shrink_to_fit();
        if thread.frames.capacity() > thread.frames.len() * 4 + 16 {
            thread.frames.shrink_to((thread.frames.len() * 2 + 2).max(thread.kept.1 as usize));
        }
        thread.stack[used..].fill(Value::NIL);
        let freed = before - thread.size();
        self.memory.release(freed, category);
    }
}

fn sweep_piece(
    heap: &mut Heap,
    arena: usize,
    range: Range<usize>,
    marks: &Marks,
    freed_bytes: &mut FreedBytes,
) {
    match arena {
        0 => {
            heap.strings.unintern_dead(range.clone(), |index| marks.is_live(index));
            freed_bytes.sweep(&mut heap.strings.arena, range, marks);
        }
        1 => freed_bytes.sweep(&mut heap.tables, range, marks),
        2 => freed_bytes.sweep(&mut heap.closures, range, marks),
        3 => freed_bytes.sweep(&mut heap.natives, range, marks),
        4 => freed_bytes.sweep(&mut heap.userdata, range, marks),
        5 => freed_bytes.sweep(&mut heap.threads, range, marks),
        6 => freed_bytes.sweep(&mut heap.buffers, range, marks),
        7 => freed_bytes.sweep(&mut heap.cells, range, marks),
        _ => freed_bytes.sweep(&mut heap.codes, range, marks),
    }
}

impl FreedBytes<'_> {
    fn sweep<T: Object>(&mut self, arena: &mut Arena<T>, range: Range<usize>, marks: &Marks) {
        let live = |index| marks.is_live(index);
        arena.sweep(range, live, |object, category| {
            if category != self.category {
                self.memory.release(std::mem::take(&mut self.bytes), self.category);
                self.category = category;
            }
            self.bytes += object.size();
        });
    }
}
