//! `moonyard keys`: a tenant's keys.

use clap::{Args, Subcommand};
use moonyard_api::{CreateKey, CreatedKey, KeyInfo};

use super::connection::Connection;
use super::output::{table, text, time};

#[derive(Args)]
pub(super) struct Arguments {
    #[command(subcommand)]
    action: Action,

    #[command(flatten)]
    connection: Connection,
}

#[derive(Subcommand)]
enum Action {
    /// List a tenant's keys, without their secrets
    List {
        /// The tenant
        #[arg(default_value = "default")]
        tenant: String,
    },
    /// Create a key, and print it
    Create {
        /// The tenant
        tenant: String,
        /// What the key may do, joined by commas [default: all]
        #[arg(long, alias = "scope", value_delimiter = ',', value_parser = ["run", "eval", "manage"])]
        scopes: Option<Vec<String>>,
        /// A label, for people
        #[arg(long)]
        name: Option<String>,
    },
    /// Revoke a key
    Revoke {
        /// The tenant
        tenant: String,
        /// The key's id, as `list` shows it
        id: String,
    },
}

pub(super) fn run(Arguments { action, connection }: Arguments) -> anyhow::Result<()> {
    let server = connection.as_admin()?;
    match action {
        Action::List { tenant } => server.show(server.list_keys(&tenant), |list| {
            let row = |key: &KeyInfo| {
                vec![text(&key.id), text(&key.scopes), time(key.created_at), text(&key.name)]
            };
            table(&["ID", "SCOPES", "CREATED", "NAME"], list.keys.iter().map(row))
        }),
        Action::Create { tenant, scopes, name } => {
            let request = CreateKey { scopes: serde_json::from_value(scopes.into())?, name };
            server.show(server.create_key(&tenant, &request), |CreatedKey { info, key }| {
                let (id, scopes, key) = (text(&info.id), text(&info.scopes), text(&key));
                format!("Created the key {id} ({scopes}). It is not shown again:\n{key}")
            })
        }
        Action::Revoke { tenant, id } => server.delete(server.revoke_key(&tenant, &id), "key", &id),
    }
}
