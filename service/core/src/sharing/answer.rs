//! An answer that waits for its caller to read it.

use std::sync::Arc;

use bytes::Bytes;
use moonyard_api::Result;
use parking_lot::Mutex;

use super::{Hold, MAX_SMALL_BYTES};

/// Gives an answer to a connection in copied pieces, so that the rest can be freed at any time
/// if its hold is revoked. The hold lasts until the connection has dropped the last piece.
pub struct AnswerPieces {
    /// Emptied by revocation.
    whole: Arc<Mutex<Vec<u8>>>,
    length: usize,
    sent: usize,
    hold: Hold,
}

struct Piece(Vec<u8>, #[expect(dead_code, reason = "it is kept for its drop")] Hold);

impl AsRef<[u8]> for Piece {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Hold {
    /// Makes this hold last as long as `bytes`, which it must already count.
    pub fn keep_with(self, bytes: Vec<u8>) -> Bytes {
        Bytes::from_owner(Piece(bytes, self))
    }
}

impl AnswerPieces {
    /// `hold` must already count `answer`.
    pub fn new(answer: Vec<u8>, hold: Hold) -> AnswerPieces {
        let (length, whole) = (answer.len(), Arc::new(Mutex::new(answer)));
        let (answer, claim) = (Arc::downgrade(&whole), Arc::downgrade(&hold.0));
        hold.on_revoke(move || {
            if let (Some(answer), Some(claim)) = (answer.upgrade(), claim.upgrade()) {
                *answer.lock() = Vec::new();
                Hold(claim).shrink(length.saturating_sub(MAX_SMALL_BYTES));
            }
        });
        hold.bill_transfer(length);
        AnswerPieces { whole, length, sent: 0, hold }
    }

    pub fn remaining(&self) -> usize {
        self.length - self.sent
    }

    /// `None` after the last. Fails once the hold is revoked.
    pub fn next_piece(&mut self) -> Result<Option<Bytes>> {
        let range = self.sent..self.length.min(self.sent + MAX_SMALL_BYTES);
        let piece = self.whole.lock().get(range.clone()).map(<[u8]>::to_vec);
        self.hold.check_not_revoked()?;
        self.sent = range.end;
        Ok(piece.filter(|it| !it.is_empty()).map(|piece| self.hold.clone().keep_with(piece)))
    }
}
