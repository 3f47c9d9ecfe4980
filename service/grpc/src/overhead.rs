//! What every call reserves, whatever its messages.

/// What a request holds apart from its head and its messages: its task, and its stream in HTTP/2.
pub(crate) const CALL_BYTES: usize = 8 << 10;
/// `CALL_BYTES` covers a message of this size, so such an answer to finished work is never refused.
pub(crate) const COVERED_MESSAGE_BYTES: usize = 2 << 10;
