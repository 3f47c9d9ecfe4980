//! What a run or a batch answers.

use bytes::Bytes;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use serde_json::value::RawValue;

use crate::error::{Error, ErrorDetails, Refusal};
use crate::shapes::present;

/// A run that started, and so was billed. It has either `result` or `error`.
#[serde_with::skip_serializing_none]
#[apply(crate::answer!)]
#[schema(examples(json!({
    "id": "065a8f3c2b1d40e19c7a53b8d2f6014e",
    "result": {"total": 3},
    "logs": [{"level": "info", "message": "hi"}],
    "usage": {"fuel": 41, "peak_memory_bytes": 912, "cpu_us": 4, "wall_us": 9,
              "memory": {"code": 400, "input": 200, "script": 312, "host": 0}}
}), json!({
    "id": "065a8f3c2b1d40e19c7a53b8d2f6014e",
    "error": {"code": "runtime_error", "message": "sum:1: no total", "line": 1,
              "traceback": ["sum:1: in main chunk"], "value": null},
    "logs": [],
    "usage": {"fuel": 12, "peak_memory_bytes": 640, "cpu_us": 3, "wall_us": 3,
              "memory": {"code": 400, "input": 0, "script": 240, "host": 0}}
})))]
pub struct RunAnswer {
    pub id: String,
    /// The version that ran, if it was a stored script.
    #[schema(nullable = false)]
    pub version: Option<u32>,
    /// The first value returned, or `null`.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Value)]
    pub result: Option<JsonText>,
    /// All the values returned, when there are several.
    #[schema(value_type = Option<Vec<Value>>, nullable = false)]
    pub results: Option<JsonText>,
    #[schema(value_type = ErrorDetails)]
    pub error: Option<Error>,
    pub logs: Vec<LogEntry>,
    /// Present when the logs passed `log_bytes`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub logs_truncated: bool,
    pub usage: Usage,
    #[schema(nullable = false)]
    pub profile: Option<Box<Profile>>,
}

/// How each run of a batch ended.
#[apply(crate::answer!)]
pub struct BatchAnswer {
    pub version: u32,
    /// One for each input, in order.
    pub runs: Vec<BatchEntry>,
}

#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
#[serde(untagged)]
#[cfg_attr(not(feature = "exhaustive"), non_exhaustive)]
#[expect(clippy::large_enum_variant, reason = "the large variant is the usual one")]
pub enum BatchEntry {
    Started(RunAnswer),
    Refused(Refusal),
}

/// One JSON value as UTF-8 text, so that its numbers and the order of its keys stay as they were.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JsonText(pub Bytes);

/// One call of `print` or of a `log` function.
#[apply(crate::answer!)]
pub struct LogEntry {
    #[schema(inline)]
    pub level: LogLevel,
    pub message: String,
}

#[apply(crate::string_enum!)]
pub enum LogLevel {
    Debug,
    Info,
    Warn,
    Error,
}

/// What a run is billed for.
#[apply(crate::answer!)]
#[derive(Copy)]
pub struct Usage {
    /// Units of work; one is about one instruction.
    pub fuel: u64,
    pub peak_memory_bytes: u64,
    /// Time on a worker, compiling included.
    pub cpu_us: u64,
    /// Time from start to end, waiting included.
    pub wall_us: u64,
    pub memory: MemoryUsage,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub calls: Option<Calls>,
}

/// How often a run reached outside its state. Absent for a run that did not.
#[apply(crate::answer!)]
#[derive(Copy)]
pub struct Calls {
    pub http_requests: u64,
    pub kv_reads: u64,
    pub kv_writes: u64,
}

/// The peak of each category of memory, in bytes.
#[apply(crate::answer!)]
#[derive(Copy)]
pub struct MemoryUsage {
    pub code: u64,
    pub input: u64,
    pub script: u64,
    pub host: u64,
}

/// Where a run's fuel went, hottest first. Present when the request had `"profile": true`, even if
/// a limit stopped the run.
#[apply(crate::answer!)]
#[schema(examples(json!({
    "lines": [{"module": "sum", "line": 3, "fuel": 2000}],
    "stacks": [{"stack": ["sum", "add"], "fuel": 2000}]
})))]
pub struct Profile {
    pub lines: Vec<LineFuel>,
    pub stacks: Vec<StackFuel>,
}

/// The fuel spent on one line.
#[apply(crate::answer!)]
pub struct LineFuel {
    /// The name of the script or module.
    pub module: String,
    pub line: u32,
    pub fuel: u64,
}

/// The fuel spent with one call stack.
#[apply(crate::answer!)]
pub struct StackFuel {
    /// Outermost first.
    pub stack: Vec<String>,
    pub fuel: u64,
}

impl RunAnswer {
    /// About the length of its JSON, and enough for it in the usual case.
    pub fn size(&self) -> usize {
        let results = self.result.iter().chain(&self.results).map(|text| text.0.len());
        let error = self.error.iter().map(|error| {
            let thrown = error.value.iter().flatten().map(|value| value.get().len());
            error.message.len() + thrown.sum::<usize>() + 512
        });
        let profile = self.profile.iter().map(|it| 64 * it.lines.len() + 256 * it.stacks.len());
        let logs = self.logs.iter().map(|entry| entry.message.len() + 48);
        320 + results.chain(error).chain(profile).chain(logs).sum::<usize>()
    }

    /// Appends what `Serialize` would, but moves the results out and copies them in unparsed.
    pub fn write_json(&mut self, json: &mut Vec<u8>) {
        let results =
            [(",\"result\":", self.result.take()), (",\"results\":", self.results.take())];
        let start = json.len();
        append(json, self);
        // In an answer that has results, only `id` and `version` come before this key.
        let next_key = json[start..].windows(7).position(|text| text == b",\"logs\"");
        let rest = json.split_off(next_key.map_or(json.len() - 1, |offset| start + offset));
        for (key, text) in results {
            if let Some(JsonText(text)) = text {
                json.extend_from_slice(key.as_bytes());
                json.extend_from_slice(&text);
            }
        }
        json.extend_from_slice(&rest);
    }
}

impl BatchAnswer {
    /// What `Serialize` would give, by way of [`RunAnswer::write_json`].
    pub fn into_json(mut self) -> Vec<u8> {
        let runs = std::mem::take(&mut self.runs);
        let mut json = Vec::with_capacity(64 + runs.iter().map(BatchEntry::size).sum::<usize>());
        append(&mut json, &self);
        let end = json.split_off(json.len() - "]}".len());
        for (index, run) in runs.into_iter().enumerate() {
            json.extend((index > 0).then_some(b','));
            match run {
                BatchEntry::Started(mut answer) => answer.write_json(&mut json),
                BatchEntry::Refused(refusal) => append(&mut json, &refusal),
            }
        }
        json.extend(end);
        json
    }
}

impl BatchEntry {
    /// See [`RunAnswer::size`]. A refusal counts for nothing.
    pub fn size(&self) -> usize {
        if let BatchEntry::Started(answer) = self { answer.size() } else { 0 }
    }
}

impl From<Result<RunAnswer, Error>> for BatchEntry {
    fn from(run: Result<RunAnswer, Error>) -> Self {
        run.map_or_else(|error| BatchEntry::Refused(Refusal { error }), BatchEntry::Started)
    }
}

/// By hand, since an untagged enum cannot hold JSON text.
impl<'de> Deserialize<'de> for BatchEntry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = Box::<RawValue>::deserialize(deserializer)?;
        let refused = |_| serde_json::from_str(json.get()).map(BatchEntry::Refused);
        let started = serde_json::from_str(json.get()).map(BatchEntry::Started);
        started.or_else(refused).map_err(de::Error::custom)
    }
}

impl JsonText {
    pub fn to_str(&self) -> std::borrow::Cow<'_, str> {
        String::from_utf8_lossy(&self.0)
    }
}

impl Serialize for JsonText {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let value: &RawValue = serde_json::from_slice(&self.0).map_err(ser::Error::custom)?;
        value.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for JsonText {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text: Box<str> = Box::<RawValue>::deserialize(deserializer)?.into();
        Ok(JsonText(text.into_string().into()))
    }
}

fn append(json: &mut Vec<u8>, value: &impl Serialize) {
    serde_json::to_writer(json, value).expect("plain structs always encode");
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_batch_is_read_and_written_again_unchanged_by_both_writers() {
        let usage = r#""usage":{"fuel":1,"peak_memory_bytes":2,"cpu_us":3,"wall_us":4,"memory":{"code":1,"input":0,"script":1,"host":0}}"#;
        let thrown = r#"{"code":"runtime_error","message":"m","line":null,"traceback":[],"value":{"a":1,"logs":2}}"#;
        let json = format!(
            r#"{{"version":2,"runs":[{{"id":"a","version":2,"result":null,"results":[null,1e400],"logs":[],{usage}}},{{"id":"b","error":{thrown},"logs":[],"logs_truncated":true,{usage}}},{{"error":{{"code":"forbidden","message":"m"}}}}]}}"#
        );
        let batch: super::BatchAnswer = serde_json::from_str(&json).unwrap();
        assert_eq!(serde_json::to_string(&batch).unwrap(), json);
        assert_eq!(batch.into_json(), json.as_bytes());
    }
}
