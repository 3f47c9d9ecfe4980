//! One run from start to end, as it happens on its fiber: get a state, call, bill, roll back.

mod advice;
mod call;
mod error;
mod prepare;
mod state;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use self::error::{StopCause, hide_secrets};
use crate::fiber::Resume;
use crate::hooks::{InterruptHook, MemoryBudget, RunContext, RunLimits, deadline_after};
use crate::pool::{LoadMode, State, TenantPool};
use crate::profile::Profiler;
use crate::{Entry, ErrorKind, Limits, Outcome, Request, Returned, RunError};

/// A run in progress.
struct Run<'a> {
    pool: &'a Arc<TenantPool>,
    request: Request,
    arrived: Instant,
    deadline: Instant,
    /// The limits in force: the tenant's while a state is being prepared, then the request's.
    limits: Limits,
    /// The scheduler's latest verdict: go on, or abort.
    resume: Resume,
    state: Option<Box<State>>,
    /// The fuel of the steps of preparation that have succeeded.
    preparation_fuel: u64,
}

/// Does the whole of a run. It never panics, and leaves the times in its usage to the scheduler.
pub(crate) fn execute(
    pool: &Arc<TenantPool>,
    request: Request,
    arrived: Instant,
    resume: Resume,
) -> Outcome {
    let limits = request.limits;
    let deadline = deadline_after(arrived, limits.timeout_ms);
    let mut run =
        Run { pool, request, arrived, deadline, limits, resume, state: None, preparation_fuel: 0 };
    let mut outcome = Outcome::new(Ok(Returned::default()));
    let finished = catch_unwind(AssertUnwindSafe(|| {
        outcome.result = run.attempt().map_err(|cause| run.explain(cause));
        run.collect_usage(&mut outcome);
        let kind = outcome.result.as_ref().err().map(|error| error.kind);
        run.release_state(kind == Some(ErrorKind::Overloaded));
    }));
    if finished.is_err() {
        pool.counters().panics.increment();
        outcome.result = Err(RunError::new(
            ErrorKind::Internal,
            "the engine failed while running this script; that is a bug in Moonyard, not in the script",
        ));
        // The state may be in any condition, so even reading it or dropping it may panic.
        let _ = catch_unwind(AssertUnwindSafe(|| run.collect_usage(&mut outcome)));
        let _ = catch_unwind(AssertUnwindSafe(|| run.state = None));
    }
    outcome
}

impl Run<'_> {
    fn attempt(&mut self) -> Result<Returned, StopCause> {
        if let Resume::Abort(kind) = self.resume {
            return Err(kind.into());
        }
        let mode = match self.request.entry {
            Entry::Main | Entry::CompileOnly => LoadMode::Main,
            Entry::Function(_) => LoadMode::Plugin,
        };
        self.state = self.pool.take_warm(&self.request.script, mode);
        if self.state.is_none() {
            self.prepare(mode)?;
        }
        if self.state.as_ref().is_some_and(|state| state.is_profiled != self.request.profile) {
            self.relink();
        }
        let Self { request, state: Some(state), .. } = self else {
            unreachable!("a prepared run has a state")
        };
        self.limits = request.limits;
        let run_limits = RunLimits {
            fuel: request.limits.fuel,
            deadline: self.deadline,
            account: request.fuel_account.take(),
            profiler: request.profile.then(Box::<Profiler>::default),
        };
        state.begin(&request.limits, run_limits, self.resume, request.now);
        state.seed(request.seed);
        let context = RunContext::of(&mut state.lua);
        (context.is_call, context.capabilities) = (true, request.capabilities.take());
        if let Some(kind) = MemoryBudget::of(&mut state.lua).failure {
            return Err(kind.into());
        }
        call::call(&mut state.lua, request)
    }

    /// Bills the run, and moves its logs and figures into `outcome`.
    fn collect_usage(&mut self, outcome: &mut Outcome) {
        outcome.preparation_fuel = self.preparation_fuel;
        let Some(State { lua, .. }) = self.state.as_deref_mut() else { return };
        let context = RunContext::of(lua);
        outcome.logs.append(&mut context.logs);
        outcome.logs_truncated = context.logs_truncated;
        (outcome.usage.calls, context.capabilities) = (context.calls, None);
        if !context.mask.is_empty() {
            outcome.mask = std::mem::take(&mut context.mask);
            if let Err(error) = &mut outcome.result {
                hide_secrets(error, &outcome.mask);
            }
        }
        (outcome.usage.peak_memory_bytes, outcome.usage.memory) = MemoryBudget::of(lua).peaks();
        let used = lua.fuel_used();
        (outcome.usage.fuel, outcome.profile) = InterruptHook::of(lua).finish_billing(used);
    }

    /// Keeps the state for a later run, unless that is not worth it or the process needs its memory.
    fn release_state(&mut self, is_memory_short: bool) {
        let Some(mut state) = self.state.take() else { return };
        if !state.is_worth_keeping() {
            return self.pool.drop_large_state(state);
        }
        state.roll_back();
        if is_memory_short {
            self.pool.drop_idle_state(state);
        } else {
            self.pool.put_state(state, self.arrived);
        }
    }
}
