//! The collector: mark and sweep, all at once, but paying fuel and polling as it goes.
//!
//! Only objects newer than the last checkpoint are collected. An older one can point to a newer one
//! only if it has changed, and then it is in the journal: so the journal's objects are roots, and
//! the rest of the old heap is not even looked at.
//!
//! The marks live outside the heap. An abort while marking therefore just drops them. A sweep,
//! once begun, always ends.

mod defragment;
mod finalize;
mod mark;
mod sweep;

use crate::memory::MIN_REFUSED_BYTES;
use crate::value::Value;
use crate::{Lua, Result};
pub(crate) use defragment::BytesBySizeClass;
use mark::Marker;

/// The least that is allocated between two collections.
const MIN_GROWTH_BYTES: usize = 512 << 10;

/// The mode that `lua_gc` reports. The collector is the same in both, except that a step in
/// generational mode is a whole collection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GcMode {
    /// `LUA_GCINC`
    Incremental,
    /// `LUA_GCGEN`
    Generational,
}

/// When to collect.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pacing {
    /// The total at which the next collection starts.
    pub threshold: usize,
    /// What the last collection left.
    pub live: usize,
    /// The threshold as a percentage of `live`.
    pub pause: u32,
    pub step_multiplier: u32,
    /// The kilobytes of a step that is given no size.
    pub step_size: u32,
    /// The bytes that explicit steps have put toward the next collection.
    pub stepped: usize,
    pub mode: GcMode,
    pub running: bool,
    /// A mode for tests: collect at every allocation.
    pub stress: bool,
    pub cycles: u32,
}

impl Default for Pacing {
    fn default() -> Pacing {
        Pacing {
            threshold: MIN_GROWTH_BYTES,
            live: 0,
            pause: 200,
            step_multiplier: 100,
            step_size: 2,
            stepped: 0,
            mode: GcMode::Incremental,
            running: true,
            stress: false,
            cycles: 0,
        }
    }
}

impl Pacing {
    pub(crate) fn set_threshold(&mut self) {
        // A whole collection per step, as a pause near 100 asks for, would take quadratic time.
        let percent = self.pause.max(120) as usize;
        let paused = (self.live / 100).saturating_mul(percent).max(self.live + MIN_GROWTH_BYTES);
        self.threshold = match (self.running, self.stress) {
            (false, _) => self.live.saturating_add(MIN_REFUSED_BYTES),
            (true, true) => 0,
            (true, false) => paused,
        };
    }
}

impl Lua {
    /// Frees what is unreachable. Finalizers are only queued: this never runs Lua code.
    #[inline(never)]
    pub(crate) fn collect(&mut self) -> Result<()> {
        self.settings.last_closure = Value::NIL;
        let is_fragmented = self.is_fragmented()?;
        let mut marker = Marker::new(self);
        marker.mark_roots(self);
        self.propagate(&mut marker)?;

        // An object that is about to be finalized is gone from weak values before its finalizer
        // runs, but stays a weak key until it is really freed.
        let (dead, alive): (Vec<_>, Vec<_>) = self.finalizable[self.journal.finalizable()..]
            .iter()
            .partition(|&&object| !marker.is_live(object));
        marker.work += dead.len() + alive.len();
        marker.clear_weak_values(&mut self.heap);
        if !dead.is_empty() {
            dead.iter().for_each(|&object| marker.mark(object));
            self.propagate(&mut marker)?;
            marker.clear_weak_values(&mut self.heap);
            self.finalizable.truncate(self.journal.finalizable());
            self.finalizable.extend(alive);
            self.pending_finalizers.extend(dead.iter().rev());
            self.update_must_single_step();
        }
        marker.clear_weak_keys(&mut self.heap);

        if self.embedding().is_some() {
            let floors = self.heap.extents().map(|extent| extent.floor);
            self.notify_host_of_frees(floors, |object| !marker.is_live(object));
            self.update_has_probes();
        }
        let swept = self.sweep(marker);
        let pacing = &mut self.settings.pacing;
        (pacing.live, pacing.stepped) = (self.memory.total, 0);
        pacing.cycles = pacing.cycles.wrapping_add(1);
        pacing.set_threshold();
        swept?;
        if is_fragmented { self.defragment() } else { Ok(()) }
    }

    fn propagate(&mut self, marker: &mut Marker) -> Result<()> {
        loop {
            let done = marker.advance(self);
            self.charge(std::mem::take(&mut marker.work) as u64)?;
            if done {
                return Ok(());
            }
        }
    }
}
