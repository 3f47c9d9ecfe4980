//! `moonyard run`: one script in the service's sandbox, with no server.

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use bytes::Bytes;
use clap::Args;
use jiff::Timestamp;
use moonyard_api::{BatchEntry, Limits, RunAnswer};
use moonyard_core::ids::RunId;
use moonyard_core::outcome;
use moonyard_core::tenants::settings::{replaced_limits, sandbox_limits};
use moonyard_sandbox::{
    AddressGuard, AddressRange, Config, Entry, HttpClient, LocalCapabilities, Outcome, Quota,
    Request, Sandbox, SystemResolver, check_host_pattern,
};

use super::answer;
use super::files::is_standard_stream;
use super::options::RunFlags;
use super::project::{Location, Project, named_file};
use super::secrets::read_value;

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
    capabilities: CapabilityFlags,
}

/// What a server would take from its settings and its database. `kv` starts empty, and is not kept.
#[derive(Args)]
#[group(skip)]
struct CapabilityFlags {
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

impl CapabilityFlags {
    fn load(self) -> anyhow::Result<LocalCapabilities> {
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
    Arguments { location, flags, json, capabilities }: Arguments,
) -> anyhow::Result<ExitCode> {
    anyhow::ensure!(
        !(is_standard_stream(&location.path)
            && flags.input.as_deref().is_some_and(is_standard_stream)),
        "the script and --input cannot both be standard input"
    );
    let limits = sandbox_limits(replaced_limits(Limits::default(), &flags.limits.patch())?);
    let project = Project::load(&location)?;
    let request = Request {
        entry: flags.function.clone().map_or(Entry::Main, Entry::Function),
        limits,
        seed: flags.seed,
        now: flags.now,
        input: flags.read_input()?.map(Bytes::from),
        profile: flags.needs_profile(),
        capabilities: Some(Arc::new(capabilities.load()?)),
        ..Request::new(project.script()?)
    };
    let config = Config::default();
    let quota = Quota { memory_bytes: config.memory_bytes, ceiling: limits, ..Quota::default() };
    let sandbox = Sandbox::new(config);
    let outcome = sandbox.run_blocking(&sandbox.tenant(quota), request);
    answer::show(&BatchEntry::Started(answer_of(outcome)), &flags, &project.sources(), json)
}

/// The answer that a server would give.
pub(super) fn answer_of(outcome: Outcome) -> RunAnswer {
    outcome::answer(RunId::new(Timestamp::now()), None, outcome, |failure| {
        // A server keeps the cause of its own faults for its log; here, this is the log.
        let mut error = outcome::error_of(failure);
        error.message = error.to_string();
        error
    })
}
