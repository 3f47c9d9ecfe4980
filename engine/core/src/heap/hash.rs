//! Keyed hashing. The keys are random, and nothing that a script can observe depends on them.

use std::hash::{BuildHasher, RandomState};
use std::sync::OnceLock;

#[derive(Clone, Copy, Debug)]
pub(super) struct Seed(u64, u64);

impl Seed {
    /// The process's seed.
    pub(super) fn get() -> Seed {
        static SEED: OnceLock<Seed> = OnceLock::new();
        *SEED.get_or_init(|| {
            let random = RandomState::new();
            Seed(random.hash_one(0), random.hash_one(1))
        })
    }

    /// Hashes two words.
    #[inline(always)]
    pub(super) fn words(self, first: u64, second: u64) -> u32 {
        // One fold leaves runs of keys clustered for some seeds; the multiplication spreads them.
        const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
        (fold(first ^ self.0, second ^ self.1).wrapping_mul(GOLDEN_RATIO) >> 32) as u32
    }

    #[inline]
    pub(super) fn bytes(self, bytes: &[u8]) -> u32 {
        let len = bytes.len();
        let mut state = self.1.wrapping_mul(len as u64 * 2 + 1);
        let (first, last) =
            if let (Some(first), Some(last)) = (bytes.first_chunk(), bytes.last_chunk()) {
                let mut rest = bytes;
                let mut first = u64::from_le_bytes(*first);
                while rest.len() > 16 {
                    let (words, _) = rest.as_chunks::<8>();
                    state = fold(
                        u64::from_le_bytes(words[0]) ^ self.0,
                        u64::from_le_bytes(words[1]) ^ state,
                    );
                    rest = &rest[16..];
                }
                if let Some(word) = rest.first_chunk() {
                    first = u64::from_le_bytes(*word);
                }
                (first, u64::from_le_bytes(*last))
            } else if let (Some(first), Some(last)) = (bytes.first_chunk(), bytes.last_chunk()) {
                (u32::from_le_bytes(*first).into(), u32::from_le_bytes(*last).into())
            } else if let [first, .., last] | [first @ last] = bytes {
                (u64::from(*first) << 8 | u64::from(bytes[len / 2]), u64::from(*last))
            } else {
                (0, 0)
            };
        Seed(self.0, state).words(first, last)
    }
}

#[inline(always)]
fn fold(left: u64, right: u64) -> u64 {
    let product = u128::from(left) * u128::from(right);
    product as u64 ^ (product >> 64) as u64
}
