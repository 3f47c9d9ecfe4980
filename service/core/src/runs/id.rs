//! The identifier of a run or a request.

use std::fmt;

use jiff::Timestamp;

/// The time in microseconds, then 72 random bits, in hex. Ids sort by time, and no counter in them
/// tells one tenant how busy the others are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct RunId([u8; 32]);

impl RunId {
    pub(crate) fn new(now: Timestamp) -> RunId {
        let bits = (now.as_microsecond() as u128) << 72 | rand::random::<u128>() >> 56;
        RunId(std::array::from_fn(|index| {
            b"0123456789abcdef"[(bits >> (124 - 4 * index)) as usize & 15]
        }))
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Display for RunId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(str::from_utf8(&self.0).map_err(|_| fmt::Error)?)
    }
}
