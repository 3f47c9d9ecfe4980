//! What a tenant has used since the last flush.

use std::collections::HashMap;
use std::sync::Arc;

use moonyard_api::{Code, Counters};

#[derive(Default)]
pub(crate) struct UnflushedUsage {
    pub counters: HashMap<UsageKey, Counters>,
    /// Whether the meter has the tenant on its list for the next flush.
    pub is_listed: bool,
}

/// Runs with the same key are added up in one row.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct UsageKey {
    /// Its start, in Unix seconds.
    pub hour: i64,
    pub script: Option<Arc<str>>,
    pub failure: Option<Code>,
}
