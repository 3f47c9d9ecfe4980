//! `moonyard secrets`: values that a tenant's scripts can read and nobody else.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use moonyard_api::SetSecret;

use super::connection::Connection;
use super::files;
use super::output::{self, table, text, time};

#[derive(Args)]
pub(super) struct Arguments {
    #[command(subcommand)]
    action: Action,

    #[command(flatten)]
    connection: Connection,
}

#[derive(Subcommand)]
enum Action {
    /// List the secrets' names
    List,
    /// Set a secret from standard input or a file, which keeps it out of the shell's history
    Set {
        /// What scripts call it
        name: String,
        /// Holds the value; a final line break is dropped
        #[arg(long, value_name = "FILE", default_value = "-")]
        file: PathBuf,
    },
    /// Delete a secret
    Delete {
        /// What scripts call it
        name: String,
    },
}

pub(super) fn run(Arguments { action, connection }: Arguments) -> anyhow::Result<()> {
    let server = connection.as_tenant()?;
    match action {
        Action::List => server.show(server.list_secrets(), |list| {
            let rows = list.secrets.iter().map(|it| vec![text(&it.name), time(it.updated_at)]);
            table(&["NAME", "UPDATED"], rows)
        }),
        Action::Set { name, file } => {
            let secret = SetSecret { value: read_value(&file)?.into() };
            server.show(server.set_secret(&name, &secret), |_| format!("Set the secret {name}"))
        }
        Action::Delete { name } => server.delete(server.delete_secret(&name), "secret", &name),
    }
}

/// A secret's value, without the line break that editors and `echo` add.
pub(super) fn read_value(file: &Path) -> anyhow::Result<String> {
    if files::is_standard_stream(file) && std::io::stdin().is_terminal() {
        output::note("Type the value, then end the input (Ctrl-D):");
    }
    let text = files::read_text(file)?.replace("\r\n", "\n");
    Ok(text.strip_suffix('\n').unwrap_or(&text).to_owned())
}
