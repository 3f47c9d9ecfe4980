//! What a run answers, and its JSON. The JSON is written by hand so that the result, which the
//! sandbox has already encoded, is copied once and never parsed.

use moonyard_sandbox::{ErrorKind, LogEntry, Profile, Returned, RunError, Usage};
use serde::Serialize;
use serde_json::value::RawValue;

use super::id::RunId;
use crate::error::{Code, Error, Result, ScriptFault};

/// A run that started, whether or not it succeeded.
pub(crate) struct RunAnswer {
    pub id: RunId,
    /// Of a stored script.
    pub version: Option<u32>,
    pub result: Result<Returned>,
    pub logs: Vec<LogEntry>,
    pub logs_truncated: bool,
    pub usage: Usage,
    pub profile: Option<Box<Profile>>,
}

impl RunAnswer {
    /// About the length of its JSON, and enough for it in the usual case.
    pub(crate) fn size(&self) -> usize {
        let result = match &self.result {
            Ok(returned) => returned.first().len() + returned.all().map_or(0, <[u8]>::len),
            Err(error) => {
                let thrown = error.script.as_ref().and_then(|fault| fault.value.as_ref());
                error.message.len() + thrown.map_or(0, |value| value.get().len()) + 512
            }
        };
        let profile = self
            .profile
            .as_ref()
            .map_or(0, |profile| 64 * profile.lines.len() + 256 * profile.stacks.len());
        320 + result
            + profile
            + self.logs.iter().map(|entry| entry.message.len() + 48).sum::<usize>()
    }

    pub(crate) fn write_json(&self, json: &mut Vec<u8>) {
        json.extend_from_slice(b"{\"id\":\"");
        json.extend_from_slice(self.id.as_bytes());
        json.push(b'"');
        if let Some(version) = self.version {
            number(json, b",\"version\":", version.into());
        }
        match &self.result {
            Ok(returned) => {
                text(json, b",\"result\":", returned.first());
                if let Some(all) = returned.all() {
                    text(json, b",\"results\":", all);
                }
            }
            Err(error) => value(json, b",\"error\":", error),
        }
        value(json, b",\"logs\":", &self.logs);
        if self.logs_truncated {
            json.extend_from_slice(b",\"logs_truncated\":true");
        }
        value(json, b",\"usage\":", &self.usage);
        if let Some(profile) = &self.profile {
            value(json, b",\"profile\":", profile);
        }
        json.push(b'}');
    }
}

fn text(json: &mut Vec<u8>, before: &[u8], text: &[u8]) {
    json.extend_from_slice(before);
    json.extend_from_slice(text);
}

pub(super) fn number(json: &mut Vec<u8>, before: &[u8], number: u64) {
    text(json, before, itoa::Buffer::new().format(number).as_bytes());
}

pub(super) fn value(json: &mut Vec<u8>, before: &[u8], value: &impl Serialize) {
    json.extend_from_slice(before);
    serde_json::to_writer(json, value)
        .expect("plain structs always encode, and a vector takes any length");
}

/// A failure in the sandbox, as callers see it.
pub(crate) fn error_of(failure: &RunError) -> Error {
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
    error.script = Some(ScriptFault {
        line: failure.line,
        column: failure.column,
        module: failure.module.clone(),
        traceback: failure.traceback.clone(),
        value: failure.value.clone().and_then(|json| RawValue::from_string(json).ok()),
    });
    error
}
