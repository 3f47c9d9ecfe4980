//! `moonyard deploy`: stores a file or a folder as a script's next version.

use std::path::Path;
use std::process::ExitCode;

use anyhow::Context;
use clap::Args;
use reqwest::{Method, StatusCode};
use serde_json::{Value, json};

use super::client::Connection;
use super::project::{Location, Project};
use super::{files, output};
use crate::names;
use crate::scripts::operations::check_tag;

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    location: Location,

    /// The script's name [default: that of the file or folder]
    #[arg(long, short)]
    name: Option<String>,

    /// A tag to move to this version, besides `latest`; may be given more than once
    #[arg(long = "tag", short, value_name = "TAG")]
    tags: Vec<String>,

    #[command(flatten)]
    connection: Connection,
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let Arguments { location, name, tags, connection } = arguments;
    let project = Project::load(&location)?;
    let name = name.map_or_else(|| name_of(&location.path), Ok)?;
    // Checked now, so that a mistyped tag does not leave the deployment half done.
    tags.iter().try_for_each(|tag| check_tag(tag))?;
    let source = files::into_text(project.source.clone(), &project.entry)?;
    let body = json!({"source": source, "language": project.language, "modules": project.modules});

    let (client, path) = (connection.as_tenant()?, ["v1", "scripts", &name]);
    let reply = client.request(Method::PUT, &path, &[], Some(body.to_string().into()))?;
    if let Some(failure) = reply.failure.as_ref().filter(|failure| failure.line.is_some())
        && !client.json
    {
        failure.show(&project.sources());
        return Ok(ExitCode::FAILURE);
    }
    let is_new = reply.status == StatusCode::CREATED;
    let stored = client.accept(reply)?;
    let version = serde_json::from_str::<Value>(&stored).unwrap_or_default()["version"].clone();
    for tag in &tags {
        client
            .send(Method::PUT, &["v1", "scripts", &name, "tags", tag], &json!({"version": version}))
            .with_context(|| format!("version {version} is stored, but '{tag}' was not moved"))?;
    }
    client.show(&stored, |_| {
        let mut line = match is_new {
            true => format!("Deployed {name} version {version}"),
            false => format!("Nothing changed: {name} is at version {version}"),
        };
        if !project.modules.is_empty() {
            let modules: Vec<_> = project.modules.keys().map(String::as_str).collect();
            line += &format!("\nModules: {}", modules.join(", "));
        }
        if !tags.is_empty() {
            line += &format!("\nTags: {}", tags.join(", "));
        }
        output::harmless(&line)
    })?;
    Ok(ExitCode::SUCCESS)
}

fn name_of(path: &Path) -> anyhow::Result<String> {
    anyhow::ensure!(!files::is_standard_stream(path), "a script on standard input needs --name");
    let name = match path.file_name() {
        Some(name) if path.is_dir() => name.to_owned(),
        Some(_) => path.file_stem().unwrap_or_default().to_owned(),
        // `.` or `..`
        None => path.canonicalize()?.file_name().unwrap_or_default().to_owned(),
    };
    let name = name.to_string_lossy().into_owned();
    names::check("script", &name).context("choose a name with --name")?;
    Ok(name)
}
