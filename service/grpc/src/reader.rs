//! Takes a call's messages off the wire within the limits of size, time and memory that HTTP bodies
//! have, and hands them to tonic whole and inflated. Nothing is read before a method asks for it, so
//! HTTP/2's flow control pushes back on the client.

use std::sync::Arc;

use bytes::{Buf, BufMut, Bytes};
use futures_util::TryStreamExt;
use http_body_util::{BodyExt, StreamBody};
use hyper::body::{Frame, Incoming};
use moonyard_api::{Error, Result};
use moonyard_core::Service;
use moonyard_core::memory::Reservation;
use moonyard_core::tenants::access::Caller;
use moonyard_core::upload::{self, compression::Compression};
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use tonic::Status;

use crate::status;

/// A flag for compression, and a length.
const PREFIX_BYTES: usize = 5;

/// Well above any request that an operation accepts. Two bytes on the wire can decode to dozens in
/// memory, so the count is checked first.
const MAX_FIELDS: usize = 4096;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum CallKind {
    Single,
    /// The client may pause between messages for as long as it likes, and each wraps a request.
    Stream,
}

pub(crate) struct MessageReader {
    service: Arc<Service>,
    caller: Option<Caller>,
    compression: Option<Compression>,
    kind: CallKind,
    wire: Wire,
}

struct Wire {
    body: Incoming,
    /// Arrived, and not yet part of a message.
    unread: Bytes,
}

impl MessageReader {
    pub(crate) fn new(
        service: Arc<Service>,
        caller: Option<Caller>,
        body: Incoming,
        compression: Option<Compression>,
        kind: CallKind,
    ) -> MessageReader {
        MessageReader {
            service,
            caller,
            compression,
            kind,
            wire: Wire { body, unread: Bytes::new() },
        }
    }

    pub(crate) fn into_body(self) -> tonic::body::Body {
        let messages = futures_util::stream::try_unfold(self, |mut reader| async {
            let message = reader.next_message().await.map_err(status::of)?;
            Ok::<_, Status>(message.map(|message| (message, reader)))
        });
        tonic::body::Body::new(StreamBody::new(messages.map_ok(Frame::data)))
    }

    /// The next message, with its prefix.
    async fn next_message(&mut self) -> Result<Option<Bytes>> {
        let MessageReader { service, caller, compression, kind, wire } = self;
        if *kind == CallKind::Stream {
            while wire.unread.is_empty() {
                match wire.body.frame().await.transpose().map_err(upload::unreadable)? {
                    Some(frame) => wire.unread = frame.into_data().unwrap_or_default(),
                    None => return Ok(None),
                }
            }
        }
        let tenant = caller.as_ref().and_then(Caller::tenant);
        let mut held = tenant.map(|tenant| service.memory.reserve(&tenant.buffers));
        let limit = service.uploads.max_bytes(held.is_some());
        let Some(message) = wire.next_message(service, limit, held.as_mut()).await? else {
            return Ok(None);
        };
        let message = match (message[0], compression) {
            (0, _) => message,
            (1, Some(compression)) => {
                let limit = limit.min(u32::MAX as usize);
                let compressed = message.slice(PREFIX_BYTES..);
                prefixed(&compression.inflate(compressed, limit, held.as_mut()).await?)
            }
            _ => Err(Error::invalid("a message is compressed, but grpc-encoding is not set"))?,
        };
        let mut room = MAX_FIELDS;
        if !fits(&message[PREFIX_BYTES..], *kind == CallKind::Stream, &mut room) {
            return Err(Error::invalid(format!(
                "the message has over {MAX_FIELDS} fields and items; a batch may have 1000 inputs, and a script 1000 modules"
            )));
        }
        Ok(Some(message))
    }
}

impl Wire {
    async fn next_message(
        &mut self,
        service: &Service,
        limit: usize,
        mut held: Option<&mut Reservation<'_>>,
    ) -> Result<Option<Bytes>> {
        let (mut timer, mut joined) = (service.uploads.timer(), Vec::new());
        loop {
            // The usual message comes in one piece, which is used where it lies.
            let start = if joined.is_empty() { &self.unread[..] } else { &joined[..] };
            let length = start.get(1..PREFIX_BYTES).map_or(0, |mut bytes| bytes.get_u32() as usize);
            if length > limit {
                return Err(upload::too_large(limit));
            }
            let missing = PREFIX_BYTES + length - joined.len();
            if joined.is_empty() && missing <= self.unread.len() {
                return Ok(Some(self.unread.split_to(missing)));
            }
            if missing == 0 {
                return Ok(Some(joined.into()));
            }
            if self.unread.is_empty() {
                match timer.next_frame(&mut self.body, joined.len()).await? {
                    Some(frame) => self.unread = frame.into_data().unwrap_or_default(),
                    None if joined.is_empty() => return Ok(None),
                    None => {
                        return Err(Error::invalid("the call ended in the middle of a message"));
                    }
                }
                continue;
            }
            let piece = self.unread.split_to(missing.min(self.unread.len()));
            if let Some(held) = &mut held {
                held.grow(piece.len())?;
            }
            joined.extend_from_slice(&piece);
        }
    }
}

fn prefixed(message: &[u8]) -> Bytes {
    let mut bytes = Vec::with_capacity(PREFIX_BYTES + message.len());
    bytes.put_u8(0);
    bytes.put_u32(message.len() as u32);
    bytes.put_slice(message);
    bytes.into()
}

/// Whether the fields of `message`, and those of the messages that it `wraps`, fit in `room`.
/// What is malformed is left for the decoder to explain.
fn fits(mut message: &[u8], wraps: bool, room: &mut usize) -> bool {
    while let Ok((tag, wire_type)) = decode_key(&mut message) {
        let Some(less) = room.checked_sub(1) else { return false };
        *room = less;
        let mut field = message;
        if skip_field(wire_type, tag, &mut message, DecodeContext::default()).is_err() {
            break;
        }
        if wraps && wire_type == WireType::LengthDelimited && decode_varint(&mut field).is_ok() {
            let inner = &field[..field.len() - message.len()];
            if !fits(inner, false, room) {
                return false;
            }
        }
    }
    true
}
