//! Translates runs' requests and answers.

use bytes::{Buf, Bytes};
use moonyard_api::{
    self as api, BatchAnswer, BatchEntry, Code, Error, Result, RunAnswer, RunOptions,
};
use moonyard_core::runs::Target;
use moonyard_core::scripts::Source;
use moonyard_core::sharing::{Hold, MAX_SMALL_BYTES};
use moonyard_proto::v1::*;
use prost::Message;

use crate::call::Call;
use crate::encode::Encoded;
use crate::messages::{self, given};

/// The options that all three requests have.
macro_rules! options_of {
    ($request:ident) => {
        RunOptions {
            limits: $request.limits.map(messages::limits_patch),
            seed: $request.seed,
            now: $request.now,
            profile: $request.profile,
            record: $request.record,
        }
    };
}

impl Call {
    pub(crate) async fn eval(&self, request: RunRequest) -> Result<RunAnswer> {
        let access = self.access()?;
        let (options, language) = (options_of!(request), messages::language(request.language)?);
        let (name, text) = (given(request.name), request.source.into_bytes());
        let (globals, stand_ins) =
            (messages::globals(request.globals)?.unwrap_or_default(), request.stand_ins);
        let source = Source { name, language, text, modules: request.modules, globals, stand_ins };
        let input = given(request.input_json).map(json_text);
        self.service.runs.eval(&access, source, input, options).await
    }

    pub(crate) async fn run_stored(&self, request: RunScriptRequest) -> Result<RunAnswer> {
        let access = self.access()?;
        let (target, options) = (target(&request.version, request.function)?, options_of!(request));
        let input = given(request.input_json).map(json_text);
        self.service.runs.stored(&access, &request.name, target, input, options).await
    }

    /// Also gives the size of all the entries.
    pub(crate) async fn batch(&self, request: RunBatchRequest) -> Result<(BatchAnswer, usize)> {
        let access = self.access()?;
        let (target, options) = (target(&request.version, request.function)?, options_of!(request));
        let inputs = request.inputs_json.into_iter().map(json_text).collect();
        let mut batch =
            self.service.runs.batch(&access, &request.name, target, inputs, options).await?;
        let (mut runs, mut bytes) = (Vec::new(), 0);
        while let Some((entry, size)) = batch.next().await? {
            runs.push(entry);
            bytes += size;
        }
        Ok((BatchAnswer { version: batch.version(), runs }, bytes))
    }
}

fn target(version: &str, function: String) -> Result<Target> {
    Ok(Target { version: messages::selector(version)?, function: given(function) })
}

/// The text may be a file's, with its byte-order mark.
fn json_text(text: String) -> Bytes {
    let start = text.len() - text.strip_prefix('\u{feff}').unwrap_or(&text).len();
    let mut text = Bytes::from(text);
    text.advance(start);
    text
}

/// Fails with `too_many_runs` if there is no room for the answer.
pub(crate) async fn encode<M: Message + 'static>(
    run: BatchEntry,
    hold: &Hold,
    wrap: fn(RunResponse) -> M,
) -> Result<Encoded> {
    let bytes = run.size();
    // The answer has left the sandbox's count, and may wait for a thread.
    if bytes > MAX_SMALL_BYTES {
        hold.grow_for_answer(bytes).map_err(|_| no_room_for_answer())?;
    }
    Encoded::making(bytes, hold, move || wrap(entry(run))).await.map_err(|_| no_room_for_answer())
}

/// What a caller is told of a run even if there is no room for its answer, since the run is billed.
pub(crate) enum Receipt {
    Started { id: String, version: Option<u32>, usage: api::Usage },
    Refused(Error),
}

impl Receipt {
    pub(crate) fn of(run: &BatchEntry) -> Receipt {
        match run {
            BatchEntry::Started(run) => {
                Receipt::Started { id: run.id.clone(), version: run.version, usage: run.usage }
            }
            BatchEntry::Refused(refusal) => Receipt::Refused(refusal.error.clone()),
        }
    }

    pub(crate) fn into_response(self) -> RunResponse {
        match self {
            Receipt::Started { id, version, usage: used } => RunResponse {
                id,
                error: Some(error(no_room_for_answer())),
                usage: Some(usage(used)),
                version: version.unwrap_or_default(),
                ..Default::default()
            },
            Receipt::Refused(refusal) => entry(Err(refusal).into()),
        }
    }
}

fn no_room_for_answer() -> Error {
    let message = "the run ended, but there is no memory for its answer; read each answer, and ask for less at once";
    Error::new(Code::TooManyRuns, message)
}

/// One run among several, where even a refusal must leave the others their answers.
pub(crate) fn entry(run: BatchEntry) -> RunResponse {
    let answer = match run {
        BatchEntry::Started(answer) => answer,
        BatchEntry::Refused(refusal) => {
            return RunResponse { error: Some(error(refusal.error)), ..Default::default() };
        }
    };
    RunResponse {
        id: answer.id,
        result_json: answer.result.map(text).unwrap_or_default(),
        results_json: answer.results.map(text).unwrap_or_default(),
        error: answer.error.map(error),
        logs: logs(answer.logs),
        logs_truncated: answer.logs_truncated,
        usage: Some(usage(answer.usage)),
        profile: answer.profile.map(|boxed| profile(*boxed)),
        version: answer.version.unwrap_or_default(),
    }
}

/// Takes over the text's buffer, unless that is shared.
fn text(json: api::JsonText) -> String {
    String::from_utf8(json.0.into())
        .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
}

pub(crate) fn error(mut error: Error) -> moonyard_proto::v1::Error {
    let error = std::mem::take(&mut *error);
    moonyard_proto::v1::Error {
        code: error.code.as_str().to_owned(),
        message: error.message,
        line: error.line.flatten().unwrap_or_default(),
        column: error.column.unwrap_or_default(),
        module: error.module.unwrap_or_default(),
        traceback: error.traceback.unwrap_or_default(),
        value_json: error
            .value
            .flatten()
            .map(|value| Box::<str>::from(value).into())
            .unwrap_or_default(),
        quota: error.quota.unwrap_or_default(),
        resets_at: error.resets_at.map(messages::time),
        retry_after_seconds: error.retry_after_seconds.unwrap_or_default(),
    }
}

pub(crate) fn logs(logs: Vec<api::LogEntry>) -> Vec<LogEntry> {
    let entry =
        |api::LogEntry { level, message }| LogEntry { level: <&str>::from(level).into(), message };
    logs.into_iter().map(entry).collect()
}

pub(crate) fn usage(usage: api::Usage) -> Usage {
    let api::Usage { fuel, peak_memory_bytes, cpu_us, wall_us, memory, calls } = usage;
    let calls = calls.map(|api::Calls { http_requests, kv_reads, kv_writes }| Calls {
        http_requests,
        kv_reads,
        kv_writes,
    });
    let api::MemoryUsage { code, input, script, host } = memory;
    let memory = Some(MemoryUsage { code, input, script, host });
    Usage { fuel, peak_memory_bytes, cpu_us, wall_us, memory, calls }
}

fn profile(api::Profile { lines, stacks }: api::Profile) -> Profile {
    let line = |api::LineFuel { module, line, fuel }| LineFuel { module, line, fuel };
    let stack = |api::StackFuel { stack, fuel }| StackFuel { stack, fuel };
    let (lines, stacks) = (lines.into_iter().map(line), stacks.into_iter().map(stack));
    Profile { lines: lines.collect(), stacks: stacks.collect() }
}
