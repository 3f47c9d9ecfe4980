//! Making secrets, and the digests that are kept in their place.

use std::hash::{Hash, Hasher};

use sha2::{Digest as _, Sha256};
use subtle::ConstantTimeEq;

/// A new secret of 192 random bits. The prefix lets people and secret scanners tell what it is.
pub(crate) fn generate(prefix: &str) -> String {
    format!("{prefix}_{}", hex::encode(rand::random::<[u8; 24]>()))
}

/// The SHA-256 of a secret. A slow hash would add nothing: generated secrets cannot be guessed.
#[derive(Clone, Copy)]
pub(crate) struct Digest([u8; 32]);

impl Digest {
    pub(crate) fn of(secret: &[u8]) -> Digest {
        Digest(Sha256::digest(secret).into())
    }

    pub(crate) fn to_hex(self) -> String {
        hex::encode(self.0)
    }

    pub(crate) fn from_hex(text: &str) -> Result<Digest, hex::FromHexError> {
        hex::FromHex::from_hex(text).map(Digest)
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
