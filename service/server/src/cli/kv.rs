//! `moonyard kv`: the entries that a tenant's scripts keep.

use anyhow::Context;
use clap::{Args, Subcommand};
use reqwest::Method;
use serde::Deserialize;
use serde_json::json;
use serde_json::value::RawValue;

use super::client::Connection;
use super::output::{self, items, table, text, time};
use crate::config::units;
use crate::kv::SetEntry;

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
    let client = connection.as_tenant()?;
    match action {
        Action::List { prefix } => {
            let list =
                client.get_all_where(&["v1", "kv"], &[("prefix", prefix.as_deref())], "entries")?;
            client.show(&list, |list| {
                let rows = items(&list["entries"]).iter().map(|entry| {
                    vec![
                        text(&entry["key"]),
                        text(&entry["size_bytes"]),
                        time(&entry["expires_at"]),
                    ]
                });
                table(&["KEY", ">BYTES", "EXPIRES"], rows)
            })
        }
        Action::Get { key } => {
            #[derive(Deserialize)]
            struct Entry {
                value: Box<RawValue>,
            }
            let json = client.get(&["v1", "kv", &key], &[])?;
            let entry: Entry = serde_json::from_str(&json)?;
            output::print(if client.json { &json } else { entry.value.get() })
        }
        Action::Set { key, value, ttl } => {
            let value = RawValue::from_string(value)
                .context("the value is not JSON; put text in double quotes, as in '\"text\"'")?;
            let request = SetEntry { value, ttl: ttl.map(|ttl| ttl.as_secs_f64()) };
            client.send(Method::PUT, &["v1", "kv", &key], &request)?;
            client
                .show(&json!({"key": key}).to_string(), |set| format!("Set {}", text(&set["key"])))
        }
        Action::Delete { key } => client.delete(&["v1", "kv", &key], &format!("the key {key}")),
    }
}
