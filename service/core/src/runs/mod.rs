//! Running scripts: admission, the sandbox, and the bill. This is the hot path: a warm run reads
//! the clock once here, takes only short uncontended locks, and never waits for the database.

mod admission;
mod batch;
mod bill;
mod capabilities;
mod records;

use std::sync::Arc;

use bytes::Bytes;
use jiff::Timestamp;
use moonyard_api::names::check_label;
use moonyard_api::{Result, RunAnswer, RunOptions, Selector};
use moonyard_sandbox::{Entry, FuelAccount, Request, RunError, Sandbox, Script};
use serde_json::value::RawValue;

pub use self::batch::Batch;
use self::bill::Bill;
pub use self::records::Records;
use self::records::{Sent, SentSource};
pub(crate) use self::{admission::Admission, bill::Billing, capabilities::Capabilities};
use crate::ids::RunId;
use crate::outcome;
use crate::scripts::{Scripts, Source, with_globals};
use crate::tenants::access::{Access, Eval, Run};
use crate::tenants::settings::{lowered_limits, sandbox_limits};

/// In its operations, `Err` means that nothing ran; a script's own failure is inside the answer.
pub struct Runs {
    pub(crate) sandbox: Sandbox,
    pub(crate) scripts: Arc<Scripts>,
    pub(crate) admission: Admission,
    pub(crate) capabilities: Arc<Capabilities>,
    pub(crate) billing: Arc<Billing>,
}

/// Which version of a stored script to run, and which function if it is a plugin.
pub struct Target {
    pub version: Selector,
    pub function: Option<String>,
}

/// What an admitted request runs.
#[derive(Clone)]
struct Program {
    script: Script,
    /// The name and version of a stored script.
    stored: Option<(Arc<str>, u32)>,
    function: Option<String>,
    /// Kept for the run's record, where the tenant opts in.
    sent: Option<Arc<SentSource>>,
}

impl Runs {
    /// Refuses a tenant whose fuel is used up, without counting a request. It is for a transport to
    /// call before it reads a large body.
    pub async fn check_fuel<S>(&self, access: &Access<S>) -> Result<()> {
        let tenant = access.tenant();
        tenant.fuel.wait_for_fuel().await.map_err(|error| self.admission.refuse(tenant, error))
    }

    /// Runs source that comes with the request. `input` is JSON text.
    pub async fn eval(
        &self,
        access: &Access<Eval>,
        source: Source,
        input: Option<Bytes>,
        options: RunOptions,
    ) -> Result<RunAnswer> {
        self.admission.admit(access)?;
        let tenant = access.tenant();
        let sent = tenant.settings().record_inputs.then(|| Arc::new(SentSource::of(&source)));
        let script = access.hold().compute(source.size(), || source.assemble()).await?;
        let program = Program { script, stored: None, function: None, sent };
        self.execute(access, program, input, options).await
    }

    /// Runs a stored script, or calls a function of a stored plugin.
    pub async fn stored(
        &self,
        access: &Access<Run>,
        name: &str,
        target: Target,
        input: Option<Bytes>,
        options: RunOptions,
    ) -> Result<RunAnswer> {
        let program = self.admit_stored(access, name, target).await?;
        self.execute(access, program, input, options).await
    }

    async fn admit_stored(
        &self,
        access: &Access<Run>,
        name: &str,
        target: Target,
    ) -> Result<Program> {
        self.admission.admit(access)?;
        target.function.iter().try_for_each(|function| check_label("function", function))?;
        let found = self.scripts.runnable(access, name, &target.version).await?;
        let stored = Some((found.name, found.version));
        Ok(Program { script: found.script, stored, function: target.function, sent: None })
    }

    async fn execute<S>(
        &self,
        access: &Access<S>,
        program: Program,
        input: Option<Bytes>,
        options: RunOptions,
    ) -> Result<RunAnswer> {
        let (Program { script, stored, function, sent }, started_at) = (program, Timestamp::now());
        let tenant = access.tenant();
        let (ceiling, record_inputs, globals) = {
            let settings = tenant.settings();
            (settings.limits, settings.record_inputs, settings.globals)
        };
        let limits = options.limits.map_or(Ok(ceiling), |patch| lowered_limits(ceiling, &patch))?;
        if !tenant.fuel.has_fuel(started_at) {
            // Boxed, to keep it out of every warm run's future.
            let waiting = Box::pin(tenant.fuel.wait_for_fuel());
            waiting.await.map_err(|error| self.admission.refuse(tenant, error))?;
        }

        let (id, version) = (RunId::new(started_at), stored.as_ref().map(|&(_, version)| version));
        let fuel_account =
            tenant.fuel.is_limited().then(|| tenant.fuel.clone() as Arc<dyn FuelAccount>);
        let source_bytes = if stored.is_some() { 0 } else { script.size() };
        let bill = Bill {
            running: self.billing.begin_run(),
            tenant: tenant.clone(),
            id,
            started_at,
            stored,
            function: function.clone(),
            bytes_in: (source_bytes + input.as_ref().map_or(0, Bytes::len)) as u64,
            pays_as_it_goes: fuel_account.is_some(),
            record_success: options.record,
            sent: record_inputs.then(|| Sent { input: input.clone(), source: sent }),
        };
        let request = Request {
            entry: function.map_or(Entry::Main, Entry::Function),
            input,
            limits: sandbox_limits(limits),
            seed: options.seed,
            now: options.now,
            profile: options.profile,
            fuel_account,
            capabilities: Some(self.capabilities.of(tenant)),
            ..Request::new(with_globals(script, globals))
        };
        let mut outcome =
            self.sandbox.run(&tenant.sandbox, request, move |outcome| bill.settle(outcome)).await;
        let thrown = outcome.result.as_mut().err().and_then(|error| error.value.take());
        let explain = |error: &RunError| outcome::explain(error, tenant, &self.billing.stopping);
        match &outcome.result {
            Err(error) if !outcome.started() => Err(self.admission.refuse(tenant, explain(error))),
            _ => {
                let mut answer = outcome::answer(id, version, outcome, explain);
                if let Some((json, error)) = thrown.zip(answer.error.as_mut()) {
                    let (bytes, check) = (json.len(), || Ok(RawValue::from_string(json).ok()));
                    error.value = Some(Box::pin(access.hold().compute(bytes, check)).await?);
                }
                Ok(answer)
            }
        }
    }
}
