//! Running scripts: admission, the sandbox, and the bill. This is the hot path: a warm run reads
//! the clock once here, takes only short uncontended locks, and never waits for the database.

pub(crate) mod answer;
pub(crate) mod batch;
mod bill;
mod capabilities;
pub(crate) mod id;
pub(crate) mod records;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use jiff::Timestamp;
use moonyard_sandbox::{Entry, ErrorKind, FuelAccount, Language, Request, RunError, Script};

use self::answer::RunAnswer;
use self::bill::Bill;
use self::id::RunId;
use self::records::Sent;
use crate::error::{Code, Error, Result};
use crate::memory;
use crate::scripts::cache::Runnable;
use crate::scripts::{self, Selector};
use crate::service::Service;
use crate::tenants::Tenant;
use crate::tenants::access::{self, Access, Eval, Run};
use crate::tenants::settings::LimitsPatch;

/// What errors call a script that was given no name.
pub(crate) const DEFAULT_NAME: &str = "script";

/// What any run may ask for.
#[derive(Clone, Copy, Default)]
pub(crate) struct RunOptions {
    pub limits: Option<LimitsPatch>,
    pub seed: Option<i64>,
    pub now: Option<i64>,
    pub profile: bool,
    /// Keep a record even if the run succeeds.
    pub record: bool,
}

/// Source that comes with the request.
pub(crate) struct Source {
    pub name: Option<String>,
    pub language: Language,
    pub text: Vec<u8>,
    pub modules: BTreeMap<String, String>,
}

/// Which version of a stored script to run, and which function if it is a plugin.
#[derive(Default)]
pub(crate) struct Target {
    pub version: Selector,
    pub function: Option<String>,
}

/// An admitted run.
struct Job {
    script: Script,
    /// The name and version of a stored script.
    stored: Option<(Arc<str>, u32)>,
    function: Option<String>,
    /// JSON text.
    input: Option<Bytes>,
    options: RunOptions,
    /// Kept for the run's record, where the tenant opts in.
    source: Option<Box<records::SentSource>>,
    started_at: Timestamp,
}

impl Job {
    fn stored(
        runnable: Runnable,
        function: Option<String>,
        input: Option<Bytes>,
        options: RunOptions,
        started_at: Timestamp,
    ) -> Job {
        let Runnable { name, version, script } = runnable;
        Job {
            script,
            stored: Some((name, version)),
            function,
            input,
            options,
            source: None,
            started_at,
        }
    }
}

/// In all of these, `Err` means that nothing ran; a script's own failure is inside the answer.
impl Service {
    /// Runs source that comes with the request.
    pub(crate) async fn eval(
        self: &Arc<Self>,
        access: &Access<Eval>,
        source: Source,
        input: Option<Bytes>,
        options: RunOptions,
    ) -> Result<RunAnswer> {
        let (tenant, started_at) = (access.tenant(), Timestamp::now());
        access.check_not_revoked()?;
        self.admit_request(tenant)?;
        let sent =
            tenant.settings().record_inputs.then(|| Box::new(records::SentSource::of(&source)));
        let name = source.name.as_deref().unwrap_or(DEFAULT_NAME);
        let script = scripts::assemble(name, source.language, source.text, source.modules)?;
        self.execute(
            tenant,
            Job { script, stored: None, function: None, input, options, source: sent, started_at },
        )
        .await
    }

    /// Runs a stored script, or calls a function of a stored plugin.
    pub(crate) async fn run_stored(
        self: &Arc<Self>,
        access: &Access<Run>,
        name: &str,
        target: Target,
        input: Option<Bytes>,
        options: RunOptions,
    ) -> Result<RunAnswer> {
        let started_at = Timestamp::now();
        let runnable = self.admit_stored(access, name, &target, started_at).await?;
        self.execute(
            access.tenant(),
            Job::stored(runnable, target.function, input, options, started_at),
        )
        .await
    }

    /// Checks that a script and its modules compile. It takes its turns like a run, but is not billed.
    pub(crate) async fn compile(&self, tenant: &Tenant, script: Script) -> Result<()> {
        let limits = tenant.settings().limits.into();
        let request = Request { entry: Entry::CompileOnly, limits, ..Request::new(script) };
        let outcome = self.sandbox.run(&tenant.sandbox, request, |_| ()).await;
        outcome.result.map(drop).map_err(|failure| self.explain(tenant, &failure))
    }

    async fn admit_stored(
        &self,
        access: &Access<Run>,
        name: &str,
        target: &Target,
        now: Timestamp,
    ) -> Result<Runnable> {
        access.check_not_revoked()?;
        self.admit_request(access.tenant())?;
        if let Some(function) = &target.function {
            scripts::check_label("function", function)?;
        }
        self.runnable(access.tenant(), name, &target.version, now).await
    }

    /// The checks that a request meets once, however many runs it holds.
    fn admit_request(&self, tenant: &Tenant) -> Result<()> {
        // One run at a time is always let through, so that the server cannot refuse for ever.
        if self.memory.is_under_pressure() && self.metrics.running.get() > 0 {
            return Err(self.refused(tenant, memory::overloaded()));
        }
        tenant.rate.admit(self.replicas()).map_err(|wait| {
            let (now, rate) = (Timestamp::now(), tenant.settings().quota.requests_per_second.unwrap_or_default());
            let message = format!("the quota requests_per_second of {rate} is used up; the next request fits in {} ms", wait.as_millis() + 1);
            let error = Error::new(Code::RateLimited, message).of_quota("requests_per_second");
            self.refused(tenant, error.resetting(now.checked_add(wait).unwrap_or(now), now))
        })
    }

    async fn execute(self: &Arc<Self>, tenant: &Arc<Tenant>, job: Job) -> Result<RunAnswer> {
        let Job { script, stored, function, input, options, source, started_at } = job;
        let (ceiling, record_inputs) = {
            let settings = tenant.settings();
            (settings.limits, settings.record_inputs)
        };
        let limits = options.limits.as_ref().map_or(Ok(ceiling), |patch| ceiling.lowered(patch))?;
        if !tenant.fuel.has_fuel(started_at) {
            // Boxed, to keep it out of every warm run's future.
            Box::pin(tenant.fuel.wait_for_fuel())
                .await
                .map_err(|error| self.refused(tenant, error))?;
        }

        let (id, version) = (RunId::new(started_at), stored.as_ref().map(|&(_, version)| version));
        let fuel_account =
            tenant.fuel.is_limited().then(|| tenant.fuel.clone() as Arc<dyn FuelAccount>);
        let source_bytes = if stored.is_some() { 0 } else { script.size() };
        let bill = Bill {
            service: bill::Running::begin(self),
            tenant: tenant.clone(),
            id,
            started_at,
            stored,
            function: function.clone(),
            bytes_in: (source_bytes + input.as_ref().map_or(0, Bytes::len)) as u64,
            pays_as_it_goes: fuel_account.is_some(),
            record_success: options.record,
            sent: record_inputs.then(|| Sent { input: input.clone(), source }),
        };
        let request = Request {
            entry: function.map_or(Entry::Main, Entry::Function),
            input,
            limits: limits.into(),
            seed: options.seed,
            now: options.now,
            profile: options.profile,
            fuel_account,
            capabilities: Some(self.capabilities(tenant)),
            ..Request::new(script)
        };
        let outcome =
            self.sandbox.run(&tenant.sandbox, request, move |outcome| bill.settle(outcome)).await;

        let started = outcome.started();
        let moonyard_sandbox::Outcome { result, logs, logs_truncated, usage, profile, .. } =
            outcome;
        match result.map_err(|failure| self.explain(tenant, &failure)) {
            Err(error) if !started => Err(self.refused(tenant, error)),
            result => Ok(RunAnswer { id, version, result, logs, logs_truncated, usage, profile }),
        }
    }

    #[cold]
    fn refused(&self, tenant: &Tenant, error: Error) -> Error {
        self.metrics.count_refusal(tenant, error.code);
        error
    }

    /// The sandbox's account of a failure, with what only the server knows about quotas and stopping.
    #[cold]
    fn explain(&self, tenant: &Tenant, failure: &RunError) -> Error {
        match failure.kind {
            ErrorKind::FuelQuota => tenant.fuel.refusal(Timestamp::now()),
            ErrorKind::Stopped if self.stopping.load(Relaxed) => {
                Error::new(Code::Unavailable, "the server is stopping; try again")
            }
            ErrorKind::Stopped => access::stopped(),
            _ => answer::error_of(failure),
        }
    }
}
