//! `moonyard deploy`: stores a file or a folder as a script's next version.

use std::path::Path;
use std::process::ExitCode;

use anyhow::Context;
use clap::Args;
use moonyard_api::{PutScriptRequest, Refusal, SetTag, names};

use super::connection::Connection;
use super::project::{Location, Project};
use super::{answer, files, output};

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
    tags.iter().try_for_each(|tag| names::check_tag(tag))?;
    let source = files::into_text(project.source.clone(), &project.entry)?;
    let (language, modules) = (Some(project.language), project.modules.clone());
    let (globals, stand_ins) = (location.globals, location.stand_ins.then_some(true));
    let request = PutScriptRequest { source, language, modules, globals, stand_ins };

    let server = connection.as_tenant()?;
    let stored = match server.try_wait(server.put_script(&name, &request))? {
        Err(Refusal { error }) if error.line.flatten().is_some() && !server.json => {
            return Ok(answer::show_error(&error, &project.sources()));
        }
        stored => stored.or_else(|refusal| server.fail(refusal))?,
    };
    let version = stored.version;
    for tag in &tags {
        let moved = server.wait(server.set_tag(&name, tag, &SetTag { version }));
        moved.with_context(|| format!("version {version} is stored, but '{tag}' was not moved"))?;
    }
    server.show(async { Ok(stored) }, |stored| {
        let mut line = match stored.created {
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
        output::escape_controls(&line)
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
