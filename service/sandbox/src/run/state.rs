//! What a run does to a state: makes it, loads a script, starts its limits, and rolls it back.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use moonyard_engine::{Lua, Result};

use super::failure::handle_error;
use crate::fiber::Resume;
use crate::hooks::{Budget, Category, Context, Terms, Watch};
use crate::pool::{Code, Loaded, MAX_INLINE_DROP_BYTES, Mark, Purpose, State, TenantPool};
use crate::{ErrorKind, Language, Limits, Script, library};

/// The stack index of the message handler.
pub(super) const HANDLER: i32 = 1;
/// The stack index of the script's function or, once its top level has run, of a plugin's table.
pub(super) const ENTRY: i32 = 2;

/// Enough stack that a small run need not grow it, only for rollback to shrink it again.
const STACK_SLOTS: usize = 384;

impl State {
    /// Makes a state with the libraries open. Only the tenant's or the process's memory can fail it.
    pub(super) fn new(
        pool: &Arc<TenantPool>,
        language: Language,
    ) -> std::result::Result<Box<Self>, ErrorKind> {
        let mut lua = Lua::new(language.into());
        let budget = Budget::new(pool, lua.total_bytes(None))?;
        lua.set_allocator(Some(Box::new(budget)));
        lua.set_host_data(Some(Box::new(Context::default())));
        let libraries = Self::open(&mut lua)
            .map_err(|_| Budget::of(&mut lua).failure.unwrap_or(ErrorKind::Internal))?;
        Budget::of(&mut lua).mark_baseline();
        lua.set_interrupt(Some(Box::new(Watch::idle())));
        pool.counters().states_created.increment();
        let (pooled, seeds) = (pool.pooled_claim(), RandomState::new());
        Ok(Box::new(Self { lua, language, libraries, loaded: None, pooled, seeds, runs: 0 }))
    }

    fn open(lua: &mut Lua) -> Result<Mark> {
        library::open(lua)?;
        lua.push_function(handle_error)?;
        lua.ensure_stack(STACK_SLOTS, "a new state")?;
        checkpoint(lua)
    }

    /// Starts a run, or the work that prepares for one, on the given terms.
    pub(super) fn begin(&mut self, limits: &Limits, terms: Terms, turn: Resume, now: Option<i64>) {
        let log_bytes_left = usize::try_from(limits.log_bytes).unwrap_or(usize::MAX);
        *Context::of(&mut self.lua) = Context { now, log_bytes_left, ..Context::default() };
        Budget::of(&mut self.lua).begin(limits.memory_bytes);
        Watch::begin(&mut self.lua, terms, turn);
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
    }

    /// Links code into a state that holds none, leaving the script's function at [`ENTRY`].
    pub(super) fn link(&mut self, script: &Script, code: &Code) -> Result<()> {
        let lua = &mut self.lua;
        Category::Code.select(lua);
        for ((name, _), chunk) in script.modules().zip(&code.modules) {
            lua.load_chunk(chunk)?;
            library::add_module(lua, name)?;
        }
        lua.load_chunk(&code.main)
    }

    /// Makes the state as it now is the one that runs of `script` start from.
    pub(super) fn commit(&mut self, script: &Script, purpose: Purpose, reused: bool) -> Result<()> {
        Category::Host.select(&mut self.lua);
        let mark = checkpoint(&mut self.lua)?;
        // The state keeps the script's text alive, to know it again.
        Budget::hold(&mut self.lua, script.size())?;
        let fuel = self.lua.fuel_used();
        self.loaded =
            Some(Loaded { script: script.clone(), purpose, mark, fuel, is_reused: reused });
        Ok(())
    }

    /// Whether undoing the run is quick, or at least cheaper than preparing another state.
    ///
    /// Freeing a byte costs less than a unit of fuel does. And a run that outgrows a table it
    /// inherited holds a copy of twice the size beside the original, which must not cost the state.
    pub(super) fn is_worth_keeping(&mut self) -> bool {
        let kept = self.mark().bytes;
        let fuel = self.loaded.as_ref().map_or(0, |loaded| loaded.fuel);
        let most = MAX_INLINE_DROP_BYTES.max(kept.saturating_mul(3)) as u64;
        Budget::of(&mut self.lua).total().saturating_sub(kept) as u64 <= most.max(fuel)
    }

    /// Undoes everything since the latest checkpoint.
    pub(super) fn roll_back(&mut self) {
        self.lua.rollback(self.mark().checkpoint);
        let text = self.script().map_or(0, Script::size);
        let budget = Budget::of(&mut self.lua);
        budget.hold_only(text);
        if budget.reserved() != self.pooled.bytes() {
            self.pooled.set(budget.reserved());
        }
    }

    fn mark(&self) -> Mark {
        self.loaded.as_ref().map_or(self.libraries, |loaded| loaded.mark)
    }
}

fn checkpoint(lua: &mut Lua) -> Result<Mark> {
    Ok(Mark { checkpoint: lua.checkpoint()?, bytes: Budget::of(lua).total() })
}
