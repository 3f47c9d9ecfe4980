//! `moonyard call`: runs a stored script on a server.

use std::process::ExitCode;

use anyhow::Context;
use clap::Args;
use reqwest::Method;
use serde::Serialize;
use serde_json::value::RawValue;

use super::answer::{Answer, Sources};
use super::client::{Client, Connection};
use super::options::{LimitFlags, RunFlags};

#[derive(Args)]
pub(super) struct Arguments {
    /// The stored script
    name: String,

    /// A version's number, or a tag [default: latest]
    #[arg(long, short)]
    version: Option<String>,

    /// Keep a record of the run even if it succeeds
    #[arg(long)]
    record: bool,

    #[command(flatten)]
    flags: RunFlags,

    #[command(flatten)]
    connection: Connection,
}

#[derive(Serialize)]
struct Body<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    input: Option<&'a RawValue>,
    version: Option<String>,
    function: Option<&'a str>,
    limits: &'a LimitFlags,
    seed: Option<i64>,
    now: Option<i64>,
    profile: bool,
    record: bool,
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let Arguments { name, version, record, flags, connection } = arguments;
    let input = flags.read_input()?;
    let input = input.as_deref().map(serde_json::from_slice).transpose();
    let body = Body {
        input: input.context("the input is not JSON")?,
        version,
        function: flags.function.as_deref(),
        limits: &flags.limits,
        seed: flags.seed,
        now: flags.now,
        profile: flags.needs_profile(),
        record,
    };
    let (client, path) = (connection.as_tenant()?, ["v1", "scripts", &name, "run"]);
    let reply = client.request(Method::POST, &path, &[], Some(serde_json::to_vec(&body)?))?;
    let answer = Answer::parse(&reply.text)?;
    let has_line = answer.error.as_ref().is_some_and(|failure| failure.line.is_some());
    let sources = match answer.version {
        Some(version) if (has_line || flags.profile) && !client.json => {
            stored_sources(&client, &name, version)
        }
        _ => Sources::default(),
    };
    answer.show(&flags, &sources, client.json)
}

/// Reading a script takes the scope `manage`. A key without it gets its errors with no quotation.
pub(super) fn stored_sources(client: &Client, name: &str, version: u32) -> Sources {
    let stored = client.get_value(&["v1", "scripts", name, "versions", &version.to_string()], &[]);
    Sources::of_stored(name, &stored.unwrap_or_default())
}
