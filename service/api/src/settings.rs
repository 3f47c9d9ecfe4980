//! A tenant's limits, quota and switches, and the partial forms in which callers change them.

use serde::Deserializer;

use crate::formats;
use crate::scripts::Globals;
use crate::shapes::{amount, object, present, rate};

/// A tenant's limits, quota and switches.
// Stored as JSON; a field that an older release did not write takes its default.
#[apply(crate::answer!)]
#[derive(Default, PartialEq)]
#[serde(default)]
pub struct Settings {
    #[schema(required)]
    pub limits: Limits,
    #[schema(required)]
    pub quota: Quota,
    #[schema(required)]
    pub suspended: bool,
    #[schema(required)]
    pub allowed_hosts: Vec<String>,
    /// Whether run records keep the input, and the source of a script that is not stored.
    #[schema(required)]
    pub record_inputs: bool,
    /// With `readonly`, none of its scripts may assign a global, whatever the script asks for.
    #[schema(required)]
    pub globals: Globals,
}

/// What one run may use.
#[apply(crate::answer!)]
#[derive(Copy, PartialEq)]
#[serde(default)]
pub struct Limits {
    #[schema(required)]
    pub fuel: u64,
    #[schema(required)]
    pub memory_bytes: u64,
    #[schema(required)]
    pub timeout_ms: u64,
    #[schema(required)]
    pub output_bytes: u64,
    #[schema(required)]
    pub log_bytes: u64,
}

/// What a tenant's runs may use together. `null` is unlimited.
#[apply(crate::answer!)]
#[derive(Copy, PartialEq)]
#[serde(default)]
pub struct Quota {
    #[serde(serialize_with = "rate")]
    #[schema(required)]
    pub requests_per_second: Option<f64>,
    #[schema(required)]
    pub concurrent_runs: Option<u64>,
    #[schema(required)]
    pub memory_bytes: Option<u64>,
    #[schema(required)]
    pub fuel_per_day: Option<u64>,
    #[schema(required)]
    pub fuel_per_month: Option<u64>,
    #[schema(required)]
    pub storage_bytes: Option<u64>,
}

/// The limits to change; the rest stay.
#[apply(crate::request!)]
#[derive(Copy)]
#[serde(default)]
pub struct LimitsPatch {
    #[serde(deserialize_with = "amount")]
    #[schema(minimum = 1, maximum = 9007199254740991_u64)]
    pub fuel: Option<u64>,
    #[serde(deserialize_with = "amount")]
    #[schema(minimum = 1, maximum = 9007199254740991_u64)]
    pub memory_bytes: Option<u64>,
    #[serde(deserialize_with = "amount")]
    #[schema(minimum = 1, maximum = 86400000)]
    pub timeout_ms: Option<u64>,
    #[serde(deserialize_with = "amount")]
    #[schema(minimum = 1, maximum = 1073741824)]
    pub output_bytes: Option<u64>,
    #[serde(deserialize_with = "amount")]
    #[schema(maximum = 1073741824)]
    pub log_bytes: Option<u64>,
}

/// The quotas to change; the rest stay. `Some(None)`, a JSON `null`, lifts one.
#[apply(crate::request!)]
#[derive(Copy)]
#[serde(default)]
#[schema(description = "The quotas to change; the rest stay. `null` lifts one.")]
pub struct QuotaPatch {
    #[serde(deserialize_with = "present")]
    #[schema(minimum = 0.001, maximum = 1000000000)]
    pub requests_per_second: Option<Option<f64>>,
    #[serde(deserialize_with = "present_amount")]
    #[schema(minimum = 1, maximum = 9007199254740991_u64)]
    pub concurrent_runs: Option<Option<u64>>,
    #[serde(deserialize_with = "present_amount")]
    #[schema(minimum = 1, maximum = 9007199254740991_u64)]
    pub memory_bytes: Option<Option<u64>>,
    #[serde(deserialize_with = "present_amount")]
    #[schema(maximum = 9007199254740991_u64)]
    pub fuel_per_day: Option<Option<u64>>,
    #[serde(deserialize_with = "present_amount")]
    #[schema(maximum = 9007199254740991_u64)]
    pub fuel_per_month: Option<Option<u64>>,
    #[serde(deserialize_with = "present_amount")]
    #[schema(maximum = 9007199254740991_u64)]
    pub storage_bytes: Option<Option<u64>>,
}

/// The settings to change; the rest stay.
#[apply(crate::request!)]
#[schema(examples(json!({"quota": {"requests_per_second": 50, "fuel_per_day": null}})))]
pub struct SettingsPatch {
    #[serde(default, deserialize_with = "object")]
    pub limits: Option<LimitsPatch>,
    #[serde(default, deserialize_with = "object")]
    pub quota: Option<QuotaPatch>,
    pub suspended: Option<bool>,
    #[schema(value_type = Option<Vec<formats::Host>>, max_items = 1000)]
    pub allowed_hosts: Option<Vec<String>>,
    pub record_inputs: Option<bool>,
    pub globals: Option<Globals>,
}

impl Default for Limits {
    fn default() -> Self {
        let (memory_bytes, output_bytes, log_bytes) = (64 << 20, 4 << 20, 64 << 10);
        Limits { fuel: 100_000_000, memory_bytes, timeout_ms: 5_000, output_bytes, log_bytes }
    }
}

impl Default for Quota {
    fn default() -> Self {
        Quota {
            requests_per_second: None,
            concurrent_runs: Some(256),
            memory_bytes: Some(512 << 20),
            fuel_per_day: None,
            fuel_per_month: None,
            storage_bytes: Some(256 << 20),
        }
    }
}

fn present_amount<'de, D: Deserializer<'de>>(json: D) -> Result<Option<Option<u64>>, D::Error> {
    amount(json).map(Some)
}
