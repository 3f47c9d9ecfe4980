//! A Lua state as the pool keeps it: its hooks, and the checkpoints that it returns to.
//!
//! The first checkpoint holds the libraries alone. The second adds one script: linked and ready to
//! call or, for a plugin, as its top level left things. Every run starts at the second, whether the
//! state was made for it or has served a million others, which is why all see the same thing.

mod budget;
mod code;
mod context;
mod trace;
mod watch;

use std::hash::{BuildHasher, RandomState};

use moonyard_engine::{Checkpoint, Lua, Result};

pub(crate) use self::budget::{Budget, Category};
pub(crate) use self::code::Code;
pub(crate) use self::context::Context;
pub(crate) use self::trace::{Trace, chunk_name, shorten};
pub(crate) use self::watch::{Terms, Watch, bill_afterward, deadline_after, wait};
use crate::fiber::Resume;
use crate::ledger::Claim;
use crate::pool::QUICK_TO_FREE;
use crate::{ErrorKind, Language, Limits, Script, Tenant, library};

/// The stack index of the message handler.
pub(crate) const HANDLER: i32 = 1;
/// The stack index of the script's function or, once its top level has run, of a plugin's table.
pub(crate) const ENTRY: i32 = 2;

/// Enough stack that a small run need not grow it, only for rollback to shrink it again.
const STACK_SLOTS: usize = 384;

/// What a state holds a script for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// To run its top level.
    Main,
    /// To call the functions that its top level returned.
    Plugin,
}

/// A state that belongs to one tenant for life.
pub(crate) struct State {
    pub(crate) lua: Lua,
    language: Language,
    libraries: Mark,
    loaded: Option<Loaded>,
    kept: Claim,
    seeds: RandomState,
    runs: u64,
}

#[derive(Clone, Copy)]
struct Mark {
    checkpoint: Checkpoint,
    bytes: usize,
}

struct Loaded {
    script: Script,
    purpose: Purpose,
    mark: Mark,
    /// What it took to get from the libraries to `mark`.
    fuel: u64,
    /// Whether the script has been asked for more than once.
    wanted: bool,
}

impl State {
    /// Makes a state with the libraries open. Only the tenant's or the process's memory can fail it.
    pub(crate) fn new(
        tenant: &Tenant,
        language: Language,
    ) -> std::result::Result<Box<Self>, ErrorKind> {
        let mut lua = Lua::new(language.into());
        let mut budget = Budget::new(tenant);
        budget.adopt(lua.total_bytes(None))?;
        lua.set_allocator(Some(Box::new(budget)));
        lua.set_host_data(Some(Box::new(Context::default())));
        let libraries = Self::open(&mut lua)
            .map_err(|_| Budget::of(&mut lua).failure().unwrap_or(ErrorKind::Internal))?;
        Budget::of(&mut lua).mark_baseline();
        lua.set_interrupt(Some(Box::new(Watch::new())));
        tenant.pool().states_created.increment();
        let kept = tenant.pool().claim();
        Ok(Box::new(Self {
            lua,
            language,
            libraries,
            loaded: None,
            kept,
            seeds: RandomState::new(),
            runs: 0,
        }))
    }

    fn open(lua: &mut Lua) -> Result<Mark> {
        library::open(lua)?;
        lua.push_function(crate::run::handle_error)?;
        lua.ensure_stack(STACK_SLOTS, "a new state")?;
        Mark::new(lua)
    }

    /// Starts a run, or the work that prepares for one, on the given terms.
    pub(crate) fn begin(&mut self, limits: &Limits, terms: Terms, turn: Resume, now: Option<i64>) {
        let log_bytes_left = usize::try_from(limits.log_bytes).unwrap_or(usize::MAX);
        *Context::of(&mut self.lua) = Context { now, log_bytes_left, ..Context::default() };
        Budget::of(&mut self.lua).begin(limits.memory_bytes);
        Watch::begin(&mut self.lua, terms, turn);
    }

    /// Seeds `math.random`, unpredictably unless a seed is given.
    pub(crate) fn seed(&mut self, seed: Option<i64>) {
        self.runs += 1;
        let seed = seed.unwrap_or_else(|| self.seeds.hash_one(self.runs) as i64);
        moonyard_stdlib::seed_random(&mut self.lua, seed);
    }

    /// Forgets the script, leaving the libraries.
    pub(crate) fn unload(&mut self) {
        self.loaded = None;
        self.roll_back();
    }

    /// Links code into a state that holds none, leaving the script's function at [`ENTRY`].
    pub(crate) fn link(&mut self, script: &Script, code: &Code) -> Result<()> {
        let lua = &mut self.lua;
        Category::Code.select(lua);
        for ((name, _), chunk) in script.modules().zip(&code.modules) {
            lua.load_chunk(chunk)?;
            library::add_module(lua, name)?;
        }
        lua.load_chunk(&code.main)
    }

    /// Makes the state as it now is the one that runs of `script` start from.
    pub(crate) fn commit(&mut self, script: &Script, purpose: Purpose, wanted: bool) -> Result<()> {
        Category::Host.select(&mut self.lua);
        let mark = Mark::new(&mut self.lua)?;
        // The state keeps the script's text alive, to know it again.
        if !Budget::of(&mut self.lua).hold(script.size()) {
            return Err(self.lua.abort());
        }
        let fuel = self.lua.fuel_used();
        self.loaded = Some(Loaded { script: script.clone(), purpose, mark, fuel, wanted });
        Ok(())
    }

    /// Whether undoing the run is quick, or at least cheaper than preparing another state.
    ///
    /// Freeing a byte costs less than a unit of fuel does. And a run that outgrows a table it
    /// inherited holds a copy of twice the size beside the original, which must not cost the state.
    pub(crate) fn is_worth_keeping(&mut self) -> bool {
        let kept = self.mark().bytes;
        let fuel = self.loaded.as_ref().map_or(0, |loaded| loaded.fuel);
        let most = QUICK_TO_FREE.max(kept.saturating_mul(3)) as u64;
        Budget::of(&mut self.lua).total().saturating_sub(kept) as u64 <= most.max(fuel)
    }

    /// Undoes everything since the latest checkpoint.
    pub(crate) fn roll_back(&mut self) {
        self.lua.rollback(self.mark().checkpoint);
        let text = self.script().map_or(0, Script::size);
        let budget = Budget::of(&mut self.lua);
        budget.hold_only(text);
        if budget.reserved() != self.kept.bytes() {
            self.kept.set(budget.reserved());
        }
    }

    fn mark(&self) -> Mark {
        self.loaded.as_ref().map_or(self.libraries, |loaded| loaded.mark)
    }

    pub(crate) fn script(&self) -> Option<&Script> {
        self.loaded.as_ref().map(|loaded| &loaded.script)
    }

    pub(crate) fn is_ready_for(&self, script: &Script, purpose: Purpose) -> bool {
        self.loaded
            .as_ref()
            .is_some_and(|loaded| loaded.purpose == purpose && loaded.script == *script)
    }

    /// Whether little would be lost by loading another script of that language in this one's place.
    pub(crate) fn is_spare(&self, language: Language) -> bool {
        self.language == language && self.loaded.as_ref().is_none_or(|loaded| !loaded.wanted)
    }

    /// Notes that `script`, which the state is ready for, has come again.
    pub(crate) fn mark_wanted(&mut self, script: &Script) {
        if let Some(loaded) = &mut self.loaded {
            loaded.wanted = true;
            loaded.script.share_text_with(script);
        }
    }

    /// The memory that counts against the tenant.
    pub(crate) fn bytes(&self) -> usize {
        self.lua.allocator::<Budget>().map_or(0, Budget::reserved)
    }

    /// Takes the state off every ledger, ahead of its being dropped.
    pub(crate) fn release_memory(&mut self) {
        Budget::of(&mut self.lua).release();
        self.kept.set(0);
    }
}

impl Mark {
    fn new(lua: &mut Lua) -> Result<Self> {
        Ok(Self { checkpoint: lua.checkpoint()?, bytes: Budget::of(lua).total() })
    }
}
