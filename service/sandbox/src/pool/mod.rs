//! Keeps states and compiled code for later runs, within the memory of the tenant and the process.
//!
//! Each tenant has a [shelf](shelf) of its own, and a warm run locks nothing else. To evict in order
//! of last use all the same, the pool lists every shelf's contents by age when it first needs room,
//! and works through that list, passing over whatever has been used since.

mod disposal;
mod shelf;

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use self::disposal::Disposal;
pub(crate) use self::disposal::QUICK_TO_FREE;
use self::shelf::Evicted;
pub(crate) use self::shelf::Shelf;
use crate::ledger::{Claim, Ledger};
use crate::state::{Code, Purpose, State};
use crate::stats::Counter;
use crate::tenant::WeakTenant;
use crate::{Config, Language, Script, Stats, Tenant};

/// How long to believe a search that found nothing to evict, so that refusals stay quick.
const EMPTY_FOR: Duration = Duration::from_millis(5);

/// The process's memory for scripts, and every tenant's shelf.
pub(crate) struct Pool {
    /// Everything.
    memory: Arc<Ledger>,
    /// Code, and each state at its idle size. A state stays on it during a run, which saves a warm
    /// run from writing to a count that all threads share.
    kept: Arc<Ledger>,
    tenants: Mutex<Vec<WeakTenant>>,
    eviction: Mutex<EvictionOrder>,
    disposal: Disposal,
    state_hits: Counter,
    states_evicted: Counter,
    code_hits: Counter,
    code_misses: Counter,
    code_evicted: Counter,
    pub(crate) states_created: Counter,
    pub(crate) panics: Counter,
}

#[derive(Default)]
struct EvictionOrder {
    /// Whose shelf holds something last used when; the oldest is last.
    candidates: Vec<(Instant, WeakTenant)>,
    found_empty: Option<Instant>,
}

impl Pool {
    pub(crate) fn new(config: &Config) -> Arc<Self> {
        Arc::new(Self {
            memory: Ledger::new(config.memory_bytes),
            kept: Ledger::new(config.pool_bytes),
            tenants: Mutex::default(),
            eviction: Mutex::default(),
            disposal: Disposal::default(),
            state_hits: Counter::default(),
            states_evicted: Counter::default(),
            code_hits: Counter::default(),
            code_misses: Counter::default(),
            code_evicted: Counter::default(),
            states_created: Counter::default(),
            panics: Counter::default(),
        })
    }

    pub(crate) fn register(&self, tenant: WeakTenant) {
        let mut tenants = self.tenants.lock();
        if tenants.len() == tenants.capacity() {
            tenants.retain(WeakTenant::is_alive);
            // Room for as many again keeps the pruning rare.
            let live = tenants.len();
            tenants.reserve(live);
        }
        tenants.push(tenant);
    }

    pub(crate) fn memory(&self) -> &Arc<Ledger> {
        &self.memory
    }

    /// An empty claim on the room for what is kept between runs.
    pub(crate) fn claim(&self) -> Claim {
        Claim::new(&self.kept)
    }

    /// Takes a state of the tenant's that is ready for this script.
    pub(crate) fn take_warm(
        &self,
        tenant: &Tenant,
        script: &Script,
        purpose: Purpose,
    ) -> Option<Box<State>> {
        let mut state = tenant.shelf().lock().take_warm(script, purpose)?;
        state.mark_wanted(script);
        self.state_hits.increment();
        Some(state)
    }

    /// Takes a state of the tenant's that may as well hold another script.
    pub(crate) fn take_spare(&self, tenant: &Tenant, language: Language) -> Option<Box<State>> {
        tenant.shelf().lock().take_spare(language)
    }

    /// Keeps a state that has been rolled back.
    pub(crate) fn put_state(&self, tenant: &Tenant, state: Box<State>, now: Instant) {
        let hash = state.script().map_or(0, Script::content_hash);
        let mut shelf = tenant.shelf().lock();
        // Asked under the lock, so that a stop either is seen here or finds the state on the shelf.
        if tenant.is_stopped() {
            drop(shelf);
            return self.dispose(state);
        }
        let evicted = shelf.put_state(state, hash, now);
        drop(shelf);
        self.discard(evicted);
        self.trim();
    }

    /// The tenant's compiled code for a script, if it is cached.
    pub(crate) fn code(&self, tenant: &Tenant, script: &Script, now: Instant) -> Option<Arc<Code>> {
        let code = tenant.shelf().lock().code(script, now);
        if code.is_some() { &self.code_hits } else { &self.code_misses }.increment();
        code
    }

    /// Caches code, and returns what to use in its place: another run may have been quicker.
    pub(crate) fn put_code(
        &self,
        tenant: &Tenant,
        script: &Script,
        code: Code,
        now: Instant,
    ) -> Arc<Code> {
        let code = Arc::new(code);
        let mut shelf = tenant.shelf().lock();
        if tenant.is_stopped() {
            return code;
        }
        let (cached, evicted) = shelf.put_code(script, &code, now);
        drop(shelf);
        self.discard(evicted);
        self.trim();
        cached
    }

    /// Drops a state that will not be used again.
    pub(crate) fn dispose(&self, state: Box<State>) {
        self.disposal.dispose(state);
    }

    /// Drops everything that the tenant keeps.
    pub(crate) fn clear(&self, tenant: &Tenant) {
        let shelf = std::mem::replace(&mut *tenant.shelf().lock(), Shelf::new());
        shelf.into_states().for_each(|state| self.dispose(state));
    }

    /// Evicts until a tenth of the process's memory is free, and says whether that could be done.
    pub(crate) fn make_headroom(&self) -> bool {
        let limit = self.memory.limit();
        while self.memory.used() > limit - limit / 10 {
            if !self.evict_oldest() {
                return false;
            }
        }
        true
    }

    fn trim(&self) {
        while self.kept.is_over() && self.evict_oldest() {}
    }

    /// Evicts the tenant's least recently used, if it was last used by `not_after`.
    pub(crate) fn evict_from(&self, tenant: &Tenant, not_after: Option<Instant>) -> bool {
        let evicted = tenant.shelf().lock().evict(not_after);
        self.discard(evicted)
    }

    /// Evicts the least recently used of all. Returns false if nothing is idle.
    pub(crate) fn evict_oldest(&self) -> bool {
        while let Some((last_used, tenant)) = self.next_candidate() {
            if tenant.upgrade().is_some_and(|tenant| self.evict_from(&tenant, Some(last_used))) {
                return true;
            }
        }
        false
    }

    fn next_candidate(&self) -> Option<(Instant, WeakTenant)> {
        let mut order = self.eviction.lock();
        if order.candidates.is_empty()
            && order.found_empty.is_none_or(|time| time.elapsed() > EMPTY_FOR)
        {
            for tenant in self.live_tenants() {
                let shelf = tenant.shelf().lock();
                order.candidates.extend(shelf.times().map(|time| (time, tenant.downgrade())));
            }
            order.candidates.sort_unstable_by_key(|&(time, _)| Reverse(time));
            order.found_empty = order.candidates.is_empty().then(Instant::now);
        }
        order.candidates.pop()
    }

    fn discard(&self, evicted: Option<Evicted>) -> bool {
        match evicted {
            Some(Evicted::State(state)) => {
                self.states_evicted.increment();
                self.dispose(state);
            }
            Some(Evicted::Code(code)) => {
                self.code_evicted.increment();
                drop(code);
            }
            None => return false,
        }
        true
    }

    fn live_tenants(&self) -> Vec<Tenant> {
        self.tenants.lock().iter().filter_map(WeakTenant::upgrade).collect()
    }

    pub(crate) fn report(&self, stats: &mut Stats) {
        for tenant in self.live_tenants() {
            tenant.shelf().lock().report(stats);
        }
        stats.memory_bytes = self.memory.used() as u64;
        stats.pool_bytes = self.kept.used() as u64;
        stats.state_hits = self.state_hits.get();
        stats.states_created = self.states_created.get();
        stats.states_evicted = self.states_evicted.get();
        stats.code_hits = self.code_hits.get();
        stats.code_misses = self.code_misses.get();
        stats.state_misses = stats.code_hits + stats.code_misses;
        stats.code_evicted = self.code_evicted.get();
        stats.panics = self.panics.get();
    }
}
