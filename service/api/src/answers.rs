//! The shapes of the answers whose JSON is written by hand, in `runs::answer` and `runs::batch`.
//! They forbid other fields, so that a test against the document notices one that is missing here.

#![expect(dead_code, reason = "only the schemas of these types are used")]

use serde_json::Value;
use utoipa::ToSchema;

use super::values::{Error, LogEntry, Profile, Usage};

/// A run that succeeded.
#[derive(ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({
    "id": "065a8f3c2b1d40e19c7a53b8d2f6014e",
    "result": {"total": 3},
    "logs": [{"level": "info", "message": "hi"}],
    "usage": {"fuel": 41, "peak_memory_bytes": 912, "cpu_us": 4, "wall_us": 9,
              "memory": {"code": 400, "input": 200, "script": 312, "host": 0}}
})))]
pub(crate) struct RunAnswer {
    id: String,
    /// The version that ran, if it was a stored script.
    #[schema(nullable = false)]
    version: Option<u32>,
    /// The first value returned, or `null`.
    result: Value,
    /// All the values returned, when there are several.
    #[schema(nullable = false)]
    results: Option<Vec<Value>>,
    logs: Vec<LogEntry>,
    /// Present when the logs passed `log_bytes`.
    #[schema(nullable = false)]
    logs_truncated: Option<bool>,
    usage: Usage,
    #[schema(nullable = false)]
    profile: Option<Profile>,
}

/// A script that failed.
#[derive(ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({
    "id": "065a8f3c2b1d40e19c7a53b8d2f6014e",
    "error": {"code": "runtime_error", "message": "sum:1: no total", "line": 1,
              "traceback": ["sum:1: in main chunk"], "value": null},
    "logs": [],
    "usage": {"fuel": 12, "peak_memory_bytes": 640, "cpu_us": 3, "wall_us": 3,
              "memory": {"code": 400, "input": 0, "script": 240, "host": 0}}
})))]
pub(crate) struct RunFailure {
    id: String,
    #[schema(nullable = false)]
    version: Option<u32>,
    error: Error,
    logs: Vec<LogEntry>,
    #[schema(nullable = false)]
    logs_truncated: Option<bool>,
    usage: Usage,
    #[schema(nullable = false)]
    profile: Option<Profile>,
}

/// A request that failed. It has `id`, `logs` and `usage` exactly when a run started, and so was billed.
#[derive(ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Failure {
    #[schema(nullable = false)]
    id: Option<String>,
    #[schema(nullable = false)]
    version: Option<u32>,
    error: Error,
    #[schema(nullable = false)]
    logs: Option<Vec<LogEntry>>,
    #[schema(nullable = false)]
    logs_truncated: Option<bool>,
    #[schema(nullable = false)]
    usage: Option<Usage>,
    #[schema(nullable = false)]
    profile: Option<Profile>,
}

/// How each run of a batch ended.
#[derive(ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct BatchAnswer {
    version: u32,
    /// One for each input, in order.
    runs: Vec<BatchEntry>,
}

#[derive(ToSchema)]
#[serde(untagged)]
enum BatchEntry {
    Succeeded(RunAnswer),
    Failed(Failure),
}
