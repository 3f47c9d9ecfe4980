//! `RunService`: running source, stored scripts, batches and streams.

use moonyard_api::{BatchEntry, Result, RunAnswer};
use moonyard_proto::v1::run_service_server::RunService;
use moonyard_proto::v1::*;
use prost::Message;
use tonic::metadata::MetadataValue;
use tonic::{Request, Response, Streaming};

use crate::call::{Answer, Call};
use crate::stream::{self, Responses};
use crate::{runs, status};

#[tonic::async_trait]
impl RunService for Call {
    type RunStreamStream = Responses;

    async fn run(&self, request: Request<RunRequest>) -> Answer<RunResponse> {
        single(self.eval(request.into_inner()).await)
    }

    async fn run_script(&self, request: Request<RunScriptRequest>) -> Answer<RunScriptResponse> {
        Ok(single(self.run_stored(request.into_inner()).await)?.map(|run| RunScriptResponse {
            id: run.id,
            result_json: run.result_json,
            results_json: run.results_json,
            error: run.error,
            logs: run.logs,
            logs_truncated: run.logs_truncated,
            usage: run.usage,
            profile: run.profile,
            version: run.version,
        }))
    }

    async fn run_batch(&self, request: Request<RunBatchRequest>) -> Answer<RunBatchResponse> {
        self.batch(request.into_inner()).await.map(Response::new).map_err(status::of)
    }

    async fn run_stream(&self, request: Request<Streaming<RunStreamRequest>>) -> Answer<Responses> {
        stream::start(self.clone(), request.into_inner()).map(Response::new).map_err(status::of)
    }
}

/// A script's own failure is a response. Any other is a status, whose trailers say what was billed.
fn single(answer: Result<RunAnswer>) -> Answer<RunResponse> {
    let mut answer = answer.map_err(status::of)?;
    let id = MetadataValue::try_from(&answer.id).expect("an id is hex digits");
    if let Some(error) = answer.error.take_if(|error| !error.is_from_script()) {
        let mut status = status::of(error);
        let usage = MetadataValue::from_bytes(&runs::usage(answer.usage).encode_to_vec());
        status.metadata_mut().insert_bin("moonyard-usage-bin", usage);
        status.metadata_mut().insert("x-request-id", id);
        return Err(status);
    }
    let mut response = Response::new(runs::entry(BatchEntry::Started(answer)));
    response.metadata_mut().insert("x-request-id", id);
    Ok(response)
}
