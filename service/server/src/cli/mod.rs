//! The command line.

mod run;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::config::{self, Config};

/// Runs other people's Lua and Luau, within limits
#[derive(Parser)]
#[command(name = "moonyard", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Start the service
    Serve(Box<Config>),
    /// Run a script in the sandbox, with no server, and print its result as JSON
    Run(Box<run::Arguments>),
}

/// Runs the `moonyard` command with this process's arguments.
pub fn main() -> ExitCode {
    let outcome = parse().and_then(|cli| match cli.command {
        Command::Serve(config) => crate::serve::serve(*config).map(|()| ExitCode::SUCCESS),
        Command::Run(arguments) => run::run(*arguments),
    });
    outcome.unwrap_or_else(|error| {
        eprintln!("moonyard: {error:#}");
        ExitCode::FAILURE
    })
}

/// With a file of settings, parses a second time, with the file's values as the defaults.
fn parse() -> anyhow::Result<Cli> {
    let mut matches = Cli::command().get_matches();
    if let Some(path) =
        matches.subcommand_matches("serve").and_then(|serve| serve.get_one::<PathBuf>("config"))
    {
        let serve = Cli::command().find_subcommand("serve").cloned().unwrap_or_default();
        let serve = config::file::apply(path, serve)
            .with_context(|| format!("cannot use the settings in {}", path.display()))?;
        matches = Cli::command().mut_subcommand("serve", |_| serve).get_matches();
    }
    Ok(Cli::from_arg_matches(&matches)?)
}
