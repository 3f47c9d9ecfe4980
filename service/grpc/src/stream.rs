//! The stream of runs. A few requests are in progress at once, and are answered in order. While
//! that window is full, nothing more is read, so a client that sends faster than it reads is made
//! to wait and costs no memory.

use std::collections::VecDeque;
use std::future::pending;
use std::pin::pin;

use futures_util::StreamExt;
use futures_util::stream::{BoxStream, FuturesOrdered};
use moonyard_api::{Code, Error, Result};
use moonyard_core::memory::Reservation;
use moonyard_core::tenants::access::{Access, AnyScope};
use moonyard_proto::v1::run_stream_request::Request;
use moonyard_proto::v1::{RunStreamRequest, RunStreamResponse};
use prost::Message;
use tokio::sync::mpsc;
use tonic::{Status, Streaming};

use crate::call::Call;
use crate::{runs, status};

/// The most requests that have been read and not yet answered.
const MAX_WINDOW: usize = 16;
/// No further request is read while those in the window are this large together.
const MAX_WINDOW_BYTES: usize = 1 << 20;
/// Short runs finish without waiting, so a stream of them would otherwise hold the thread.
const RUNS_BETWEEN_YIELDS: usize = 4;

pub(crate) type Responses = BoxStream<'static, Result<RunStreamResponse, Status>>;
type Sender = mpsc::Sender<Result<RunStreamResponse, Status>>;

/// A run that has ended, and whose response waits for the client.
struct Ended<'a> {
    response: RunStreamResponse,
    request_bytes: usize,
    _held: Reservation<'a>,
}

/// The runs get a task of their own, so that they go on while the client is not reading.
pub(crate) fn start(call: Call, requests: Streaming<RunStreamRequest>) -> Result<Responses> {
    let access: Access<AnyScope> = call.access()?;
    let (sender, mut receiver) = mpsc::channel(1);
    tokio::spawn(async move {
        let deadline = async {
            match call.deadline {
                Some(deadline) => tokio::time::sleep_until(deadline).await,
                None => pending().await,
            }
        };
        // Leaving `answer_all` unfinished cancels the runs in progress.
        let ending = tokio::select! {
            () = sender.closed() => Ok(()),
            () = deadline => Err(status::late()),
            ending = answer_all(&call, &access, requests, &sender) => ending,
        };
        if let Err(status) = ending {
            let _ = sender.send(Err(status)).await;
        }
    });
    Ok(futures_util::stream::poll_fn(move |context| receiver.poll_recv(context)).boxed())
}

/// Whatever ends the reading, every request that was read is answered first.
async fn answer_all(
    call: &Call,
    access: &Access<AnyScope>,
    mut requests: Streaming<RunStreamRequest>,
    sender: &Sender,
) -> Result<(), Status> {
    let mut running = FuturesOrdered::new();
    let mut ended: VecDeque<Ended<'_>> = VecDeque::new();
    let (mut window_bytes, mut read, mut ending) = (0, 0, None);
    let mut stopping = pin!(call.service.stopping.cancelled());
    loop {
        let in_window = running.len() + ended.len();
        if in_window == 0
            && let Some(ending) = ending.take()
        {
            return ending;
        }
        // A stream does not by itself run into its tenant's quota.
        let quota = access.tenant().settings().quota.concurrent_runs.unwrap_or(u64::MAX);
        let has_room = in_window < MAX_WINDOW
            && window_bytes < MAX_WINDOW_BYTES
            && (running.len() as u64) < quota;
        tokio::select! {
            biased;
            permit = sender.reserve(), if !ended.is_empty() => {
                let (Ok(permit), Some(first)) = (permit, ended.pop_front()) else { return Ok(()) };
                window_bytes -= first.request_bytes;
                permit.send(Ok(first.response));
            }
            Some(run) = running.next() => ended.push_back(run),
            () = &mut stopping, if ending.is_none() => {
                let advice = "the server is stopping; send the unanswered requests on a new stream";
                ending = Some(Err(status::of(Error::new(Code::Unavailable, advice))));
            }
            request = requests.message(), if ending.is_none() && has_room => {
                match (request, access.check_not_revoked()) {
                    (Ok(Some(request)), Ok(())) => {
                        let bytes = request.encoded_len();
                        (window_bytes, read) = (window_bytes + bytes, read + 1);
                        running.push_back(run(call, access, request, bytes));
                        if read % RUNS_BETWEEN_YIELDS == 0 {
                            tokio::task::yield_now().await;
                        }
                    }
                    (Ok(Some(_)), Err(revoked)) => ending = Some(Err(status::of(revoked))),
                    (Ok(None), _) => ending = Some(Ok(())),
                    (Err(status), _) => ending = Some(Err(status)),
                }
            }
        }
    }
}

async fn run<'a>(
    call: &'a Call,
    access: &'a Access<AnyScope>,
    request: RunStreamRequest,
    request_bytes: usize,
) -> Ended<'a> {
    let answer = match request.request {
        Some(Request::Run(request)) => call.eval(request).await,
        Some(Request::RunScript(request)) => call.run_stored(request).await,
        None => Err(Error::invalid("set one of `run` and `run_script`")),
    };
    if let Some(cause) = answer.as_ref().err().and_then(|refusal| refusal.cause.as_ref()) {
        tracing::error!(cause, "a request of a stream failed");
    }
    let response = RunStreamResponse { run: Some(runs::entry(answer.into())) };
    let mut held = call.service.memory.reserve(&access.tenant().buffers);
    // The answer is paid for and is not thrown away. Past the budget, it is the next request that is refused.
    let _ = held.grow(response.encoded_len());
    Ended { response, request_bytes, _held: held }
}
