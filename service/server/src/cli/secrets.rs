//! `moonyard secrets`: values that a tenant's scripts can read and nobody else.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use reqwest::Method;
use serde_json::json;

use super::client::Connection;
use super::files;
use super::output::{self, items, table, text, time};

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
    let client = connection.as_tenant()?;
    match action {
        Action::List => client.show(&client.get(&["v1", "secrets"], &[])?, |list| {
            let secrets = items(&list["secrets"]).iter();
            table(
                &["NAME", "UPDATED"],
                secrets.map(|secret| vec![text(&secret["name"]), time(&secret["updated_at"])]),
            )
        }),
        Action::Set { name, file } => {
            let body = json!({"value": read_value(&file)?});
            let answer = client.send(Method::PUT, &["v1", "secrets", &name], &body)?;
            client.show(&answer, |secret| format!("Set the secret {}", text(&secret["name"])))
        }
        Action::Delete { name } => {
            client.delete(&["v1", "secrets", &name], &format!("the secret {name}"))
        }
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
