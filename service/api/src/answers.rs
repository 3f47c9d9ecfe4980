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
    /// The answer of a run whose own could not be given, for the reason in `error`.
    pub fn withheld(id: String, version: Option<u32>, usage: Usage, error: Error) -> RunAnswer {
        let (result, results, logs, logs_truncated, profile) = Default::default();
        let error = Some(error);
        RunAnswer { id, version, result, results, error, logs, logs_truncated, usage, profile }
    }

    /// The length of its JSON, escapes included, or a few hundred bytes more.
    pub fn size(&self) -> usize {
        /// The keys and the largest numbers of an answer that has no results, error, logs or profile.
        const FRAME_BYTES: usize = 520;

        let results = self.result.iter().chain(&self.results).map(|text| text.0.len());
        let error = self.error.iter().map(json_length);
        let profile = self.profile.iter().map(json_length);
        let logs = self.logs.iter().map(|entry| json_length(entry) + 1);
        FRAME_BYTES + self.id.len() + results.chain(error).chain(profile).chain(logs).sum::<usize>()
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

/// Writes what `Serialize` would for a [`BatchAnswer`], a run at a time, by way of [`RunAnswer::write_json`].
pub struct BatchWriter(Vec<u8>);

impl BatchWriter {
    const END: &[u8] = b"]}";

    pub fn new(version: u32) -> BatchWriter {
        let mut json = Vec::new();
        append(&mut json, &BatchAnswer { version, runs: Vec::new() });
        json.truncate(json.len() - Self::END.len());
        BatchWriter(json)
    }

    /// Moves the entry's results out.
    pub fn push(&mut self, entry: &mut BatchEntry) {
        let json = &mut self.0;
        json.extend(json.ends_with(b"}").then_some(b','));
        match entry {
            BatchEntry::Started(answer) => answer.write_json(json),
            BatchEntry::Refused(refusal) => append(json, refusal),
        }
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.0.extend_from_slice(Self::END);
        self.0.shrink_to_fit();
        self.0
    }
}

impl BatchEntry {
    /// Keeps only the id and usage of a run that started. See [`RunAnswer::withheld`].
    pub fn withheld(self, error: Error) -> BatchEntry {
        let BatchEntry::Started(RunAnswer { id, version, usage, .. }) = self else { return self };
        BatchEntry::Started(RunAnswer::withheld(id, version, usage, error))
    }

    /// See [`RunAnswer::size`].
    pub fn size(&self) -> usize {
        match self {
            BatchEntry::Started(answer) => answer.size(),
            BatchEntry::Refused(refusal) => json_length(refusal) + 1,
        }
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

fn json_length(value: &impl Serialize) -> usize {
    struct Length(usize);

    impl std::io::Write for Length {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
            self.0 += bytes.len();
            Ok(bytes.len())
        }

        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }

    let mut length = Length(0);
    serde_json::to_writer(&mut length, value).expect("plain structs always encode");
    length.0
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_size_of_an_answer_covers_its_escapes_and_its_largest_numbers() {
        let (max, text) = (u64::MAX, "\u{1}\"".repeat(1000));
        let answer = serde_json::json!({
            "id": "a", "version": u32::MAX, "result": 1, "results": [1], "logs_truncated": true,
            "error": {"code": "runtime_error", "message": text, "traceback": [text]},
            "logs": [{"level": "info", "message": text}],
            "usage": {"fuel": max, "peak_memory_bytes": max, "cpu_us": max, "wall_us": max,
                      "memory": {"code": max, "input": max, "script": max, "host": max},
                      "calls": {"http_requests": max, "kv_reads": max, "kv_writes": max}},
            "profile": {"lines": [], "stacks": [{"stack": [text], "fuel": 1}]}
        });
        let json = answer.to_string();
        let size = serde_json::from_str::<super::RunAnswer>(&json).unwrap().size();
        assert!((json.len()..json.len() + 100).contains(&size), "{size} for {}", json.len());
    }

    #[test]
    fn a_batch_is_read_and_written_again_unchanged_by_both_writers() {
        let usage = r#""usage":{"fuel":1,"peak_memory_bytes":2,"cpu_us":3,"wall_us":4,"memory":{"code":1,"input":0,"script":1,"host":0}}"#;
        let thrown = r#"{"code":"runtime_error","message":"m","line":null,"traceback":[],"value":{"a":1,"logs":2}}"#;
        let json = format!(
            r#"{{"version":2,"runs":[{{"id":"a","version":2,"result":null,"results":[null,1e400],"logs":[],{usage}}},{{"id":"b","error":{thrown},"logs":[],"logs_truncated":true,{usage}}},{{"error":{{"code":"forbidden","message":"m"}}}}]}}"#
        );
        let batch: super::BatchAnswer = serde_json::from_str(&json).unwrap();
        assert_eq!(serde_json::to_string(&batch).unwrap(), json);
        let mut writer = super::BatchWriter::new(batch.version);
        batch.runs.into_iter().for_each(|mut run| writer.push(&mut run));
        assert_eq!(writer.finish(), json.as_bytes());
    }
}
