//! Decodes a request, after reserving what it will make. Two bytes on the wire can be dozens in memory.

use bytes::Bytes;
use moonyard_api::{Error, Result};
use moonyard_core::sharing::Hold;
use prost::Message;
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use tonic::Status;

use crate::overhead::COVERED_MESSAGE_BYTES;
use crate::status;

/// Well above any request that an operation accepts.
const MAX_FIELDS: usize = 4096;
/// An item of a list or an entry of a map, with its collection's spare room, apart from its text.
const BYTES_PER_FIELD: usize = 128;
/// The worst is a list of empty strings that has just doubled its capacity.
const MAX_BYTES_PER_WIRE_BYTE: usize = 32;

/// What is known of a request's type, which decides how its decoded size is found.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    /// Nothing. The message must be as small as settings are, and the worst case is reserved.
    Any,
    /// It has no list of numbers, and its lists and maps hold strings and are at its top level.
    Flat,
    /// A flat request to run scripts.
    Run,
    /// Each field is a `Run`.
    WrappedRun,
}

impl Shape {
    pub(crate) fn is_run(self) -> bool {
        matches!(self, Shape::Run | Shape::WrappedRun)
    }

    /// `hold` must count `message`, and afterwards counts the decoded form in its place.
    pub(crate) async fn decode<M: Message + Default + 'static>(
        self,
        message: Bytes,
        hold: &Hold,
    ) -> Result<M, Status> {
        let (length, own_hold) = (message.len(), hold.clone());
        let work = hold.compute(length, move || {
            let decoded_bytes = self.decoded_bytes(&message)?;
            if decoded_bytes <= COVERED_MESSAGE_BYTES {
                return Ok(M::decode(message));
            }
            own_hold.grow(decoded_bytes)?;
            let decoded = M::decode(message);
            own_hold.shrink(length);
            Ok(decoded)
        });
        work.await.map_err(status::of)?.map_err(|error| Status::internal(error.to_string()))
    }

    fn decoded_bytes(self, message: &[u8]) -> Result<usize> {
        let mut room = MAX_FIELDS;
        if !fits(message, self == Shape::WrappedRun, &mut room) {
            return Err(Error::invalid(format!(
                "the message has over {MAX_FIELDS} fields and items; a batch may have 1000 inputs, and a script 1000 modules"
            )));
        }
        Ok(match self {
            Shape::Any => message.len() * MAX_BYTES_PER_WIRE_BYTE,
            _ => message.len() + (MAX_FIELDS - room) * BYTES_PER_FIELD,
        })
    }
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
