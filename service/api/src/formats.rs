//! The schemas of values whose Rust types cannot derive one: the sandbox's, and those kept as text.

#![expect(dead_code, reason = "only the schemas of these types are used")]

use jiff::Timestamp;
use serde_json::Value;
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

use crate::error::Code;

/// The name of a tenant, a script or a tag.
#[derive(ToSchema)]
#[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]*$", max_length = 128)]
pub(crate) struct Name(String);

/// One line of at most 256 bytes.
#[derive(ToSchema)]
#[schema(pattern = r"^[^\x00-\x1f\x7f-\x9f]+$", max_length = 256)]
pub(crate) struct Label(String);

/// The key of a key-value entry: one line of at most 512 bytes.
#[derive(ToSchema)]
#[schema(pattern = r"^[^\x00-\x1f\x7f-\x9f]+$", max_length = 512)]
pub(crate) struct EntryKey(String);

/// A host that scripts may call, with no scheme or path.
#[derive(ToSchema)]
#[schema(pattern = r"^[A-Za-z0-9._*:\[\]-]+$", max_length = 260, examples("api.example.com"))]
pub(crate) struct Host(String);

/// A version number or a tag.
#[derive(ToSchema)]
#[serde(untagged)]
pub(crate) enum Selector {
    Number(u32),
    Text(VersionOrTag),
}

/// A name that is not all digits.
#[derive(ToSchema)]
#[schema(pattern = "^([A-Za-z]|[0-9]+[A-Za-z._-])[A-Za-z0-9._-]*$", max_length = 128)]
pub(crate) struct Tag(String);

/// A version number or a tag, as text.
#[derive(ToSchema)]
#[schema(
    pattern = "^(0*[0-9]{1,9}|([A-Za-z]|[0-9]+[A-Za-z._-])[A-Za-z0-9._-]*)$",
    max_length = 128
)]
pub(crate) struct VersionOrTag(String);

/// A script's source.
#[derive(ToSchema)]
#[schema(min_length = 1)]
pub(crate) struct Source(String);

pub(crate) struct Language;

impl ToSchema for Language {}

impl PartialSchema for Language {
    fn schema() -> RefOr<Schema> {
        let names = moonyard_sandbox::Language::ALL.map(|language| language.as_str());
        let schema = ObjectBuilder::new().schema_type(Type::String).enum_values(Some(names));
        schema.description(Some("Lua 5.4 unless a request says otherwise.")).into()
    }
}

/// Why a request was refused or a run failed.
#[derive(ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Error {
    code: Code,
    message: String,
    /// Where in the script it went wrong.
    line: Option<u32>,
    /// Of a syntax error.
    #[schema(nullable = false)]
    column: Option<u32>,
    /// The module that `line` is in, when it is not in the script itself.
    #[schema(nullable = false)]
    module: Option<String>,
    #[schema(nullable = false)]
    traceback: Option<Vec<String>>,
    /// What the script threw, when that was not a string.
    value: Option<Value>,
    /// The quota that refused the request.
    #[schema(nullable = false)]
    quota: Option<String>,
    #[schema(nullable = false)]
    resets_at: Option<Timestamp>,
    #[schema(nullable = false)]
    retry_after_seconds: Option<u64>,
}

/// One call of `print` or of a `log` function.
#[derive(ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct LogEntry {
    #[schema(inline)]
    level: LogLevel,
    message: String,
}

#[derive(ToSchema)]
#[serde(rename_all = "lowercase")]
enum LogLevel {
    Debug,
    Info,
    Warn,
    Error,
}

/// What a run is billed for.
#[derive(ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Usage {
    /// Units of work; one is about one instruction.
    fuel: u64,
    peak_memory_bytes: u64,
    /// Time on a worker, compiling included.
    cpu_us: u64,
    /// Time from start to end, waiting included.
    wall_us: u64,
    memory: MemoryUsage,
    #[schema(nullable = false)]
    calls: Option<Calls>,
}

/// How often a run reached outside its state. Absent for a run that did not.
#[derive(ToSchema)]
#[serde(deny_unknown_fields)]
struct Calls {
    http_requests: u64,
    kv_reads: u64,
    kv_writes: u64,
}

/// The peak of each category of memory, in bytes.
#[derive(ToSchema)]
#[serde(deny_unknown_fields)]
struct MemoryUsage {
    code: u64,
    input: u64,
    script: u64,
    host: u64,
}

/// Where a run's fuel went, hottest first. Present when the request had `"profile": true`, even if
/// a limit stopped the run.
#[derive(ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({
    "lines": [{"module": "sum", "line": 3, "fuel": 2000}],
    "stacks": [{"stack": ["sum", "add"], "fuel": 2000}]
})))]
pub(crate) struct Profile {
    lines: Vec<LineFuel>,
    stacks: Vec<StackFuel>,
}

/// The fuel spent on one line.
#[derive(ToSchema)]
#[serde(deny_unknown_fields)]
struct LineFuel {
    /// The name of the script or module.
    module: String,
    line: u32,
    fuel: u64,
}

/// The fuel spent with one call stack.
#[derive(ToSchema)]
#[serde(deny_unknown_fields)]
struct StackFuel {
    /// Outermost first.
    stack: Vec<String>,
    fuel: u64,
}
