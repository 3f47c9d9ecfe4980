//! Serves one connection, as HTTP/1 or HTTP/2, and shows the listener how busy it is.

use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::task::Poll;

use axum::body::Body;
use futures_util::task::AtomicWaker;
use http_body_util::BodyExt;
use hyper::body::Body as _;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto::Builder;
use moonyard_core::upload::STREAM_WINDOW_BYTES;
use moonyard_grpc::Anonymous;
use tokio_util::either::Either;

use super::endpoint::Endpoint;
use super::linger::Lingering;
use super::tls::Tls;

/// Also the most that HTTP/1 reads at once.
const MAX_HEAD_BYTES: usize = 64 << 10;
const MAX_STREAMS: u32 = 256;
/// More than all streams can fill, so that those that wait never block the others. `h2` also closes
/// a connection once the bookkeeping of its unread small frames passes half of this.
const CONNECTION_WINDOW_BYTES: u32 = 2 * MAX_STREAMS * STREAM_WINDOW_BYTES;
/// What HTTP/2 takes of an answer ahead of the socket. It cannot be freed until the client reads or leaves.
const SEND_BUFFER_BYTES: usize = 64 << 10;
/// Streams that were cancelled before the server saw them. A proxy may cancel all of its own at once.
const MAX_UNSEEN_RESETS: usize = 4 * MAX_STREAMS as usize;
/// `h2` counts these over a connection's whole life, and late frames of cancelled streams add to them.
const MAX_STREAM_ERRORS: usize = 64 * MAX_STREAMS as usize;

/// How the listener tells a connection to close. `Finish` after `Abort` changes nothing.
#[derive(Clone, Copy)]
pub(super) enum CloseOrder {
    /// Complete the requests in progress, then close.
    Finish = 1,
    Abort = 2,
}

#[derive(Default)]
pub(super) struct Activity {
    in_progress: AtomicU32,
    /// Whether a request has ended since the listener last looked.
    answered: AtomicBool,
    /// Of the first request that had a valid secret. Until then the connection is a stranger's.
    payer: OnceLock<u64>,
    closed: AtomicBool,
    order: AtomicU8,
    waker: AtomicWaker,
}

impl Activity {
    pub(super) fn is_closed(&self) -> bool {
        self.closed.load(Relaxed)
    }

    pub(super) fn payer(&self) -> Option<u64> {
        self.payer.get().copied()
    }

    pub(super) fn is_in_progress(&self) -> bool {
        self.in_progress.load(Relaxed) > 0
    }

    /// Grows with the memory that the connection may hold: its own buffers, and each request's.
    pub(super) fn weight(&self) -> usize {
        1 + self.in_progress.load(Relaxed) as usize
    }

    /// Whether a request has ended since the last call.
    pub(super) fn take_answered(&self) -> bool {
        self.answered.swap(false, Relaxed)
    }

    /// Waits for any order.
    async fn told_to_close(&self) {
        poll_fn(|context| {
            self.waker.register(context.waker());
            if self.order.load(Relaxed) == 0 { Poll::Pending } else { Poll::Ready(()) }
        })
        .await;
    }

    /// Returns whether this is the connection's first order.
    pub(super) fn close(&self, order: CloseOrder) -> bool {
        let before = self.order.fetch_max(order as u8, Relaxed);
        self.waker.wake();
        before == 0
    }
}

/// A connection's own state. Each request holds it, and counting those references here keeps the
/// workers off one shared counter.
struct OpenConnection {
    endpoint: Arc<Endpoint>,
    activity: Arc<Activity>,
}

impl Drop for OpenConnection {
    fn drop(&mut self) {
        self.endpoint.metrics.connections.dec();
        self.activity.closed.store(true, Relaxed);
    }
}

struct InProgress(Arc<OpenConnection>);

impl InProgress {
    fn begin(open: &Arc<OpenConnection>) -> InProgress {
        open.activity.in_progress.fetch_add(1, Relaxed);
        InProgress(open.clone())
    }
}

impl Drop for InProgress {
    fn drop(&mut self) {
        self.0.activity.answered.store(true, Relaxed);
        self.0.activity.in_progress.fetch_sub(1, Relaxed);
    }
}

/// When the client goes, its requests' futures are dropped, and that cancels their runs.
pub(super) async fn serve(
    stream: std::net::TcpStream,
    endpoint: Arc<Endpoint>,
    tls: Option<Arc<Tls>>,
    activity: Arc<Activity>,
) {
    endpoint.metrics.connections.inc();
    let open = Arc::new(OpenConnection { endpoint, activity: activity.clone() });
    let Ok(stream) = tokio::net::TcpStream::from_std(stream) else { return };
    let _ = stream.set_nodelay(true);
    let stream = match tls {
        None => Either::Left(Lingering::new(stream)),
        Some(tls) => {
            let secured = tokio::select! {
                secured = Box::pin(tls.accept(stream)) => secured,
                () = activity.told_to_close() => None,
            };
            let Some(secured) = secured else { return };
            Either::Right(Box::new(secured))
        }
    };

    let service = service_fn(move |request| {
        let in_progress = InProgress::begin(&open);
        if open.activity.payer().is_none()
            && let Some(payer) = open.endpoint.payer_of(&request)
        {
            let _ = open.activity.payer.set(payer);
        }
        async move {
            let response = in_progress.0.endpoint.answer(request).await;
            if response.body().size_hint().exact().is_some()
                || response.extensions().get::<Anonymous>().is_some()
            {
                return Ok::<_, Infallible>(response);
            }
            // A streamed answer is in progress until its body ends.
            Ok(response.map(|body| {
                Body::new(body.map_frame(move |frame| {
                    let _held = &in_progress;
                    frame
                }))
            }))
        }
    });
    let mut builder = Builder::new(TokioExecutor::new());
    // Most answers are small, and copying them is cheaper than a vectored write.
    builder.http1().header_read_timeout(None).max_buf_size(MAX_HEAD_BYTES).writev(false);
    builder
        .http2()
        .max_concurrent_streams(MAX_STREAMS)
        .max_header_list_size(MAX_HEAD_BYTES as u32)
        .initial_stream_window_size(STREAM_WINDOW_BYTES)
        .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
        .max_send_buf_size(SEND_BUFFER_BYTES)
        .max_pending_accept_reset_streams(MAX_UNSEEN_RESETS)
        .max_local_error_reset_streams(MAX_STREAM_ERRORS);

    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
    let mut is_finishing = false;
    poll_fn(|context| {
        activity.waker.register(context.waker());
        let order = activity.order.load(Relaxed);
        if order == CloseOrder::Abort as u8 {
            return Poll::Ready(());
        }
        if order == CloseOrder::Finish as u8 && !std::mem::replace(&mut is_finishing, true) {
            connection.as_mut().graceful_shutdown();
        }
        // A client that breaks its connection is no fault of the server's, and not worth a log line.
        connection.as_mut().poll(context).map(drop)
    })
    .await;
}
