//! The rules for taking in a request's bytes, which both transports share: how many, and how slowly.

pub(crate) mod compression;

use std::future::poll_fn;
use std::pin::Pin;
use std::task::Poll;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::{Body, Frame};
use tokio::time::Instant;

use crate::config::Config;
use crate::error::{Code, Error, Result};

/// An upload may take the read timeout, and then as long as this pace needs.
const SLOWEST_BYTES_PER_SECOND: u64 = 16 << 10;

/// The limit of a request that holds only settings.
const LARGEST_SETTINGS_BYTES: usize = 512 << 10;

/// hyper's own body, or axum's box around it.
pub(crate) trait RequestBody: Body<Data = Bytes, Error: std::fmt::Display> + Unpin {}

impl<B: Body<Data = Bytes, Error: std::fmt::Display> + Unpin> RequestBody for B {}

/// The most bytes that a request may have. One that no tenant is charged for must be small.
pub(crate) fn limit(config: &Config, is_charged: bool) -> usize {
    config.max_body_bytes.min(if is_charged { usize::MAX } else { LARGEST_SETTINGS_BYTES })
}

/// Holds one upload to the slowest pace allowed.
#[derive(Default)]
pub(crate) struct Pace {
    waiting_since: Option<Instant>,
}

impl Pace {
    /// Waits for more of `body`, of which `received` bytes have come. `None` is its end.
    pub(crate) async fn next_frame(
        &mut self,
        config: &Config,
        body: &mut impl RequestBody,
        received: usize,
    ) -> Result<Option<Frame<Bytes>>> {
        let mut polled = false;
        // A body that came with its headers is there on the second poll, with no timer needed.
        let near = poll_fn(|context| match Pin::new(&mut *body).poll_frame(context) {
            Poll::Ready(frame) => Poll::Ready(Some(frame.transpose().map_err(unreadable))),
            Poll::Pending if std::mem::replace(&mut polled, true) => Poll::Ready(None),
            Poll::Pending => {
                context.waker().wake_by_ref();
                Poll::Pending
            }
        });
        if let Some(frame) = near.await {
            return frame;
        }
        let now = Instant::now();
        let earned = Duration::from_secs(received as u64 / SLOWEST_BYTES_PER_SECOND);
        let deadline =
            now.min(*self.waiting_since.get_or_insert(now) + earned) + config.read_timeout;
        match Box::pin(tokio::time::timeout_at(deadline, body.frame())).await {
            Ok(frame) => frame.transpose().map_err(unreadable),
            Err(_) => Err(Error::new(Code::RequestTimeout, "the body arrived too slowly")),
        }
    }
}

pub(crate) fn unreadable(error: impl std::fmt::Display) -> Error {
    Error::invalid(format!("the body could not be read: {error}"))
}

pub(crate) fn too_large(limit: usize) -> Error {
    Error::new(Code::PayloadTooLarge, format!("the body is larger than the limit of {limit} bytes"))
}
