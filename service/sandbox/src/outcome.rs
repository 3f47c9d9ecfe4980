//! The outcome of one run: its result or error, its logs and what it used.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Mask, Profile};

/// Everything that a run produced.
#[derive(Debug)]
pub struct Outcome {
    /// What the script returned, or why it did not.
    pub result: Result<Returned, Box<RunError>>,
    /// What it printed and logged, in order.
    pub logs: Vec<LogEntry>,
    /// Whether it logged more than its limit.
    pub logs_truncated: bool,
    /// What to bill.
    pub usage: Usage,
    /// The fuel of the work that this run did for later ones too: making a state, compiling, linking
    /// and a plugin's top level. It is not in `usage`, which is the same cold and warm. If one of
    /// those steps fails, that step's fuel is in `usage` instead.
    pub preparation_fuel: u64,
    /// How long it waited for its turns on a worker.
    pub queue_wait: Duration,
    /// Where its fuel went, if that was asked for.
    pub profile: Option<Box<Profile>>,
    /// The secrets that it read. They are hidden in `logs` and in an error, but not in a result.
    pub mask: Mask,
    pub(crate) started: bool,
}

impl Outcome {
    /// False for a run that was refused before anything was done for it.
    pub fn started(&self) -> bool {
        self.started
    }

    pub(crate) fn new(result: Result<Returned, Box<RunError>>) -> Self {
        Self {
            result,
            logs: Vec::new(),
            logs_truncated: false,
            usage: Usage::default(),
            preparation_fuel: 0,
            queue_wait: Duration::ZERO,
            profile: None,
            mask: Mask::default(),
            started: true,
        }
    }

    pub(crate) fn refused(error: Box<RunError>) -> Self {
        Self { started: false, ..Self::new(Err(error)) }
    }
}

/// The values that a script returned, as JSON text.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Returned {
    json: Vec<u8>,
    /// With several values `json` is an array, and its first element ends here.
    first_end: Option<usize>,
}

impl Returned {
    pub(crate) fn new(json: Vec<u8>, first_end: Option<usize>) -> Self {
        Self { json, first_end }
    }

    /// The first value; `null` if there was none.
    pub fn first(&self) -> &[u8] {
        match self.first_end {
            Some(end) => &self.json[1..end],
            None if self.json.is_empty() => b"null",
            None => &self.json,
        }
    }

    /// An array of all the values, if there were several.
    pub fn all(&self) -> Option<&[u8]> {
        self.first_end.map(|_| self.json.as_slice())
    }

    /// The bytes that counted against the output limit.
    pub fn size(&self) -> usize {
        self.json.len()
    }
}

/// One call of `print` or of a `log` function.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct LogEntry {
    /// `print` logs at [`LogLevel::Info`].
    pub level: LogLevel,
    /// The arguments, joined by tabs.
    pub message: String,
}

/// Which `log` function made an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum LogLevel {
    /// `log.debug`
    Debug,
    /// `log.info` or `print`
    Info,
    /// `log.warn`
    Warn,
    /// `log.error`
    Error,
}

impl LogLevel {
    /// The name used in answers.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Debug => "debug",
            Self::Info => "info",
            Self::Warn => "warn",
            Self::Error => "error",
        }
    }
}

/// What a run used. Fuel and memory are the same each time a deterministic request is run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Usage {
    /// Units of work.
    pub fuel: u64,
    /// The most memory held at once.
    pub peak_memory_bytes: u64,
    /// Time on a worker, compiling included.
    pub cpu_us: u64,
    /// Time from start to end, waiting included.
    pub wall_us: u64,
    /// The peak of each category of memory.
    pub memory: MemoryUsage,
    /// Its use of the capabilities; left out of JSON when it used none.
    #[serde(skip_serializing_if = "Calls::is_empty")]
    pub calls: Calls,
}

/// How often a run reached outside its state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Calls {
    /// Requests sent, with each redirect.
    pub http_requests: u64,
    /// Calls of `kv.get` and `kv.list`.
    pub kv_reads: u64,
    /// Calls of the other `kv` functions.
    pub kv_writes: u64,
}

impl Calls {
    /// Whether there were none.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// Bytes of memory by what they were for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct MemoryUsage {
    /// The compiled script and its modules.
    pub code: u64,
    /// The decoded input.
    pub input: u64,
    /// What the script made, and what a plugin's top level kept.
    pub script: u64,
    /// What the host held on the script's behalf.
    pub host: u64,
}

/// Why a run gave no result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct RunError {
    /// What kind of failure it was.
    pub kind: ErrorKind,
    /// What went wrong, and where.
    pub message: String,
    /// The line that was being compiled or run.
    pub line: Option<u32>,
    /// The column of a syntax error.
    pub column: Option<u32>,
    /// The module that `line` is in, unless that is the script itself.
    pub module: Option<String>,
    /// The calls in progress, innermost first.
    pub traceback: Vec<String>,
    /// What the script threw, as JSON text, when that was not a string.
    pub value: Option<String>,
}

impl RunError {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Box<Self> {
        Box::new(Self {
            kind,
            message: message.into(),
            line: None,
            column: None,
            module: None,
            traceback: Vec::new(),
            value: None,
        })
    }
}

/// The ways in which a run can fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ErrorKind {
    /// The input is not JSON, is nested too deeply, or has a number that the language cannot hold.
    InvalidInput,
    /// The plugin has no function of the name asked for.
    NoSuchFunction,
    /// The script or one of its modules does not compile.
    Syntax,
    /// The script raised an error and did not catch it.
    Runtime,
    /// Past [`Limits::fuel`](crate::Limits::fuel).
    FuelExhausted,
    /// Past [`Limits::memory_bytes`](crate::Limits::memory_bytes).
    MemoryExceeded,
    /// Past [`Limits::timeout_ms`](crate::Limits::timeout_ms).
    Timeout,
    /// Past [`Limits::output_bytes`](crate::Limits::output_bytes).
    OutputTooLarge,
    /// The result cannot be written as JSON.
    InvalidResult,
    /// The [`FuelAccount`](crate::FuelAccount) is empty.
    FuelQuota,
    /// Past [`Quota::memory_bytes`](crate::Quota::memory_bytes).
    MemoryQuota,
    /// Past [`Quota::concurrent_runs`](crate::Quota::concurrent_runs).
    TooManyRuns,
    /// The process is short of memory, or has too many runs waiting.
    Overloaded,
    /// The tenant was [stopped](crate::Tenant::stop).
    Stopped,
    /// The run's future was dropped.
    Cancelled,
    /// The engine panicked. The state was dropped, and other runs are unharmed.
    Internal,
}
