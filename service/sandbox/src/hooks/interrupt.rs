//! The interrupt hook: holds a run to its fuel and its deadline, and suspends it between slices.

use std::sync::Arc;
use std::time::{Duration, Instant};

use moonyard_engine::{Interrupt, Lua, Verdict};
use tokio::sync::oneshot;

use crate::fiber::{self, Pause, Resume};
use crate::profile::Profiler;
use crate::trace::Trace;
use crate::{ErrorKind, FuelAccount, Profile};

/// Fuel between polls. A poll reads the clock, which at this spacing costs under one percent.
const POLL_INTERVAL: u64 = 2048;

/// The most that is drawn from an account at once, and so the most that one run overdraws it by.
const LARGEST_DRAW: u64 = 2 * POLL_INTERVAL;

/// The time `milliseconds` after `start`, or a year after it if that is sooner.
pub(crate) fn deadline_after(start: Instant, milliseconds: u64) -> Instant {
    const YEAR: u64 = 365 * 24 * 60 * 60 * 1000;
    start + Duration::from_millis(milliseconds.min(YEAR))
}

/// The terms on which a state runs.
pub(crate) struct Terms {
    pub(crate) fuel: u64,
    pub(crate) deadline: Instant,
    pub(crate) account: Option<Arc<dyn FuelAccount>>,
    pub(crate) profiler: Option<Box<Profiler>>,
}

impl Terms {
    /// Limits for work that is neither drawn from an account nor profiled.
    pub(crate) fn unbilled(fuel: u64, deadline: Instant) -> Self {
        Self { fuel, deadline, account: None, profiler: None }
    }
}

pub(crate) struct Watch {
    terms: Terms,
    /// The scheduler's latest verdict: go on, or abort.
    pub(crate) turn: Resume,
    /// The fuel that the run is billed for so far, all of which has been drawn from its account.
    billed: u64,
    /// Why the run was aborted, unless it was for memory.
    pub(crate) failure: Option<ErrorKind>,
    /// Where the run was when a poll aborted it.
    pub(crate) trace: Option<Trace>,
}

impl Watch {
    /// A hook that lets nothing run until [`Self::begin`].
    pub(crate) fn idle() -> Self {
        Self::new(Terms::unbilled(0, Instant::now()), Resume::Abort(ErrorKind::Internal))
    }

    fn new(terms: Terms, turn: Resume) -> Self {
        Self { terms, turn, billed: 0, failure: None, trace: None }
    }

    /// The watch of a sandboxed state.
    pub(crate) fn of(lua: &mut Lua) -> &mut Self {
        lua.interrupt_mut().expect("a sandboxed state has a watch")
    }

    /// Starts counting fuel from zero.
    pub(crate) fn begin(lua: &mut Lua, terms: Terms, turn: Resume) {
        let watch = Self::of(lua);
        *watch = Self::new(terms, turn);
        let interval = watch.interval(0);
        lua.reset_fuel();
        lua.poll_after(interval);
    }

    /// Bills the fuel spent since the last poll. Returns the whole bill, and the profile if any.
    pub(crate) fn settle(&mut self, used: u64) -> (u64, Option<Box<Profile>>) {
        if self.failure != Some(ErrorKind::FuelQuota) {
            // The work is done, so an account that is now empty refuses the next run, not this one.
            let rest = used.min(self.terms.fuel).saturating_sub(self.billed);
            self.billed += rest;
            if let Some(account) = &self.terms.account {
                account.spend(rest);
            }
        }
        self.terms.account = None;
        (self.billed, self.terms.profiler.take().map(|profiler| profiler.finish(self.billed)))
    }

    fn interval(&mut self, used: u64) -> u64 {
        let wanted = match &mut self.terms.profiler {
            Some(profiler) => profiler.interval(used, POLL_INTERVAL),
            None => POLL_INTERVAL,
        };
        wanted.min(self.terms.fuel.saturating_sub(used))
    }

    fn check(&mut self, lua: &Lua, used: u64) -> Result<(), ErrorKind> {
        let paid = self.bill(used.min(self.terms.fuel));
        if let Some(profiler) = &mut self.terms.profiler {
            profiler.sample(lua, self.billed);
        }
        if used > self.terms.fuel && self.billed == self.terms.fuel {
            return Err(ErrorKind::FuelExhausted);
        }
        paid?;
        let (now, deadline) = (Instant::now(), self.terms.deadline);
        if now >= deadline {
            return Err(ErrorKind::Timeout);
        }
        match self.turn {
            Resume::Until(end) if now < end => Ok(()),
            _ => self.pause(Pause::SliceEnded { deadline }),
        }
    }

    /// Bills up to `used`, unless the account cannot pay.
    fn bill(&mut self, used: u64) -> Result<(), ErrorKind> {
        if self.terms.account.is_none() {
            self.billed = used;
        }
        // The engine polls before a large piece of work. Drawing for it little by little means
        // that work which is then refused does not overdraw the account.
        while self.billed < used {
            let part = (used - self.billed).min(LARGEST_DRAW);
            self.billed += part;
            if self.terms.account.as_ref().is_some_and(|account| !account.spend(part)) {
                self.wait_for_refill()?;
            }
        }
        Ok(())
    }

    #[cold]
    fn wait_for_refill(&mut self) -> Result<(), ErrorKind> {
        while let Some(account) = self.terms.account.as_ref().filter(|account| !account.spend(0)) {
            let future = account.refill().ok_or(ErrorKind::FuelQuota)?;
            self.pause(Pause::Waiting { future, deadline: self.terms.deadline })?;
        }
        Ok(())
    }

    fn pause(&mut self, pause: Pause) -> Result<(), ErrorKind> {
        if let Resume::Until(_) = self.turn {
            self.turn = fiber::suspend(pause);
        }
        match self.turn {
            Resume::Until(_) => Ok(()),
            Resume::Abort(kind) => Err(kind),
        }
    }
}

impl Interrupt for Watch {
    fn poll(&mut self, lua: &Lua) -> Verdict {
        if self.failure.is_none() {
            let used = lua.fuel_used();
            match self.check(lua, used) {
                Ok(()) => return Verdict::Continue(self.interval(used)),
                Err(kind) => {
                    (self.failure, self.trace) = (Some(kind), Some(Trace::capture(lua, 0)))
                }
            }
        }
        Verdict::Abort
    }
}

/// Draws for work that is already done, as far as the account will ever pay. Returns what was drawn.
pub(crate) fn bill_afterward(account: &dyn FuelAccount, fuel: u64) -> u64 {
    let mut billed = 0;
    while billed < fuel {
        let part = (fuel - billed).min(LARGEST_DRAW);
        billed += part;
        if !account.spend(part) {
            if account.refill().is_none() {
                return billed;
            }
            account.spend(fuel - billed);
            break;
        }
    }
    fuel
}

/// Waits for a future without holding a thread, from anywhere in a run: the engine sees an ordinary
/// call. The future is polled by the task that called [`Sandbox::run`](crate::Sandbox::run).
///
/// Waiting counts toward the timeout. If the run ends first, the future is dropped and the error is
/// an abort, to be passed on with `?`.
pub(crate) fn wait<T: Send + 'static>(
    lua: &mut Lua,
    future: impl Future<Output = T> + Send + 'static,
) -> moonyard_engine::Result<T> {
    let (sender, mut receiver) = oneshot::channel();
    let future = Box::pin(async move {
        // The receiver is on the fiber, which outlives this future.
        let _ = sender.send(future.await);
    });
    let watch = Watch::of(lua);
    let paused = watch.pause(Pause::Waiting { future, deadline: watch.terms.deadline });
    paused.and_then(|()| receiver.try_recv().map_err(|_| ErrorKind::Internal)).map_err(|kind| {
        let trace = Trace::capture(lua, 0);
        let watch = Watch::of(lua);
        (watch.failure, watch.trace) = (Some(kind), Some(trace));
        lua.abort()
    })
}
