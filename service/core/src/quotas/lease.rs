//! A replica's lease on part of a tenant's fuel quota.
//!
//! The replica spends up to the lease's ceiling with no word to the database, and asks for more
//! when half is gone. Each grant is a part of what is left, so leases shrink as the quota runs out.
//! A replica that finds the rest leased to others recalls it. So "used up" means spent, not leased.

use std::sync::Arc;
use std::time::{Duration, Instant};

use moonyard_sandbox::Refill;
use parking_lot::Mutex;
use tokio::sync::{Notify, mpsc};

use crate::tenants::TenantId;

/// Below this, a grant is all that is left rather than a part of it.
pub(super) const SMALLEST_GRANT: u64 = 100_000;
/// How long runs wait for fuel that may yet come, before they are refused.
const LONGEST_WAIT: Duration = Duration::from_secs(3);
/// How soon a waiting run looks again, when nothing has woken it.
const RECHECK: Duration = Duration::from_millis(50);

/// The tenants whose leases are to be renewed. Each is in it once at most.
pub(crate) type LeaseQueue = mpsc::UnboundedSender<TenantId>;

pub(crate) struct Lease {
    tenant: TenantId,
    queue: LeaseQueue,
    pub(super) state: Mutex<State>,
    renewed: Arc<Notify>,
}

pub(super) struct State {
    pub verdict: Verdict,
    /// The verdict stands until then, and the database is not asked again.
    stands_until: Instant,
    /// Rises when the lease is given up, so that a grant on its way is not taken for a valid one.
    pub generation: u64,
    is_queued: bool,
    wants_fuel: bool,
    /// The first and the latest moment of the present spell of waiting.
    waited: Option<(Instant, Instant)>,
    /// Whether the database may have a row for the lease, which must then be kept true.
    pub is_recorded: bool,
    /// How much of this replica's count is known to be flushed.
    pub billed: u64,
}

/// How the last renewal ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    /// There may be more to have.
    Open,
    HeldByOthers,
    UsedUp {
        of_month: bool,
    },
    Unreachable,
}

/// What a replica tells the database. Amounts are points on its running count of the tenant's fuel.
pub(crate) struct Renewal {
    /// Of the day, and of the month.
    pub(super) limits: [Option<u64>; 2],
    pub(super) generation: u64,
    pub(super) wants_fuel: bool,
    pub(super) replicas: u32,
    pub(super) ceiling: u64,
    pub spent: u64,
    pub billed: u64,
}

/// What the database knows to be spent or spoken for.
#[derive(Default)]
pub(crate) struct Claims {
    /// By all replicas, in the day and in the month.
    pub billed: [u64; 2],
    pub own_billed: u64,
    /// Known to be spent, but not yet flushed.
    pub unbilled_by_others: u64,
    /// Leased, and perhaps not spent.
    pub held_by_others: u64,
}

impl Renewal {
    pub(crate) fn is_starved(&self) -> bool {
        self.wants_fuel && self.spent >= self.ceiling
    }

    /// The new ceiling. It is never below the present one, which runs may be spending up to meanwhile.
    pub(crate) fn decide(&self, claims: &Claims) -> (u64, Verdict) {
        if !self.wants_fuel {
            return (self.ceiling, Verdict::Open);
        }
        let own_unbilled = self.spent.saturating_sub(self.billed.max(claims.own_billed));
        let [day, month] = [0, 1].map(|period| {
            let spent = claims.billed[period] + claims.unbilled_by_others + own_unbilled;
            self.limits[period].unwrap_or(i64::MAX as u64).saturating_sub(spent)
        });
        let free = day.min(month).saturating_sub(claims.held_by_others);
        let grant = (free / (2 * u64::from(self.replicas))).max(free.min(SMALLEST_GRANT));
        match free {
            0 if day.min(month) == 0 => (self.ceiling, Verdict::UsedUp { of_month: month == 0 }),
            0 => (self.ceiling, Verdict::HeldByOthers),
            _ => (self.ceiling.max(self.spent + grant), Verdict::Open),
        }
    }
}

impl Lease {
    pub(crate) fn new(tenant: TenantId, queue: LeaseQueue) -> Lease {
        let state = State {
            verdict: Verdict::Open,
            stands_until: Instant::now(),
            generation: 0,
            is_queued: false,
            wants_fuel: false,
            waited: None,
            is_recorded: false,
            billed: 0,
        };
        Lease { tenant, queue, state: Mutex::new(state), renewed: Arc::default() }
    }

    /// Asks for more fuel, unless the last answer still stands.
    pub(super) fn ask(&self, state: &mut State, now: Instant) {
        if now >= state.stands_until && !state.is_queued {
            state.wants_fuel = true;
            self.enqueue(state);
        }
    }

    /// Has the lease renewed, if only to say how much of it was spent.
    pub(super) fn enqueue(&self, state: &mut State) {
        if !state.is_queued {
            state.is_queued = self.queue.send(self.tenant.clone()).is_ok();
        }
    }

    /// What a run that has no fuel may wait for before it looks again; `None` if it should give up.
    pub(super) fn refill(&self) -> Option<Refill> {
        let (now, mut state) = (Instant::now(), self.state.lock());
        let is_final = matches!(state.verdict, Verdict::UsedUp { .. } | Verdict::Unreachable);
        if is_final && now < state.stands_until {
            return None;
        }
        let renewed = self.renewed.clone().notified_owned();
        self.ask(&mut state, now);
        let spell = state.waited.filter(|&(_, latest)| now - latest < 10 * RECHECK);
        let since = spell.map_or(now, |(since, _)| since);
        state.waited = Some((since, now));
        (now - since < LONGEST_WAIT).then(|| -> Refill {
            Box::pin(async move { drop(tokio::time::timeout(RECHECK, renewed).await) })
        })
    }

    /// Ends a renewal, and wakes the runs that wait for it.
    pub(super) fn conclude(&self, state: &mut State) {
        state.is_queued = false;
        self.renewed.notify_waiters();
    }
}

impl State {
    pub(super) fn take_wish(&mut self) -> bool {
        std::mem::take(&mut self.wants_fuel)
    }

    pub(super) fn set_verdict(&mut self, verdict: Verdict) {
        let stands_for = match verdict {
            Verdict::Open => Duration::ZERO,
            Verdict::HeldByOthers => RECHECK,
            Verdict::Unreachable => Duration::from_millis(250),
            // Long enough that a flood of refused requests costs the database nothing.
            Verdict::UsedUp { .. } => Duration::from_secs(2),
        };
        if matches!(verdict, Verdict::Open | Verdict::UsedUp { .. }) {
            self.waited = None;
        }
        (self.verdict, self.stands_until) = (verdict, Instant::now() + stands_for);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One of two replicas, at 500 on its own count, with 100 of that not yet flushed.
    fn decide(limits: [Option<u64>; 2], claims: Claims) -> (u64, Verdict) {
        let (spent, billed, ceiling) = (500, 400, 500);
        Renewal { limits, generation: 0, wants_fuel: true, replicas: 2, ceiling, spent, billed }
            .decide(&claims)
    }

    #[test]
    fn a_grant_is_a_part_of_what_is_free_and_at_last_all_of_it() {
        let claims = || Claims { billed: [900, 5_000], held_by_others: 1_000, ..Claims::default() };
        assert_eq!(decide([Some(4_002_000), None], claims()), (1_000_500, Verdict::Open));
        assert_eq!(decide([Some(4_002_000), Some(6_107)], claims()), (507, Verdict::Open));
    }

    #[test]
    fn a_quota_is_used_up_only_when_it_is_spent() {
        let held = Claims { billed: [100, 100], held_by_others: 800, ..Claims::default() };
        assert_eq!(decide([Some(1_000), None], held), (500, Verdict::HeldByOthers));
        let spent = || Claims { billed: [100, 100], unbilled_by_others: 800, ..Claims::default() };
        assert_eq!(decide([Some(1_000), None], spent()).1, Verdict::UsedUp { of_month: false });
        assert_eq!(decide([None, Some(1_000)], spent()).1, Verdict::UsedUp { of_month: true });
    }

    #[test]
    fn a_flush_whose_answer_is_still_on_its_way_is_not_counted_twice() {
        let claims = Claims { billed: [500, 500], own_billed: 500, ..Claims::default() };
        assert_eq!(decide([Some(600), None], claims), (600, Verdict::Open));
    }
}
