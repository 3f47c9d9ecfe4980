//! Reserves, encodes and sends answers. Every response passes through here, and its hold lasts until
//! the connection has taken its last byte.
//!
//! A large answer goes in pieces: given it whole, a connection would copy it into a buffer that never
//! shrinks, and the server could not take it back from a client that does not read.

use std::io::{self, Write};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use axum::body::Body;
use axum::http::Method;
use axum::http::header::CONTENT_LENGTH;
use axum::response::Response;
use bytes::Bytes;
use hyper::body::{Frame, SizeHint};
use moonyard_api::{Error, Result};
use moonyard_core::sharing::{AnswerPieces, Hold, MAX_SMALL_BYTES};

use crate::exchange::compute;

const PIECE_BYTES: usize = 32 << 10;
/// An answer's head, and its place in a connection's queue.
const OVERHEAD_BYTES: usize = 1 << 10;
/// An operation that holds more than this has read so much that even measuring its answer takes long.
const MAX_BYTES_TO_TRY_IN_PLACE: usize = 1 << 20;

type Encoder = dyn Fn(&mut dyn Write) -> io::Result<()> + Send + Sync;

/// A response's body that has yet to be made, as an extension. It is written once to measure it.
#[derive(Clone)]
pub(crate) struct Unencoded(Arc<Encoder>);

/// Marks a response whose body came from [`body`].
#[derive(Clone)]
pub(crate) struct Reserved;

impl Unencoded {
    pub(crate) fn new(
        encode: impl Fn(&mut dyn Write) -> io::Result<()> + Send + Sync + 'static,
    ) -> Unencoded {
        Unencoded(Arc::new(encode))
    }

    async fn encode(self, hold: &Hold) -> Result<Vec<u8>> {
        if hold.bytes() <= MAX_BYTES_TO_TRY_IN_PLACE {
            let mut small = SmallBuffer(Vec::new());
            if self.0(&mut small).is_ok() {
                return Ok(small.0);
            }
        }
        let own = hold.clone();
        compute(hold, usize::MAX, move || {
            let mut length = Length(0);
            self.0(&mut length).map_err(Error::internal)?;
            own.grow_for_answer(length.0)?;
            let mut encoded = Vec::with_capacity(length.0);
            self.0(&mut encoded).map_err(Error::internal)?;
            Ok(encoded)
        })
        .await
    }
}

/// Makes `hold` stand for an answer of `bytes`, once all else that the request held is freed.
/// A short answer fits in what its request reserved, and so is never refused.
pub(crate) fn reserve(hold: &Hold, bytes: usize) -> Result<()> {
    let (held, needed) = (hold.bytes(), bytes + OVERHEAD_BYTES);
    if needed > held {
        return hold.grow_for_answer(needed - held);
    }
    if held - needed > PIECE_BYTES {
        hold.shrink(held - needed);
    }
    if bytes > MAX_SMALL_BYTES { hold.check_not_revoked() } else { Ok(()) }
}

/// `hold` must have been through [`reserve`] for `answer`.
pub(crate) fn body(hold: Hold, answer: Vec<u8>) -> Body {
    if answer.len() <= MAX_SMALL_BYTES {
        return Body::from(hold.keep_with(answer));
    }
    Body::new(Download { piece: Bytes::new(), rest: AnswerPieces::new(answer, hold) })
}

/// Gives a response from the router the body that it is sent with.
pub(crate) async fn prepare(hold: &Hold, method: &Method, response: Response) -> Result<Response> {
    let (mut head, made) = response.into_parts();
    if head.extensions.remove::<Reserved>().is_some() {
        return Ok(Response::from_parts(head, made));
    }
    let answer = if let Some(unencoded) = head.extensions.remove::<Unencoded>() {
        let encoded = unencoded.encode(hold).await?;
        head.headers.insert(CONTENT_LENGTH, encoded.len().into());
        encoded
    } else {
        let bytes = axum::body::to_bytes(made, usize::MAX).await.map_err(Error::internal)?;
        if bytes.len() > PIECE_BYTES && !bytes.is_unique() {
            // The console's files and the OpenAPI document are in memory once, for all who ask.
            let rest = AnswerPieces::new(Vec::new(), hold.clone());
            return Ok(Response::from_parts(head, Body::new(Download { piece: bytes, rest })));
        }
        bytes.into()
    };
    if method == Method::HEAD || answer.is_empty() {
        return Ok(Response::from_parts(head, Body::empty()));
    }
    reserve(hold, answer.capacity())?;
    Ok(Response::from_parts(head, body(hold.clone(), answer)))
}

/// Fails once what is written is no longer small.
struct SmallBuffer(Vec<u8>);

impl Write for SmallBuffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.len() + bytes.len() > MAX_SMALL_BYTES {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Length(usize);

impl Write for Length {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Download {
    /// What is passed on next.
    piece: Bytes,
    rest: AnswerPieces,
}

impl Download {
    fn remaining(&self) -> usize {
        self.piece.len() + self.rest.remaining()
    }
}

impl hyper::body::Body for Download {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>>>> {
        let Download { piece, rest } = self.get_mut();
        if piece.is_empty() {
            *piece = rest.next_piece()?.unwrap_or_default();
        }
        let length = piece.len().min(PIECE_BYTES);
        Poll::Ready((length > 0).then(|| Ok(Frame::data(piece.split_to(length)))))
    }

    fn is_end_stream(&self) -> bool {
        self.remaining() == 0
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.remaining() as u64)
    }
}
