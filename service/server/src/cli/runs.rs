//! `moonyard runs`: the records of failed runs.

use annotate_snippets::Renderer;
use clap::Args;
use serde_json::Value;

use super::answer::{Answer, Sources};
use super::call::stored_sources;
use super::client::{Client, Connection};
use super::output::{self, items, table, text, time};
use crate::runs::DEFAULT_NAME;

const WIDEST_MESSAGE: usize = 60;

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
    limit: String,

    #[command(flatten)]
    connection: Connection,
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<()> {
    let client = arguments.connection.as_tenant()?;
    if let Some(id) = &arguments.id {
        return show(&client, id);
    }
    let query = [
        ("script", arguments.script.as_deref()),
        ("outcome", arguments.outcome.as_deref()),
        ("limit", Some(&*arguments.limit)),
    ];
    client.show(&client.get(&["v1", "runs"], &query)?, |list| summary(items(&list["runs"])))
}

fn summary(runs: &[Value]) -> String {
    let row = |run: &Value| {
        let message = text(&run["error"]["message"]);
        let message = message.lines().next().unwrap_or_default().chars().take(WIDEST_MESSAGE);
        vec![
            text(&run["id"]),
            time(&run["started_at"]),
            text(&run["script"]),
            text(&run["version"]),
            text(&run["outcome"]),
            message.collect(),
        ]
    };
    table(&["ID", "STARTED", "SCRIPT", ">VERSION", "OUTCOME", "MESSAGE"], runs.iter().map(row))
}

fn show(client: &Client, id: &str) -> anyhow::Result<()> {
    let json = client.get(&["v1", "runs", id], &[])?;
    if client.json {
        return output::print(json);
    }
    let (record, answer) = (serde_json::from_str::<Value>(&json)?, Answer::parse(&json)?);
    let sources = match record["script"].as_str().zip(answer.version) {
        Some((name, version)) => stored_sources(client, name, version),
        None => Sources::of_stored(DEFAULT_NAME, &record),
    };
    let mut parts = vec![summary(std::slice::from_ref(&record)), answer.logs().join("\n")];
    parts.extend(answer.error.iter().map(|failure| failure.render(&sources, &Renderer::plain())));
    parts.extend(record.get("input").map(|input| output::harmless(&format!("input: {input}"))));
    parts.push(format!("usage: {}", record["usage"]));
    parts.retain(|part| !part.is_empty());
    output::print(parts.join("\n\n"))
}
