//! Encodes an answer, after reserving it. The reservation then lives inside the encoded bytes.

use bytes::{BufMut, Bytes};
use moonyard_api::{Error, Result};
use moonyard_core::sharing::{AnswerPieces, Hold, MAX_SMALL_BYTES};
use prost::Message;

use crate::overhead::{CALL_BYTES, COVERED_MESSAGE_BYTES};
use crate::reader::PREFIX_BYTES;

/// HTTP/2's send buffer, the piece that overfills it, and the one that waits behind that.
const MAX_UNSENT_PIECES: usize = 3;

/// A message with its prefix. It is the last use of its hold, which then counts nothing else.
pub(crate) enum Encoded {
    Small(Bytes),
    Large(AnswerPieces, Hold),
    Sent,
}

impl Encoded {
    pub(crate) async fn of(message: impl Message + 'static, hold: &Hold) -> Result<Encoded> {
        Encoded::making(message.encoded_len(), hold, || message).await
    }

    /// For a message that takes work to make, from data of about `bytes` that `hold` counts.
    pub(crate) async fn making<M: Message>(
        bytes: usize,
        hold: &Hold,
        make: impl FnOnce() -> M + Send + 'static,
    ) -> Result<Encoded> {
        let own_hold = hold.clone();
        let work = hold.compute(bytes, move || {
            let message = make();
            let length = message.encoded_len();
            if length > COVERED_MESSAGE_BYTES {
                own_hold.grow_for_answer(length)?;
            }
            Ok((prefixed(&message, length)?, own_hold))
        });
        let (encoded, hold) = work.await?;
        shrink_to(&hold, CALL_BYTES + encoded.len());
        Ok(if encoded.len() <= MAX_SMALL_BYTES {
            Encoded::Small(hold.keep_with(encoded))
        } else {
            Encoded::Large(AnswerPieces::new(encoded, hold.clone()), hold)
        })
    }

    /// For a message that says why another could not be reserved, and is smaller than its request's hold.
    pub(crate) fn of_refusal(message: &impl Message, hold: &Hold) -> Result<Encoded> {
        let encoded = prefixed(message, message.encoded_len())?;
        shrink_to(hold, CALL_BYTES + encoded.len());
        Ok(Encoded::Small(hold.clone().keep_with(encoded)))
    }

    pub(crate) fn remaining(&self) -> usize {
        match self {
            Encoded::Small(bytes) => bytes.len(),
            Encoded::Large(pieces, _) => pieces.remaining(),
            Encoded::Sent => 0,
        }
    }

    /// `None` after the last. Fails if the rest was freed to make room for another tenant.
    pub(crate) fn next_piece(&mut self) -> Result<Option<Bytes>> {
        match std::mem::replace(self, Encoded::Sent) {
            Encoded::Small(bytes) => Ok(Some(bytes)),
            Encoded::Large(mut pieces, hold) => {
                let piece = pieces.next_piece()?;
                if pieces.remaining() > 0 {
                    *self = Encoded::Large(pieces, hold);
                } else {
                    drop(pieces);
                    shrink_to(&hold, CALL_BYTES + MAX_UNSENT_PIECES * MAX_SMALL_BYTES);
                }
                Ok(piece)
            }
            Encoded::Sent => Ok(None),
        }
    }
}

/// A buffer that has the prefix of a message of `length`, and room for the message.
pub(crate) fn prefix_for(length: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(PREFIX_BYTES + length);
    bytes.put_u8(0);
    bytes.put_u32(u32::try_from(length).map_err(Error::internal)?);
    Ok(bytes)
}

fn prefixed(message: &impl Message, length: usize) -> Result<Vec<u8>> {
    let mut bytes = prefix_for(length)?;
    message.encode(&mut bytes).map_err(Error::internal)?;
    Ok(bytes)
}

/// A few spare bytes are left, which saves most small calls a write to the shared counters.
pub(crate) fn shrink_to(hold: &Hold, bytes: usize) {
    if hold.bytes() > bytes + COVERED_MESSAGE_BYTES {
        hold.shrink(hold.bytes() - bytes);
    }
}
