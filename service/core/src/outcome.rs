//! Puts what came of a run in the sandbox into the API's terms.

use bytes::Bytes;
use jiff::Timestamp;
use moonyard_api::*;
use moonyard_sandbox::{self as sandbox, ErrorKind, Outcome, Returned, RunError};
use serde_json::value::RawValue;
use tokio_util::sync::CancellationToken;

use crate::ids::RunId;
use crate::sharing::MAX_FREE_BYTES;
use crate::tenants::{Tenant, access};

/// The answer of a run that started. `explain` puts its failure into words.
pub fn answer(
    id: RunId,
    version: Option<u32>,
    outcome: Outcome,
    explain: impl FnOnce(&RunError) -> Error,
) -> RunAnswer {
    let (result, results, error) = match outcome.result.map(split) {
        Ok((first, all)) => (Some(first), all, None),
        Err(failure) => (None, None, Some(explain(&failure))),
    };
    let logs = outcome.logs.into_iter().map(|entry| log_entry(entry.level, entry.message));
    let (id, logs, logs_truncated) = (id.to_hex(), logs.collect(), outcome.logs_truncated);
    let (usage, profile) = (usage(outcome.usage), outcome.profile.map(|boxed| profile(*boxed)));
    RunAnswer { id, version, result, results, error, logs, logs_truncated, usage, profile }
}

/// The first value, and all of them if there are several. Neither is copied.
fn split(returned: Returned) -> (JsonText, Option<JsonText>) {
    struct Whole(Returned);

    impl AsRef<[u8]> for Whole {
        fn as_ref(&self) -> &[u8] {
            self.0.all().unwrap_or(self.0.first())
        }
    }

    let first = returned.all().map(|_| 1..1 + returned.first().len());
    let whole = Bytes::from_owner(Whole(returned));
    match first {
        Some(first) => (JsonText(whole.slice(first)), Some(JsonText(whole))),
        None => (JsonText(whole), None),
    }
}

pub(crate) fn log_entry(level: sandbox::LogLevel, message: String) -> LogEntry {
    let level = match level {
        sandbox::LogLevel::Debug => LogLevel::Debug,
        sandbox::LogLevel::Info => LogLevel::Info,
        sandbox::LogLevel::Warn => LogLevel::Warn,
        sandbox::LogLevel::Error => LogLevel::Error,
    };
    LogEntry { level, message }
}

pub(crate) fn usage(usage: sandbox::Usage) -> Usage {
    let sandbox::Usage { fuel, peak_memory_bytes, cpu_us, wall_us, memory, calls } = usage;
    let sandbox::MemoryUsage { code, input, script, host } = memory;
    let sandbox::Calls { http_requests, kv_reads, kv_writes } = calls;
    let memory = MemoryUsage { code, input, script, host };
    let calls = (!calls.is_empty()).then_some(Calls { http_requests, kv_reads, kv_writes });
    Usage { fuel, peak_memory_bytes, cpu_us, wall_us, memory, calls }
}

fn profile(sandbox::Profile { lines, stacks }: sandbox::Profile) -> Box<Profile> {
    let line = |sandbox::LineFuel { module, line, fuel }| LineFuel { module, line, fuel };
    let stack = |sandbox::StackFuel { stack, fuel }| StackFuel { stack, fuel };
    let (lines, stacks) = (lines.into_iter().map(line), stacks.into_iter().map(stack));
    Box::new(Profile { lines: lines.collect(), stacks: stacks.collect() })
}

/// As [`error_of`], with what only the server knows about quotas and stopping. It leaves out a large
/// error value, which takes long to check.
#[cold]
pub(crate) fn explain(failure: &RunError, tenant: &Tenant, stopping: &CancellationToken) -> Error {
    match failure.kind {
        ErrorKind::FuelQuota => tenant.fuel.refusal(Timestamp::now()),
        ErrorKind::Stopped if stopping.is_cancelled() => {
            Error::new(Code::Unavailable, "the server is stopping; try again")
        }
        ErrorKind::Stopped => access::suspended_or_deleted(),
        _ => error_within(failure, MAX_FREE_BYTES),
    }
}

/// A failure in the sandbox, as callers see it.
pub fn error_of(failure: &RunError) -> Error {
    error_within(failure, usize::MAX)
}

fn error_within(failure: &RunError, max_value_bytes: usize) -> Error {
    let plain = |code| Error::new(code, failure.message.clone());
    let code = match failure.kind {
        ErrorKind::Syntax => Code::SyntaxError,
        ErrorKind::Runtime => Code::RuntimeError,
        ErrorKind::FuelExhausted => Code::FuelExhausted,
        ErrorKind::MemoryExceeded => Code::MemoryExceeded,
        ErrorKind::Timeout => Code::Timeout,
        ErrorKind::OutputTooLarge => Code::OutputTooLarge,
        ErrorKind::InvalidResult => Code::InvalidResult,
        ErrorKind::InvalidInput | ErrorKind::NoSuchFunction => return plain(Code::InvalidRequest),
        ErrorKind::FuelQuota => return plain(Code::QuotaExceeded),
        ErrorKind::MemoryQuota => return plain(Code::QuotaExceeded).of_quota("memory_bytes"),
        ErrorKind::TooManyRuns => return plain(Code::TooManyRuns).of_quota("concurrent_runs"),
        ErrorKind::Overloaded => return plain(Code::Overloaded),
        ErrorKind::Stopped => return plain(Code::Forbidden),
        ErrorKind::Cancelled => return plain(Code::Cancelled),
        ErrorKind::Internal => return Error::internal(&failure.message),
    };
    let mut error = plain(code);
    (error.line, error.column) = (Some(failure.line), failure.column);
    (error.module, error.traceback) = (failure.module.clone(), Some(failure.traceback.clone()));
    let value = failure.value.as_ref().filter(|json| json.len() <= max_value_bytes);
    error.value = Some(value.and_then(|json| RawValue::from_string(json.clone()).ok()));
    error
}
