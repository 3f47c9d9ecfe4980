//! The rules for taking in a request's bytes, which both transports share: how many, and how slowly.

pub mod compression;

use std::borrow::Cow;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::Poll;
use std::time::Duration;

use bytes::Bytes;
use http_body::{Body, Frame};
use http_body_util::BodyExt;
use moonyard_api::{Code, Error, Result};
use moonyard_sandbox::text::{self, TextError};
use tokio::time::Instant;

/// What HTTP/2 takes in for a request that is not being read.
pub const STREAM_WINDOW_BYTES: u32 = 128 << 10;

/// An upload may take the read timeout, and then as long as it would take at this speed.
const MIN_BYTES_PER_SECOND: u64 = 16 << 10;

/// The limit of a request that holds only settings.
const MAX_SETTINGS_BYTES: usize = 512 << 10;

/// hyper's own body, or axum's box around it.
pub trait RequestBody: Body<Data = Bytes, Error: std::fmt::Display> + Unpin {}

impl<B: Body<Data = Bytes, Error: std::fmt::Display> + Unpin> RequestBody for B {}

#[derive(Clone, Copy)]
pub struct UploadLimits {
    pub max_body_bytes: usize,
    pub read_timeout: Duration,
}

impl UploadLimits {
    /// The most bytes that a request may have. One that no tenant is charged for must be small.
    pub fn max_bytes(&self, is_charged: bool) -> usize {
        self.max_body_bytes.min(if is_charged { usize::MAX } else { MAX_SETTINGS_BYTES })
    }

    pub fn timer(&self) -> UploadTimer {
        UploadTimer { read_timeout: self.read_timeout, waiting_since: None }
    }
}

/// Fails one upload that stalls, or that is slower than `MIN_BYTES_PER_SECOND`.
pub struct UploadTimer {
    read_timeout: Duration,
    waiting_since: Option<Instant>,
}

impl UploadTimer {
    /// Waits for more of `body`, of which `received` bytes have come. `None` is its end.
    pub async fn next_frame(
        &mut self,
        body: &mut impl RequestBody,
        received: usize,
    ) -> Result<Option<Frame<Bytes>>> {
        let mut polled = false;
        // A body that came with its headers is there on the second poll, with no timer needed.
        let arrived = poll_fn(|context| match Pin::new(&mut *body).poll_frame(context) {
            Poll::Ready(frame) => Poll::Ready(Some(frame.transpose().map_err(unreadable))),
            Poll::Pending if std::mem::replace(&mut polled, true) => Poll::Ready(None),
            Poll::Pending => {
                context.waker().wake_by_ref();
                Poll::Pending
            }
        });
        if let Some(frame) = arrived.await {
            return frame;
        }
        let now = Instant::now();
        let earned = Duration::from_secs(received as u64 / MIN_BYTES_PER_SECOND);
        let deadline = now.min(*self.waiting_since.get_or_insert(now) + earned) + self.read_timeout;
        match Box::pin(tokio::time::timeout_at(deadline, body.frame())).await {
            Ok(frame) => frame.transpose().map_err(unreadable),
            Err(_) => Err(Error::new(Code::RequestTimeout, "the body arrived too slowly")),
        }
    }
}

/// Drops a byte-order mark, and converts UTF-16.
pub fn to_utf8(bytes: Bytes) -> Result<Bytes, TextError> {
    Ok(match text::to_utf8(&bytes)? {
        Cow::Borrowed(text) if text.len() == bytes.len() => bytes,
        Cow::Borrowed(text) => bytes.slice_ref(text),
        Cow::Owned(text) => text.into(),
    })
}

pub fn unreadable(error: impl std::fmt::Display) -> Error {
    Error::invalid(format!("the body could not be read: {error}"))
}

pub fn too_large(limit: usize) -> Error {
    Error::new(Code::PayloadTooLarge, format!("the body is larger than the limit of {limit} bytes"))
}
