//! The command line.

mod answer;
mod backup;
mod call;
mod connection;
mod deploy;
mod files;
mod keys;
mod kv;
mod options;
mod output;
mod profile;
mod project;
mod run;
mod runs;
mod scripts;
mod secrets;
mod tenants;
mod test;
mod usage;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use clap_complete::Shell;

use self::connection::Connection;
use crate::config::{self, Config};

/// Runs other people's Lua and Luau, within limits
#[derive(Parser)]
#[command(name = "moonyard", bin_name = "moonyard", version)]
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
    /// Run the *.case.json files under a folder, with no server
    Test(test::Arguments),
    /// Store a file, or a folder with its modules, as the next version of a script
    Deploy(deploy::Arguments),
    /// Run a stored script, and print its result as JSON
    Call(Box<call::Arguments>),
    /// List, show, tag and delete stored scripts
    Scripts(scripts::Arguments),
    /// List recent failed runs, or show one
    Runs(runs::Arguments),
    /// List, read, set and delete the entries that scripts keep
    Kv(kv::Arguments),
    /// Set, list and delete the secrets that scripts read
    Secrets(secrets::Arguments),
    /// Report usage, and what is left of each quota
    Usage(usage::Arguments),
    /// Create, change and delete tenants (needs the admin token)
    Tenants(Box<tenants::Arguments>),
    /// Create and revoke a tenant's keys (needs the admin token)
    Keys(keys::Arguments),
    /// Succeed if the server is ready for requests
    Health(Connection),
    /// Copy the SQLite database, consistently, even while it is being served
    Backup(backup::Arguments),
    /// Print a script that gives a shell tab completion
    Completions {
        /// The shell that will read it
        shell: Shell,
    },
}

/// Runs the `moonyard` command with this process's arguments.
pub fn main() -> ExitCode {
    // It fails only if the embedding program has chosen a provider, which then serves as well.
    #[allow(deprecated, reason = "the other provider, aws-lc, is a large C build")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    parse().and_then(|cli| execute(cli.command)).unwrap_or_else(|error| {
        output::note(format_args!("moonyard: {error:#}"));
        ExitCode::FAILURE
    })
}

/// The commands that run a script report its failure themselves, and so choose their exit code.
fn execute(command: Command) -> anyhow::Result<ExitCode> {
    match command {
        Command::Run(arguments) => return run::run(*arguments),
        Command::Test(arguments) => return test::run(arguments),
        Command::Deploy(arguments) => return deploy::run(arguments),
        Command::Call(arguments) => return call::run(*arguments),
        Command::Serve(config) => crate::serve::serve(*config)?,
        Command::Scripts(arguments) => scripts::run(arguments)?,
        Command::Runs(arguments) => runs::run(arguments)?,
        Command::Kv(arguments) => kv::run(arguments)?,
        Command::Secrets(arguments) => secrets::run(arguments)?,
        Command::Usage(arguments) => usage::run(arguments)?,
        Command::Tenants(arguments) => tenants::run(*arguments)?,
        Command::Keys(arguments) => keys::run(arguments)?,
        Command::Health(connection) => health(&connection)?,
        Command::Backup(arguments) => backup::run(arguments)?,
        Command::Completions { shell } => completions(shell)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn health(connection: &Connection) -> anyhow::Result<()> {
    let server = connection.anonymous()?;
    server.show(server.get_readiness(), |health| output::text(&health.status))
}

fn completions(shell: Shell) -> anyhow::Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "moonyard", &mut script);
    output::write(&script[..])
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_flags_of_a_command_clash() {
        Cli::command().debug_assert();
    }
}
