//! What a run does to a state: makes it, loads a script, starts its limits, and rolls it back.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use moonyard_engine::{Lua, REGISTRY, Result};

use super::error::handle_error;
use crate::fiber::Resume;
use crate::hooks::{Category, InterruptHook, MemoryBudget, RunContext, RunLimits};
use crate::pool::{
    Code, LoadMode, LoadedScript, MAX_INLINE_DROP_BYTES, SavePoint, State, TenantPool,
};
use crate::{ErrorKind, Language, Limits, Script, library};

/// The stack index of the message handler during a run.
pub(super) const HANDLER: i32 = 1;
/// The stack index of the script's function or, once its top level has run, of a plugin's table.
pub(super) const ENTRY: i32 = 2;
/// Between runs the thread is empty, so that rollback only resets it. What belongs at those stack
/// indices then waits in the registry, under the index plus this.
const FIRST_PARKING_KEY: i64 = 16;

/// Enough stack that a small run need not grow it, only for rollback to shrink it again.
const STACK_SLOTS: usize = 384;

impl State {
    /// Makes a state with the libraries open. It fails only for lack of memory.
    pub(super) fn new(
        pool: &Arc<TenantPool>,
        language: Language,
    ) -> std::result::Result<Box<Self>, ErrorKind> {
        let mut lua = Lua::new(language.into());
        let budget = MemoryBudget::new(pool, lua.total_bytes(None))?;
        lua.set_allocator(Some(Box::new(budget)));
        lua.set_host_data(Some(Box::new(RunContext::default())));
        let libraries = Self::open(&mut lua)
            .map_err(|_| MemoryBudget::of(&mut lua).failure.unwrap_or(ErrorKind::Internal))?;
        MemoryBudget::of(&mut lua).mark_baseline();
        lua.set_interrupt(Some(Box::new(InterruptHook::idle())));
        pool.counters().states_created.increment();
        let (pooled, seeds) = (pool.pooled_claim(), RandomState::new());
        Ok(Box::new(Self {
            lua,
            language,
            libraries,
            loaded: None,
            pooled,
            seeds,
            runs: 0,
            is_profiled: false,
        }))
    }

    fn open(lua: &mut Lua) -> Result<SavePoint> {
        library::open(lua)?;
        lua.push_function(handle_error)?;
        lua.push_boolean(false);
        lua.ensure_stack(STACK_SLOTS, "a new state")?;
        checkpoint(lua)
    }

    /// Starts a run, or the work that prepares for one, under the given limits.
    pub(super) fn begin(
        &mut self,
        limits: &Limits,
        run_limits: RunLimits,
        resume: Resume,
        now: Option<i64>,
    ) {
        let log_bytes_left = usize::try_from(limits.log_bytes).unwrap_or(usize::MAX);
        *RunContext::of(&mut self.lua) =
            RunContext { now, log_bytes_left, ..RunContext::default() };
        if self.lua.top() == 0 {
            for index in [HANDLER, ENTRY] {
                self.lua.raw_get_index(REGISTRY, FIRST_PARKING_KEY + i64::from(index));
            }
        }
        MemoryBudget::of(&mut self.lua).begin(limits.memory_bytes);
        InterruptHook::begin(&mut self.lua, run_limits, resume);
    }

    /// Seeds `math.random`, unpredictably unless a seed is given.
    pub(super) fn seed(&mut self, seed: Option<i64>) {
        self.runs += 1;
        let seed = seed.unwrap_or_else(|| self.seeds.hash_one(self.runs) as i64);
        moonyard_stdlib::seed_random(&mut self.lua, seed);
    }

    /// Forgets the script, leaving the libraries.
    pub(super) fn unload(&mut self) {
        self.loaded = None;
        self.roll_back();
        self.set_profiled(false);
    }

    /// Links the state's code for runs with a profile, or without. A change visits all of the code.
    pub(super) fn set_profiled(&mut self, is_profiled: bool) {
        self.is_profiled = is_profiled;
        self.lua.set_precise_polling(is_profiled);
    }

    /// What the script added to the libraries: its code, and what its top level kept.
    pub(super) fn loaded_bytes(&self) -> usize {
        self.save_point().bytes.saturating_sub(self.libraries.bytes)
    }

    /// Links code into a state that holds none, leaving the script's function at [`ENTRY`].
    pub(super) fn link(&mut self, script: &Script, code: &Code) -> Result<()> {
        let lua = &mut self.lua;
        Category::Code.select(lua);
        lua.set_top(HANDLER);
        for ((name, _), module) in script.modules().zip(&code.modules) {
            match module {
                Ok(chunk) => lua.load_chunk(chunk)?,
                Err(message) => lua.push_string(message)?,
            }
            library::add_module(lua, name)?;
        }
        library::adapt(lua, script)?;
        lua.load_chunk(&code.main)
    }

    /// Makes the checkpoint that every run of `script` starts from.
    pub(super) fn commit(
        &mut self,
        script: &Script,
        mode: LoadMode,
        is_reused: bool,
    ) -> Result<()> {
        Category::Host.select(&mut self.lua);
        let save_point = checkpoint(&mut self.lua)?;
        // The state keeps the script's text alive, to compare later requests with.
        MemoryBudget::hold(&mut self.lua, script.size())?;
        let (script, fuel) = (script.clone(), self.lua.fuel_used());
        self.loaded = Some(LoadedScript { script, mode, save_point, fuel, is_reused });
        Ok(())
    }

    /// Whether undoing the run is quick, or at least cheaper than preparing another state.
    ///
    /// Freeing a byte takes less time than a unit of fuel, so the two are compared directly. Three
    /// times the checkpoint's size is always allowed, because a run that grows one of the
    /// checkpoint's tables holds a copy of twice its size beside the original.
    pub(super) fn is_worth_keeping(&mut self) -> bool {
        let kept = self.save_point().bytes;
        let fuel = self.loaded.as_ref().map_or(0, |loaded| loaded.fuel);
        let max_bytes = MAX_INLINE_DROP_BYTES.max(kept.saturating_mul(3)) as u64;
        MemoryBudget::of(&mut self.lua).total().saturating_sub(kept) as u64 <= max_bytes.max(fuel)
    }

    /// Undoes everything since the latest checkpoint, and resets the thread. No script code runs.
    pub(super) fn roll_back(&mut self) {
        self.lua.rollback(self.save_point().checkpoint);
        let text = self.script().map_or(0, Script::size);
        let budget = MemoryBudget::of(&mut self.lua);
        budget.hold_only(text);
        if budget.reserved() != self.pooled.bytes() {
            self.pooled.set(budget.reserved());
        }
    }

    fn save_point(&self) -> SavePoint {
        self.loaded.as_ref().map_or(self.libraries, |loaded| loaded.save_point)
    }
}

fn checkpoint(lua: &mut Lua) -> Result<SavePoint> {
    for index in [ENTRY, HANDLER] {
        lua.raw_set_index(REGISTRY, FIRST_PARKING_KEY + i64::from(index))?;
    }
    Ok(SavePoint { checkpoint: lua.checkpoint()?, bytes: MemoryBudget::of(lua).total() })
}
