//! The HTTP/2 response to a call: encoded messages, and then a status in the trailers.

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::stream::{self, Stream, StreamExt};
use hyper::body::Frame;
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::{HeaderMap, Response};
use tonic::Status;
use tonic::body::Body;
use tonic::metadata::GRPC_CONTENT_TYPE;

use crate::encode::Encoded;
use crate::status;

pub(crate) type Answer = Result<Response<Body>, Status>;

pub(crate) fn unary(message: Encoded) -> Response<Body> {
    response(Messages { current: message, rest: Some(stream::empty()) })
}

/// `messages` is asked for the next only when HTTP/2 has taken all of the one before.
pub(crate) fn streaming(messages: impl MessageStream) -> Response<Body> {
    response(Messages { current: Encoded::Sent, rest: Some(messages) })
}

pub(crate) trait MessageStream:
    Stream<Item = Result<Encoded, Status>> + Send + Unpin + 'static
{
}

impl<S: Stream<Item = Result<Encoded, Status>> + Send + Unpin + 'static> MessageStream for S {}

fn response(messages: Messages<impl MessageStream>) -> Response<Body> {
    let mut response = Response::new(Body::new(messages));
    response.headers_mut().insert(CONTENT_TYPE, GRPC_CONTENT_TYPE);
    response
}

struct Messages<S> {
    current: Encoded,
    /// `None` once the trailers are sent.
    rest: Option<S>,
}

impl<S: MessageStream> hyper::body::Body for Messages<S> {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let this = self.get_mut();
        let Some(rest) = &mut this.rest else { return Poll::Ready(None) };
        let failure = loop {
            match this.current.next_piece() {
                Ok(Some(piece)) => return Poll::Ready(Some(Ok(Frame::data(piece)))),
                Ok(None) => {}
                Err(revoked) => break Some(status::of(revoked)),
            }
            match ready!(rest.poll_next_unpin(context)) {
                Some(Ok(message)) => this.current = message,
                Some(Err(status)) => break Some(status),
                None => break None,
            }
        };
        this.rest = None;
        Poll::Ready(Some(Ok(Frame::trailers(trailers(failure)))))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_none()
    }
}

fn trailers(failure: Option<Status>) -> HeaderMap {
    let mut trailers = HeaderMap::with_capacity(1);
    match failure {
        Some(status) => status.add_header(&mut trailers).expect("a status's message is escaped"),
        None => drop(trailers.insert(Status::GRPC_STATUS, HeaderValue::from_static("0"))),
    }
    trailers
}
