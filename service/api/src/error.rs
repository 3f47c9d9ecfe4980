//! The one error type of every operation, in the shape that callers see.

use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::shapes::present;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a request was refused or a run failed. Pointer-sized, so that success stays cheap.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Error(Box<ErrorDetails>);

/// Why a request was refused or a run failed.
// A script's own failure always has `traceback`, and has `line` and `value` even when they are `null`.
#[serde_with::skip_serializing_none]
#[apply(crate::answer!)]
#[derive(Default)]
#[schema(as = Error)]
pub struct ErrorDetails {
    pub code: Code,
    pub message: String,
    /// Where in the script it went wrong.
    #[serde(default, deserialize_with = "present")]
    pub line: Option<Option<u32>>,
    /// Of a syntax error.
    #[schema(nullable = false)]
    pub column: Option<u32>,
    /// The module that `line` is in, when it is not in the script itself.
    #[schema(nullable = false)]
    pub module: Option<String>,
    #[schema(nullable = false)]
    pub traceback: Option<Vec<String>>,
    /// What the script threw, when that was not a string.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<Value>)]
    pub value: Option<Option<Box<RawValue>>>,
    /// The quota that refused the request.
    #[schema(nullable = false)]
    pub quota: Option<String>,
    #[schema(nullable = false)]
    pub resets_at: Option<Timestamp>,
    #[schema(nullable = false)]
    pub retry_after_seconds: Option<u64>,
    /// For the operator's log only: it may name the database or other tenants' data.
    #[serde(skip)]
    pub cause: Option<String>,
}

/// The body of the answer to a request that was refused before any run started.
#[apply(crate::answer!)]
#[schema(as = Failure)]
pub struct Refusal {
    #[schema(value_type = ErrorDetails)]
    pub error: Error,
}

#[apply(crate::string_enum!)]
#[derive(Default)]
pub enum Code {
    InvalidRequest,
    Unauthenticated,
    Forbidden,
    NotFound,
    MethodNotAllowed,
    RequestTimeout,
    Conflict,
    PayloadTooLarge,
    SyntaxError,
    RuntimeError,
    FuelExhausted,
    MemoryExceeded,
    Timeout,
    OutputTooLarge,
    InvalidResult,
    RateLimited,
    TooManyRuns,
    QuotaExceeded,
    /// The caller left. Seen in usage, metrics and run records, never in an answer.
    Cancelled,
    Overloaded,
    Unavailable,
    /// Also stands for a code of a later release.
    #[default]
    #[serde(other)]
    Internal,
}

impl Code {
    pub fn as_str(self) -> &'static str {
        self.into()
    }

    /// Whether the same request may succeed later, so that the error says when to try again.
    fn is_temporary(self) -> bool {
        use Code::*;
        matches!(self, RateLimited | TooManyRuns | QuotaExceeded | Overloaded | Unavailable)
    }
}

impl Error {
    #[cold]
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        let (message, retry_after_seconds) = (message.into(), code.is_temporary().then_some(1));
        Error(Box::new(ErrorDetails { code, message, retry_after_seconds, ..Default::default() }))
    }

    pub fn invalid(message: impl Into<String>) -> Self {
        Error::new(Code::InvalidRequest, message)
    }

    pub fn not_found(message: impl Into<String>) -> Self {
        Error::new(Code::NotFound, message)
    }

    pub fn conflict(message: impl Into<String>) -> Self {
        Error::new(Code::Conflict, message)
    }

    pub fn internal(cause: impl fmt::Display) -> Self {
        Error::new(Code::Internal, "the server failed; its log has the cause").caused_by(cause)
    }

    /// Whether a script failed, rather than the request or the server.
    pub fn is_from_script(&self) -> bool {
        self.traceback.is_some()
    }

    pub fn caused_by(mut self, cause: impl fmt::Display) -> Self {
        self.cause = Some(cause.to_string());
        self
    }

    pub fn of_quota(mut self, quota: &str) -> Self {
        self.quota = Some(quota.to_owned());
        self
    }

    pub fn retry_after(mut self, seconds: u64) -> Self {
        self.retry_after_seconds = Some(seconds.max(1));
        self
    }

    pub fn resetting_at(mut self, at: Timestamp, now: Timestamp) -> Self {
        self.resets_at = Some(at);
        let milliseconds = (at.as_millisecond() - now.as_millisecond()).max(0).unsigned_abs();
        self.retry_after(milliseconds.div_ceil(1000))
    }
}

impl std::ops::Deref for Error {
    type Target = ErrorDetails;

    fn deref(&self) -> &ErrorDetails {
        &self.0
    }
}

impl std::ops::DerefMut for Error {
    fn deref_mut(&mut self) -> &mut ErrorDetails {
        &mut self.0
    }
}

/// For operators: the cause when there is one, else the message.
impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.cause.as_ref().unwrap_or(&self.message))
    }
}

impl std::error::Error for Error {}

/// The start of a caller's text, quoted for a message: a name may be as long as a request.
pub fn quoted(text: &str) -> String {
    const MAX_BYTES: usize = 140;
    let start = &text[..text.floor_char_boundary(MAX_BYTES)];
    format!("'{}{}'", start.escape_debug(), if start.len() < text.len() { "…" } else { "" })
}
