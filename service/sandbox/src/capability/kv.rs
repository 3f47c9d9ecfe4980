//! The rules of the key-value store, which hold wherever its entries are kept.

use std::time::Duration;

use super::same_json;

/// The longest key.
pub const MAX_KV_KEY_BYTES: usize = 512;
/// The largest value, as JSON.
pub const MAX_KV_VALUE_BYTES: usize = 256 << 10;

/// The largest count that every language holds exactly.
const MAX_COUNT: i64 = (1 << 53) - 1;
const MAX_LIFETIME_SECONDS: f64 = 100.0 * 365.0 * 86_400.0;

/// What a key holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KvEntry {
    /// JSON text.
    pub value: String,
    /// In microseconds since 1970. From then on the key is absent.
    pub expires_at: Option<i64>,
}

/// A change to one key. A value of `None` stands for the key's absence.
#[derive(Clone, Debug)]
pub enum KvWrite {
    /// Stores a value, or deletes the key. Its reply says whether there was one before.
    Set {
        /// JSON text.
        value: Option<String>,
        /// How long the value lasts.
        ttl: Option<Duration>,
    },
    /// Does the same only if the key holds what is expected. Its reply says whether it did.
    CompareAndSet {
        /// JSON text, compared by [`same_json`].
        expected: Option<String>,
        /// JSON text.
        value: Option<String>,
        /// How long the value lasts.
        ttl: Option<Duration>,
    },
    /// Adds to a count, which starts at zero. Its reply is the new count.
    Increment {
        /// What to add.
        amount: i64,
        /// How long a new count lasts. An existing count keeps its expiry.
        ttl: Option<Duration>,
    },
}

/// What a write tells its script.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KvReply {
    /// Yes or no.
    Truth(bool),
    /// A count.
    Count(i64),
}

/// What a write does to its key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum KvEffect {
    /// Nothing.
    Keep,
    /// Removes it.
    Delete,
    /// Gives it this entry.
    Put(KvEntry),
}

/// Which keys to list.
#[derive(Clone, Debug)]
pub struct KvListing {
    /// What they start with.
    pub prefix: String,
    /// A key that they all come after; empty for the first page.
    pub after: String,
    /// How many at most.
    pub limit: usize,
}

impl KvEntry {
    /// Whether it is still there at `now`, in microseconds since 1970.
    pub fn is_live(&self, now: i64) -> bool {
        self.expires_at.is_none_or(|end| now < end)
    }
}

impl KvWrite {
    /// The most bytes of JSON that it may store.
    pub fn most_bytes(&self) -> usize {
        match self {
            Self::Set { value, .. } | Self::CompareAndSet { value, .. } => {
                value.as_ref().map_or(0, String::len)
            }
            Self::Increment { .. } => "-9007199254740991".len(),
        }
    }

    /// How many bytes of the stored value [`apply`](Self::apply) reads, given the same arguments.
    pub fn bytes_read(&self, stored: Option<&KvEntry>, now: i64) -> usize {
        let is_read = |entry: &&KvEntry| !matches!(self, Self::Set { .. }) && entry.is_live(now);
        stored.filter(is_read).map_or(0, |entry| entry.value.len())
    }

    /// Works out the write, given what is stored (expired or not) and the time in microseconds.
    pub fn apply(self, stored: Option<&KvEntry>, now: i64) -> Result<(KvEffect, KvReply), String> {
        let current = stored.filter(|entry| entry.is_live(now));
        let end = |ttl: Option<Duration>| ttl.map(|ttl| now.saturating_add(ttl.as_micros() as i64));
        let set = |value: Option<String>, ttl| {
            value.map_or(KvEffect::Delete, |value| {
                KvEffect::Put(KvEntry { value, expires_at: end(ttl) })
            })
        };
        match self {
            Self::Set { value, ttl } => Ok((set(value, ttl), KvReply::Truth(current.is_some()))),
            Self::CompareAndSet { expected, value, ttl } => {
                let is_same = match (&expected, current) {
                    (Some(expected), Some(entry)) => same_json(expected, &entry.value),
                    (expected, current) => expected.is_none() && current.is_none(),
                };
                Ok((
                    if is_same { set(value, ttl) } else { KvEffect::Keep },
                    KvReply::Truth(is_same),
                ))
            }
            Self::Increment { amount, ttl } => {
                let before = current.map_or(Some(0.0), |entry| entry.value.parse::<f64>().ok());
                let before = before.filter(|count| count.fract() == 0.0);
                let before = before.ok_or("the key holds a value that is not a whole number")?;
                let in_range = |count: &i64| (-MAX_COUNT..=MAX_COUNT).contains(count);
                let count = Some(before as i64)
                    .filter(in_range)
                    .and_then(|count| count.checked_add(amount));
                let count = count.filter(in_range);
                let count =
                    count.ok_or_else(|| format!("a count must stay within ±{MAX_COUNT}"))?;
                let expires_at = current.map_or_else(|| end(ttl), |entry| entry.expires_at);
                Ok((
                    KvEffect::Put(KvEntry { value: count.to_string(), expires_at }),
                    KvReply::Count(count),
                ))
            }
        }
    }
}

/// Refuses a key that is empty, too long, or not fit to be shown and stored as text.
pub fn check_kv_key(key: &str) -> Result<(), String> {
    if (1..=MAX_KV_KEY_BYTES).contains(&key.len()) && !key.contains(char::is_control) {
        return Ok(());
    }
    Err(format!("a key must be 1 to {MAX_KV_KEY_BYTES} bytes, with no control characters"))
}

/// A time to live, from its seconds.
pub fn kv_lifetime(seconds: f64) -> Result<Duration, String> {
    if (0.001..=MAX_LIFETIME_SECONDS).contains(&seconds) {
        return Ok(Duration::from_secs_f64(seconds));
    }
    Err("a time to live must be in seconds, from 0.001 to 100 years".to_owned())
}
