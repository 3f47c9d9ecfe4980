//! A test case: what a script is given, and what must come of it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use moonyard_api::{Globals, Language, Limits, LimitsPatch};
use moonyard_core::outcome::error_of;
use moonyard_core::tenants::settings::{replaced_limits, sandbox_limits};
use moonyard_sandbox::{
    CannedResponse, Entry, HttpClient, KvEntry, LocalCapabilities, Outcome, Request, RunError,
    Script, check_kv_key, same_json,
};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use crate::cli::files;

type Json = Box<RawValue>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a case")]
pub(super) struct Case {
    pub name: Option<String>,
    pub script: Option<PathBuf>,
    pub language: Option<Language>,
    pub globals: Option<Globals>,
    #[serde(default)]
    pub stand_ins: bool,
    function: Option<String>,
    input: Option<Json>,
    seed: Option<i64>,
    now: Option<i64>,
    #[serde(default)]
    limits: LimitsPatch,
    #[serde(default)]
    secrets: BTreeMap<String, String>,
    #[serde(default)]
    kv: BTreeMap<String, Json>,
    #[serde(default)]
    http: Vec<Exchange>,
    #[serde(default, deserialize_with = "even_null")]
    result: Option<Json>,
    error: Option<ExpectedError>,
    logs: Option<Vec<String>>,
}

/// A request that the script may make, and the response to it.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Exchange {
    method: Option<String>,
    url: String,
    status: Option<u16>,
    #[serde(default)]
    headers: BTreeMap<String, String>,
    /// A string is the body itself; anything else is sent as JSON.
    body: Option<Json>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ExpectedError {
    code: Option<String>,
    /// A part of the message.
    message: Option<String>,
    value: Option<Json>,
}

fn even_null<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Json>, D::Error> {
    Json::deserialize(deserializer).map(Some)
}

/// A file holds one case, or a list of them.
pub(super) fn read(file: &Path) -> anyhow::Result<Vec<Case>> {
    let text = files::read_text(file)?;
    let cases: Vec<Case> = match text.trim_start().starts_with('[') {
        true => serde_json::from_str(&text)?,
        false => vec![serde_json::from_str(&text)?],
    };
    ensure!(!cases.is_empty(), "the list has no cases");
    Ok(cases)
}

impl Case {
    /// Adds the case's secrets and entries to those of the cases before it.
    pub(super) fn set_up(&self, host: &mut LocalCapabilities) -> anyhow::Result<()> {
        host.now = self.now;
        host.secrets.extend(self.secrets.clone());
        for (key, value) in &self.kv {
            check_kv_key(key).map_err(anyhow::Error::msg).context("kv")?;
            let (entry, mut entries) =
                (KvEntry { value: value.get().to_owned(), expires_at: None }, host.entries.lock());
            match value.get() {
                "null" => entries.remove(key),
                _ => entries.insert(key.clone(), entry),
            };
        }
        let canned = |exchange: &Exchange| {
            let json = exchange.body.as_deref().map_or("", RawValue::get);
            CannedResponse {
                method: exchange.method.clone().unwrap_or_else(|| "GET".into()),
                url: exchange.url.clone(),
                status: exchange.status.unwrap_or(200),
                headers: exchange.headers.clone().into_iter().collect(),
                body: serde_json::from_str(json).unwrap_or_else(|_| json.to_owned()),
            }
        };
        host.client = HttpClient::canned(self.http.iter().map(canned).collect());
        Ok(())
    }

    pub(super) fn request(&self, script: Script) -> anyhow::Result<Request> {
        ensure!(
            self.result.is_some() != self.error.is_some(),
            "a case needs a \"result\" or an \"error\", not both"
        );
        Ok(Request {
            entry: self.function.clone().map_or(Entry::Main, Entry::Function),
            input: self.input.as_ref().map(|input| input.get().to_owned().into()),
            limits: sandbox_limits(replaced_limits(Limits::default(), &self.limits)?),
            seed: self.seed,
            now: self.now,
            ..Request::new(script)
        })
    }

    /// How the outcome differs from what is expected, if it does.
    pub(super) fn judge(&self, outcome: &Outcome) -> Option<String> {
        let problem = match (&outcome.result, &self.error) {
            (Ok(returned), _) => {
                let actual = String::from_utf8_lossy(returned.first());
                let expected = self.result.as_deref().map(RawValue::get);
                let is_right = expected.is_some_and(|expected| same_json(expected, &actual));
                (!is_right).then(|| difference(expected.unwrap_or("an error"), &actual))
            }
            (Err(failure), Some(expected)) => expected.judge(failure),
            (Err(_), None) => Some("expected a result, but the run failed".to_owned()),
        };
        let logs: Vec<_> = outcome.logs.iter().map(|entry| entry.message.clone()).collect();
        let expected_logs = self.logs.as_ref().filter(|expected| **expected != logs);
        problem.or(expected_logs.map(|expected| format!("expected the logs {expected:?}")))
    }
}

impl ExpectedError {
    fn judge(&self, failure: &RunError) -> Option<String> {
        let (code, value) =
            (error_of(failure).code.as_str(), failure.value.as_deref().unwrap_or("null"));
        if let Some(expected) = self.code.as_deref().filter(|&expected| expected != code) {
            return Some(difference(expected, code));
        }
        if let Some(part) = self.message.as_deref().filter(|part| !failure.message.contains(part)) {
            return Some(format!("expected a message with {part:?}"));
        }
        let expected = self.value.as_deref().map(RawValue::get);
        expected
            .filter(|expected| !same_json(expected, value))
            .map(|expected| difference(expected, value))
    }
}

/// JSON is shown with its keys sorted, one side above the other, so that the eye finds the difference.
fn difference(expected: &str, actual: &str) -> String {
    let tidy = |text: &str| match text.parse::<serde_json::Value>() {
        Ok(mut value) => {
            value.sort_all_objects();
            value.to_string()
        }
        Err(_) => text.to_owned(),
    };
    format!("expected {}\n     got {}", tidy(expected), tidy(actual))
}
