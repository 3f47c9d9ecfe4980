//! Serves the queue in turns, between which the thread goes back to its sockets.
//!
//! No request is read while a slice runs, and a tenant of short runs is never in the queue, so the
//! queue cannot see that it is waiting. Instead the worker notes when its thread has just done a
//! short run, and expects more. A turn then lasts only until the queued tenants' virtual time has
//! caught up with that run's tenant. A slice can overshoot, as one that copies a huge string must.
//! The worker then *backs off*: it skips its turns for as long as the overshoot, provided that
//! short runs keep arriving to use the time.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::job::SliceEnd;
use super::queue::RunAge;
use super::{FIRST_SLICE, QueuedJob, Scheduler, nanoseconds};
use crate::fiber::Pause;

/// The length of a slice, and of a turn, when no short runs are arriving.
const MAX_SLICE: Duration = Duration::from_micros(500);
/// A shorter slice would not repay its trip through the queue and the event loop.
const MIN_SLICE: Duration = Duration::from_micros(20);
/// For this long after a short run, turns are kept short.
const SHORT_TURNS_WINDOW: Duration = Duration::from_millis(5);
/// A worker backs off only within this time of the latest short run.
const BACKOFF_WINDOW: Duration = Duration::from_micros(500);
/// A worker does not back off for queued tenants that are ahead by less than this.
const MIN_BACKOFF_LEAD: Duration = Duration::from_micros(50);
/// The longest that a worker backs off at a time.
const MAX_BACKOFF: Duration = Duration::from_millis(250);

/// The latest short run that this thread did while other runs were queued.
#[derive(Clone, Copy)]
struct ShortRun {
    /// Its tenant's virtual time.
    used: u64,
    ended: Instant,
}

thread_local! {
    static LATEST_SHORT_RUN: Cell<Option<ShortRun>> = const { Cell::new(None) };
}

pub(super) fn note_short_run(used: u64, ended: Instant) {
    LATEST_SHORT_RUN.set(Some(ShortRun { used, ended }));
}

impl Scheduler {
    /// Serves the queue for ever.
    pub(crate) async fn work(&self) {
        let mut backoff_until = None;
        loop {
            if self.backs_off(&mut backoff_until) || self.take_turn() {
                tokio::task::yield_now().await;
            } else {
                self.work_arrived.notified().await;
            }
        }
    }

    /// Whether to leave this turn to short runs, whose tenant is well behind every queued one.
    fn backs_off(&self, until: &mut Option<Instant>) -> bool {
        let earlier = until.take();
        let Some(short) = LATEST_SHORT_RUN.get() else { return false };
        let now = Instant::now();
        if now - short.ended > BACKOFF_WINDOW {
            return false;
        }
        let Some(least) = self.queue.lock().least_used() else { return false };
        // The tenant of the short runs is now the one furthest behind, so the floor follows it.
        let floor = self.floor.fetch_max(short.used.min(least), Relaxed).max(short.used);
        let lead = Duration::from_nanos(least.saturating_sub(floor));
        let end = earlier.unwrap_or(now + lead.min(MAX_BACKOFF));
        *until = (lead > MIN_BACKOFF_LEAD && now < end).then_some(end);
        until.is_some()
    }

    /// Runs slices for one turn. Returns false if there was nothing to run.
    fn take_turn(&self) -> bool {
        let start = Instant::now();
        let short = LATEST_SHORT_RUN.get().filter(|short| start - short.ended < SHORT_TURNS_WINDOW);
        let has_caught_up = |short: ShortRun| {
            let least = self.queue.lock().least_used();
            least.is_none_or(|least| least >= short.used)
        };
        let (mut now, mut served) = (start, false);
        while let Some((queued, age, used)) = self.pop() {
            let length = match (age, short) {
                (RunAge::New, _) => FIRST_SLICE,
                (RunAge::Old, None) => MAX_SLICE,
                (RunAge::Old, Some(short)) => Duration::from_nanos(short.used.saturating_sub(used))
                    .clamp(MIN_SLICE, MAX_SLICE),
            };
            (now, served) = (self.serve(queued, age, now, length), true);
            let elapsed = now - start;
            if elapsed >= MAX_SLICE || (elapsed >= MIN_SLICE && short.is_some_and(has_caught_up)) {
                break;
            }
        }
        served
    }

    fn pop(&self) -> Option<(QueuedJob, RunAge, u64)> {
        let mut queue = self.queue.lock();
        let (queued, age, used) = queue.pop()?;
        let more = !queue.is_empty();
        drop(queue);
        if more {
            self.work_arrived.notify_one();
        }
        self.floor.fetch_max(used, Relaxed);
        Some((queued, age, used))
    }

    /// Runs one slice, then queues the job again or hands it back. Returns when the slice ended.
    fn serve(&self, mut queued: QueuedJob, age: RunAge, now: Instant, length: Duration) -> Instant {
        self.queued_slices.increment();
        queued.job.queue_wait += now.saturating_duration_since(queued.since);
        let (step, end) = queued.job.run(now, length);
        queued.share.charge(age, nanoseconds(end - now));
        if let SliceEnd::Paused(Pause::SliceEnded { .. }) = step {
            let share = queued.share.clone();
            let mut queue = self.queue.lock();
            // Checked under the lock, so that a caller who cancels either is seen here or finds
            // the job in the queue.
            if !queued.reply.is_closed() {
                queued.since = end;
                queue.push(&share, RunAge::Old, queued);
                return end;
            }
        }
        self.backlog.fetch_sub(1, Relaxed);
        // If the caller has gone the job is dropped, which cancels it.
        let _ = queued.reply.send((queued.job, step));
        end
    }
}
