//! A run in progress as the scheduler sees it: a fiber, its clocks, and its outcome's callback.

use std::time::{Duration, Instant};

use corosensei::CoroutineResult;

use crate::fiber::{Fiber, Held, Pause, Resume};
use crate::pool::Footprint;
use crate::{ErrorKind, Outcome};

/// The `report` of a job that has left its caller's stack frame.
pub(super) type BoxedReport = Box<dyn FnOnce(&Outcome) + Send>;

/// However a job ends, even by being dropped, its fiber returns and its outcome is reported once.
pub(crate) struct Job<R: FnOnce(&Outcome) = BoxedReport> {
    /// `None` once the job has ended.
    live: Option<(Fiber<Outcome>, R)>,
    arrived: Instant,
    cpu: Duration,
    pub(super) queue_wait: Duration,
    /// What the fiber held when it last paused.
    held: Held,
    /// Present from when the job fails to end on arrival until it ends.
    footprint: Option<Footprint>,
}

/// How a slice ended.
pub(super) enum SliceEnd {
    Ended(Outcome),
    Paused(Pause),
}

impl<R: FnOnce(&Outcome)> Job<R> {
    pub(crate) fn new(fiber: Fiber<Outcome>, report: R, arrived: Instant) -> Self {
        Self {
            live: Some((fiber, report)),
            arrived,
            cpu: Duration::ZERO,
            queue_wait: Duration::ZERO,
            held: Held::default(),
            footprint: None,
        }
    }

    /// Runs for about `length` from `start`, which is now. Also returns the time at which it stopped.
    pub(super) fn run(&mut self, start: Instant, length: Duration) -> (SliceEnd, Instant) {
        if let Some(kind) = self.footprint.as_ref().and_then(|memory| memory.handle().verdict()) {
            return (SliceEnd::Ended(self.abort(kind)), Instant::now());
        }
        self.resume(start, Resume::Until(start + length))
    }

    /// From now on, counts what the job holds whenever it is paused.
    pub(super) fn track(&mut self, footprint: Footprint, has_started: bool) {
        self.footprint = Some(footprint);
        if has_started {
            self.update_footprint();
        }
    }

    /// Counts a reply that must wait for the job's next slice.
    pub(super) fn hold_reply(&mut self, bytes: usize) {
        if let Some(footprint) = &mut self.footprint {
            footprint.add_reply(bytes);
        }
    }

    fn update_footprint(&mut self) {
        if let (Some(footprint), Some((fiber, _))) = (&mut self.footprint, &mut self.live) {
            footprint.set(self.held.reserved, self.held.unreserved + fiber.stack_bytes());
        }
    }

    /// Ends the job with an error of the given kind.
    pub(super) fn abort(&mut self, kind: ErrorKind) -> Outcome {
        loop {
            if let (SliceEnd::Ended(outcome), _) = self.resume(Instant::now(), Resume::Abort(kind))
            {
                return outcome;
            }
        }
    }

    fn resume(&mut self, start: Instant, resume: Resume) -> (SliceEnd, Instant) {
        let (mut fiber, report) = self.live.take().expect("an ended job is not resumed");
        let result = fiber.resume(resume);
        let now = Instant::now();
        self.cpu += now - start;
        match result {
            CoroutineResult::Yield((pause, held)) => {
                (self.live, self.held) = (Some((fiber, report)), held);
                self.update_footprint();
                (SliceEnd::Paused(pause), now)
            }
            CoroutineResult::Return(mut outcome) => {
                fiber.recycle();
                self.footprint = None;
                outcome.usage.cpu_us = microseconds(self.cpu);
                outcome.usage.wall_us = microseconds(now - self.arrived);
                outcome.queue_wait = self.queue_wait;
                report(&outcome);
                (SliceEnd::Ended(outcome), now)
            }
        }
    }

    /// The same job in a form that any worker can hold.
    pub(super) fn boxed(mut self) -> Box<Job>
    where
        R: Send + 'static,
    {
        let live = self.live.take().map(|(fiber, report)| (fiber, Box::new(report) as BoxedReport));
        let Self { arrived, cpu, queue_wait, held, .. } = self;
        Box::new(Job { live, arrived, cpu, queue_wait, held, footprint: self.footprint.take() })
    }
}

impl<R: FnOnce(&Outcome)> Drop for Job<R> {
    fn drop(&mut self) {
        if self.live.is_some() {
            self.abort(ErrorKind::Cancelled);
        }
    }
}

/// Rounded up, so that every run is billed some time.
fn microseconds(time: Duration) -> u64 {
    time.as_secs() * 1_000_000 + u64::from(time.subsec_nanos().div_ceil(1_000))
}
