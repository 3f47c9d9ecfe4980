//! Making ids and secrets, and the digests that are kept in place of secrets.

use std::hash::{Hash, Hasher};

use jiff::Timestamp;
use sha2::{Digest as _, Sha256};
use subtle::ConstantTimeEq;

/// Random, so that it says nothing about how many others exist.
pub(crate) fn new_id() -> String {
    hex::encode(rand::random::<[u8; 10]>())
}

/// The id of a run or a request: the time in microseconds, then 72 random bits, in hex. Ids sort by
/// time, and no counter in them tells one tenant how busy the others are.
#[derive(Clone, Copy)]
pub struct RunId(u128);

impl RunId {
    pub fn new(now: Timestamp) -> RunId {
        RunId((now.as_microsecond() as u128) << 72 | rand::random::<u128>() >> 56)
    }

    pub fn to_hex(self) -> String {
        let mut digits = vec![0; 32];
        hex::encode_to_slice(self.0.to_be_bytes(), &mut digits).expect("two digits for a byte");
        String::from_utf8(digits).expect("hex digits are text")
    }
}

/// A new secret of 192 random bits. The prefix lets people and secret scanners tell what it is.
pub fn new_secret(prefix: &str) -> String {
    format!("{prefix}_{}", hex::encode(rand::random::<[u8; 24]>()))
}

/// The SHA-256 of a secret. A slow hash would add nothing: generated secrets cannot be guessed.
#[derive(Clone, Copy)]
pub struct Digest(pub(crate) [u8; 32]);

impl Digest {
    pub fn of(secret: &[u8]) -> Digest {
        Digest(Sha256::digest(secret).into())
    }

    fn words(&self) -> [u64; 4] {
        let (words, _) = self.0.as_chunks();
        std::array::from_fn(|index| u64::from_ne_bytes(words[index]))
    }
}

/// Takes the same time wherever two digests differ.
impl PartialEq for Digest {
    fn eq(&self, other: &Digest) -> bool {
        self.words().ct_eq(&other.words()).into()
    }
}

impl Eq for Digest {}

impl Hash for Digest {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.words()[0]);
    }
}
