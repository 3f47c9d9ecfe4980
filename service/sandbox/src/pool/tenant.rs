//! One tenant's part of the pool: its memory quota, and its idle states and compiled code.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};
use std::time::Instant;

use lru::LruCache;
use parking_lot::{Mutex, MutexGuard};

use super::{Code, Eviction, LoadMode, PausedRuns, Pool, PoolCounters, State};
use crate::memory::{Claim, MemoryCounter, Reservation};
use crate::stop::StopSignal;
use crate::{ErrorKind, Language, Limits, Quota, Script, Stats};

/// The most states, and the most compiled scripts, that one tenant keeps. Memory usually runs out
/// first; this keeps the searches short.
const MAX_ENTRIES: usize = 1024;

/// A reservation up to this size does not wait for stopped runs to end. It takes the process over
/// its limit until they have.
const MAX_OVERDRAFT_BYTES: usize = 1 << 20;

/// Why a reservation did not grow.
pub(crate) enum Shortage {
    /// The tenant or the process has no room.
    Refused(ErrorKind),
    /// There will be room once other tenants' runs have ended.
    Passing,
}

pub(crate) struct TenantPool {
    process: Arc<Pool>,
    /// The tenant's runs, idle states and cached code.
    pub(crate) memory: Arc<MemoryCounter>,
    /// The limits under which code is compiled and states are prepared.
    pub(crate) ceiling: Mutex<Limits>,
    cache: Mutex<Cache>,
    /// A stopped tenant keeps nothing. This is read under the cache's lock, so that a stop either
    /// is seen before an entry is added or finds that entry when it clears the cache.
    stop: Arc<StopSignal>,
}

struct Cache {
    /// The most recently used is last, and is where a search begins.
    states: VecDeque<IdleState>,
    code: LruCache<Script, (Arc<Code>, Instant)>,
}

struct IdleState {
    /// The script's hash, kept here so that a search touches no state but the one it finds.
    hash: u64,
    since: Instant,
    state: Box<State>,
}

impl Cache {
    fn new() -> Self {
        Self { states: VecDeque::new(), code: LruCache::unbounded() }
    }
}

impl TenantPool {
    pub(crate) fn new(process: &Arc<Pool>, quota: &Quota, stop: Arc<StopSignal>) -> Arc<Self> {
        let tenant = Arc::new(Self {
            process: process.clone(),
            memory: MemoryCounter::new(quota.memory_bytes),
            ceiling: Mutex::new(quota.ceiling),
            cache: Mutex::new(Cache::new()),
            stop,
        });
        process.register(&tenant);
        tenant
    }

    pub(crate) fn set_quota(&self, quota: &Quota) {
        self.memory.set_limit(quota.memory_bytes);
        let previous = std::mem::replace(&mut *self.ceiling.lock(), quota.ceiling);
        if previous != quota.ceiling {
            // What was prepared under the old limits might not pass the new ones.
            self.clear();
        }
        while self.memory.is_over() && self.evict_oldest(None) {}
    }

    pub(crate) fn counters(&self) -> &PoolCounters {
        &self.process.counters
    }

    /// An empty claim against [`Config::pool_bytes`](crate::Config::pool_bytes).
    pub(crate) fn pooled_claim(&self) -> Claim {
        Claim::new(&self.process.pooled_memory)
    }

    /// An empty reservation.
    pub(crate) fn reservation(&self) -> Reservation {
        Reservation { tenant: Claim::new(&self.memory), process: Claim::new(&self.process.memory) }
    }

    pub(super) fn paused_runs(&self) -> &PausedRuns {
        &self.process.paused
    }

    /// Grows a reservation to `bytes`. To make room it evicts idle entries, and then stops runs of
    /// tenants that hold more than this one.
    pub(crate) fn reserve(&self, held: &mut Reservation, bytes: usize) -> Result<(), Shortage> {
        while !held.tenant.try_raise_to(bytes) {
            if bytes > self.memory.limit() || !self.evict_oldest(None) {
                return Err(Shortage::Refused(ErrorKind::MemoryQuota));
            }
        }
        while !held.process.try_raise_to(bytes) {
            let could_fit = bytes <= self.process.memory.limit();
            if could_fit && self.process.evict_oldest(Eviction::ForRun) {
                continue;
            }
            let is_granted =
                could_fit && self.process.make_room(self, bytes.saturating_sub(held.bytes()));
            if is_granted && bytes <= MAX_OVERDRAFT_BYTES {
                held.process.set(bytes);
                break;
            }
            held.tenant.set(held.process.bytes());
            return Err(match is_granted {
                true => Shortage::Passing,
                false => Shortage::Refused(ErrorKind::Overloaded),
            });
        }
        Ok(())
    }

    /// Grows a reservation for memory that is in use already, and makes room for it afterwards.
    /// It fails if that leaves the tenant over its quota.
    pub(super) fn count_existing(
        &self,
        held: &mut Reservation,
        bytes: usize,
    ) -> Result<(), ErrorKind> {
        held.set(bytes);
        while self.memory.is_over() {
            if !self.evict_oldest(None) {
                return Err(ErrorKind::MemoryQuota);
            }
        }
        self.process.enforce_limit(Eviction::ForRun);
        Ok(())
    }

    /// Takes a state that is ready for this script.
    pub(crate) fn take_warm(&self, script: &Script, mode: LoadMode) -> Option<Box<State>> {
        let hash = script.content_hash();
        let mut state =
            self.take(|idle| idle.hash == hash && idle.state.is_ready_for(script, mode))?;
        state.mark_reused(script);
        self.counters().state_hits.increment();
        Some(state)
    }

    /// Takes a state whose script has run only once, to load another into it.
    pub(crate) fn take_spare(&self, language: Language) -> Option<Box<State>> {
        self.take(|idle| idle.state.is_spare(language))
    }

    fn take(&self, is_wanted: impl Fn(&IdleState) -> bool) -> Option<Box<State>> {
        let states = &mut self.cache.lock().states;
        Some(states.remove(states.iter().rposition(is_wanted)?)?.state)
    }

    /// Keeps a state that has been rolled back.
    pub(crate) fn put_state(&self, state: Box<State>, now: Instant) {
        let hash = state.script().map_or(0, Script::content_hash);
        let mut cache = self.cache.lock();
        if self.stop.is_stopped() {
            drop(cache);
            return self.process.dropper.drop_idle(state);
        }
        cache.states.push_back(IdleState { hash, since: now, state });
        if cache.states.len() > MAX_ENTRIES {
            self.evict_state(cache)
        } else {
            drop(cache)
        }
        self.process.trim();
    }

    /// Drops a state that its run has made too large to roll back quickly.
    pub(crate) fn drop_large_state(&self, state: Box<State>) {
        self.process.dropper.drop_in_background(state);
    }

    /// Drops a state that has been rolled back.
    pub(crate) fn drop_idle_state(&self, state: Box<State>) {
        self.process.dropper.drop_idle(state);
    }

    /// The compiled code of a script, if it is cached.
    pub(crate) fn code(&self, script: &Script, now: Instant) -> Option<Arc<Code>> {
        let code = self.cache.lock().code.get_mut(script).map(|(code, last_used)| {
            *last_used = now;
            code.clone()
        });
        let PoolCounters { code_hits, code_misses, .. } = self.counters();
        if code.is_some() { code_hits } else { code_misses }.increment();
        code
    }

    /// Caches code, unless another run has just done so. Returns the code that is cached.
    pub(crate) fn put_code(&self, script: &Script, code: Code, now: Instant) -> Arc<Code> {
        let code = Arc::new(code);
        let mut cache = self.cache.lock();
        if self.stop.is_stopped() {
            return code;
        }
        let cached = cache.code.get_or_insert(script.clone(), || (code.clone(), now)).0.clone();
        if cache.code.len() > MAX_ENTRIES {
            self.evict_code(cache)
        } else {
            drop(cache)
        }
        self.process.trim();
        cached
    }

    /// Drops every idle state and all cached code.
    pub(crate) fn clear(&self) {
        let cache = std::mem::replace(&mut *self.cache.lock(), Cache::new());
        cache.states.into_iter().for_each(|idle| self.process.dropper.drop_idle(idle.state));
    }

    /// Evicts the least recently used entry, unless it was used after `not_after`.
    pub(super) fn evict_oldest(&self, not_after: Option<Instant>) -> bool {
        let cache = self.cache.lock();
        let state = cache.states.front().map(|idle| idle.since);
        let code = cache.code.peek_lru().map(|(_, &(_, last_used))| last_used);
        let oldest = state.into_iter().chain(code).min();
        if oldest.is_none_or(|oldest| not_after.is_some_and(|time| oldest > time)) {
            return false;
        }
        if state == oldest {
            self.evict_state(cache)
        } else {
            self.evict_code(cache)
        }
        true
    }

    /// Takes the guard in order to unlock before freeing, which is slow. So does `evict_code`.
    fn evict_state(&self, mut cache: MutexGuard<Cache>) {
        let Some(idle) = cache.states.pop_front() else { return };
        drop(cache);
        self.counters().states_evicted.increment();
        self.process.dropper.drop_idle(idle.state);
    }

    fn evict_code(&self, mut cache: MutexGuard<Cache>) {
        let _evicted = cache.code.pop_lru();
        drop(cache);
        self.counters().code_evicted.increment();
    }

    /// Adds a candidate for eviction for each entry, with its time of last use.
    pub(super) fn list(self: &Arc<Self>, candidates: &mut Vec<(Instant, Weak<Self>)>) {
        let Cache { states, code } = &*self.cache.lock();
        let times = states.iter().map(|idle| idle.since).chain(code.iter().map(|(_, code)| code.1));
        candidates.extend(times.map(|time| (time, Arc::downgrade(self))));
    }

    pub(super) fn report(&self, stats: &mut Stats) {
        let Cache { states, code } = &*self.cache.lock();
        stats.idle_states += states.len() as u64;
        stats.idle_state_bytes +=
            states.iter().map(|idle| idle.state.idle_bytes() as u64).sum::<u64>();
        stats.cached_scripts += code.len() as u64;
        stats.cached_code_bytes +=
            code.iter().map(|(_, code)| code.0.reservation.bytes() as u64).sum::<u64>();
    }
}
