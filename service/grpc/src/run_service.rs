//! `RunService`: running source, stored scripts, batches and streams.

use hyper::header::HeaderValue;
use moonyard_api::{BatchAnswer, BatchEntry, Result, RunAnswer};
use moonyard_core::sharing::Hold;
use moonyard_proto::v1::*;
use prost::Message;
use tonic::metadata::MetadataValue;

use crate::call::{Call, no_such_method};
use crate::decode::Shape;
use crate::encode::Encoded;
use crate::reader::MessageReader;
use crate::response::{self, Answer};
use crate::runs::{self, Receipt};
use crate::{status, stream};

pub(crate) async fn answer(call: Call, method: &str, reader: MessageReader) -> Answer {
    match method {
        "Run" => {
            let request = call.only_request(reader, Shape::Run).await?;
            single(call.eval(request).await, call.hold(), |run| run).await
        }
        "RunScript" => {
            let request = call.only_request(reader, Shape::Run).await?;
            single(call.run_stored(request).await, call.hold(), of_stored_script).await
        }
        "RunBatch" => {
            let request = call.only_request(reader, Shape::Run).await?;
            let encoded = async { batch(call.batch(request).await?, call.hold()).await };
            Box::pin(encoded).await.map(response::unary).map_err(status::of)
        }
        "RunStream" => stream::start(call, reader).map(response::streaming).map_err(status::of),
        _ => Err(no_such_method(method)),
    }
}

/// A script's own failure is a response. Any other is a status, whose trailers say what was billed.
async fn single<M: Message + 'static>(
    answer: Result<RunAnswer>,
    hold: &Hold,
    wrap: fn(RunResponse) -> M,
) -> Answer {
    let mut answer = answer.map_err(status::of)?;
    let (id, usage) =
        (HeaderValue::try_from(&answer.id).expect("an id is hex digits"), answer.usage);
    let encoded = match answer.error.take_if(|error| !error.is_from_script()) {
        Some(error) => Err(error),
        None => runs::encode(BatchEntry::Started(answer), hold, wrap).await,
    };
    match encoded {
        Ok(encoded) => {
            let mut response = response::unary(encoded);
            response.headers_mut().insert("x-request-id", id);
            Ok(response)
        }
        Err(error) => {
            let mut status = status::of(error);
            let usage = MetadataValue::from_bytes(&runs::usage(usage).encode_to_vec());
            status.metadata_mut().insert_bin("moonyard-usage-bin", usage);
            status.metadata_mut().as_mut().insert("x-request-id", id);
            Err(status)
        }
    }
}

/// The operation has reserved the answers themselves.
/// `bytes` is the size of all the entries.
async fn batch(
    (BatchAnswer { version, runs }, bytes): (BatchAnswer, usize),
    hold: &Hold,
) -> Result<Encoded> {
    let receipts: Vec<_> = runs.iter().map(Receipt::of).collect();
    let make =
        move || RunBatchResponse { version, runs: runs.into_iter().map(runs::entry).collect() };
    Encoded::making(bytes, hold, make).await.or_else(|_| {
        let runs = receipts.into_iter().map(Receipt::into_response).collect();
        Encoded::of_refusal(&RunBatchResponse { version, runs }, hold)
    })
}

fn of_stored_script(run: RunResponse) -> RunScriptResponse {
    RunScriptResponse {
        id: run.id,
        result_json: run.result_json,
        results_json: run.results_json,
        error: run.error,
        logs: run.logs,
        logs_truncated: run.logs_truncated,
        usage: run.usage,
        profile: run.profile,
        version: run.version,
    }
}
