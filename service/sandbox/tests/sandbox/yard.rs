//! A sandbox with one tenant, and short ways to run scripts in it.

use moonyard_sandbox::{
    Config, Language, Limits, Outcome, Quota, Request, RunError, Sandbox, Script, Tenant,
};
use tokio::task::JoinHandle;

/// No test but those of the timeout should depend on how loaded the machine is.
pub(crate) fn patient() -> Limits {
    Limits { timeout_ms: 600_000, ..Limits::default() }
}

pub(crate) fn quota() -> Quota {
    Quota { ceiling: patient(), ..Quota::default() }
}

#[derive(Clone)]
pub(crate) struct Yard {
    pub(crate) sandbox: Sandbox,
    pub(crate) tenant: Tenant,
}

impl Yard {
    pub(crate) fn new() -> Self {
        Self::with(Config::with_memory(4 << 30), quota())
    }

    pub(crate) fn with(config: Config, quota: Quota) -> Self {
        let sandbox = Sandbox::new(config);
        Self { tenant: sandbox.tenant(quota), sandbox }
    }

    /// Also spawns a worker on the current runtime.
    pub(crate) fn working(self) -> Self {
        tokio::spawn(self.sandbox.work());
        self
    }

    /// Another tenant of the same sandbox.
    pub(crate) fn neighbour(&self) -> Self {
        Self { sandbox: self.sandbox.clone(), tenant: self.sandbox.tenant(quota()) }
    }

    pub(crate) fn run(&self, request: Request) -> Outcome {
        self.sandbox.run_blocking(&self.tenant, request)
    }

    pub(crate) fn spawn(&self, request: Request) -> JoinHandle<Outcome> {
        self.spawn_reporting(request, |_| {})
    }

    pub(crate) fn spawn_reporting(
        &self,
        request: Request,
        report: impl FnOnce(&Outcome) + Send + 'static,
    ) -> JoinHandle<Outcome> {
        let yard = self.clone();
        tokio::spawn(async move { yard.sandbox.run(&yard.tenant, request, report).await })
    }
}

pub(crate) fn request(source: &str) -> Request {
    request_in(Language::Lua54, source, &[])
}

pub(crate) fn request_in(language: Language, source: &str, modules: &[(&str, &str)]) -> Request {
    let modules = modules.iter().map(|&(name, source)| (name.into(), source.into())).collect();
    let script = Script::new("script", language, source.into(), modules).unwrap();
    Request { limits: patient(), ..Request::new(script) }
}

/// A run that only a timeout, a stop or a cancellation ends.
pub(crate) fn endless(source: &str) -> Request {
    request(source).limited(|limits| limits.fuel = u64::MAX)
}

pub(crate) trait RequestExt {
    fn given(self, input: &str) -> Self;
    fn limited(self, change: impl FnOnce(&mut Limits)) -> Self;
}

impl RequestExt for Request {
    fn given(self, input: &str) -> Self {
        Self { input: Some(input.to_owned().into()), ..self }
    }

    fn limited(mut self, change: impl FnOnce(&mut Limits)) -> Self {
        change(&mut self.limits);
        self
    }
}

pub(crate) trait OutcomeExt {
    fn json(&self) -> &str;
    fn error(&self) -> &RunError;
}

impl OutcomeExt for Outcome {
    #[track_caller]
    fn json(&self) -> &str {
        str::from_utf8(self.result.as_ref().unwrap().first()).unwrap()
    }

    #[track_caller]
    fn error(&self) -> &RunError {
        self.result.as_ref().map(|_| self.json()).unwrap_err()
    }
}
