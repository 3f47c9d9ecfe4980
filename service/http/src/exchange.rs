//! One request on its way through the router: who sent it, and its unread body.
//!
//! The router is given an empty body. The real one is only to be had from [`Exchange::take_upload`],
//! which reads it within the caller's hold, so a route cannot take in bytes that are not counted.

use std::sync::{Arc, Mutex, PoisonError};

use axum::http::Version;
use axum::http::request::Parts;
use hyper::body::{Body, Incoming};
use moonyard_api::Result;
use moonyard_core::sharing::Hold;
use moonyard_core::tenants::access::Caller;
use moonyard_core::upload::STREAM_WINDOW_BYTES;

/// What a request takes whatever its size: its future, its stream, and a short body or answer.
pub(crate) const OVERHEAD_BYTES: usize = 8 << 10;
/// What the table of headers takes for each, beside its text.
const BYTES_PER_HEADER: usize = 96;

pub(crate) struct Exchange {
    pub caller: Result<Caller>,
    unread: Mutex<Option<Incoming>>,
}

impl Exchange {
    pub(crate) fn attach(parts: &mut Parts, caller: Result<Caller>, body: Incoming) -> Arc<Self> {
        let exchange = Arc::new(Exchange { caller, unread: Mutex::new(Some(body)) });
        parts.extensions.insert(exchange.clone());
        exchange
    }

    pub(crate) fn of(parts: &Parts) -> &Arc<Exchange> {
        parts.extensions.get().expect("every routed request has one")
    }

    /// Lends the body. Whatever is left of it goes back, to be discarded after the answer.
    pub(crate) fn take_upload(&self) -> Upload<'_> {
        Upload { body: self.take_unread(), exchange: self }
    }

    pub(crate) fn take_unread(&self) -> Option<Incoming> {
        self.unread.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}

pub(crate) struct Upload<'a> {
    body: Option<Incoming>,
    exchange: &'a Exchange,
}

impl Upload<'_> {
    pub(crate) fn body(&mut self) -> &mut Incoming {
        self.body.as_mut().expect("a route reads its body once")
    }
}

impl Drop for Upload<'_> {
    fn drop(&mut self) {
        *self.exchange.unread.lock().unwrap_or_else(PoisonError::into_inner) = self.body.take();
    }
}

/// How much of a body HTTP/2 takes in, whether or not its route reads it.
pub(crate) fn unread_bytes(parts: &Parts, body: &Incoming) -> usize {
    if parts.version != Version::HTTP_2 || body.is_end_stream() {
        return 0;
    }
    body.size_hint().upper().unwrap_or(u64::MAX).min(STREAM_WINDOW_BYTES.into()) as usize
}

/// Counts a request against its caller from its head on, so that many small or waiting ones add up.
pub(crate) fn admit(hold: &Hold, parts: &Parts, body_bytes: usize) -> Result<()> {
    let headers = parts.headers.iter().map(|(name, value)| name.as_str().len() + value.len());
    let target = parts.uri.path_and_query().map_or(0, |target| target.as_str().len());
    let table = parts.headers.len() * BYTES_PER_HEADER;
    hold.grow(OVERHEAD_BYTES + body_bytes + target + table + headers.sum::<usize>())
}

/// As [`Hold::compute`], but work that is still waiting for its turn is dropped if the hold is revoked.
pub(crate) async fn compute<T: Send + 'static>(
    hold: &Hold,
    bytes: usize,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    if bytes <= moonyard_core::sharing::MAX_FREE_BYTES {
        return work();
    }
    hold.unless_revoked(Box::pin(hold.compute(bytes, work)).as_mut()).await?
}
