//! The interrupt hook: holds a run to its fuel and its deadline, and suspends it between slices.

use std::sync::Arc;
use std::time::{Duration, Instant};

use moonyard_engine::{Interrupt, Lua, Verdict};
use tokio::sync::oneshot;

use super::MemoryBudget;
use crate::fiber::{self, Held, Pause, Resume};
use crate::profile::Profiler;
use crate::trace::Trace;
use crate::{ErrorKind, FuelAccount, Profile};

/// Fuel between polls. A poll reads the clock, which at this spacing costs under one percent.
const POLL_INTERVAL_FUEL: u64 = 2048;

/// The most that is drawn from an account at once, and so the most that one run overdraws it by.
const MAX_DRAW_FUEL: u64 = 2 * POLL_INTERVAL_FUEL;

/// The time `milliseconds` after `start`, or a year after it if that is sooner.
pub(crate) fn deadline_after(start: Instant, milliseconds: u64) -> Instant {
    const MAX_TIMEOUT_MS: u64 = 365 * 24 * 60 * 60 * 1000;
    start + Duration::from_millis(milliseconds.min(MAX_TIMEOUT_MS))
}

/// The fuel and deadline of a run, and where its fuel is recorded.
pub(crate) struct RunLimits {
    pub(crate) fuel: u64,
    pub(crate) deadline: Instant,
    pub(crate) account: Option<Arc<dyn FuelAccount>>,
    pub(crate) profiler: Option<Box<Profiler>>,
}

pub(crate) struct InterruptHook {
    limits: RunLimits,
    /// The scheduler's latest verdict: go on, or abort.
    pub(crate) resume: Resume,
    /// The fuel that the run is billed for so far, all of which has been drawn from its account.
    billed: u64,
    /// Why the run was aborted, unless it was for memory.
    pub(crate) failure: Option<ErrorKind>,
    /// Where the run was when a poll aborted it.
    pub(crate) trace: Option<Trace>,
}

impl InterruptHook {
    /// A hook that lets nothing run until [`Self::begin`].
    pub(crate) fn idle() -> Self {
        let limits = RunLimits { fuel: 0, deadline: Instant::now(), account: None, profiler: None };
        Self::new(limits, Resume::Abort(ErrorKind::Internal))
    }

    fn new(limits: RunLimits, resume: Resume) -> Self {
        Self { limits, resume, billed: 0, failure: None, trace: None }
    }

    /// The interrupt hook of a sandboxed state.
    pub(crate) fn of(lua: &mut Lua) -> &mut Self {
        lua.interrupt_mut().expect("a sandboxed state has an interrupt hook")
    }

    /// Starts counting fuel from zero.
    pub(crate) fn begin(lua: &mut Lua, limits: RunLimits, resume: Resume) {
        let hook = Self::of(lua);
        *hook = Self::new(limits, resume);
        let interval = hook.interval(0);
        lua.reset_fuel();
        lua.poll_after(interval);
    }

    /// Bills the fuel spent since the last poll. Returns the whole bill, and the profile if any.
    pub(crate) fn finish_billing(&mut self, used: u64) -> (u64, Option<Box<Profile>>) {
        if self.failure != Some(ErrorKind::FuelQuota) {
            // The work is done, so an account that is now empty refuses the next run, not this one.
            let rest = used.min(self.limits.fuel).saturating_sub(self.billed);
            self.billed += rest;
            if let Some(account) = &self.limits.account {
                account.spend(rest);
            }
        }
        self.limits.account = None;
        (self.billed, self.limits.profiler.take().map(|profiler| profiler.finish(self.billed)))
    }

    /// Bills a step of preparation that has succeeded, and returns its fuel. None of that is billed
    /// again if the run then fails.
    pub(crate) fn finish_step(lua: &mut Lua) -> u64 {
        let used = lua.fuel_used();
        lua.reset_fuel();
        let hook = Self::of(lua);
        hook.finish_billing(used);
        std::mem::take(&mut hook.billed)
    }

    /// Fails if the account is empty, after waiting for it if it can be refilled.
    pub(crate) fn check_account(lua: &mut Lua) -> Result<(), ErrorKind> {
        let reserved = reserved(lua);
        Self::of(lua).wait_for_refill(reserved)
    }

    fn interval(&self, used: u64) -> u64 {
        let wanted = match &self.limits.profiler {
            Some(profiler) => profiler.interval(used, POLL_INTERVAL_FUEL),
            None => POLL_INTERVAL_FUEL,
        };
        wanted.min(self.limits.fuel.saturating_sub(used))
    }

    fn check(&mut self, lua: &Lua, used: u64) -> Result<(), ErrorKind> {
        let paid = self.bill(lua, used.min(self.limits.fuel));
        if let Some(profiler) = &mut self.limits.profiler {
            profiler.sample(lua, self.billed);
        }
        if used > self.limits.fuel && self.billed == self.limits.fuel {
            return Err(ErrorKind::FuelExhausted);
        }
        paid?;
        let (now, deadline) = (Instant::now(), self.limits.deadline);
        if now >= deadline {
            return Err(ErrorKind::Timeout);
        }
        match self.resume {
            Resume::Until(end) if now < end => Ok(()),
            _ => self.pause(Pause::SliceEnded { deadline }, reserved(lua)),
        }
    }

    /// Bills up to `used`, unless the account cannot pay.
    fn bill(&mut self, lua: &Lua, used: u64) -> Result<(), ErrorKind> {
        if self.limits.account.is_none() {
            self.billed = used;
        }
        // The engine polls before a large piece of work. Drawing for it little by little means
        // that work which is then refused does not overdraw the account.
        while self.billed < used {
            let part = (used - self.billed).min(MAX_DRAW_FUEL);
            self.billed += part;
            if self.limits.account.as_ref().is_some_and(|account| !account.spend(part)) {
                self.wait_for_refill(reserved(lua))?;
            }
        }
        Ok(())
    }

    #[cold]
    fn wait_for_refill(&mut self, reserved: usize) -> Result<(), ErrorKind> {
        while let Some(account) = self.limits.account.as_ref().filter(|account| !account.spend(0)) {
            let refill = account.refill().ok_or(ErrorKind::FuelQuota)?;
            let future = Box::pin(async move {
                refill.await;
                0
            });
            self.pause(Pause::Waiting { future, deadline: self.limits.deadline }, reserved)?;
        }
        Ok(())
    }

    fn pause(&mut self, pause: Pause, reserved: usize) -> Result<(), ErrorKind> {
        if let Resume::Until(_) = self.resume {
            let unreserved = self.limits.profiler.as_ref().map_or(0, |profiler| profiler.bytes());
            self.resume = fiber::suspend(pause, Held { reserved, unreserved });
        }
        match self.resume {
            Resume::Until(_) => Ok(()),
            Resume::Abort(kind) => Err(kind),
        }
    }
}

impl Interrupt for InterruptHook {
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

/// What the state has reserved from its tenant.
fn reserved(lua: &Lua) -> usize {
    lua.allocator().map_or(0, MemoryBudget::reserved)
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
    wait_for_reply(lua, future, |_| 0)
}

/// The same as [`wait`], for a reply whose `size` counts against the tenant until the run's turn.
pub(crate) fn wait_for_reply<T: Send + 'static>(
    lua: &mut Lua,
    future: impl Future<Output = T> + Send + 'static,
    size: impl FnOnce(&T) -> usize + Send + 'static,
) -> moonyard_engine::Result<T> {
    let (sender, mut receiver) = oneshot::channel();
    let future = Box::pin(async move {
        let reply = future.await;
        let bytes = size(&reply);
        // The receiver is on the fiber, which outlives this future.
        let _ = sender.send(reply);
        bytes
    });
    let reserved = reserved(lua);
    let hook = InterruptHook::of(lua);
    let paused = hook.pause(Pause::Waiting { future, deadline: hook.limits.deadline }, reserved);
    paused.and_then(|()| receiver.try_recv().map_err(|_| ErrorKind::Internal)).map_err(|kind| {
        let trace = Trace::capture(lua, 0);
        let hook = InterruptHook::of(lua);
        (hook.failure, hook.trace) = (Some(kind), Some(trace));
        lua.abort()
    })
}
