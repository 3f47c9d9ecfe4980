//! `moonyard kv`: the entries that a tenant's scripts keep.

use anyhow::Context;
use clap::{Args, Subcommand};
use moonyard_api::{ListEntries, PageRequest, SetEntry};
use serde_json::json;
use serde_json::value::RawValue;

use super::connection::Connection;
use super::output::{text, time};
use crate::config::units;

#[derive(Args)]
pub(super) struct Arguments {
    #[command(subcommand)]
    action: Action,

    #[command(flatten)]
    connection: Connection,
}

#[derive(Subcommand)]
enum Action {
    /// List keys, with their sizes and when they expire
    List {
        /// Only the keys that start with this
        prefix: Option<String>,
    },
    /// Print a key's value as JSON
    Get {
        /// The key
        key: String,
    },
    /// Give a key a value
    Set {
        /// The key
        key: String,
        /// JSON, such as 5, '"text"' or '{"a": 1}'
        #[arg(allow_negative_numbers = true)]
        value: String,
        /// How long it lasts, such as 90s or 1d [default: for ever]
        #[arg(long, value_name = "TIME", value_parser = units::duration)]
        ttl: Option<std::time::Duration>,
    },
    /// Delete a key
    Delete {
        /// The key
        key: String,
    },
}

pub(super) fn run(Arguments { action, connection }: Arguments) -> anyhow::Result<()> {
    let server = connection.as_tenant()?;
    match action {
        Action::List { prefix } => {
            let fetch = async |PageRequest { limit, after }| {
                let query = ListEntries { prefix: prefix.clone(), limit, after };
                server.list_entries(&query).await.map(|list| (list.entries, list.next))
            };
            server.show_all("entries", fetch, &["KEY", ">BYTES", "EXPIRES"], |entry| {
                vec![text(&entry.key), text(&entry.size_bytes), time(entry.expires_at)]
            })
        }
        Action::Get { key } => server.show(server.get_entry(&key), |entry| entry.value.to_string()),
        Action::Set { key, value, ttl } => {
            let value = RawValue::from_string(value)
                .context("the value is not JSON; put text in double quotes, as in '\"text\"'")?;
            let entry = SetEntry { value, ttl: ttl.map(|ttl| ttl.as_secs_f64()) };
            let set = async { server.set_entry(&key, &entry).await.map(|()| json!({"key": key})) };
            server.show(set, |_| format!("Set {}", text(&key)))
        }
        Action::Delete { key } => server.delete(server.delete_entry(&key), "key", &key),
    }
}
