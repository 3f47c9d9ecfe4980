//! The one error type of every operation, in the shape that callers see.

use std::fmt;

use jiff::Timestamp;
use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a request was refused or a run failed. Pointer-sized, so that success stays cheap.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub(crate) struct Error(Box<Details>);

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Details {
    pub code: Code,
    pub message: String,
    #[serde(flatten)]
    pub script: Option<ScriptFault>,
    /// The quota that refused the request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quota: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resets_at: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub retry_after_seconds: Option<u64>,
    /// For the operator's log only: it may name the database or other tenants' data.
    #[serde(skip)]
    pub cause: Option<String>,
}

/// Where in a script it went wrong.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct ScriptFault {
    pub line: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column: Option<u32>,
    /// The module that `line` is in, when it is not in the script itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub module: Option<String>,
    pub traceback: Vec<String>,
    /// What the script threw, when that was not a string.
    pub value: Option<Box<RawValue>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, ToSchema)]
#[serde(into = "&'static str")]
#[schema(rename_all = "snake_case")]
pub(crate) enum Code {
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
    Internal,
    Overloaded,
    Unavailable,
}

impl Code {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Code::InvalidRequest => "invalid_request",
            Code::Unauthenticated => "unauthenticated",
            Code::Forbidden => "forbidden",
            Code::NotFound => "not_found",
            Code::MethodNotAllowed => "method_not_allowed",
            Code::RequestTimeout => "request_timeout",
            Code::Conflict => "conflict",
            Code::PayloadTooLarge => "payload_too_large",
            Code::SyntaxError => "syntax_error",
            Code::RuntimeError => "runtime_error",
            Code::FuelExhausted => "fuel_exhausted",
            Code::MemoryExceeded => "memory_exceeded",
            Code::Timeout => "timeout",
            Code::OutputTooLarge => "output_too_large",
            Code::InvalidResult => "invalid_result",
            Code::RateLimited => "rate_limited",
            Code::TooManyRuns => "too_many_runs",
            Code::QuotaExceeded => "quota_exceeded",
            Code::Cancelled => "cancelled",
            Code::Internal => "internal",
            Code::Overloaded => "overloaded",
            Code::Unavailable => "unavailable",
        }
    }

    /// Whether the same request may succeed later, so that the error says when to try again.
    fn is_temporary(self) -> bool {
        matches!(
            self,
            Code::RateLimited
                | Code::TooManyRuns
                | Code::QuotaExceeded
                | Code::Overloaded
                | Code::Unavailable
        )
    }
}

impl From<Code> for &'static str {
    fn from(code: Code) -> Self {
        code.as_str()
    }
}

impl Error {
    #[cold]
    pub(crate) fn new(code: Code, message: impl Into<String>) -> Self {
        Error(Box::new(Details {
            code,
            message: message.into(),
            script: None,
            quota: None,
            resets_at: None,
            retry_after_seconds: code.is_temporary().then_some(1),
            cause: None,
        }))
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Error::new(Code::InvalidRequest, message)
    }

    pub(crate) fn not_found(message: impl Into<String>) -> Self {
        Error::new(Code::NotFound, message)
    }

    pub(crate) fn internal(cause: impl fmt::Display) -> Self {
        Error::new(Code::Internal, "the server failed; its log has the cause").caused_by(cause)
    }

    pub(crate) fn caused_by(mut self, cause: impl fmt::Display) -> Self {
        self.cause = Some(cause.to_string());
        self
    }

    pub(crate) fn of_quota(mut self, quota: &'static str) -> Self {
        self.quota = Some(quota);
        self
    }

    pub(crate) fn retry_after(mut self, seconds: u64) -> Self {
        self.retry_after_seconds = Some(seconds.max(1));
        self
    }

    pub(crate) fn resetting(mut self, at: Timestamp, now: Timestamp) -> Self {
        self.resets_at = Some(at);
        let milliseconds = (at.as_millisecond() - now.as_millisecond()).max(0).unsigned_abs();
        self.retry_after(milliseconds.div_ceil(1000))
    }
}

impl std::ops::Deref for Error {
    type Target = Details;

    fn deref(&self) -> &Details {
        &self.0
    }
}

impl std::ops::DerefMut for Error {
    fn deref_mut(&mut self) -> &mut Details {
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
pub(crate) fn quoted(text: &str) -> String {
    const LONGEST: usize = 140;
    let start = &text[..text.floor_char_boundary(LONGEST)];
    format!("'{}{}'", start.escape_debug(), if start.len() < text.len() { "…" } else { "" })
}
