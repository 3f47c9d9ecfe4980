//! The entry point: admits a run, puts it on a fiber and hands that to the scheduler.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use crate::fiber::Fiber;
use crate::hooks::deadline_after;
use crate::pool::{Footprint, Pool};
use crate::schedule::{Job, Scheduler};
use crate::{Config, ErrorKind, Outcome, Quota, Request, RunError, Stats, Tenant, run};

/// Runs the scripts of any number of tenants. Clones share everything.
#[derive(Clone)]
pub struct Sandbox {
    scheduler: Arc<Scheduler>,
    pool: Arc<Pool>,
}

impl Sandbox {
    /// A sandbox with no tenants. Runs past their first slice need [`work`](Self::work).
    pub fn new(config: Config) -> Self {
        Self {
            scheduler: Arc::new(Scheduler::new(config.max_waiting_runs)),
            pool: Pool::new(&config),
        }
    }

    /// A worker: serves queued runs for ever, yielding to its thread's other tasks between turns.
    ///
    /// Spawn one on each thread that is to run scripts.
    pub fn work(&self) -> impl Future<Output = ()> + Send + use<> {
        let scheduler = self.scheduler.clone();
        async move { scheduler.work().await }
    }

    /// Makes a tenant, which shares no state and no compiled code with any other.
    pub fn tenant(&self, quota: Quota) -> Tenant {
        Tenant::new(&self.pool, &self.scheduler, quota)
    }

    /// Runs a script for one of this sandbox's tenants, within a Tokio runtime that has a timer.
    ///
    /// A short run is done within the first poll. Dropping the future cancels the run. Once the
    /// future has been polled, `report` is called exactly once, before the future is ready and even
    /// if it is dropped; it may be called on another thread.
    pub async fn run(
        &self,
        tenant: &Tenant,
        request: Request,
        report: impl FnOnce(&Outcome) + Send + 'static,
    ) -> Outcome {
        let arrived = Instant::now();
        let timeout_ms = request.limits.timeout_ms;
        let (share, stop) = (&tenant.0.share, &tenant.0.stop);
        let generation = stop.generation();
        let fiber = match self.admit(tenant, request, arrived) {
            Ok(fiber) => fiber,
            Err(error) => {
                let outcome = Outcome::refused(error);
                report(&outcome);
                return outcome;
            }
        };
        let job = match self.scheduler.start(share, Job::new(fiber, report, arrived), arrived) {
            ControlFlow::Break(outcome) => return outcome,
            ControlFlow::Continue(job) => job,
        };
        let deadline = deadline_after(arrived, timeout_ms);
        let (footprint, stopped) = (Footprint::new(&tenant.0.pool), stop.stopped_since(generation));
        // Boxed, so that the future of every short run need not have room for it.
        Box::pin(self.scheduler.finish(share, job, deadline, footprint, stopped)).await
    }

    /// Runs a script to its end on the calling thread.
    ///
    /// # Panics
    ///
    /// When called from within a Tokio runtime, or when the system will not give it one.
    pub fn run_blocking(&self, tenant: &Tenant, request: Request) -> Outcome {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.expect("the system has the resources for an event loop");
        runtime.spawn(self.work());
        runtime.block_on(self.run(tenant, request, |_| {}))
    }

    /// What counts against the memory limit now. It is one atomic read.
    pub fn memory_bytes(&self) -> usize {
        self.pool.memory_bytes()
    }

    /// Replaces [`Config::memory_bytes`]. If more than that is in use, idle states and code are
    /// dropped, and then the largest runs of the tenant that holds the most are stopped with
    /// [`ErrorKind::Overloaded`]. Their memory is free once their futures have next been polled.
    pub fn set_memory_limit(&self, bytes: usize) {
        self.pool.set_memory_limit(bytes);
    }

    /// Gathers the figures for metrics. It visits every tenant, so it is not for each request.
    pub fn stats(&self) -> Stats {
        let mut stats = Stats::default();
        self.pool.report(&mut stats);
        self.scheduler.report(&mut stats);
        stats
    }

    /// Puts the run on a fiber, if its tenant and the process have room for it.
    fn admit(
        &self,
        tenant: &Tenant,
        request: Request,
        arrived: Instant,
    ) -> Result<Fiber<Outcome>, Box<RunError>> {
        let permit = tenant.admit()?;
        if self.scheduler.is_full() && !permit.is_only_run {
            return Err(overloaded("too many runs are waiting"));
        }
        if !self.pool.admits(permit.pool()) {
            return Err(overloaded("it is short of memory, and this tenant holds the most"));
        }
        Fiber::new(move |resume| run::execute(permit.pool(), request, arrived, resume))
            .map_err(|error| overloaded(&format!("no stack could be mapped ({error})")))
    }
}

fn overloaded(cause: &str) -> Box<RunError> {
    let message = format!("the server is overloaded: {cause}; try again shortly");
    RunError::new(ErrorKind::Overloaded, message)
}
