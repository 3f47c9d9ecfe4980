//! A replica's lease on part of a tenant's fuel quota.
//!
//! Replicas share one quota, but a run cannot ask the database for each unit of fuel. So each replica
//! is given part of the quota ahead of time, and spends it from memory.
//!
//! - A replica keeps a *running count* of the fuel that the tenant has spent on it. It only rises.
//! - A *lease* lets that count rise up to a *ceiling*. It is a row in the database.
//! - Fuel is *billed* once a flush has written it to the table `usage`.
//! - A *renewal* is one transaction in which the replica reports its count and may get a *grant*,
//!   which raises the ceiling. It asks for one when half of the lease is spent, so runs seldom wait.
//! - *Free* fuel is the quota, less all that is spent and all that other replicas' leases still hold.
//!   A grant is `free / (2 * replicas)`, so leases shrink as the quota runs out.
//! - A replica that has no fuel and finds none free *recalls* the other leases. Their holders lower
//!   their ceilings to their counts, which frees the rest.
//!
//! So the replicas together are never granted more than the quota, and a run is told that the quota
//! is used up only when it is spent, not when it is merely leased to others.

use std::sync::Arc;
use std::time::{Duration, Instant};

use moonyard_sandbox::Refill;
use moonyard_store::TenantId;
use moonyard_store::leases::{Claims, LeaseRow};
use parking_lot::Mutex;
use tokio::sync::{Notify, mpsc};

/// Below this, a grant is all that is left rather than a part of it.
pub(super) const MIN_GRANT_FUEL: u64 = 100_000;
/// How long runs wait for fuel that may yet come, before they are refused.
const REFILL_TIMEOUT: Duration = Duration::from_secs(3);
/// How soon a waiting run looks again, when nothing has woken it.
const RECHECK_INTERVAL: Duration = Duration::from_millis(50);

/// The tenants whose leases are to be renewed. Each is in it once at most.
pub(crate) type LeaseQueue = mpsc::UnboundedSender<TenantId>;

pub(crate) struct Lease {
    tenant: TenantId,
    queue: LeaseQueue,
    pub(super) state: Mutex<LeaseState>,
    renewed: Arc<Notify>,
}

pub(super) struct LeaseState {
    pub status: LeaseStatus,
    /// Until then the status is trusted, and the database is not asked again.
    valid_until: Instant,
    /// Rises when the lease is given up, so that a grant on its way is not taken for a valid one.
    pub generation: u64,
    is_queued: bool,
    pub wants_fuel: bool,
    /// When runs began to wait for fuel, and when one last did.
    waited: Option<(Instant, Instant)>,
    /// Whether the database may have a row for the lease, which must then be kept true.
    pub has_row: bool,
    /// How much of this replica's count is known to be flushed.
    pub billed: u64,
}

/// How the last renewal ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LeaseStatus {
    /// There may be more to have.
    Available,
    HeldByOthers,
    UsedUp {
        of_month: bool,
    },
    Unreachable,
}

/// What a replica tells the database. The amounts are values of its running count.
#[derive(Clone, Copy)]
pub(crate) struct Renewal {
    /// Of the day, and of the month.
    pub(super) limits: [Option<u64>; 2],
    pub(super) generation: u64,
    pub(super) wants_fuel: bool,
    pub(super) replicas: u32,
    pub(super) ceiling: u64,
    pub(super) spent: u64,
    pub(super) billed: u64,
}

impl Renewal {
    /// The row to write, with the new ceiling and status.
    pub(crate) fn decide_row(&self, claims: &Claims) -> (LeaseRow, (u64, LeaseStatus)) {
        let (Renewal { billed, spent, .. }, (ceiling, status)) = (*self, self.decide(claims));
        let recalls_others = status == LeaseStatus::HeldByOthers && spent >= self.ceiling;
        (LeaseRow { billed, spent, ceiling: ceiling.max(spent), recalls_others }, (ceiling, status))
    }

    /// The new ceiling. It is never below the present one, which runs may be spending up to meanwhile.
    fn decide(&self, claims: &Claims) -> (u64, LeaseStatus) {
        if !self.wants_fuel {
            return (self.ceiling, LeaseStatus::Available);
        }
        let own_unbilled = self.spent.saturating_sub(self.billed.max(claims.own_billed));
        let [day, month] = [0, 1].map(|period| {
            let spent = claims.billed[period] + claims.unbilled_by_others + own_unbilled;
            self.limits[period].unwrap_or(i64::MAX as u64).saturating_sub(spent)
        });
        let free = day.min(month).saturating_sub(claims.held_by_others);
        let grant = (free / (2 * u64::from(self.replicas))).max(free.min(MIN_GRANT_FUEL));
        match free {
            0 if day.min(month) == 0 => {
                (self.ceiling, LeaseStatus::UsedUp { of_month: month == 0 })
            }
            0 => (self.ceiling, LeaseStatus::HeldByOthers),
            _ => (self.ceiling.max(self.spent + grant), LeaseStatus::Available),
        }
    }
}

impl Lease {
    pub(crate) fn new(tenant: TenantId, queue: LeaseQueue) -> Lease {
        let state = LeaseState {
            status: LeaseStatus::Available,
            valid_until: Instant::now(),
            generation: 0,
            is_queued: false,
            wants_fuel: false,
            waited: None,
            has_row: false,
            billed: 0,
        };
        Lease { tenant, queue, state: Mutex::new(state), renewed: Arc::default() }
    }

    /// Asks for more fuel, unless the last answer is still valid.
    pub(super) fn ask(&self, state: &mut LeaseState, now: Instant) {
        if now >= state.valid_until && !state.is_queued {
            state.wants_fuel = true;
            self.enqueue(state);
        }
    }

    /// Has the lease renewed, if only to say how much of it was spent.
    pub(super) fn enqueue(&self, state: &mut LeaseState) {
        if !state.is_queued {
            state.is_queued = self.queue.send(self.tenant.clone()).is_ok();
        }
    }

    /// What a run that has no fuel may wait for before it looks again; `None` if it should give up.
    pub(super) fn refill(&self) -> Option<Refill> {
        let (now, mut state) = (Instant::now(), self.state.lock());
        let is_final =
            matches!(state.status, LeaseStatus::UsedUp { .. } | LeaseStatus::Unreachable);
        if is_final && now < state.valid_until {
            return None;
        }
        let renewed = self.renewed.clone().notified_owned();
        self.ask(&mut state, now);
        let recent = state.waited.filter(|&(_, latest)| now - latest < 10 * RECHECK_INTERVAL);
        let since = recent.map_or(now, |(since, _)| since);
        state.waited = Some((since, now));
        (now - since < REFILL_TIMEOUT).then(|| -> Refill {
            Box::pin(async move { drop(tokio::time::timeout(RECHECK_INTERVAL, renewed).await) })
        })
    }

    /// Ends a renewal, and wakes the runs that wait for it.
    pub(super) fn finish_renewal(&self, state: &mut LeaseState) {
        state.is_queued = false;
        self.renewed.notify_waiters();
    }
}

impl LeaseState {
    pub(super) fn set_status(&mut self, status: LeaseStatus) {
        let valid_for = match status {
            LeaseStatus::Available => Duration::ZERO,
            LeaseStatus::HeldByOthers => RECHECK_INTERVAL,
            LeaseStatus::Unreachable => Duration::from_millis(250),
            // Long enough that a flood of refused requests costs the database nothing.
            LeaseStatus::UsedUp { .. } => Duration::from_secs(2),
        };
        if matches!(status, LeaseStatus::Available | LeaseStatus::UsedUp { .. }) {
            self.waited = None;
        }
        (self.status, self.valid_until) = (status, Instant::now() + valid_for);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One of two replicas, at 500 on its own count, with 100 of that not yet flushed.
    fn decide(limits: [Option<u64>; 2], claims: Claims) -> (u64, LeaseStatus) {
        let (spent, billed, ceiling) = (500, 400, 500);
        Renewal { limits, generation: 0, wants_fuel: true, replicas: 2, ceiling, spent, billed }
            .decide(&claims)
    }

    #[test]
    fn a_grant_is_a_part_of_what_is_free_and_at_last_all_of_it() {
        let claims = || Claims { billed: [900, 5_000], held_by_others: 1_000, ..Claims::default() };
        assert_eq!(decide([Some(4_002_000), None], claims()), (1_000_500, LeaseStatus::Available));
        assert_eq!(decide([Some(4_002_000), Some(6_107)], claims()), (507, LeaseStatus::Available));
    }

    #[test]
    fn a_quota_is_used_up_only_when_it_is_spent() {
        let held = Claims { billed: [100, 100], held_by_others: 800, ..Claims::default() };
        assert_eq!(decide([Some(1_000), None], held), (500, LeaseStatus::HeldByOthers));
        let spent = || Claims { billed: [100, 100], unbilled_by_others: 800, ..Claims::default() };
        assert_eq!(decide([Some(1_000), None], spent()).1, LeaseStatus::UsedUp { of_month: false });
        assert_eq!(decide([None, Some(1_000)], spent()).1, LeaseStatus::UsedUp { of_month: true });
    }

    #[test]
    fn a_flush_whose_answer_is_still_on_its_way_is_not_counted_twice() {
        let claims = Claims { billed: [500, 500], own_billed: 500, ..Claims::default() };
        assert_eq!(decide([Some(600), None], claims), (600, LeaseStatus::Available));
    }
}
