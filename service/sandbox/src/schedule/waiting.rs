//! Drives a run that did not end on arrival, from its caller's future, until it ends.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tokio::sync::oneshot;
use tokio::time::{sleep, sleep_until};

use super::job::{Job, SliceEnd};
use super::queue::{CpuShare, RunAge};
use super::{QueuedJob, Scheduler};
use crate::fiber::Pause;
use crate::pool::Footprint;
use crate::{ErrorKind, Outcome};

/// How soon to try again to abort a job that is on a worker.
const ABORT_RETRY_INTERVAL: Duration = Duration::from_millis(1);

/// How soon a job that is short of memory asks again.
const MEMORY_RETRY_INTERVAL: Duration = Duration::from_millis(1);

/// A job that did not end on arrival.
pub(crate) struct Unfinished {
    pub(super) job: Box<Job>,
    /// `None` if it has not had a slice yet.
    pub(super) step: Option<SliceEnd>,
}

impl Scheduler {
    /// Takes a job through the queue and through its waits for I/O.
    ///
    /// However far off its turn is, a job ends when `tenant_stopped` is ready, when the pool stops
    /// it for its memory, or when its deadline has passed.
    /// `deadline` applies until the job first pauses; each pause then carries the current one.
    pub(crate) async fn finish(
        &self,
        share: &Arc<CpuShare>,
        Unfinished { mut job, mut step }: Unfinished,
        mut deadline: Instant,
        footprint: Footprint,
        tenant_stopped: impl Future<Output = ()>,
    ) -> Outcome {
        let _waiting = CountGuard::new(&self.waiting);
        let handle = footprint.handle().clone();
        job.track(footprint, step.is_some());
        let mut stopped = pin!(async {
            tokio::select! {
                biased;
                () = tenant_stopped => ErrorKind::Stopped,
                kind = handle.stopped() => kind,
            }
        });
        loop {
            if let Some(SliceEnd::Paused(pause)) = &step {
                deadline = pause.deadline().unwrap_or(deadline);
            }
            let age = match step {
                Some(SliceEnd::Ended(outcome)) => return outcome,
                Some(SliceEnd::Paused(Pause::ShortOfMemory)) => {
                    let future = Box::pin(async {
                        sleep(MEMORY_RETRY_INTERVAL).await;
                        0
                    });
                    step = Some(SliceEnd::Paused(Pause::Waiting { future, deadline }));
                    continue;
                }
                Some(SliceEnd::Paused(Pause::Waiting { future, .. })) => {
                    let reply_bytes = tokio::select! {
                        biased;
                        kind = &mut stopped => return job.abort(kind),
                        bytes = future => bytes,
                        () = sleep_until(deadline.into()) => return job.abort(ErrorKind::Timeout),
                    };
                    step = self.try_run_inline(share, &mut job, Instant::now());
                    if step.is_none() {
                        job.hold_reply(reply_bytes);
                    }
                    // A future that is always ready must not keep the thread from its other tasks.
                    tokio::task::yield_now().await;
                    continue;
                }
                Some(SliceEnd::Paused(Pause::SliceEnded { .. })) => RunAge::Old,
                None => RunAge::New,
            };
            let mut ticket = self.enqueue(share, age, job);
            let kind = tokio::select! {
                biased;
                (returned, last) = ticket.reply() => {
                    (job, step) = (returned, Some(last));
                    continue;
                }
                kind = &mut stopped => kind,
                () = sleep_until(deadline.into()) => ErrorKind::Timeout,
            };
            return ticket.abort(kind).await;
        }
    }

    fn enqueue<'a>(&'a self, share: &'a Arc<CpuShare>, age: RunAge, job: Box<Job>) -> Ticket<'a> {
        let (reply, receiver) = oneshot::channel();
        let ticket = self.next_ticket.fetch_add(1, Relaxed);
        let queued = QueuedJob { ticket, job, share: share.clone(), since: Instant::now(), reply };
        share.used.fetch_max(self.floor.load(Relaxed), Relaxed);
        self.backlog.fetch_add(1, Relaxed);
        self.queue.lock().push(share, age, queued);
        self.work_arrived.notify_one();
        Ticket { scheduler: self, share, number: ticket, receiver, answered: false }
    }
}

/// The caller's claim on a queued job. Dropping it cancels the job.
struct Ticket<'a> {
    scheduler: &'a Scheduler,
    share: &'a CpuShare,
    number: u64,
    receiver: oneshot::Receiver<(Box<Job>, SliceEnd)>,
    answered: bool,
}

impl Ticket<'_> {
    async fn reply(&mut self) -> (Box<Job>, SliceEnd) {
        let reply = (&mut self.receiver).await;
        self.answered = true;
        reply.expect("a worker hands back every job that it takes")
    }

    async fn abort(mut self, kind: ErrorKind) -> Outcome {
        loop {
            if let Some(mut job) = self.withdraw() {
                return job.abort(kind);
            }
            tokio::select! {
                (mut job, step) = self.reply() => return match step {
                    SliceEnd::Ended(outcome) => outcome,
                    SliceEnd::Paused(_) => job.abort(kind),
                },
                () = sleep(ABORT_RETRY_INTERVAL) => {}
            }
        }
    }

    /// Takes the job out of the queue, unless it is on a worker.
    fn withdraw(&mut self) -> Option<Box<Job>> {
        let is_mine = |queued: &QueuedJob| queued.ticket == self.number;
        let mut queued = self.scheduler.queue.lock().remove(self.share, is_mine)?;
        self.scheduler.backlog.fetch_sub(1, Relaxed);
        self.answered = true;
        queued.job.queue_wait += queued.since.elapsed();
        Some(queued.job)
    }
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        if !self.answered {
            self.receiver.close();
            self.withdraw();
        }
    }
}

/// Adds one to a count until it is dropped.
struct CountGuard<'a>(&'a AtomicUsize);

impl<'a> CountGuard<'a> {
    fn new(count: &'a AtomicUsize) -> Self {
        count.fetch_add(1, Relaxed);
        Self(count)
    }
}

impl Drop for CountGuard<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}
