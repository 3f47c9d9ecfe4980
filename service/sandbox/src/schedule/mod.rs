//! Shares the workers equally among tenants, without taking short runs off their threads.
//!
//! Each tenant has a virtual time: the CPU time it has used, raised to the others' when it comes
//! back from being idle. A run gets its first slice at once, on the thread that brought it, unless
//! its tenant is more than [`MAX_LEAD`] ahead. Otherwise, and for every later slice, it waits in
//! the [queue](queue), which serves the tenant that is furthest behind.
//!
//! A [worker](worker) shares its thread with the reading of requests, and so also has to leave time
//! for tenants that never come to the queue.

mod job;
mod queue;
mod waiting;
mod worker;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{Notify, oneshot};

pub(crate) use self::job::Job;
use self::job::Step;
pub(crate) use self::queue::Share;
use self::queue::{Age, FairQueue};
pub(crate) use self::waiting::Unfinished;
use crate::Outcome;
use crate::fiber::Pause;
use crate::stats::{Counter, Stats};

/// A run that ends within this time is short.
const FIRST_SLICE: Duration = Duration::from_micros(250);
/// How far ahead of the others a tenant may be and still skip the queue.
const MAX_LEAD: Duration = Duration::from_millis(1);
/// How long a tenant must have been the only one before its lead is ignored.
const SOLITUDE: Duration = Duration::from_millis(100);

/// The queue and the clocks that all workers share. Times are nanoseconds since `epoch`.
pub(crate) struct Scheduler {
    epoch: Instant,
    queue: Mutex<FairQueue<Queued>>,
    work_arrived: Notify,
    /// The virtual time of the tenant that the queue served last, which was the least.
    floor: AtomicU64,
    /// Runs that are queued or on a worker.
    backlog: AtomicUsize,
    /// Runs that have outlived the call that brought them: the backlog and those awaiting I/O.
    waiting: AtomicUsize,
    max_waiting: usize,
    latest_share: AtomicU64,
    several_tenants_until: AtomicU64,
    queued_slices: Counter,
    next_ticket: AtomicU64,
}

/// A job in the queue, and the way back to the future that waits for it.
struct Queued {
    ticket: u64,
    job: Box<Job>,
    share: Arc<Share>,
    since: Instant,
    reply: oneshot::Sender<(Box<Job>, Step)>,
}

/// How a run's arrival went.
pub(crate) enum Started {
    Ended(Outcome),
    Unfinished(Unfinished),
}

impl Scheduler {
    pub(crate) fn new(max_waiting: usize) -> Self {
        Self {
            epoch: Instant::now(),
            queue: Mutex::new(FairQueue::new()),
            work_arrived: Notify::new(),
            floor: AtomicU64::new(0),
            backlog: AtomicUsize::new(0),
            waiting: AtomicUsize::new(0),
            max_waiting,
            latest_share: AtomicU64::new(0),
            several_tenants_until: AtomicU64::new(0),
            queued_slices: Counter::default(),
            next_ticket: AtomicU64::new(0),
        }
    }

    /// Gives a new job its first slice on this thread, if its tenant may have one.
    pub(crate) fn start<R>(&self, share: &Share, mut job: Job<R>, now: Instant) -> Started
    where
        R: FnOnce(&Outcome) + Send + 'static,
    {
        match self.run_here(share, &mut job, now) {
            Some(Step::Ended(outcome)) => Started::Ended(outcome),
            step => Started::Unfinished(Unfinished { job: job.boxed(), step }),
        }
    }

    fn run_here<R: FnOnce(&Outcome)>(
        &self,
        share: &Share,
        job: &mut Job<R>,
        now: Instant,
    ) -> Option<Step> {
        if !self.may_skip_queue(share, now) {
            return None;
        }
        let (step, end) = job.run(now, FIRST_SLICE);
        let spent = nanoseconds(end - now);
        let used = share.used.fetch_add(spent, Relaxed) + spent;
        let was_short = !matches!(step, Step::Paused(Pause::SliceEnded { .. }));
        if was_short && self.backlog.load(Relaxed) > 0 && !share.has_queued(Age::Old) {
            worker::note_short_run(used, end);
        }
        Some(step)
    }

    fn may_skip_queue(&self, share: &Share, now: Instant) -> bool {
        if self.latest_share.load(Relaxed) != share.id {
            if self.latest_share.swap(share.id, Relaxed) != 0 {
                self.several_tenants_until.store(self.clock(now + SOLITUDE), Relaxed);
            }
        } else if self.backlog.load(Relaxed) == 0
            && self.clock(now) > self.several_tenants_until.load(Relaxed)
        {
            // Time that nobody else wanted is no debt: whoever comes next starts level with it.
            self.floor.fetch_max(share.used.load(Relaxed), Relaxed);
            return true;
        }
        let floor = self.floor.load(Relaxed);
        let used = share.used.fetch_max(floor, Relaxed);
        used <= floor + nanoseconds(MAX_LEAD) && !share.has_queued(Age::New)
    }

    /// Whether as many runs are waiting as the process allows.
    pub(crate) fn is_full(&self) -> bool {
        self.waiting.load(Relaxed) >= self.max_waiting
    }

    pub(crate) fn report(&self, stats: &mut Stats) {
        stats.queued_runs = self.queue.lock().len() as u64;
        stats.waiting_runs = self.waiting.load(Relaxed) as u64;
        stats.queued_slices = self.queued_slices.get();
    }

    fn clock(&self, time: Instant) -> u64 {
        nanoseconds(time.saturating_duration_since(self.epoch))
    }
}

fn nanoseconds(time: Duration) -> u64 {
    time.as_nanos() as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_newcomer_starts_level_with_a_tenant_that_has_long_been_alone() {
        let (scheduler, now) = (Scheduler::new(1), Instant::now());
        let (regular, newcomer) = (Share::new(), Share::new());
        let hour = nanoseconds(Duration::from_secs(3600));
        assert!(scheduler.may_skip_queue(&regular, now));
        regular.used.store(hour, Relaxed);
        assert!(scheduler.may_skip_queue(&regular, now + SOLITUDE));

        assert!(scheduler.may_skip_queue(&newcomer, now + SOLITUDE));
        assert_eq!(newcomer.used.load(Relaxed), hour);
        assert!(scheduler.may_skip_queue(&regular, now + SOLITUDE));
    }
}
