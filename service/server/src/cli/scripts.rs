//! `moonyard scripts`: what is stored, and its tags.

use anyhow::Context;
use clap::{Args, Subcommand};
use moonyard_api::{Content, LATEST, ScriptInfo, SetTag, VersionInfo};

use super::connection::{Connection, Server};
use super::output::{self, text, time};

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
    let server = connection.as_tenant()?;
    match action.unwrap_or(Action::List) {
        Action::List => list(&server),
        Action::Versions { name } => versions(&server, &name),
        Action::Show { name, version, module } => show(&server, &name, &version, module),
        Action::Tag { name, tag, version } => {
            let version = server.wait(server.get_version(&name, &version))?.version;
            let moved = format!("The tag {tag} of {name} points to version {version}");
            server.show(server.set_tag(&name, &tag, &SetTag { version }), |_| moved)
        }
        Action::Untag { name, tag } => server.delete(server.delete_tag(&name, &tag), "tag", &tag),
        Action::Delete { name } => server.delete(server.delete_script(&name), "script", &name),
    }
}

fn list(server: &Server) -> anyhow::Result<()> {
    let fetch = async |page| server.list_scripts(&page).await.map(|list| (list.scripts, list.next));
    let headings = ["NAME", "LANGUAGE", ">VERSIONS", "TAGS", "UPDATED"];
    server.show_all("scripts", fetch, &headings, |script| {
        let ScriptInfo { name, language, versions, tags, updated_at, .. } = script;
        vec![text(name), text(language), text(versions), text(tags), time(*updated_at)]
    })
}

fn versions(server: &Server, name: &str) -> anyhow::Result<()> {
    let script = server.wait(server.get_script(name))?;
    let fetch =
        async |page| server.list_versions(name, &page).await.map(|it| (it.versions, it.next));
    let headings = [">VERSION", "LANGUAGE", ">BYTES", "CREATED", "TAGS"];
    server.show_all("versions", fetch, &headings, |info| {
        let VersionInfo { version, language, size_bytes, created_at } = info;
        let tags = script.tags.iter().filter(|(_, number)| *number == version);
        let tags = Vec::from_iter(tags.map(|(tag, _)| tag));
        vec![version.to_string(), text(language), text(size_bytes), time(*created_at), text(&tags)]
    })
}

/// Prints the text exactly, so that it can be saved and deployed again.
fn show(server: &Server, name: &str, version: &str, module: Option<String>) -> anyhow::Result<()> {
    let stored = server.wait(server.get_version(name, version))?;
    if server.json {
        return output::print_json(&stored);
    }
    let Content { source, modules, .. } = stored.content;
    let Some(module) = module else { return output::write(source.as_bytes()) };
    let source = modules.get(&module).with_context(|| {
        let modules = text(&Vec::from_iter(modules.keys()));
        format!("there is no module '{module}'; the modules are: {modules}")
    })?;
    output::write(source.as_bytes())
}
