//! Records of failed runs, and of others that ask for one: what they keep, and reading them back.

use std::collections::BTreeMap;

use bytes::Bytes;
use jiff::Timestamp;
use moonyard_sandbox::{Language, LogLevel, Outcome};
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use utoipa::{IntoParams, ToSchema};

use super::Source;
use super::bill::Bill;
use crate::error::{Error, Result, quoted};
use crate::http::openapi::values;
use crate::names;
use crate::page::PageRequest;
use crate::service::Service;
use crate::store::records::{RecordFilter, RecordRow};
use crate::tenants::access::{Access, Manage};
use crate::usage::outcome_name;

const LONGEST_MESSAGE: usize = 4 << 10;
const LONGEST_TRACEBACK: usize = 32;
const LONGEST_FRAME: usize = 512;
const MOST_LOG_BYTES: usize = 16 << 10;
/// A larger input or source is left out whole: part of one could not be run again.
const LARGEST_SENT: usize = 64 << 10;

/// What a list shows of a run.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct RunSummary {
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
    #[schema(value_type = Option<values::Error>, required)]
    pub error: Option<Box<RawValue>>,
    #[schema(value_type = values::Usage)]
    pub usage: Box<RawValue>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct RunDetails {
    #[schema(value_type = Vec<values::LogEntry>)]
    pub logs: Box<RawValue>,
    pub logs_truncated: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Value>)]
    pub input: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<values::Language>, nullable = false)]
    pub language: Option<Language>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub source: Option<String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub modules: BTreeMap<String, String>,
    /// Which of `input` and `source` were too large to keep.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub omitted: Vec<String>,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct RunRecord {
    #[serde(flatten)]
    pub summary: RunSummary,
    #[serde(flatten)]
    pub details: RunDetails,
}

#[derive(Debug, Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct ListRuns {
    #[param(value_type = Option<values::Name>)]
    pub script: Option<String>,
    #[param(value_type = Option<values::Name>)]
    pub outcome: Option<String>,
    #[param(minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<u32>,
    #[param(pattern = "^([A-Za-z0-9][A-Za-z0-9._-]{0,127})?$")]
    pub after: Option<String>,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct RunList {
    /// Newest first.
    pub runs: Vec<RunSummary>,
    #[schema(required)]
    pub next: Option<String>,
}

impl Service {
    pub(crate) async fn list_runs(
        &self,
        access: &Access<Manage>,
        request: ListRuns,
    ) -> Result<RunList> {
        let ListRuns { script, outcome, limit, after } = request;
        let page = PageRequest { limit, after }.check()?;
        script.iter().try_for_each(|script| names::check("script", script))?;
        outcome.iter().try_for_each(|outcome| names::check("outcome", outcome))?;
        self.flush_records_of(access).await;
        let filter = RecordFilter {
            script: script.as_deref(),
            outcome: outcome.as_deref(),
            since: self.oldest_record_time(),
        };
        let mut runs = self.store.records(&access.tenant().id, &filter, &page).await?;
        let next = page.cut(&mut runs, |run| run.id.clone());
        Ok(RunList { runs, next })
    }

    pub(crate) async fn get_run(&self, access: &Access<Manage>, id: &str) -> Result<RunRecord> {
        let missing =
            || Error::not_found(format!("there is no record of a run with the id {}", quoted(id)));
        if !names::is_valid(id) {
            return Err(missing());
        }
        self.flush_records_of(access).await;
        self.store
            .record(&access.tenant().id, id, self.oldest_record_time())
            .await?
            .ok_or_else(missing)
    }

    pub(crate) fn oldest_record_time(&self) -> Timestamp {
        Timestamp::now().checked_sub(self.config.run_record_age).unwrap_or(Timestamp::UNIX_EPOCH)
    }

    /// Lets a caller read the run that has just answered. If writing fails, older records are still worth showing.
    async fn flush_records_of(&self, access: &Access<Manage>) {
        let _ = self.flush_usage_of(access.tenant()).await;
    }
}

/// What the caller sent, for tenants that want it recorded.
pub(super) struct Sent {
    pub input: Option<Bytes>,
    pub source: Option<Box<SentSource>>,
}

pub(super) enum SentSource {
    Kept { language: Language, text: String, modules: BTreeMap<String, String> },
    TooLarge,
}

impl SentSource {
    pub(super) fn of(source: &Source) -> SentSource {
        let module_bytes: usize =
            source.modules.iter().map(|(name, text)| name.len() + text.len()).sum();
        if source.text.len() + module_bytes > LARGEST_SENT {
            return SentSource::TooLarge;
        }
        let text = String::from_utf8_lossy(&source.text).into_owned();
        SentSource::Kept { language: source.language, text, modules: source.modules.clone() }
    }
}

/// Encodes a run's record, cut to a bounded size.
pub(super) fn write(
    bill: &Bill,
    outcome: &Outcome,
    error: Option<Error>,
) -> serde_json::Result<RecordRow> {
    let outcome_name = outcome_name(error.as_ref().map(|error| error.code));
    let summary = RunSummary {
        id: bill.id.to_string(),
        started_at: bill.started_at,
        script: bill.stored.as_ref().map(|(name, _)| name.to_string()),
        version: bill.stored.as_ref().map(|&(_, version)| version),
        function: bill.function.clone(),
        outcome: outcome_name.to_owned(),
        error: error.map(|error| to_raw_value(&shortened(error))).transpose()?,
        usage: to_raw_value(&outcome.usage)?,
    };
    Ok(RecordRow {
        tenant_id: bill.tenant.id.clone(),
        outcome: outcome_name,
        started_at: bill.started_at,
        details: serde_json::to_string(&details(bill.sent.as_ref(), outcome)?)?,
        summary: serde_json::to_string(&summary)?,
        script: summary.script.unwrap_or_default(),
        id: summary.id,
    })
}

fn details(sent: Option<&Sent>, outcome: &Outcome) -> serde_json::Result<RunDetails> {
    #[derive(Serialize)]
    struct Entry<'a> {
        level: &'a LogLevel,
        message: &'a str,
    }

    let (mut logs, mut room, mut logs_truncated) =
        (Vec::new(), MOST_LOG_BYTES, outcome.logs_truncated);
    for entry in &outcome.logs {
        let message = &entry.message[..entry.message.floor_char_boundary(room)];
        logs_truncated |= room == 0 || message.len() < entry.message.len();
        if room > 0 {
            logs.push(Entry { level: &entry.level, message });
        }
        // Each entry costs something, so that empty ones are bounded too.
        room = room.saturating_sub(entry.message.len() + 32);
    }
    let mut details = RunDetails {
        logs: to_raw_value(&logs)?,
        logs_truncated,
        input: None,
        language: None,
        source: None,
        modules: BTreeMap::new(),
        omitted: Vec::new(),
    };
    let Some(sent) = sent else { return Ok(details) };
    match &sent.input {
        Some(input) if input.len() > LARGEST_SENT => details.omitted.push("input".to_owned()),
        Some(input) => {
            details.input = String::from_utf8(input.to_vec()).ok().and_then(|mut json| {
                outcome.mask.hide_in_json(&mut json);
                RawValue::from_string(json).ok()
            })
        }
        None => {}
    }
    match sent.source.as_deref() {
        Some(SentSource::TooLarge) => details.omitted.push("source".to_owned()),
        Some(SentSource::Kept { language, text, modules }) => {
            (details.language, details.source, details.modules) =
                (Some(*language), Some(text.clone()), modules.clone());
            let texts = details.source.iter_mut().chain(details.modules.values_mut());
            texts.for_each(|text| outcome.mask.hide(text));
        }
        None => {}
    }
    Ok(details)
}

fn shortened(mut error: Error) -> Error {
    let cut = |text: &mut String, longest| {
        if text.len() > longest {
            text.truncate(text.floor_char_boundary(longest));
            text.push('…');
        }
    };
    cut(&mut error.message, LONGEST_MESSAGE);
    if let Some(fault) = &mut error.script {
        fault.traceback.truncate(LONGEST_TRACEBACK);
        fault.traceback.iter_mut().for_each(|frame| cut(frame, LONGEST_FRAME));
        fault.value.take_if(|value| value.get().len() > LONGEST_MESSAGE);
    }
    error
}
