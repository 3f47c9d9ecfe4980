//! The stream of runs. A few requests are in progress at once, each with a hold of its own, and are
//! answered in order. While that window is full, nothing more is read, so a client that sends faster
//! than it reads is made to wait. The stream's own hold counts what HTTP/2 buffers meanwhile.

use std::collections::VecDeque;
use std::future::pending;
use std::pin::pin;
use std::task::{Poll, ready};

use futures_util::future::OptionFuture;
use futures_util::stream::{self, FuturesOrdered, StreamExt};
use moonyard_api::{BatchEntry, Code, Error, Result};
use moonyard_core::tenants::access::{Access, AnyScope};
use moonyard_proto::v1::run_stream_request::Request;
use moonyard_proto::v1::{RunStreamRequest, RunStreamResponse};
use tokio::sync::mpsc;
use tonic::Status;

use crate::call::Call;
use crate::decode::Shape;
use crate::encode::{Encoded, shrink_to};
use crate::overhead::CALL_BYTES;
use crate::reader::{MessageReader, UNREAD_STREAM_BYTES};
use crate::response::MessageStream;
use crate::runs::{self, Receipt};
use crate::status;

/// The most requests that have been read and whose answers HTTP/2 has not yet taken.
const MAX_WINDOW: usize = 16;
/// No further request is read while the requests and answers in the window are this large together.
const MAX_WINDOW_BYTES: usize = 1 << 20;
/// What HTTP/2 keeps for an answer that waits to be sent, apart from its bytes.
const FRAME_BYTES: usize = 512;
/// Short runs finish without waiting, so a stream of them would otherwise hold the thread.
const RUNS_BETWEEN_YIELDS: usize = 4;

/// The task's ends of its two channels to the response's body.
struct Outlet {
    answers: mpsc::Sender<Result<Encoded, Status>>,
    /// The length of each answer that HTTP/2 has taken in full.
    taken: mpsc::UnboundedReceiver<usize>,
}

/// A request with its own hold, or the reason why it was skipped.
struct Received {
    call: Call,
    request: Result<RunStreamRequest>,
}

/// The runs get a task of their own, so that they go on while the client is not reading.
pub(crate) fn start(call: Call, reader: MessageReader) -> Result<impl MessageStream> {
    let access: Access<AnyScope> = call.access()?;
    let (sender, mut answers) = mpsc::channel(1);
    let (report_taken, taken) = mpsc::unbounded_channel();
    tokio::spawn(async move {
        let deadline = async {
            match call.deadline {
                Some(deadline) => tokio::time::sleep_until(deadline).await,
                None => pending().await,
            }
        };
        // Leaving `answer_all` unfinished cancels the runs in progress, and frees what waits.
        let ending = {
            let outlet = Outlet { answers: sender.clone(), taken };
            let answering = pin!(answer_all(&call, &access, reader, outlet));
            tokio::select! {
                () = sender.closed() => Ok(()),
                () = deadline => Err(status::late()),
                ending = call.hold().unless_revoked(answering) => ending.map_err(status::of).flatten(),
            }
        };
        shrink_to(call.hold(), CALL_BYTES);
        if let Err(status) = ending {
            let _ = sender.send(Err(status)).await;
        }
    });
    let mut last_length = None;
    Ok(stream::poll_fn(move |context| {
        if let Some(length) = last_length.take() {
            let _ = report_taken.send(length);
        }
        let answer = ready!(answers.poll_recv(context));
        last_length = answer.iter().flatten().map(Encoded::remaining).next();
        Poll::Ready(answer)
    }))
}

/// Whatever ends the reading, every request that was read is answered first.
async fn answer_all(
    call: &Call,
    access: &Access<AnyScope>,
    reader: MessageReader,
    mut outlet: Outlet,
) -> Result<(), Status> {
    let requests = stream::unfold(reader, |mut reader| async {
        Some((receive(call, access, &mut reader).await.transpose()?, reader))
    });
    // Dropped when the reading ends, which frees what HTTP/2 has buffered.
    let mut requests = Some(Box::pin(requests));
    let (mut running, mut ended) = (FuturesOrdered::new(), VecDeque::new());
    let (mut in_window, mut window_bytes, mut read, mut ending) = (0, 0, 0, None);
    // A message that is being read may have a turn at a thread, so it is never left half done.
    let (mut is_reading, mut is_buffer_reserved) = (false, false);
    let mut stopping = pin!(call.service.stopping.cancelled());
    loop {
        if ending.is_none() {
            // A stream does not by itself run into its tenant's limits of runs or of bytes.
            let quota = access.tenant().settings().quota.concurrent_runs.unwrap_or(u64::MAX);
            is_reading |= in_window < MAX_WINDOW
                && window_bytes < MAX_WINDOW_BYTES
                && (running.len() as u64) < quota
                && (in_window == 0 || call.hold().check_room().is_ok());
            if !is_reading && !is_buffer_reserved {
                let reserved = call.hold().grow_for_answer(UNREAD_STREAM_BYTES);
                is_buffer_reserved = reserved.is_ok();
                ending = reserved.err().map(|error| Err(status::of(error)));
            } else if is_reading && is_buffer_reserved && in_window == 0 {
                call.hold().shrink(UNREAD_STREAM_BYTES);
                is_buffer_reserved = false;
            }
        }
        if ending.is_some() {
            (requests, is_reading) = (None, false);
        }
        if let Some(ending) = ending.take_if(|_| running.is_empty() && ended.is_empty()) {
            return ending;
        }
        tokio::select! {
            biased;
            permit = outlet.answers.reserve(), if !ended.is_empty() => {
                let (Ok(permit), Some(first)) = (permit, ended.pop_front()) else { return Ok(()) };
                permit.send(Ok(first));
            }
            Some(length) = outlet.taken.recv() => {
                (in_window, window_bytes) = (in_window - 1, window_bytes - length);
            }
            Some((request_bytes, answer)) = running.next() => {
                let answer: Encoded = Result::map_err(answer, status::of)?;
                window_bytes = window_bytes + answer.remaining() - request_bytes;
                ended.push_back(answer);
            }
            () = &mut stopping, if ending.is_none() => {
                let advice = "the server is stopping; send the unanswered requests on a new stream";
                ending = Some(Err(status::of(Error::new(Code::Unavailable, advice))));
            }
            Some(next) = OptionFuture::from(requests.as_mut().map(StreamExt::next)), if is_reading => {
                is_reading = false;
                match next {
                    Some(Ok(received)) => {
                        let bytes = received.call.hold().bytes();
                        (in_window, window_bytes) = (in_window + 1, window_bytes + bytes);
                        running.push_back(async move { (bytes, run(received).await) });
                        read += 1;
                        if read % RUNS_BETWEEN_YIELDS == 0 {
                            tokio::task::yield_now().await;
                        }
                    }
                    Some(Err(status)) => ending = Some(Err(status)),
                    None => ending = Some(Ok(())),
                }
            }
        }
    }
}

/// The next request. An error ends the stream.
async fn receive(
    stream: &Call,
    access: &Access<AnyScope>,
    reader: &mut MessageReader,
) -> Result<Option<Received>, Status> {
    let Some(prefix) = reader.next_prefix_of_stream().await.map_err(status::of)? else {
        return Ok(None);
    };
    access.check_key().map_err(status::of)?;
    let call = stream.next_request();
    let request = {
        let reading = pin!(async {
            call.hold().grow(CALL_BYTES).map_err(status::of)?;
            call.request(reader, prefix, Shape::WrappedRun).await
        });
        call.hold().unless_revoked(reading).await.map_err(status::of).flatten()
    };
    let request = match request {
        Ok(request) => Ok(request),
        Err(status) => {
            let refusal = status::error_of(&status).filter(|error| is_refusal(error.code));
            let refusal = refusal.cloned().ok_or(status)?;
            shrink_to(call.hold(), CALL_BYTES);
            reader.skip_rest(call.hold()).await.map_err(status::of)?;
            Err(refusal)
        }
    };
    Ok(Some(Received { call, request }))
}

/// Whether a message was turned away for its tenant's state, and not for a fault of its own.
fn is_refusal(code: Code) -> bool {
    use Code::*;
    matches!(code, Forbidden | QuotaExceeded | TooManyRuns | Overloaded | Unavailable)
}

async fn run(Received { call, request }: Received) -> Result<Encoded> {
    let answer = {
        let running = pin!(async {
            match request?.request {
                Some(Request::Run(request)) => call.eval(request).await,
                Some(Request::RunScript(request)) => call.run_stored(request).await,
                None => Err(Error::invalid("set one of `run` and `run_script`")),
            }
        });
        call.hold().unless_revoked(running).await.flatten()
    };
    if let Some(cause) = answer.as_ref().err().and_then(|refusal| refusal.cause.as_ref()) {
        tracing::error!(cause, "a request of a stream failed");
    }
    let (entry, wrap) = (BatchEntry::from(answer), |run| RunStreamResponse { run: Some(run) });
    let receipt = Receipt::of(&entry);
    let encoded = runs::encode(entry, call.hold(), wrap).await;
    let encoded =
        encoded.or_else(|_| Encoded::of_refusal(&wrap(receipt.into_response()), call.hold()))?;
    shrink_to(call.hold(), encoded.remaining() + FRAME_BYTES);
    Ok(encoded)
}
