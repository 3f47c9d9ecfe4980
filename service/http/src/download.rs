//! Sends a large answer in pieces, and counts it against its tenant until the client has taken it.
//!
//! Given an answer whole, a connection would copy it into a buffer that never shrinks.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use axum::body::Body;
use axum::http::{HeaderValue, Method};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use hyper::body::{Body as _, Frame, SizeHint};
use moonyard_core::Service;
use moonyard_core::memory::UnsentAnswer;

use crate::reply::Rejection;

const PIECE_BYTES: usize = 32 << 10;

/// Leaves a small answer as it is. While a tenant's buffers are full, the answer to its `GET` is
/// dropped for a refusal; that of a run, which is already paid for, never is.
pub(crate) fn in_pieces(
    service: &Service,
    method: &Method,
    authorization: Option<&HeaderValue>,
    response: Response,
) -> Response {
    let length = response.body().size_hint().exact();
    let Some(length) = length.filter(|&length| length > PIECE_BYTES as u64) else {
        return response;
    };
    let caller = service.directory.authenticate(authorization.map(HeaderValue::as_bytes)).ok();
    let tenant = caller.as_ref().and_then(|caller| Some(&caller.tenant()?.buffers));
    if let Some(tenant) = tenant.filter(|_| method == Method::GET)
        && let Err(refusal) = service.memory.check_room_of(tenant)
    {
        return Rejection(refusal).into_response();
    }
    let unsent = tenant.map(|tenant| Arc::new(UnsentAnswer::new(tenant, length as usize)));
    response.map(|body| Body::new(Download { body, rest: Bytes::new(), length, unsent }))
}

struct Download {
    body: Body,
    /// Taken from `body`, and not yet passed on.
    rest: Bytes,
    /// Of `rest` and `body` together.
    length: u64,
    unsent: Option<Arc<UnsentAnswer>>,
}

/// Any piece keeps the whole allocation alive, so it keeps the count up too.
struct Counted {
    bytes: Bytes,
    _unsent: Option<Arc<UnsentAnswer>>,
}

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl hyper::body::Body for Download {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        while self.rest.is_empty() {
            let Some(frame) = ready!(Pin::new(&mut self.body).poll_frame(context)?) else {
                return Poll::Ready(None);
            };
            let bytes = frame.into_data().unwrap_or_default();
            self.rest = Bytes::from_owner(Counted { bytes, _unsent: self.unsent.clone() });
        }
        let length = self.rest.len().min(PIECE_BYTES);
        self.length -= length as u64;
        Poll::Ready(Some(Ok(Frame::data(self.rest.split_to(length)))))
    }

    fn is_end_stream(&self) -> bool {
        self.length == 0
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.length)
    }
}
