//! `moonyard runs`: the records of failed runs.

use annotate_snippets::Renderer;
use clap::Args;
use moonyard_api::{DEFAULT_SCRIPT_NAME, ListRuns, RunRecord, RunSummary};

use super::answer::{self, Sources};
use super::call::stored_sources;
use super::connection::{Connection, Server};
use super::output::{self, table, text, time};

const MAX_MESSAGE_CHARS: usize = 60;

#[derive(Args)]
pub(super) struct Arguments {
    /// Show this run, with its logs and its error
    #[arg(conflicts_with_all = ["script", "outcome", "limit"])]
    id: Option<String>,

    /// Only runs of this script
    #[arg(long, value_name = "NAME")]
    script: Option<String>,

    /// Only runs that ended with this error code, or `ok`
    #[arg(long, value_name = "CODE")]
    outcome: Option<String>,

    /// How many of the newest to list, up to 1000
    #[arg(long, value_name = "COUNT", default_value = "20")]
    limit: u32,

    #[command(flatten)]
    connection: Connection,
}

pub(super) fn run(
    Arguments { id, script, outcome, limit, connection }: Arguments,
) -> anyhow::Result<()> {
    let server = connection.as_tenant()?;
    let query = ListRuns { script, outcome, limit: Some(limit), after: None };
    match id {
        Some(id) => server.show(server.get_run(&id), |record| describe(&server, record)),
        None => server.show(server.list_runs(&query), |list| summary(&list.runs)),
    }
}

fn summary(runs: &[RunSummary]) -> String {
    let row = |run: &RunSummary| {
        let message = text(&run.error.as_ref().map(|error| &error.message));
        let message = message.lines().next().unwrap_or_default().chars().take(MAX_MESSAGE_CHARS);
        let (script, version, outcome) =
            (text(&run.script), text(&run.version), text(&run.outcome));
        vec![text(&run.id), time(run.started_at), script, version, outcome, message.collect()]
    };
    table(&["ID", "STARTED", "SCRIPT", ">VERSION", "OUTCOME", "MESSAGE"], runs.iter().map(row))
}

fn describe(server: &Server, RunRecord { summary: run, details }: RunRecord) -> String {
    let sources = match (run.script.as_ref().zip(run.version), details.source) {
        (Some((name, version)), _) => stored_sources(server, name, version),
        (None, Some(text)) => Sources::of_stored(DEFAULT_SCRIPT_NAME, text, details.modules),
        (None, None) => Sources::default(),
    };
    let logs = answer::log_lines(&details.logs, details.logs_truncated);
    let mut parts = vec![summary(std::slice::from_ref(&run)), logs.join("\n")];
    parts.extend(run.error.map(|error| answer::render(&error, &sources, &Renderer::plain())));
    let input = details.input.and_then(|input| serde_json::to_value(input).ok());
    parts.extend(input.map(|input| output::escape_controls(&format!("input: {input}"))));
    parts.push(format!("usage: {}", serde_json::json!(run.usage)));
    parts.retain(|part| !part.is_empty());
    parts.join("\n\n")
}
