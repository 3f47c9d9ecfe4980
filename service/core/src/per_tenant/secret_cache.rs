//! The secrets that a tenant's runs have read since the tenant last changed.

use std::collections::HashMap;

use parking_lot::Mutex;

const MAX_CACHED_BYTES: usize = 64 << 10;

#[derive(Default)]
pub(crate) struct SecretCache(Mutex<Cached>);

#[derive(Default)]
struct Cached {
    /// Rises with each change, so that a read which a change overtook is not kept.
    generation: u64,
    values: HashMap<String, String>,
    bytes: usize,
}

impl SecretCache {
    /// The value, or else the generation to give to [`SecretCache::insert`].
    pub(crate) fn get(&self, name: &str) -> Result<String, u64> {
        let cached = self.0.lock();
        cached.values.get(name).cloned().ok_or(cached.generation)
    }

    pub(crate) fn insert(&self, generation: u64, name: String, value: &str) {
        let mut cached = self.0.lock();
        let bytes = cached.bytes + name.len() + value.len();
        let fits = cached.generation == generation && bytes <= MAX_CACHED_BYTES;
        if fits && cached.values.insert(name, value.to_owned()).is_none() {
            cached.bytes = bytes;
        }
    }

    pub(crate) fn clear(&self) {
        let mut cached = self.0.lock();
        *cached = Cached { generation: cached.generation + 1, ..Cached::default() };
    }
}
