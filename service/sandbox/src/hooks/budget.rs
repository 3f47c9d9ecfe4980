//! The allocator hook: holds a state to its run's memory limit and to its tenant's quota.

use std::sync::{Arc, Weak};

use moonyard_engine::{Allocator, Exhaustion, Lua};

use crate::fiber::{self, Held, Pause, Resume};
use crate::memory::Reservation;
use crate::pool::{Shortage, TenantPool};
use crate::{ErrorKind, MemoryUsage};

/// Memory is reserved from the tenant this far ahead of need, so that few allocations touch a
/// shared count and a small warm run touches none.
const RESERVE_AHEAD_BYTES: usize = 8 << 10;
/// The most that stays reserved and unused.
const MAX_SLACK_BYTES: usize = 32 << 10;

/// How many times one reservation waits for stopped runs to end, for a millisecond or more each.
const MAX_MEMORY_WAITS: usize = 1000;

/// What memory is for. The engine's default category, 0, is the libraries, which are not billed.
#[derive(Clone, Copy)]
pub(crate) enum Category {
    Code = 1,
    Input,
    Script,
    Host,
}

/// A power of two, so that a category becomes an index with a mask.
const CATEGORIES: usize = 8;

impl Category {
    /// Counts the state's allocations under this category from now on.
    pub(crate) fn select(self, lua: &mut Lua) {
        lua.set_memory_category(self as u8);
    }
}

/// A state's memory account.
pub(crate) struct MemoryBudget {
    total: usize,
    held: [usize; CATEGORIES],
    peak_total: usize,
    peak: [usize; CATEGORIES],
    /// The total with only the libraries loaded, from which a run's memory is counted.
    baseline: usize,
    /// Where category 0 is counted. After the libraries are loaded, it grows only for the script:
    /// the main thread's stack, and the globals.
    default_category: usize,
    /// The total that the run may not pass.
    limit: usize,
    /// The total up to which growth needs no further check.
    fast_limit: usize,
    /// Bytes that count against the tenant but not the run, since they have limits of their own.
    external: usize,
    reservation: Reservation,
    /// Weak, because the pool owns the state while it is idle.
    pool: Weak<TenantPool>,
    last_refusal: ErrorKind,
    /// Why the run was aborted, if it was for memory.
    pub(crate) failure: Option<ErrorKind>,
}

impl MemoryBudget {
    /// A budget for a state that already holds `bytes`.
    pub(crate) fn new(pool: &Arc<TenantPool>, bytes: usize) -> Result<Self, ErrorKind> {
        let mut budget = Self {
            total: 0,
            held: [0; CATEGORIES],
            peak_total: 0,
            peak: [0; CATEGORIES],
            baseline: 0,
            default_category: 0,
            limit: usize::MAX,
            fast_limit: 0,
            external: 0,
            reservation: pool.reservation(),
            pool: Arc::downgrade(pool),
            last_refusal: ErrorKind::MemoryQuota,
            failure: None,
        };
        if budget.grow(bytes, 0) { Ok(budget) } else { Err(budget.last_refusal) }
    }

    /// The budget of a sandboxed state.
    pub(crate) fn of(lua: &mut Lua) -> &mut Self {
        lua.allocator_mut().expect("a sandboxed state has a budget")
    }

    pub(crate) fn mark_baseline(&mut self) {
        self.baseline = self.total;
        self.default_category = Category::Script as usize;
    }

    /// Starts counting peaks afresh, under a new limit. What is held already counts toward both.
    pub(crate) fn begin(&mut self, limit: u64) {
        self.limit = self.baseline.saturating_add(usize::try_from(limit).unwrap_or(usize::MAX));
        (self.peak_total, self.peak) = (self.total, self.held);
        self.failure = (self.total > self.limit).then_some(ErrorKind::MemoryExceeded);
        self.update_fast_limit();
    }

    /// Counts logs, a result or source text against the tenant, until [`Self::hold_only`]. Aborts
    /// the run if there is no room.
    pub(crate) fn hold(lua: &mut Lua, bytes: usize) -> moonyard_engine::Result<()> {
        let budget = Self::of(lua);
        budget.external += bytes;
        if budget.reserve(budget.total) {
            return Ok(());
        }
        budget.failure = Some(budget.last_refusal);
        Err(lua.abort())
    }

    /// Releases all but `bytes` of what was [held](Self::hold).
    pub(crate) fn hold_only(&mut self, bytes: usize) {
        self.external = bytes;
        self.trim();
        self.update_fast_limit();
    }

    pub(crate) fn reserved(&self) -> usize {
        self.reservation.bytes()
    }

    pub(crate) fn total(&self) -> usize {
        self.total
    }

    /// The run's peak, in all and by category.
    pub(crate) fn peaks(&self) -> (u64, MemoryUsage) {
        let peak = |category: Category| self.peak[category as usize] as u64;
        let by_category = MemoryUsage {
            code: peak(Category::Code),
            input: peak(Category::Input),
            script: peak(Category::Script),
            host: peak(Category::Host),
        };
        (self.peak_total.saturating_sub(self.baseline) as u64, by_category)
    }

    fn index(&self, category: u8) -> usize {
        (if category == 0 { self.default_category } else { category.into() }) % CATEGORIES
    }

    #[cold]
    fn admit(&mut self, total: usize) -> bool {
        if total > self.limit {
            self.last_refusal = ErrorKind::MemoryExceeded;
            return false;
        }
        self.reserve(total)
    }

    fn reserve(&mut self, total: usize) -> bool {
        let needed = total.saturating_add(self.external);
        if needed > self.reservation.bytes() {
            let pool = self.pool.upgrade().ok_or(ErrorKind::Stopped);
            let bytes = needed.saturating_add(RESERVE_AHEAD_BYTES);
            if let Err(kind) = pool.and_then(|pool| reserve(&pool, &mut self.reservation, bytes)) {
                self.last_refusal = kind;
                return false;
            }
        }
        self.update_fast_limit();
        true
    }

    fn trim(&mut self) {
        let needed = self.total + self.external;
        if self.reservation.bytes() > needed + MAX_SLACK_BYTES {
            self.reservation.lower_to(needed + RESERVE_AHEAD_BYTES);
            self.update_fast_limit();
        }
    }

    fn update_fast_limit(&mut self) {
        self.fast_limit = self.limit.min(self.reservation.bytes().saturating_sub(self.external));
    }
}

/// Grows a reservation to `bytes`, suspending the run while room is being made for it.
pub(crate) fn reserve(
    pool: &TenantPool,
    held: &mut Reservation,
    bytes: usize,
) -> Result<(), ErrorKind> {
    for _ in 0..MAX_MEMORY_WAITS {
        match pool.reserve(held, bytes) {
            Ok(()) => return Ok(()),
            Err(Shortage::Refused(kind)) => return Err(kind),
            Err(Shortage::Passing) => {}
        }
        // The interrupt hook misses this verdict. It pauses again when its own slice has ended,
        // and the scheduler then repeats an abort.
        let held = Held { reserved: held.bytes(), unreserved: 0 };
        if let Resume::Abort(kind) = fiber::suspend(Pause::ShortOfMemory, held) {
            return Err(kind);
        }
    }
    Err(ErrorKind::Overloaded)
}

impl Allocator for MemoryBudget {
    fn grow(&mut self, bytes: usize, category: u8) -> bool {
        let total = self.total.saturating_add(bytes);
        if total > self.fast_limit && !self.admit(total) {
            return false;
        }
        self.total = total;
        self.peak_total = self.peak_total.max(total);
        let category = self.index(category);
        self.held[category] += bytes;
        self.peak[category] = self.peak[category].max(self.held[category]);
        true
    }

    fn shrink(&mut self, bytes: usize, category: u8) {
        self.total = self.total.saturating_sub(bytes);
        let held = &mut self.held[self.index(category)];
        *held = held.saturating_sub(bytes);
        self.trim();
    }

    fn exhausted(&mut self) -> Exhaustion {
        self.failure.get_or_insert(self.last_refusal);
        Exhaustion::Abort
    }
}
