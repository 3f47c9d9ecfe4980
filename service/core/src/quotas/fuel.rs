//! Fuel per day and per month, in UTC.
//!
//! Runs add to one counter as they go, and stop when it passes a ceiling. The ceiling is the value at
//! which the tighter of the two quotas is used up, so spending is one atomic addition and one
//! comparison. On SQLite the ceiling is worked out here; among replicas it is that of a [`Lease`].

use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use jiff::Timestamp;
use jiff::tz::Offset;
use moonyard_api::{Code, Error};
use moonyard_sandbox::{FuelAccount, Refill};
use parking_lot::Mutex;

use super::lease::{Lease, LeaseStatus, MIN_GRANT_FUEL, Renewal};

const DAY_SECONDS: i64 = 86_400;

pub(crate) struct FuelLedger {
    spent: AtomicU64,
    /// The value of `spent` at which a quota is used up.
    ceiling: AtomicU64,
    /// The value of `spent` past which to ask for more. Never above `ceiling`.
    renew_at: AtomicU64,
    lease: Option<Lease>,
    /// When `periods` must next be rolled over, in Unix seconds.
    day_ends: AtomicI64,
    periods: Mutex<[Period; 2]>,
}

struct Period {
    quota_name: &'static str,
    limit: Option<u64>,
    /// The value of `spent` when the period began.
    base: u64,
    ends: Timestamp,
}

/// How much of one of the two quotas is used.
pub(crate) struct PeriodUse {
    pub quota_name: &'static str,
    pub limit: Option<u64>,
    pub used: u64,
    pub resets_at: Timestamp,
}

impl FuelLedger {
    pub(crate) fn new(lease: Option<Lease>) -> Self {
        let period =
            |quota_name| Period { quota_name, limit: None, base: 0, ends: Timestamp::UNIX_EPOCH };
        FuelLedger {
            spent: AtomicU64::new(0),
            ceiling: AtomicU64::new(u64::MAX),
            renew_at: AtomicU64::new(u64::MAX),
            lease,
            day_ends: AtomicI64::new(0),
            periods: Mutex::new([period("fuel_per_day"), period("fuel_per_month")]),
        }
    }

    pub(crate) fn set_limits(&self, per_day: Option<u64>, per_month: Option<u64>) {
        if self.limits() != [per_day, per_month] {
            self.change(|[day, month]| (day.limit, month.limit) = (per_day, per_month));
            self.give_up_lease();
        }
    }

    fn limits(&self) -> [Option<u64>; 2] {
        self.periods.lock().each_ref().map(|period| period.limit)
    }

    /// Starts from what the database says was spent before this process began.
    pub(crate) fn restore(&self, today: u64, this_month: u64, now: Timestamp) {
        self.roll_over(now);
        self.change(|[day, month]| {
            self.spent.store(this_month, Relaxed);
            (day.base, month.base) = (this_month.saturating_sub(today), 0);
        });
    }

    pub(crate) fn is_limited(&self) -> bool {
        self.ceiling.load(Relaxed) != u64::MAX
    }

    /// Whether a run may start.
    pub(crate) fn has_fuel(&self, now: Timestamp) -> bool {
        if now.as_second() >= self.day_ends.load(Relaxed) {
            self.roll_over(now);
        }
        self.spent.load(Relaxed) < self.ceiling.load(Relaxed)
    }

    /// For a run that [`Self::has_fuel`] turned down: waits for a lease, if one may be had.
    pub(crate) async fn wait_for_fuel(&self) -> Result<(), Error> {
        while !self.has_fuel(Timestamp::now()) {
            self.refill().ok_or_else(|| self.refusal(Timestamp::now()))?.await;
        }
        Ok(())
    }

    /// The day's use, then the month's. Among replicas, `used` is only this one's part.
    pub(crate) fn period_use(&self, now: Timestamp) -> [PeriodUse; 2] {
        self.roll_over(now);
        self.periods.lock().each_ref().map(|period| PeriodUse {
            quota_name: period.quota_name,
            limit: period.limit,
            used: self.spent.load(Relaxed).saturating_sub(period.base),
            resets_at: period.ends,
        })
    }

    /// The error for a run that was refused or stopped. Of two spent quotas it names the longer.
    #[cold]
    pub(crate) fn refusal(&self, now: Timestamp) -> Error {
        let [day, month] = self.period_use(now);
        let month_is_spent = match self.lease.as_ref().map(|lease| lease.state.lock().status) {
            None => month.limit.is_some_and(|limit| month.used >= limit),
            Some(LeaseStatus::UsedUp { of_month }) => of_month,
            Some(status) => {
                let cause = match status {
                    LeaseStatus::HeldByOthers => "another replica holds what is left of it",
                    _ => "the database is unavailable",
                };
                let message = format!("cannot draw on the fuel quota: {cause}; try again shortly");
                return Error::new(Code::Unavailable, message);
            }
        };
        let PeriodUse { quota_name, limit, resets_at, .. } =
            if month_is_spent || day.limit.is_none() { month } else { day };
        let message = format!(
            "the quota {quota_name} of {} is used up; it resets at {resets_at}",
            limit.unwrap_or(0)
        );
        Error::new(Code::QuotaExceeded, message).of_quota(quota_name).resetting_at(resets_at, now)
    }

    #[cold]
    fn roll_over(&self, now: Timestamp) {
        self.change(|periods| {
            for (period, (_, ends)) in periods.iter_mut().zip([day_of(now), month_of(now)]) {
                if now >= period.ends {
                    (period.base, period.ends) = (self.spent.load(Relaxed), ends);
                }
            }
        });
    }

    fn change(&self, edit: impl FnOnce(&mut [Period; 2])) {
        let mut periods = self.periods.lock();
        edit(&mut periods);
        let ceilings =
            periods.iter().filter_map(|period| Some(period.base.saturating_add(period.limit?)));
        if self.lease.is_none() {
            self.set_ceiling(ceilings.min().unwrap_or(u64::MAX), 0);
        }
        self.day_ends.store(periods[0].ends.as_second(), Relaxed);
    }

    fn set_ceiling(&self, ceiling: u64, reserve: u64) {
        self.ceiling.store(ceiling, Relaxed);
        self.renew_at.store(ceiling - reserve, Relaxed);
    }

    #[cold]
    fn ask_for_more(&self, spent: u64) -> bool {
        if let Some(lease) = &self.lease {
            lease.ask(&mut lease.state.lock(), Instant::now());
        }
        spent <= self.ceiling.load(Relaxed)
    }
}

/// What only replicas do. Without a lease, none of it has any effect.
impl FuelLedger {
    /// Stops spending the lease, and then tells the database. The next run asks for a new one.
    pub(crate) fn give_up_lease(&self) {
        let Some(lease) = &self.lease else { return };
        let mut state = lease.state.lock();
        let is_limited = self.limits().iter().any(Option::is_some);
        self.set_ceiling(if is_limited { self.spent.load(Relaxed) } else { u64::MAX }, 0);
        state.generation += 1;
        state.set_status(LeaseStatus::Available);
        if state.has_row {
            lease.enqueue(&mut state);
        }
    }

    pub(crate) fn begin_renewal(&self, replicas: u32) -> Option<Renewal> {
        let mut state = self.lease.as_ref()?.state.lock();
        let (spent, is_limited) = (self.spent.load(Relaxed), self.is_limited());
        state.has_row = true;
        Some(Renewal {
            limits: self.limits(),
            generation: state.generation,
            wants_fuel: std::mem::take(&mut state.wants_fuel) && is_limited,
            replicas,
            ceiling: if is_limited { self.ceiling.load(Relaxed) } else { spent },
            spent,
            billed: state.billed,
        })
    }

    /// `granted` is `None` if the database failed. What is left of the old lease may still be spent.
    pub(crate) fn end_renewal(&self, renewal: &Renewal, granted: Option<(u64, LeaseStatus)>) {
        let Some(lease) = &self.lease else { return };
        let mut state = lease.state.lock();
        if state.generation == renewal.generation && renewal.wants_fuel {
            if let Some((ceiling, status)) = granted {
                let left = ceiling.saturating_sub(renewal.spent);
                let is_more_to_have = status == LeaseStatus::Available && left > MIN_GRANT_FUEL;
                self.set_ceiling(ceiling, if is_more_to_have { left / 2 } else { 0 });
            }
            state.set_status(granted.map_or(LeaseStatus::Unreachable, |(_, status)| status));
        }
        lease.finish_renewal(&mut state);
    }

    /// What the lease's row must say is billed, once `fuel` more is flushed; `None` with no row.
    pub(crate) fn billed_after(&self, fuel: u64) -> Option<u64> {
        let state = self.lease.as_ref()?.state.lock();
        state.has_row.then_some(state.billed + fuel)
    }

    pub(crate) fn note_billed(&self, fuel: u64) {
        if let Some(lease) = &self.lease {
            lease.state.lock().billed += fuel;
        }
    }
}

impl FuelAccount for FuelLedger {
    fn spend(&self, fuel: u64) -> bool {
        let spent = self.spent.fetch_add(fuel, Relaxed) + fuel;
        spent <= self.renew_at.load(Relaxed) || self.ask_for_more(spent)
    }

    fn refill(&self) -> Option<Refill> {
        self.lease.as_ref()?.refill()
    }
}

/// The starts of the day and of the month that hold `now`.
pub(crate) fn period_starts(now: Timestamp) -> [Timestamp; 2] {
    [day_of(now).0, month_of(now).0]
}

/// The start and the end of the day that holds `now`.
fn day_of(now: Timestamp) -> (Timestamp, Timestamp) {
    (midnight(now, 0), midnight(now, 1))
}

/// The start and the end of the month that holds `now`.
fn month_of(now: Timestamp) -> (Timestamp, Timestamp) {
    let date = Offset::UTC.to_datetime(now).date();
    let days_past = i64::from(date.day()) - 1;
    (midnight(now, -days_past), midnight(now, i64::from(date.days_in_month()) - days_past))
}

fn midnight(now: Timestamp, days_ahead: i64) -> Timestamp {
    let day = now.as_second().div_euclid(DAY_SECONDS) + days_ahead;
    Timestamp::from_second(day * DAY_SECONDS).unwrap_or(Timestamp::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(text: &str) -> Timestamp {
        text.parse().unwrap()
    }

    #[test]
    fn the_day_resets_at_midnight_and_the_month_on_the_first() {
        let ledger = FuelLedger::new(None);
        ledger.set_limits(Some(100), Some(150));
        assert!(ledger.has_fuel(at("2028-02-28T10:00:00Z")));
        assert!(ledger.spend(100));

        let late = at("2028-02-28T23:59:30Z");
        assert!(!ledger.has_fuel(late));
        let refusal = ledger.refusal(late);
        assert_eq!(
            (refusal.quota.as_deref(), refusal.retry_after_seconds),
            (Some("fuel_per_day"), Some(30))
        );

        let leap_day = at("2028-02-29T00:00:00Z");
        assert!(ledger.has_fuel(leap_day));
        assert!(!ledger.spend(51));
        let refusal = ledger.refusal(leap_day);
        assert_eq!(
            (refusal.quota.as_deref(), refusal.resets_at),
            (Some("fuel_per_month"), Some(at("2028-03-01T00:00:00Z")))
        );
        assert!(ledger.has_fuel(at("2028-03-01T00:00:00Z")));
    }

    #[test]
    fn fuel_spent_before_a_restart_still_counts() {
        let (ledger, now) = (FuelLedger::new(None), at("2027-12-31T12:00:00Z"));
        ledger.set_limits(Some(100), None);
        ledger.restore(90, 500, now);
        assert_eq!(ledger.period_use(now).map(|period| period.used), [90, 500]);
        assert!(!ledger.spend(11));
    }
}
