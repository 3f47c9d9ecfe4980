//! A sandbox with one tenant, and short ways to run scripts in it.

use std::path::{Path, PathBuf};

use moonyard_sandbox::{
    Config, Entry, Language, Limits, Outcome, Quota, Request, RunError, Sandbox, Script, Tenant,
};
use tokio::task::JoinHandle;

/// The default limits with a long timeout, so that tests do not depend on the machine's load.
pub(crate) fn test_limits() -> Limits {
    Limits { timeout_ms: 600_000, ..Limits::default() }
}

pub(crate) fn quota() -> Quota {
    Quota { ceiling: test_limits(), ..Quota::default() }
}

#[derive(Clone)]
pub(crate) struct Fixture {
    pub(crate) sandbox: Sandbox,
    pub(crate) tenant: Tenant,
}

impl Fixture {
    pub(crate) fn new() -> Self {
        Self::with(Config::with_memory(4 << 30), quota())
    }

    pub(crate) fn with(config: Config, quota: Quota) -> Self {
        let sandbox = Sandbox::new(config);
        Self { tenant: sandbox.tenant(quota), sandbox }
    }

    /// Also spawns a worker on the current runtime.
    pub(crate) fn with_worker(self) -> Self {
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
        let fixture = self.clone();
        tokio::spawn(async move { fixture.sandbox.run(&fixture.tenant, request, report).await })
    }
}

/// Runs a request in a new sandbox.
pub(crate) fn run_once(request: Request) -> Outcome {
    Fixture::new().run(request)
}

pub(crate) fn request(source: &str) -> Request {
    request_in(Language::Lua54, source, &[])
}

pub(crate) fn request_in(language: Language, source: &str, modules: &[(&str, &str)]) -> Request {
    let modules = modules.iter().map(|&(name, source)| (name.into(), source.into())).collect();
    let script = Script::new("script", language, source.into(), modules).unwrap();
    Request { limits: test_limits(), ..Request::new(script) }
}

/// A call of a plugin's function.
pub(crate) fn call(source: &str, function: &str) -> Request {
    Request { entry: Entry::Function(function.into()), ..request(source) }
}

/// A run that only a timeout, a stop or a cancellation ends.
pub(crate) fn endless(source: &str) -> Request {
    request(source).limited(|limits| limits.fuel = u64::MAX)
}

pub(crate) fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

/// A text file of the repository, with Unix line breaks.
pub(crate) fn read(path: &str) -> String {
    std::fs::read_to_string(in_repository(path)).expect(path).replace('\r', "")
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
