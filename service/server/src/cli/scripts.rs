//! `moonyard scripts`: what is stored, and its tags.

use anyhow::Context;
use clap::{Args, Subcommand};
use reqwest::Method;
use serde_json::{Value, json};

use super::client::{Client, Connection};
use super::output::{self, items, table, text, time};
use crate::scripts::LATEST;

#[derive(Args)]
pub(super) struct Arguments {
    #[command(subcommand)]
    action: Option<Action>,

    #[command(flatten)]
    connection: Connection,
}

#[derive(Subcommand)]
enum Action {
    /// List the stored scripts (the default)
    List,
    /// List a script's versions, with their tags
    Versions {
        /// The script
        name: String,
    },
    /// Print a version's source
    Show {
        /// The script
        name: String,
        /// A version's number, or a tag
        #[arg(long, short, default_value = LATEST)]
        version: String,
        /// Print this module instead
        #[arg(long, short)]
        module: Option<String>,
    },
    /// Point a tag at a version, to release it or to roll back
    Tag {
        /// The script
        name: String,
        /// The tag to create or move
        tag: String,
        /// A version's number, or another tag
        version: String,
    },
    /// Delete a tag
    Untag {
        /// The script
        name: String,
        /// Any tag but `latest`
        tag: String,
    },
    /// Delete a script, with every version and tag
    Delete {
        /// The script
        name: String,
    },
}

pub(super) fn run(Arguments { action, connection }: Arguments) -> anyhow::Result<()> {
    let client = connection.as_tenant()?;
    match action.unwrap_or(Action::List) {
        Action::List => list(&client),
        Action::Versions { name } => versions(&client, &name),
        Action::Show { name, version, module } => show(&client, &name, &version, module),
        Action::Tag { name, tag, version } => move_tag(&client, &name, &tag, &version),
        Action::Untag { name, tag } => {
            client.delete(&["v1", "scripts", &name, "tags", &tag], &format!("the tag {tag}"))
        }
        Action::Delete { name } => {
            client.delete(&["v1", "scripts", &name], &format!("the script {name}"))
        }
    }
}

fn list(client: &Client) -> anyhow::Result<()> {
    let row = |script: &Value| {
        let mut row =
            ["name", "language", "versions", "tags"].map(|key| text(&script[key])).to_vec();
        row.push(time(&script["updated_at"]));
        row
    };
    client.show(&client.get_all(&["v1", "scripts"], "scripts")?, |list| {
        let headings = ["NAME", "LANGUAGE", ">VERSIONS", "TAGS", "UPDATED"];
        table(&headings, items(&list["scripts"]).iter().map(row))
    })
}

fn versions(client: &Client, name: &str) -> anyhow::Result<()> {
    let script: Value = serde_json::from_str(&client.get(&["v1", "scripts", name], &[])?)?;
    let row = |version: &Value| {
        let tags = script["tags"].as_object().into_iter().flatten();
        let tags = tags.filter(|(_, number)| **number == version["version"]);
        vec![
            version["version"].to_string(),
            text(&version["language"]),
            text(&version["size_bytes"]),
            time(&version["created_at"]),
            text(&tags.map(|(tag, _)| tag.as_str()).collect()),
        ]
    };
    client.show(&client.get_all(&["v1", "scripts", name, "versions"], "versions")?, |list| {
        let headings = [">VERSION", "LANGUAGE", ">BYTES", "CREATED", "TAGS"];
        table(&headings, items(&list["versions"]).iter().map(row))
    })
}

/// Prints the text exactly, so that it can be saved and deployed again.
fn show(client: &Client, name: &str, version: &str, module: Option<String>) -> anyhow::Result<()> {
    let json = client.get(&["v1", "scripts", name, "versions", version], &[])?;
    if client.json {
        return output::print(json);
    }
    let stored: Value = serde_json::from_str(&json)?;
    let source = module.as_ref().map_or(&stored["source"], |module| &stored["modules"][module]);
    let source = source.as_str().with_context(|| {
        let modules = stored["modules"].as_object().into_iter().flatten();
        let modules = text(&modules.map(|(module, _)| module.as_str()).collect());
        format!("there is no module '{}'; the modules are: {modules}", module.unwrap_or_default())
    })?;
    output::write(source.as_bytes())
}

fn move_tag(client: &Client, name: &str, tag: &str, version: &str) -> anyhow::Result<()> {
    let stored = client.get(&["v1", "scripts", name, "versions", version], &[])?;
    let number = serde_json::from_str::<Value>(&stored)?["version"].take();
    let path = ["v1", "scripts", name, "tags", tag];
    let moved = client.send(Method::PUT, &path, &json!({"version": number}))?;
    client.show(&moved, |_| format!("The tag {tag} of {name} points to version {number}"))
}
