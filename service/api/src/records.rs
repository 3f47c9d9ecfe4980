//! The records of failed runs, and of others that ask for one.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::value::RawValue;

use crate::answers::{LogEntry, Usage};
use crate::error::{Error, ErrorDetails};
use crate::formats;
use crate::scripts::Language;

/// What a list shows of a run.
#[apply(crate::answer!)]
pub struct RunSummary {
    pub id: String,
    pub started_at: Timestamp,
    /// `null` for source that came with the request.
    #[schema(required)]
    pub script: Option<String>,
    #[schema(required)]
    pub version: Option<u32>,
    #[schema(required)]
    pub function: Option<String>,
    /// `ok`, or the error's code.
    pub outcome: String,
    #[schema(value_type = Option<ErrorDetails>, required)]
    pub error: Option<Error>,
    pub usage: Usage,
}

#[serde_with::skip_serializing_none]
#[apply(crate::answer!)]
#[derive(Default)]
pub struct RunDetails {
    pub logs: Vec<LogEntry>,
    pub logs_truncated: bool,
    #[schema(value_type = Option<Value>)]
    pub input: Option<Box<RawValue>>,
    #[schema(nullable = false)]
    pub language: Option<Language>,
    #[schema(nullable = false)]
    pub source: Option<String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub modules: BTreeMap<String, String>,
    /// Which of `input` and `source` were too large to keep.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub omitted: Vec<String>,
}

#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
#[cfg_attr(not(feature = "exhaustive"), non_exhaustive)]
pub struct RunRecord {
    #[serde(flatten)]
    pub summary: RunSummary,
    #[serde(flatten)]
    pub details: RunDetails,
}

#[apply(crate::query!)]
pub struct ListRuns {
    #[param(value_type = Option<formats::Name>)]
    pub script: Option<String>,
    #[param(value_type = Option<formats::Name>)]
    pub outcome: Option<String>,
    #[param(minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<u32>,
    #[param(pattern = "^([A-Za-z0-9][A-Za-z0-9._-]{0,127})?$")]
    pub after: Option<String>,
}

#[apply(crate::answer!)]
pub struct RunList {
    /// Newest first.
    pub runs: Vec<RunSummary>,
    #[schema(required)]
    pub next: Option<String>,
}

/// By hand, since a flattened field cannot hold JSON text.
impl<'de> Deserialize<'de> for RunRecord {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = Box::<RawValue>::deserialize(deserializer)?;
        let summary = serde_json::from_str(json.get()).map_err(de::Error::custom)?;
        let details = serde_json::from_str(json.get()).map_err(de::Error::custom)?;
        Ok(RunRecord { summary, details })
    }
}
