//! Shares the threads equally among tenants, without moving short runs to another thread.
//!
//! # Terms
//!
//! - A *slice* is one stretch of a run on a thread. The run's interrupt hook ends it.
//! - A *short run* ends, or starts to wait for I/O, within its [`FIRST_SLICE`].
//! - A *worker* is a task that runs slices from the queue. Its *turn* is the slices that it runs
//!   before it yields to its thread's other tasks, which read requests.
//! - A tenant's *virtual time* is the CPU time that it has used. The lowest is served first.
//! - The *floor* is the virtual time of the tenant that is furthest behind among those with work.
//!   A tenant below it is raised to it when a run arrives, so being idle earns no credit.
//! - A tenant's *lead* is how far its virtual time is above the floor.
//!
//! # The path of a run
//!
//! 1. A run gets its first slice at once, on the thread that read its request, unless its tenant's
//!    lead is over [`MAX_LEAD`] or the tenant has earlier runs queued for a first slice. Most runs
//!    end here, without touching the queue.
//! 2. Otherwise, and for each later slice, it waits in the [`queue`] for a [`worker`]. Tenants are
//!    ordered by time and not by runs, so sending more runs gains a tenant nothing.
//! 3. Meanwhile its caller's future ([`waiting`]) watches for its deadline or a stop, and polls
//!    any I/O that the run waits for. After I/O the run starts again at step 1.
//!
//! Workers move the floor, so a tenant that is alone and has only short runs would build up a lead
//! without bound. After [`SOLE_TENANT_AFTER`] alone, that tenant moves the floor itself.

mod job;
mod queue;
mod waiting;
mod worker;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{Notify, oneshot};

pub(crate) use self::job::Job;
use self::job::SliceEnd;
pub(crate) use self::queue::CpuShare;
use self::queue::{FairQueue, RunAge};
use self::waiting::Unfinished;
use crate::Outcome;
use crate::fiber::Pause;
use crate::stats::{Counter, Stats};

/// A run that ends within this time is short.
const FIRST_SLICE: Duration = Duration::from_micros(250);
/// How far ahead of the others a tenant may be and still skip the queue.
const MAX_LEAD: Duration = Duration::from_millis(1);
/// How long a tenant must have been the only one before its lead is ignored.
const SOLE_TENANT_AFTER: Duration = Duration::from_millis(100);
/// The most that one charge from outside counts for, so that virtual time cannot overflow.
const MAX_CHARGE: Duration = Duration::from_secs(3600);

/// The queue and the clocks that all workers share. Times are nanoseconds since `epoch`.
pub(crate) struct Scheduler {
    epoch: Instant,
    queue: Mutex<FairQueue<QueuedJob>>,
    work_arrived: Notify,
    /// Never decreases.
    floor: AtomicU64,
    /// Runs that are queued or on a worker.
    backlog: AtomicUsize,
    /// Runs that did not end on arrival: the backlog, and those that wait for I/O.
    waiting: AtomicUsize,
    max_waiting: usize,
    /// The id of the share that last asked to skip the queue; 0 before any has.
    latest_share: AtomicU64,
    several_tenants_until: AtomicU64,
    queued_slices: Counter,
    next_ticket: AtomicU64,
}

/// A job in the queue, and the channel that returns it to its caller.
struct QueuedJob {
    ticket: u64,
    job: Box<Job>,
    share: Arc<CpuShare>,
    since: Instant,
    reply: oneshot::Sender<(Box<Job>, SliceEnd)>,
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
    pub(crate) fn start<R: FnOnce(&Outcome) + Send + 'static>(
        &self,
        share: &CpuShare,
        mut job: Job<R>,
        now: Instant,
    ) -> ControlFlow<Outcome, Unfinished> {
        match self.try_run_inline(share, &mut job, now) {
            Some(SliceEnd::Ended(outcome)) => ControlFlow::Break(outcome),
            step => ControlFlow::Continue(Unfinished { job: job.boxed(), step }),
        }
    }

    fn try_run_inline<R: FnOnce(&Outcome)>(
        &self,
        share: &CpuShare,
        job: &mut Job<R>,
        now: Instant,
    ) -> Option<SliceEnd> {
        if !self.may_skip_queue(share, now) {
            return None;
        }
        let (step, end) = job.run(now, FIRST_SLICE);
        let spent = nanoseconds(end - now);
        let used = share.used.fetch_add(spent, Relaxed) + spent;
        let was_short = !matches!(step, SliceEnd::Paused(Pause::SliceEnded { .. }));
        if was_short && self.backlog.load(Relaxed) > 0 && !share.has_queued(RunAge::Old) {
            worker::note_short_run(used, end);
        }
        Some(step)
    }

    fn may_skip_queue(&self, share: &CpuShare, now: Instant) -> bool {
        if self.latest_share.load(Relaxed) != share.id {
            if self.latest_share.swap(share.id, Relaxed) != 0 {
                self.several_tenants_until.store(self.clock(now + SOLE_TENANT_AFTER), Relaxed);
            }
        } else if self.backlog.load(Relaxed) == 0
            && self.clock(now) > self.several_tenants_until.load(Relaxed)
        {
            // No other tenant wanted this time, so the next to arrive starts level with this one.
            self.floor.fetch_max(share.used.load(Relaxed), Relaxed);
            return true;
        }
        let floor = self.floor.load(Relaxed);
        let used = share.used.fetch_max(floor, Relaxed);
        used <= floor + nanoseconds(MAX_LEAD) && !share.has_queued(RunAge::New)
    }

    /// Adds work that was done outside any run to a tenant's virtual time.
    pub(crate) fn charge(&self, share: &CpuShare, time: Duration) {
        // Below the floor, the charge would vanish when the tenant's next run raised it.
        share.used.fetch_max(self.floor.load(Relaxed), Relaxed);
        share.used.fetch_add(nanoseconds(time.min(MAX_CHARGE)), Relaxed);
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
        let (regular, newcomer) = (CpuShare::new(), CpuShare::new());
        let hour = nanoseconds(Duration::from_secs(3600));
        assert!(scheduler.may_skip_queue(&regular, now));
        regular.used.store(hour, Relaxed);
        assert!(scheduler.may_skip_queue(&regular, now + SOLE_TENANT_AFTER));

        assert!(scheduler.may_skip_queue(&newcomer, now + SOLE_TENANT_AFTER));
        assert_eq!(newcomer.used.load(Relaxed), hour);
        assert!(scheduler.may_skip_queue(&regular, now + SOLE_TENANT_AFTER));
    }

    #[test]
    fn work_done_outside_puts_even_an_idle_tenant_behind_the_others() {
        let (scheduler, now) = (Scheduler::new(1), Instant::now());
        let (charged, other) = (CpuShare::new(), CpuShare::new());
        scheduler.floor.store(nanoseconds(Duration::from_secs(60)), Relaxed);
        scheduler.charge(&charged, 2 * MAX_LEAD);
        assert!(scheduler.may_skip_queue(&other, now));
        assert!(!scheduler.may_skip_queue(&charged, now));
    }
}
