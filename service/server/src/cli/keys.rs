//! `moonyard keys`: a tenant's keys.

use clap::{Args, Subcommand};
use reqwest::Method;
use serde_json::{Value, json};

use super::client::Connection;
use super::output::{items, table, text, time};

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
    let client = connection.as_admin()?;
    let row = |key: &Value| {
        vec![text(&key["id"]), text(&key["scopes"]), time(&key["created_at"]), text(&key["name"])]
    };
    match action {
        Action::List { tenant } => client.show(&client.get(&path(&tenant), &[])?, |list| {
            table(&["ID", "SCOPES", "CREATED", "NAME"], items(&list["keys"]).iter().map(row))
        }),
        Action::Create { tenant, scopes, name } => {
            let body = json!({"scopes": scopes, "name": name});
            client.show(&client.send(Method::POST, &path(&tenant), &body)?, |key| {
                let [id, scopes, secret] = ["id", "scopes", "key"].map(|field| text(&key[field]));
                format!("Created the key {id} ({scopes}). It is not shown again:\n{secret}")
            })
        }
        Action::Revoke { tenant, id } => {
            client.delete(&[&path(&tenant)[..], &[&id]].concat(), &format!("the key {id}"))
        }
    }
}

fn path(tenant: &str) -> [&str; 5] {
    ["v1", "admin", "tenants", tenant, "keys"]
}
