//! `RunService`: running source, stored scripts and batches.

use std::borrow::Cow;

use bytes::Bytes;
use moonyard_proto::v1 as proto;
use moonyard_proto::v1::run_service_server::RunService;
use moonyard_sandbox::{Profile, Usage};
use prost::Message;
use tonic::metadata::MetadataValue;
use tonic::{Request, Response, Status, Streaming};

use super::messages::{self, given};
use super::{Answer, Call, stream};
use crate::error::{Error, Result};
use crate::runs::answer::RunAnswer;
use crate::runs::{RunOptions, Source, Target};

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

#[tonic::async_trait]
impl RunService for Call {
    type RunStreamStream = stream::Responses;

    async fn run(&self, request: Request<proto::RunRequest>) -> Answer<proto::RunResponse> {
        single(self.eval(request.into_inner()).await?)
    }

    async fn run_script(
        &self,
        request: Request<proto::RunScriptRequest>,
    ) -> Answer<proto::RunScriptResponse> {
        Ok(single(self.run_stored(request.into_inner()).await?)?.map(|run| {
            let proto::RunResponse {
                id,
                result_json,
                results_json,
                error,
                logs,
                logs_truncated,
                usage,
                profile,
                version,
            } = run;
            proto::RunScriptResponse {
                id,
                result_json,
                results_json,
                error,
                logs,
                logs_truncated,
                usage,
                profile,
                version,
            }
        }))
    }

    async fn run_batch(
        &self,
        request: Request<proto::RunBatchRequest>,
    ) -> Answer<proto::RunBatchResponse> {
        let (access, request) = (self.access()?, request.into_inner());
        let _held = self.hold(&access, &request)?;
        let (target, options) = (target(&request.version, request.function)?, options_of!(request));
        let inputs = request.inputs_json.into_iter().map(json_text).collect::<Result<_>>()?;
        let batch = self.service.run_batch(&access, &request.name, target, inputs, options).await?;
        let runs = batch.runs.into_iter().map(entry).collect();
        Ok(Response::new(proto::RunBatchResponse { version: batch.version, runs }))
    }

    async fn run_stream(
        &self,
        request: Request<Streaming<proto::RunStreamRequest>>,
    ) -> Answer<stream::Responses> {
        Ok(Response::new(stream::start(self.clone(), request.into_inner())?))
    }
}

impl Call {
    pub(super) async fn eval(&self, request: proto::RunRequest) -> Result<RunAnswer> {
        let access = self.access()?;
        let _held = self.hold(&access, &request)?;
        let options = options_of!(request);
        let source = Source {
            name: given(request.name),
            language: messages::language(request.language)?,
            text: request.source.into_bytes(),
            modules: request.modules,
        };
        let input = given(request.input_json).map(json_text).transpose()?;
        self.service.eval(&access, source, input, options).await
    }

    pub(super) async fn run_stored(&self, request: proto::RunScriptRequest) -> Result<RunAnswer> {
        let access = self.access()?;
        let _held = self.hold(&access, &request)?;
        let (target, options) = (target(&request.version, request.function)?, options_of!(request));
        let input = given(request.input_json).map(json_text).transpose()?;
        self.service.run_stored(&access, &request.name, target, input, options).await
    }
}

fn target(version: &str, function: String) -> Result<Target> {
    Ok(Target { version: messages::selector(version)?, function: given(function) })
}

/// The text may be a file's, with its byte-order mark.
fn json_text(text: String) -> Result<Bytes> {
    let bytes = Bytes::from(text);
    match moonyard_sandbox::text::to_utf8(&bytes) {
        Ok(Cow::Borrowed(text)) => Ok(bytes.slice_ref(text)),
        Ok(Cow::Owned(text)) => Ok(text.into()),
        Err(error) => Err(Error::invalid(format!("input_json: {error}"))),
    }
}

/// A script's own failure is a response. Any other is a status, whose trailers say what was billed.
fn single(answer: RunAnswer) -> Answer<proto::RunResponse> {
    let id = MetadataValue::try_from(answer.id.as_bytes()).expect("an id is hex digits");
    match answer.result {
        Err(error) if error.script.is_none() => {
            let mut status = Status::from(error);
            let usage = MetadataValue::from_bytes(&usage(answer.usage).encode_to_vec());
            status.metadata_mut().insert_bin("moonyard-usage-bin", usage);
            status.metadata_mut().insert("x-request-id", id);
            Err(status)
        }
        _ => {
            let mut response = Response::new(entry(Ok(answer)));
            response.metadata_mut().insert("x-request-id", id);
            Ok(response)
        }
    }
}

/// One run among several, where even a refusal must leave the others their answers.
pub(super) fn entry(run: Result<RunAnswer>) -> proto::RunResponse {
    let answer = match run {
        Ok(answer) => answer,
        Err(refusal) => {
            return proto::RunResponse { error: Some(error(&refusal)), ..Default::default() };
        }
    };
    let text = |json: &[u8]| String::from_utf8_lossy(json).into_owned();
    let returned = answer.result.as_ref().ok();
    let logs = answer.logs.into_iter().map(|entry| proto::LogEntry {
        level: entry.level.as_str().to_owned(),
        message: entry.message,
    });
    proto::RunResponse {
        id: answer.id.to_string(),
        result_json: returned.map(|returned| text(returned.first())).unwrap_or_default(),
        results_json: returned.and_then(|returned| returned.all()).map(text).unwrap_or_default(),
        error: answer.result.as_ref().err().map(error),
        logs: logs.collect(),
        logs_truncated: answer.logs_truncated,
        usage: Some(usage(answer.usage)),
        profile: answer.profile.map(|boxed| profile(*boxed)),
        version: answer.version.unwrap_or_default(),
    }
}

fn error(error: &Error) -> proto::Error {
    let general = proto::Error {
        code: error.code.as_str().to_owned(),
        message: error.message.clone(),
        quota: error.quota.unwrap_or_default().to_owned(),
        resets_at: error.resets_at.map(messages::time),
        retry_after_seconds: error.retry_after_seconds.unwrap_or_default(),
        ..Default::default()
    };
    let Some(fault) = &error.script else { return general };
    proto::Error {
        line: fault.line.unwrap_or_default(),
        column: fault.column.unwrap_or_default(),
        module: fault.module.clone().unwrap_or_default(),
        traceback: fault.traceback.clone(),
        value_json: fault.value.as_ref().map(|value| value.get().to_owned()).unwrap_or_default(),
        ..general
    }
}

pub(super) fn usage(usage: Usage) -> proto::Usage {
    let Usage { fuel, peak_memory_bytes, cpu_us, wall_us, memory, calls } = usage;
    let moonyard_sandbox::Calls { http_requests, kv_reads, kv_writes } = calls;
    let calls = (!calls.is_empty()).then_some(proto::Calls { http_requests, kv_reads, kv_writes });
    let moonyard_sandbox::MemoryUsage { code, input, script, host } = memory;
    let memory = Some(proto::MemoryUsage { code, input, script, host });
    proto::Usage { fuel, peak_memory_bytes, cpu_us, wall_us, memory, calls }
}

fn profile(Profile { lines, stacks }: Profile) -> proto::Profile {
    let lines = lines.into_iter().map(|line| proto::LineFuel {
        module: line.module,
        line: line.line,
        fuel: line.fuel,
    });
    let stacks =
        stacks.into_iter().map(|stack| proto::StackFuel { stack: stack.stack, fuel: stack.fuel });
    proto::Profile { lines: lines.collect(), stacks: stacks.collect() }
}
