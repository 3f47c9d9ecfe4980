//! Keeps states and compiled code for later runs, within the memory of the tenant and the process.
//!
//! Each tenant has a [`TenantPool`], and a warm run locks no other. Eviction still goes by last use
//! over all tenants: when the [`Pool`] first needs room it lists every tenant's entries by age, and
//! then works through that list, skipping any entry that has been used since.
//!
//! When the process is short of memory and nothing is idle, the tenant that holds the most gives
//! way. If that is the one asking, it is refused. Otherwise its largest runs are stopped
//! ([`paused`]), and the run that asked goes on: at once if it is small, and else when they have
//! ended.

mod code;
mod dropper;
mod footprint;
mod paused;
mod state;
mod tenant;

use std::cmp::Reverse;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

pub(crate) use self::code::Code;
use self::dropper::BackgroundDropper;
pub(crate) use self::dropper::MAX_INLINE_DROP_BYTES;
pub(crate) use self::footprint::Footprint;
use self::paused::PausedRuns;
pub(crate) use self::paused::RunHandle;
pub(crate) use self::state::{LoadMode, LoadedScript, SavePoint, State};
pub(crate) use self::tenant::{Shortage, TenantPool};
use crate::memory::MemoryCounter;
use crate::stats::Counter;
use crate::{Config, Stats};

/// After a search finds nothing to evict, none is made for this long, so that refusals stay quick.
const EMPTY_SEARCH_COOLDOWN: Duration = Duration::from_millis(5);

/// A tenant of at most this size, that has run within this time, keeps its entries when a run needs
/// room. Such tenants together keep at most one part in `SPARED_FRACTION` of the memory.
const MAX_SPARED_TENANT_BYTES: usize = 1 << 20;
const SPARED_FOR: Duration = Duration::from_secs(2);
const SPARED_FRACTION: usize = 32;

/// Which idle entries may be evicted.
#[derive(Clone, Copy)]
enum Eviction {
    Any,
    /// Not those of small, active tenants. A hungry run would gain little by them, and their owners
    /// would pay to prepare every run anew.
    ForRun,
}

/// The process's memory for scripts, and eviction across tenants.
pub(crate) struct Pool {
    /// All runs, idle states and cached code.
    memory: Arc<MemoryCounter>,
    /// Cached code, and each state at its idle size. A state stays counted during a run, which
    /// saves a warm run from writing to a counter that all threads share.
    pooled_memory: Arc<MemoryCounter>,
    tenants: Mutex<Vec<Weak<TenantPool>>>,
    eviction: Mutex<EvictionOrder>,
    paused: PausedRuns,
    dropper: BackgroundDropper,
    counters: PoolCounters,
}

#[derive(Default)]
pub(crate) struct PoolCounters {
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
    /// Each entry's time of last use, and its tenant. The oldest is last.
    candidates: Vec<(Instant, Weak<TenantPool>)>,
    found_empty: Option<Instant>,
}

impl Pool {
    pub(crate) fn new(config: &Config) -> Arc<Self> {
        Arc::new(Self {
            memory: MemoryCounter::new(config.memory_bytes),
            pooled_memory: MemoryCounter::new(config.pool_bytes),
            tenants: Mutex::default(),
            eviction: Mutex::default(),
            paused: PausedRuns::default(),
            dropper: BackgroundDropper::default(),
            counters: PoolCounters::default(),
        })
    }

    fn register(&self, tenant: &Arc<TenantPool>) {
        let mut tenants = self.tenants.lock();
        if tenants.len() == tenants.capacity() {
            tenants.retain(|tenant| tenant.strong_count() > 0);
            // Doubling the room keeps the pruning rare.
            let live = tenants.len();
            tenants.reserve(live);
        }
        tenants.push(Arc::downgrade(tenant));
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        self.memory.used()
    }

    pub(crate) fn set_memory_limit(&self, bytes: usize) {
        self.memory.set_limit(bytes);
        if self.memory.is_over() {
            // No run should be stopped for the sake of something that has only just become idle.
            self.eviction.lock().found_empty = None;
            self.enforce_limit(Eviction::Any);
        }
    }

    /// Evicts what is idle, and then stops the largest tenants' largest runs, down to the limit.
    fn enforce_limit(&self, eviction: Eviction) {
        while self.memory.is_over() {
            if !self.evict_oldest(eviction) {
                self.paused.stop_largest(&self.memory, 0, None);
                return;
            }
        }
    }

    /// Whether the tenant may start a run. With under a tenth of the process's memory free, and
    /// nothing left to evict, the tenant that holds the most may not.
    pub(crate) fn admits(&self, tenant: &TenantPool) -> bool {
        let limit = self.memory.limit();
        let is_short = || self.memory.used() > limit - limit / 10;
        if !is_short() || self.is_well_within_share(tenant) {
            return true;
        }
        while is_short() {
            if !self.evict_oldest(Eviction::ForRun) {
                return self.paused.has_larger_than(&tenant.memory);
            }
        }
        true
    }

    /// A test that takes no lock. It shares the memory among the tenants that have paused runs,
    /// this one, and one more for the runs that are in their first slice.
    fn is_well_within_share(&self, tenant: &TenantPool) -> bool {
        tenant.memory.used() < self.memory.limit() / (self.paused.tenant_count() + 2)
    }

    /// Finds `more` bytes for a tenant when nothing is idle, by stopping runs of larger tenants.
    /// Says whether the tenant is to have them.
    fn make_room(&self, tenant: &TenantPool, more: usize) -> bool {
        self.paused.stop_largest(&self.memory, more, Some(&tenant.memory))
            || self.is_well_within_share(tenant)
    }

    fn trim(&self) {
        while self.pooled_memory.is_over() && self.evict_oldest(Eviction::Any) {}
    }

    /// Evicts the least recently used entry of any tenant. Returns false if nothing is idle.
    fn evict_oldest(&self, eviction: Eviction) -> bool {
        while let Some((last_used, tenant)) = self.next_candidate(eviction) {
            if tenant.upgrade().is_some_and(|tenant| tenant.evict_oldest(Some(last_used))) {
                return true;
            }
        }
        false
    }

    fn next_candidate(&self, eviction: Eviction) -> Option<(Instant, Weak<TenantPool>)> {
        let mut order = self.eviction.lock();
        if order.candidates.is_empty()
            && order.found_empty.is_none_or(|time| time.elapsed() > EMPTY_SEARCH_COOLDOWN)
        {
            order.candidates = self.candidates(eviction);
            order.candidates.sort_unstable_by_key(|&(time, _)| Reverse(time));
            order.found_empty = order.candidates.is_empty().then(Instant::now);
        }
        order.candidates.pop()
    }

    fn candidates(&self, eviction: Eviction) -> Vec<(Instant, Weak<TenantPool>)> {
        let mut sparable = match eviction {
            Eviction::Any => 0,
            Eviction::ForRun => self.memory.limit() / SPARED_FRACTION,
        };
        let (mut candidates, now) = (Vec::new(), Instant::now());
        for tenant in self.live_tenants() {
            let (first, bytes) = (candidates.len(), tenant.memory.used());
            tenant.list(&mut candidates);
            if bytes <= sparable.min(MAX_SPARED_TENANT_BYTES)
                && candidates[first..].iter().any(|&(used, _)| now - used < SPARED_FOR)
            {
                candidates.truncate(first);
                sparable -= bytes;
            }
        }
        candidates
    }

    fn live_tenants(&self) -> Vec<Arc<TenantPool>> {
        self.tenants.lock().iter().filter_map(Weak::upgrade).collect()
    }

    pub(crate) fn report(&self, stats: &mut Stats) {
        self.live_tenants().iter().for_each(|tenant| tenant.report(stats));
        stats.memory_bytes = self.memory.used() as u64;
        stats.pool_bytes = self.pooled_memory.used() as u64;
        stats.state_hits = self.counters.state_hits.get();
        stats.states_created = self.counters.states_created.get();
        stats.states_evicted = self.counters.states_evicted.get();
        stats.code_hits = self.counters.code_hits.get();
        stats.code_misses = self.counters.code_misses.get();
        stats.state_misses = stats.code_hits + stats.code_misses;
        stats.code_evicted = self.counters.code_evicted.get();
        stats.panics = self.counters.panics.get();
    }
}
