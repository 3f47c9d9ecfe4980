//! Takes a call's messages off the wire within the limits of size, time and memory that HTTP bodies
//! have. Nothing is read before a method asks for it, so HTTP/2's flow control pushes back on the client.

use bytes::{Buf, Bytes};
use http_body_util::BodyExt;
use http_body_util::combinators::UnsyncBoxBody;
use hyper::body::Body;
use moonyard_api::{Error, Result};
use moonyard_core::sharing::Hold;
use moonyard_core::upload::compression::Compression;
use moonyard_core::upload::{self, UploadLimits, UploadTimer};

/// A flag for compression, and a length.
pub(crate) const PREFIX_BYTES: usize = 5;

/// What HTTP/2 buffers for a stream that is not being read: its window, and each frame's bookkeeping.
pub(crate) const UNREAD_STREAM_BYTES: usize = 1 << 20;

/// What comes before each message.
#[derive(Clone, Copy)]
pub(crate) struct Prefix {
    pub is_compressed: bool,
    pub length: usize,
}

impl Prefix {
    pub(crate) fn check_length(self, limit: usize) -> Result<()> {
        if self.length > limit { Err(upload::too_large(limit)) } else { Ok(()) }
    }
}

pub(crate) struct MessageReader {
    body: UnsyncBoxBody<Bytes, hyper::Error>,
    compression: Option<Compression>,
    limits: UploadLimits,
    /// Arrived, and not yet part of a message.
    unread: Bytes,
    /// These four are of the current message.
    timer: UploadTimer,
    received: usize,
    missing: usize,
    unbilled: usize,
}

impl MessageReader {
    pub(crate) fn new(
        body: UnsyncBoxBody<Bytes, hyper::Error>,
        compression: Option<Compression>,
        limits: UploadLimits,
    ) -> MessageReader {
        let (unread, timer) = (Bytes::new(), limits.timer());
        MessageReader {
            body,
            compression,
            limits,
            unread,
            timer,
            received: 0,
            missing: 0,
            unbilled: 0,
        }
    }

    /// As `next_prefix`, for a stream, whose client may pause between messages as long as it likes.
    pub(crate) async fn next_prefix_of_stream(&mut self) -> Result<Option<Prefix>> {
        while self.unread.is_empty() {
            match self.body.frame().await.transpose().map_err(upload::unreadable)? {
                Some(frame) => self.unread = frame.into_data().unwrap_or_default(),
                None => return Ok(None),
            }
        }
        self.next_prefix().await
    }

    /// `None` if the client has sent its last message.
    pub(crate) async fn next_prefix(&mut self) -> Result<Option<Prefix>> {
        (self.timer, self.received) = (self.limits.timer(), 0);
        if !self.has_more().await? {
            return Ok(None);
        }
        let mut prefix = [0; PREFIX_BYTES];
        self.missing = PREFIX_BYTES;
        while self.missing > 0 {
            let (start, piece) = (self.received, self.next_piece().await?);
            prefix[start..self.received].copy_from_slice(&piece);
        }
        let is_compressed = match (prefix[0], self.compression) {
            (0, _) => false,
            (1, Some(_)) => true,
            _ => Err(Error::invalid("a message is compressed, but grpc-encoding is not set"))?,
        };
        self.missing = (&prefix[1..]).get_u32() as usize;
        self.unbilled = self.missing;
        Ok(Some(Prefix { is_compressed, length: self.missing }))
    }

    /// The message that follows `prefix`, inflated to `limit` at most. `hold` grows by its length.
    pub(crate) async fn message(
        &mut self,
        prefix: Prefix,
        limit: usize,
        hold: &Hold,
    ) -> Result<Bytes> {
        hold.bill_transfer(std::mem::take(&mut self.unbilled));
        // The usual message comes in one piece, which is used where it lies.
        let message = if prefix.length <= self.unread.len() {
            hold.grow(prefix.length)?;
            self.take()
        } else {
            Box::pin(self.join(prefix.length, hold)).await?
        };
        let Some(compression) = self.compression.filter(|_| prefix.is_compressed) else {
            return Ok(message);
        };
        let inflated = Box::pin(compression.inflate(message, limit, hold)).await?;
        hold.shrink(prefix.length);
        Ok(inflated)
    }

    /// Discards what is left of a message that was refused.
    pub(crate) async fn skip_rest(&mut self, hold: &Hold) -> Result<()> {
        hold.bill_transfer(std::mem::take(&mut self.unbilled));
        while self.missing > 0 {
            self.next_piece().await?;
        }
        Ok(())
    }

    pub(crate) async fn expect_end(&mut self) -> Result<()> {
        let has_ended = self.unread.is_empty() && self.body.is_end_stream();
        if !has_ended && self.has_more().await? {
            return Err(Error::invalid("this method takes one message, and the call has more"));
        }
        Ok(())
    }

    /// Memory is reserved as the message arrives, so that merely announcing a length holds none.
    async fn join(&mut self, length: usize, hold: &Hold) -> Result<Bytes> {
        let (mut joined, mut reserved) = (Vec::new(), 0);
        while self.missing > 0 {
            let piece = self.next_piece().await?;
            let needed = joined.len() + piece.len();
            if needed > reserved {
                let capacity = needed.max(2 * reserved).min(length);
                hold.grow(capacity - reserved)?;
                joined.reserve_exact(capacity - joined.len());
                reserved = capacity;
            }
            joined.extend_from_slice(&piece);
        }
        Ok(joined.into())
    }

    async fn next_piece(&mut self) -> Result<Bytes> {
        if !self.has_more().await? {
            return Err(Error::invalid("the call ended in the middle of a message"));
        }
        Ok(self.take())
    }

    /// As much of the current message as has arrived.
    fn take(&mut self) -> Bytes {
        let count = self.missing.min(self.unread.len());
        (self.missing, self.received) = (self.missing - count, self.received + count);
        self.unread.split_to(count)
    }

    /// Waits until some bytes are unread, or the call has ended.
    async fn has_more(&mut self) -> Result<bool> {
        while self.unread.is_empty() {
            match self.timer.next_frame(&mut self.body, self.received).await? {
                Some(frame) => self.unread = frame.into_data().unwrap_or_default(),
                None => return Ok(false),
            }
        }
        Ok(true)
    }
}
