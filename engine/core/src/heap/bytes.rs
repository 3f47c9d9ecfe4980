//! The contents of a string.

use std::ops::Deref;
use std::sync::Arc;

/// The longest string that needs no allocation of its own.
pub(super) const MAX_INLINE_LENGTH: usize = 22;

/// A string's contents. It does not borrow the state, and cloning it copies nothing large.
#[derive(Clone)]
pub struct Bytes(Storage);

#[derive(Clone)]
enum Storage {
    Inline {
        len: u8,
        data: [u8; MAX_INLINE_LENGTH],
    },
    /// One allocation, but it can only be made by copying.
    Copied(Arc<[u8]>),
    /// Two allocations, but it takes over the buffer that the string was built in.
    Adopted(Arc<Vec<u8>>),
}

impl Bytes {
    /// From this length on, adopting a buffer beats copying it.
    pub(crate) const MIN_ADOPTED_LENGTH: usize = 1024;

    #[inline]
    pub(crate) fn copy_of(bytes: &[u8]) -> Bytes {
        if bytes.len() > MAX_INLINE_LENGTH {
            return Bytes(Storage::Copied(bytes.into()));
        }
        let mut data = [0; MAX_INLINE_LENGTH];
        data[..bytes.len()].copy_from_slice(bytes);
        Bytes(Storage::Inline { len: bytes.len() as u8, data })
    }

    pub(crate) fn adopt(mut bytes: Vec<u8>) -> Bytes {
        bytes.shrink_to_fit();
        Bytes(Storage::Adopted(Arc::new(bytes)))
    }
}

impl Default for Bytes {
    fn default() -> Bytes {
        Bytes(Storage::Inline { len: 0, data: [0; MAX_INLINE_LENGTH] })
    }
}

impl Deref for Bytes {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Storage::Inline { len, data } => &data[..(*len as usize).min(MAX_INLINE_LENGTH)],
            Storage::Copied(bytes) => bytes,
            Storage::Adopted(bytes) => bytes,
        }
    }
}

impl AsRef<[u8]> for Bytes {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl std::fmt::Debug for Bytes {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "\"{}\"", self.escape_ascii())
    }
}
