//! The request rate: a token bucket that holds one second's worth, kept as a single timestamp (the
//! generic cell rate algorithm).

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

const SECOND_NS: u64 = 1_000_000_000;

#[derive(Default)]
pub(crate) struct RateLimiter {
    /// The time that one request costs; 0 when there is no limit.
    interval_ns: AtomicU64,
    /// When the bucket will be full again.
    full_at_ns: AtomicU64,
}

impl RateLimiter {
    pub(crate) fn set_rate(&self, per_second: Option<f64>) {
        let interval = per_second.map_or(0, |rate| (SECOND_NS as f64 / rate) as u64);
        if self.interval_ns.swap(interval, Relaxed) != interval {
            self.full_at_ns.store(0, Relaxed);
        }
    }

    /// Takes a token from this replica's equal share of the rate, or says how long until there is
    /// one. Reads no clock when there is no limit.
    pub(crate) fn admit(&self, replicas: u32) -> Result<(), Duration> {
        static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
        match self.interval_ns.load(Relaxed) {
            0 => Ok(()),
            interval => {
                self.admit_at(ORIGIN.elapsed().as_nanos() as u64, interval * u64::from(replicas))
            }
        }
    }

    fn admit_at(&self, now: u64, interval: u64) -> Result<(), Duration> {
        let latest = now + SECOND_NS.max(interval);
        let take = |full_at: u64| Some(full_at.max(now) + interval).filter(|&next| next <= latest);
        match self.full_at_ns.fetch_update(Relaxed, Relaxed, take) {
            Ok(_) => Ok(()),
            Err(full_at) => Err(Duration::from_nanos(full_at + interval - latest)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_of_one_second_passes_and_then_the_rate_holds() {
        let (limiter, interval) = (RateLimiter::default(), SECOND_NS / 10);
        let passed = |now| (0..100).filter(|_| limiter.admit_at(now, interval).is_ok()).count();
        assert_eq!(passed(0), 10);
        assert_eq!(limiter.admit_at(0, interval), Err(Duration::from_millis(100)));
        assert_eq!(passed(3 * interval), 3);
        assert_eq!(passed(60 * SECOND_NS), 10);
    }
}
