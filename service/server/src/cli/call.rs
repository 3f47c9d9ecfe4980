//! `moonyard call`: runs a stored script on a server.

use std::process::ExitCode;

use anyhow::Context;
use clap::Args;
use moonyard_api::{RunAnswer, RunScriptRequest, Selector, Version};

use super::answer::{self, Sources};
use super::connection::{Connection, Server};
use super::options::RunFlags;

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

pub(super) fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let Arguments { name, version, record, flags, connection } = arguments;
    let input = flags.read_input()?;
    let input = input.as_deref().map(serde_json::from_slice).transpose();
    let request = RunScriptRequest {
        input: input.context("the input is not JSON")?,
        // As text, which the server reads as a number if it is one.
        version: version.map(|text| Selector::Tag(text.into())),
        function: flags.function.clone(),
        limits: Some(flags.limits.patch()),
        seed: flags.seed,
        now: flags.now,
        profile: Some(flags.needs_profile()),
        record: Some(record),
    };
    let server = connection.as_tenant()?;
    let run = server.try_wait(server.run_script(&name, &request))?;
    let sources = match &run {
        Ok(RunAnswer { version: Some(version), error, .. })
            if (error.is_some() || flags.profile) && !server.json =>
        {
            stored_sources(&server, &name, *version)
        }
        _ => Sources::default(),
    };
    answer::show(&run.map_err(|refusal| refusal.error).into(), &flags, &sources, server.json)
}

/// Reading a script takes the scope `manage`. A key without it gets its errors with no quotation.
pub(super) fn stored_sources(server: &Server, name: &str, version: u32) -> Sources {
    let stored = server.try_wait(server.get_version(name, &version.to_string()));
    let Ok(Ok(Version { content, .. })) = stored else { return Sources::default() };
    Sources::of_stored(name, content.source, content.modules)
}
