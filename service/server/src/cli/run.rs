//! `moonyard run`: one script in the service's sandbox, with no server.

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use bytes::Bytes;
use clap::Args;
use jiff::Timestamp;
use moonyard_sandbox::{
    AddressGuard, AddressRange, Config, Entry, HttpClient, LocalCapabilities, Outcome, Quota,
    Request, Sandbox, SystemResolver, check_host_pattern,
};

use super::answer::Answer;
use super::files::is_standard_stream;
use super::options::RunFlags;
use super::project::{Location, Project, named_file};
use super::secrets::read_value;
use crate::runs::answer::{RunAnswer, error_of};
use crate::runs::id::RunId;
use crate::tenants::settings::Limits;

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    location: Location,

    #[command(flatten)]
    flags: RunFlags,

    /// Print the whole answer, as a server would send it
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    reach: Reach,
}

/// What a server would take from its settings and its database. `kv` starts empty, and is not kept.
#[derive(Args)]
#[group(skip)]
struct Reach {
    /// Hosts that the script may call, joined by commas
    #[arg(long, value_name = "HOSTS", value_delimiter = ',', value_parser = host, help_heading = "Capabilities")]
    allow_host: Vec<String>,

    /// Addresses or CIDR ranges that are not public, but that it may call
    #[arg(long, value_name = "RANGES", value_delimiter = ',', help_heading = "Capabilities")]
    allow_address: Vec<AddressRange>,

    /// A secret, from a file; may be given more than once
    #[arg(long, value_name = "NAME=FILE", value_parser = named_file, help_heading = "Capabilities")]
    secret: Vec<(String, PathBuf)>,
}

impl Reach {
    fn capabilities(self) -> anyhow::Result<LocalCapabilities> {
        let secrets = self.secret.into_iter().map(|(name, file)| Ok((name, read_value(&file)?)));
        Ok(LocalCapabilities {
            client: HttpClient::new(AddressGuard::allowing(self.allow_address), SystemResolver),
            allowed_hosts: self.allow_host,
            secrets: secrets.collect::<anyhow::Result<_>>()?,
            ..LocalCapabilities::default()
        })
    }
}

fn host(pattern: &str) -> Result<String, String> {
    check_host_pattern(pattern).map(|()| pattern.to_owned())
}

pub(super) fn run(
    Arguments { location, flags, json, reach }: Arguments,
) -> anyhow::Result<ExitCode> {
    anyhow::ensure!(
        !(is_standard_stream(&location.path)
            && flags.input.as_deref().is_some_and(is_standard_stream)),
        "the script and --input cannot both be standard input"
    );
    let limits = Limits::default().replaced(&flags.limits.patch())?.into();
    let project = Project::load(&location)?;
    let request = Request {
        entry: flags.function.clone().map_or(Entry::Main, Entry::Function),
        limits,
        seed: flags.seed,
        now: flags.now,
        input: flags.read_input()?.map(Bytes::from),
        profile: flags.needs_profile(),
        capabilities: Some(Arc::new(reach.capabilities()?)),
        ..Request::new(project.script()?)
    };
    let config = Config::default();
    let quota = Quota { memory_bytes: config.memory_bytes, ceiling: limits, ..Quota::default() };
    let sandbox = Sandbox::new(config);
    let outcome = sandbox.run_blocking(&sandbox.tenant(quota), request);
    Answer::parse(&to_json(outcome)?)?.show(&flags, &project.sources(), json)
}

/// The answer that a server would give.
pub(super) fn to_json(outcome: Outcome) -> anyhow::Result<String> {
    let Outcome { result, logs, logs_truncated, usage, profile, .. } = outcome;
    let result = result.map_err(|failure| {
        // A server keeps the cause of its own faults for its log; here, this is the log.
        let mut error = error_of(&failure);
        error.message = error.to_string();
        error
    });
    let id = RunId::new(Timestamp::now());
    let answer = RunAnswer { id, version: None, result, logs, logs_truncated, usage, profile };
    let mut json = Vec::with_capacity(answer.size());
    answer.write_json(&mut json);
    Ok(String::from_utf8(json)?)
}
