//! Controlling the collector: the options of `lua_gc`.

use crate::gc::Pacing;
use crate::{GcMode, Lua, Result};

impl Lua {
    /// Collects all garbage, and runs the finalizers of what died.
    #[doc(alias = "lua_gc", alias = "LUA_GCCOLLECT")]
    pub fn collect_garbage(&mut self) -> Result<()> {
        self.collect()?;
        self.run_finalizers()
    }

    /// Puts `kilobytes` of work toward a collection. Once the steps add up to the size of the heap,
    /// it collects and returns true.
    #[doc(alias = "LUA_GCSTEP")]
    pub fn gc_step(&mut self, kilobytes: usize) -> Result<bool> {
        let pacing = &mut self.settings.pacing;
        let kilobytes = if kilobytes == 0 { pacing.step_size as usize } else { kilobytes };
        pacing.stepped = pacing.stepped.saturating_add(kilobytes.saturating_mul(1024));
        let due = pacing.mode == GcMode::Generational || pacing.stepped >= self.memory.total;
        if due {
            self.collect_garbage()?;
        }
        Ok(due)
    }

    fn change_pacing<T>(&mut self, change: impl FnOnce(&mut Pacing) -> T) -> T {
        let old = change(&mut self.settings.pacing);
        self.settings.pacing.set_threshold();
        old
    }

    /// Stops collecting, except when asked to or when the allocator refuses.
    #[doc(alias = "LUA_GCSTOP")]
    pub fn gc_stop(&mut self) {
        self.change_pacing(|pacing| pacing.running = false);
    }

    /// Undoes [`gc_stop`](Lua::gc_stop).
    #[doc(alias = "LUA_GCRESTART")]
    pub fn gc_restart(&mut self) {
        self.change_pacing(|pacing| pacing.running = true);
    }

    /// Whether it collects by itself.
    #[doc(alias = "LUA_GCISRUNNING")]
    pub fn gc_is_running(&self) -> bool {
        self.settings.pacing.running
    }

    /// The bytes that objects hold, garbage included.
    #[doc(alias = "LUA_GCCOUNT", alias = "LUA_GCCOUNTB")]
    pub fn gc_count(&self) -> usize {
        self.memory.total - self.memory.slack
    }

    /// Sets how large the heap grows before the next collection, as a percentage of what the last
    /// one left; below 120 it acts as 120. Returns the old value.
    #[doc(alias = "LUA_GCSETPAUSE", alias = "LUA_GCSETGOAL")]
    pub fn gc_set_pause(&mut self, percent: u32) -> u32 {
        self.change_pacing(|pacing| std::mem::replace(&mut pacing.pause, percent))
    }

    /// Records a step multiplier and returns the old one. A collection is done all at once, so it
    /// changes nothing.
    #[doc(alias = "LUA_GCSETSTEPMUL")]
    pub fn gc_set_step_multiplier(&mut self, percent: u32) -> u32 {
        std::mem::replace(&mut self.settings.pacing.step_multiplier, percent)
    }

    /// Sets the kilobytes, at least 1, that a [step](Lua::gc_step) of size 0 is worth. Returns the
    /// old value.
    #[doc(alias = "LUA_GCSETSTEPSIZE")]
    pub fn gc_set_step_size(&mut self, kilobytes: u32) -> u32 {
        std::mem::replace(&mut self.settings.pacing.step_size, kilobytes.max(1))
    }

    /// Whether no step has been taken since the last collection.
    #[doc(alias = "LUA_GCISPAUSED")]
    pub fn gc_is_paused(&self) -> bool {
        self.settings.pacing.stepped == 0
    }

    /// Sets the mode and returns the old one.
    #[doc(alias = "LUA_GCINC", alias = "LUA_GCGEN")]
    pub fn gc_set_mode(&mut self, mode: GcMode) -> GcMode {
        std::mem::replace(&mut self.settings.pacing.mode, mode)
    }

    /// For tests: collects before every allocation, and delays the reuse of freed slots. In a debug
    /// build, using an object that was freed too early then panics.
    pub fn gc_set_stress(&mut self, on: bool) {
        self.change_pacing(|pacing| pacing.stress = on);
    }

    /// Whether a finalizer is running.
    pub fn in_finalizer(&self) -> bool {
        self.in_finalizer
    }
}
