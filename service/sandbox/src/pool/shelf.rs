//! What one tenant keeps between runs: idle states and compiled code, each in order of last use.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use lru::LruCache;

use crate::state::{Code, Purpose, State};
use crate::{Language, Script, Stats};

/// The most states, and the most compiled scripts, that one tenant keeps. Memory usually runs out
/// first; this keeps the searches short.
const CAPACITY: usize = 1024;

/// One tenant's part of the pool.
pub(crate) struct Shelf {
    /// The most recently used is last, and is where a search begins.
    states: VecDeque<Idle>,
    code: LruCache<Script, (Arc<Code>, Instant)>,
}

struct Idle {
    /// The script's hash, kept here so that a search touches no state but the one it finds.
    hash: u64,
    since: Instant,
    state: Box<State>,
}

/// Something taken off a shelf, to be dropped once the shelf's lock is released.
pub(super) enum Evicted {
    State(Box<State>),
    Code(Arc<Code>),
}

impl Shelf {
    pub(crate) fn new() -> Self {
        Self { states: VecDeque::new(), code: LruCache::unbounded() }
    }

    /// Takes a state that is ready for this script.
    pub(super) fn take_warm(&mut self, script: &Script, purpose: Purpose) -> Option<Box<State>> {
        let hash = script.content_hash();
        let is_warm = |idle: &Idle| idle.hash == hash && idle.state.is_ready_for(script, purpose);
        let position = self.states.iter().rposition(is_warm)?;
        Some(self.states.remove(position)?.state)
    }

    /// Takes a state whose script has not come again, to load another into it.
    pub(super) fn take_spare(&mut self, language: Language) -> Option<Box<State>> {
        let position = self.states.iter().rposition(|idle| idle.state.is_spare(language))?;
        Some(self.states.remove(position)?.state)
    }

    pub(super) fn put_state(
        &mut self,
        state: Box<State>,
        hash: u64,
        now: Instant,
    ) -> Option<Evicted> {
        self.states.push_back(Idle { hash, since: now, state });
        if self.states.len() > CAPACITY { self.evict_state() } else { None }
    }

    pub(super) fn code(&mut self, script: &Script, now: Instant) -> Option<Arc<Code>> {
        let (code, last_used) = self.code.get_mut(script)?;
        *last_used = now;
        Some(code.clone())
    }

    /// Caches code, unless another run has just done so. Returns the code that is cached.
    pub(super) fn put_code(
        &mut self,
        script: &Script,
        code: &Arc<Code>,
        now: Instant,
    ) -> (Arc<Code>, Option<Evicted>) {
        let cached = self.code.get_or_insert(script.clone(), || (code.clone(), now)).0.clone();
        (cached, if self.code.len() > CAPACITY { self.evict_code() } else { None })
    }

    /// Takes off whatever has gone unused the longest, if it was last used by `not_after`.
    pub(super) fn evict(&mut self, not_after: Option<Instant>) -> Option<Evicted> {
        let state = self.states.front().map(|idle| idle.since);
        let code = self.code.peek_lru().map(|(_, &(_, last_used))| last_used);
        let oldest = state.into_iter().chain(code).min()?;
        if not_after.is_some_and(|time| oldest > time) {
            None
        } else if state == Some(oldest) {
            self.evict_state()
        } else {
            self.evict_code()
        }
    }

    fn evict_state(&mut self) -> Option<Evicted> {
        Some(Evicted::State(self.states.pop_front()?.state))
    }

    fn evict_code(&mut self) -> Option<Evicted> {
        self.code.pop_lru().map(|(_, (code, _))| Evicted::Code(code))
    }

    /// When each thing on the shelf was last used.
    pub(super) fn times(&self) -> impl Iterator<Item = Instant> {
        let code = self.code.iter().map(|(_, &(_, last_used))| last_used);
        self.states.iter().map(|idle| idle.since).chain(code)
    }

    pub(super) fn into_states(self) -> impl Iterator<Item = Box<State>> {
        self.states.into_iter().map(|idle| idle.state)
    }

    pub(super) fn report(&self, stats: &mut Stats) {
        stats.idle_states += self.states.len() as u64;
        stats.idle_state_bytes +=
            self.states.iter().map(|idle| idle.state.bytes() as u64).sum::<u64>();
        stats.cached_scripts += self.code.len() as u64;
        stats.cached_code_bytes +=
            self.code.iter().map(|(_, (code, _))| code.bytes() as u64).sum::<u64>();
    }
}
