//! Reports of usage, and of how much of each quota is left.

use std::collections::BTreeMap;

use jiff::Timestamp;

use crate::formats;

#[apply(crate::query!)]
pub struct UsageQuery {
    /// RFC 3339, a date, or Unix seconds. The report covers every hour that the range touches.
    #[param(example = "2026-01-01")]
    pub from: Option<String>,
    /// Exclusive. The range is the last 31 days by default.
    pub to: Option<String>,
    /// A comma-separated choice of `hour` or `day`, `script` and `tenant`.
    #[param(example = "day,script")]
    pub by: Option<String>,
    #[param(value_type = Option<formats::Name>)]
    pub script: Option<String>,
    /// For the admin only.
    #[param(ignore)]
    pub tenant: Option<String>,
    /// `Accept: text/csv` asks for CSV too.
    pub format: Option<Format>,
}

#[apply(crate::string_enum!)]
pub enum Format {
    Json,
    Csv,
}

#[apply(crate::answer!)]
pub struct UsageReport {
    pub from: Timestamp,
    pub to: Timestamp,
    pub total: Totals,
    pub buckets: Vec<Bucket>,
    /// Empty in a report that is not about one living tenant.
    pub quota: BTreeMap<String, QuotaStanding>,
}

#[apply(crate::answer!)]
#[derive(Default)]
pub struct Totals {
    #[serde(flatten)]
    pub counters: Counters,
    pub errors: u64,
    pub errors_by_code: BTreeMap<String, u64>,
}

/// Has those of `start`, `tenant` and `script` that the report is by.
#[serde_with::skip_serializing_none]
#[apply(crate::answer!)]
pub struct Bucket {
    #[schema(nullable = false)]
    pub start: Option<Timestamp>,
    #[schema(nullable = false)]
    pub tenant: Option<String>,
    /// `null` for source that came with the request.
    #[serde(default, deserialize_with = "crate::shapes::present")]
    pub script: Option<Option<String>>,
    #[serde(flatten)]
    pub totals: Totals,
}

#[serde_with::skip_serializing_none]
#[apply(crate::answer!)]
#[derive(Default)]
pub struct QuotaStanding {
    /// `null` is unlimited. A float only because a rate may be.
    #[serialize_always]
    #[serde(serialize_with = "crate::shapes::rate")]
    #[schema(required)]
    pub limit: Option<f64>,
    #[schema(nullable = false)]
    pub used: Option<u64>,
    #[schema(nullable = false)]
    pub remaining: Option<u64>,
    #[schema(nullable = false)]
    pub resets_at: Option<Timestamp>,
}

#[apply(crate::answer!)]
#[derive(Copy, Default)]
pub struct Counters {
    pub runs: u64,
    pub fuel: u64,
    pub cpu_us: u64,
    pub wall_us: u64,
    /// The highest of any one run, where the others are sums.
    pub peak_memory_bytes: u64,
    pub bytes_in: u64,
    pub bytes_out: u64,
    pub http_requests: u64,
    pub kv_reads: u64,
    pub kv_writes: u64,
    /// For compiling and for plugins' top levels. It counts toward the fuel quotas, with `fuel`.
    #[serde(default)]
    #[schema(required)]
    pub preparation_fuel: u64,
}

impl Counters {
    /// Every counter, in the order of the fields, which is also that of the database's and the CSV's columns.
    pub fn each_mut(&mut self) -> impl Iterator<Item = &mut u64> {
        [
            &mut self.runs,
            &mut self.fuel,
            &mut self.cpu_us,
            &mut self.wall_us,
            &mut self.peak_memory_bytes,
            &mut self.bytes_in,
            &mut self.bytes_out,
            &mut self.http_requests,
            &mut self.kv_reads,
            &mut self.kv_writes,
            &mut self.preparation_fuel,
        ]
        .into_iter()
    }

    pub fn merge(&mut self, mut other: Counters) {
        let peak = self.peak_memory_bytes.max(other.peak_memory_bytes);
        self.each_mut().zip(other.each_mut()).for_each(|(sum, more)| *sum += *more);
        self.peak_memory_bytes = peak;
    }
}
