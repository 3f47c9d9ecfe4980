//! The entries that a tenant's scripts keep.

use jiff::Timestamp;
use serde_json::value::RawValue;

#[apply(crate::query!)]
pub struct ListEntries {
    /// Only the keys that start with this.
    #[param(max_length = 512, pattern = r"^[^\x00-\x1f\x7f-\x9f]*$")]
    pub prefix: Option<String>,
    #[param(minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<u32>,
    /// The `next` of the page before.
    #[param(max_length = 512, pattern = r"^[^\x00-\x1f\x7f-\x9f]*$")]
    pub after: Option<String>,
}

#[apply(crate::answer!)]
pub struct EntryList {
    pub entries: Vec<EntrySummary>,
    pub next: Option<String>,
}

#[apply(crate::answer!)]
pub struct EntrySummary {
    pub key: String,
    /// What it counts for in the quota `storage_bytes`.
    pub size_bytes: u64,
    pub expires_at: Option<Timestamp>,
}

#[apply(crate::answer!)]
#[schema(as = Entry)]
pub struct KvEntry {
    pub key: String,
    #[schema(value_type = Value)]
    pub value: Box<RawValue>,
    pub expires_at: Option<Timestamp>,
}

#[apply(crate::request!)]
#[schema(examples(json!({"value": {"items": 2}, "ttl": 3600})))]
pub struct SetEntry {
    /// Any JSON of up to 256 KiB. `null` deletes the key, as `nil` does in a script.
    #[schema(value_type = Value)]
    pub value: Box<RawValue>,
    /// Seconds until the key is gone. Without it, the key stays.
    #[schema(minimum = 0.001, maximum = 3_153_600_000.0)]
    pub ttl: Option<f64>,
}
