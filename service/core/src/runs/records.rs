//! Records of failed runs, and of others that ask for one: what they keep, and reading them back.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use jiff::Timestamp;
use moonyard_api::*;
use moonyard_sandbox::Outcome;
use moonyard_store::records::RecordRow;
use serde_json::value::RawValue;

use super::bill::Bill;
use crate::outcome;
use crate::page::Page;
use crate::scripts::Source;
use crate::sharing::Database;
use crate::tenants::access::{Access, Manage};
use crate::usage::{Meter, outcome_name};

const MAX_MESSAGE_BYTES: usize = 4 << 10;
const MAX_FRAMES: usize = 32;
const MAX_FRAME_BYTES: usize = 512;
const MAX_LOG_BYTES: usize = 16 << 10;
/// A larger input or source is left out whole: part of one could not be run again.
const MAX_SENT_BYTES: usize = 64 << 10;

/// Reading waits for unwritten records, so that a caller can read the run that has just answered. If that fails,
/// older records are still worth showing.
pub struct Records {
    pub(crate) database: Database,
    pub(crate) meter: Arc<Meter>,
    pub(crate) max_age: Duration,
}

impl Records {
    pub async fn list(&self, access: &Access<Manage>, mut request: ListRuns) -> Result<RunList> {
        let page = Page::new(PageRequest { limit: request.limit, after: request.after })?;
        request.after = page.after.clone();
        request.script.iter().try_for_each(|script| names::check("script", script))?;
        request.outcome.iter().try_for_each(|outcome| names::check("outcome", outcome))?;
        let (id, hold, since) = (&access.tenant().id, access.hold(), self.oldest_time());
        self.meter.records.wait_until_written(id).await;
        let rows = self
            .database
            .read(hold)
            .await?
            .records(id, &request, since, page.fetch_count())
            .await?;
        let mut runs = hold.decode(rows).await?;
        let next = page.cut(&mut runs, |run| run.id.clone());
        Ok(RunList { runs, next })
    }

    pub async fn get(&self, access: &Access<Manage>, id: &str) -> Result<RunRecord> {
        let missing =
            || Error::not_found(format!("there is no record of a run with the id {}", quoted(id)));
        if !names::is_valid(id) {
            return Err(missing());
        }
        let (tenant, hold) = (&access.tenant().id, access.hold());
        self.meter.records.wait_until_written(tenant).await;
        let row = self.database.read(hold).await?.record(tenant, id, self.oldest_time()).await?;
        hold.decode(row.ok_or_else(missing)?).await
    }

    fn oldest_time(&self) -> Timestamp {
        Timestamp::now().checked_sub(self.max_age).unwrap_or(Timestamp::UNIX_EPOCH)
    }
}

/// What the caller sent, for tenants that want it recorded.
pub(super) struct Sent {
    pub input: Option<Bytes>,
    pub source: Option<Arc<SentSource>>,
}

pub(super) enum SentSource {
    Kept { language: Language, text: String, modules: BTreeMap<String, String> },
    TooLarge,
}

impl SentSource {
    pub(super) fn of(source: &Source) -> SentSource {
        if source.size() > MAX_SENT_BYTES {
            return SentSource::TooLarge;
        }
        let text = String::from_utf8_lossy(&source.text).into_owned();
        SentSource::Kept { language: source.language, text, modules: source.modules.clone() }
    }
}

/// Encodes a run's record, cut to a bounded size.
pub(super) fn encode(bill: &Bill, outcome: &Outcome, error: Option<Error>) -> Result<RecordRow> {
    let summary = RunSummary {
        id: bill.id.to_hex(),
        started_at: bill.started_at,
        script: bill.stored.as_ref().map(|(name, _)| name.to_string()),
        version: bill.stored.as_ref().map(|&(_, version)| version),
        function: bill.function.clone(),
        outcome: outcome_name(error.as_ref().map(|error| error.code)).to_owned(),
        error: error.map(shortened),
        usage: outcome::usage(outcome.usage),
    };
    let details = details(bill.sent.as_ref(), outcome);
    Ok(RecordRow::new(bill.tenant.id.clone(), RunRecord { summary, details })?)
}

fn details(sent: Option<&Sent>, outcome: &Outcome) -> RunDetails {
    let (mut logs, mut room, mut logs_truncated) =
        (Vec::new(), MAX_LOG_BYTES, outcome.logs_truncated);
    for entry in &outcome.logs {
        let message = &entry.message[..entry.message.floor_char_boundary(room)];
        logs_truncated |= room == 0 || message.len() < entry.message.len();
        if room > 0 {
            logs.push(outcome::log_entry(entry.level, message.to_owned()));
        }
        // Each entry costs something, so that empty ones are bounded too.
        room = room.saturating_sub(entry.message.len() + 32);
    }
    let mut details = RunDetails { logs, logs_truncated, ..RunDetails::default() };
    let Some(sent) = sent else { return details };
    match &sent.input {
        Some(input) if input.len() > MAX_SENT_BYTES => details.omitted.push("input".to_owned()),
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
    details
}

fn shortened(mut error: Error) -> Error {
    let cut = |text: &mut String, max_bytes| {
        if text.len() > max_bytes {
            text.truncate(text.floor_char_boundary(max_bytes));
            text.push('…');
        }
    };
    cut(&mut error.message, MAX_MESSAGE_BYTES);
    if let Some(traceback) = &mut error.traceback {
        traceback.truncate(MAX_FRAMES);
        traceback.iter_mut().for_each(|frame| cut(frame, MAX_FRAME_BYTES));
    }
    if let Some(value) = &mut error.value {
        value.take_if(|value| value.get().len() > MAX_MESSAGE_BYTES);
    }
    error
}
