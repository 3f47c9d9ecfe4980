//! A script on disk: one file, or a folder whose other files are its modules.

mod aliases;
mod folder;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::Args;
use moonyard_api::{DEFAULT_SCRIPT_NAME, Globals, Language};
use moonyard_core::scripts::Source;
use moonyard_sandbox::Script;

use super::answer::Sources;
use super::files;

const ENTRY_FILES: [&str; 4] = ["main.lua", "main.luau", "init.lua", "init.luau"];

#[derive(Args)]
#[group(skip)]
pub(super) struct Location {
    /// A script, a folder with a main.lua and its modules, or - for standard input
    #[arg(value_name = "FILE")]
    pub path: PathBuf,

    /// lua54, lua52, lua51 or luau [default: luau for a .luau file, else lua54]
    #[arg(long, short)]
    pub language: Option<Language>,

    /// A module for `require`; may be given more than once
    #[arg(long = "module", short, value_name = "NAME=FILE", value_parser = named_file)]
    pub modules: Vec<(String, PathBuf)>,

    /// writable, or readonly to make assigning a global an error [default: writable]
    #[arg(long, value_name = "MODE")]
    pub globals: Option<Globals>,

    /// Add harmless stand-ins for package, io, os.getenv and more of debug, which many libraries need
    #[arg(long)]
    pub stand_ins: bool,
}

pub(super) struct Project {
    pub language: Language,
    pub entry: PathBuf,
    /// Bytes, since a script that is only run here may hold strings in any encoding.
    pub source: Vec<u8>,
    pub modules: BTreeMap<String, String>,
    module_paths: BTreeMap<String, PathBuf>,
    globals: Globals,
    stand_ins: bool,
}

impl Project {
    pub(super) fn load(location: &Location) -> anyhow::Result<Project> {
        let path = &location.path;
        let entry = if path.is_dir() { entry_of(path)? } else { path.clone() };
        let is_luau = entry.extension().is_some_and(|extension| extension == "luau");
        let language =
            location.language.unwrap_or(if is_luau { Language::Luau } else { Language::default() });
        let mut found = match path.is_dir() {
            true => folder::modules_in(path, &entry, language)?,
            false => BTreeMap::new(),
        };
        for (name, path) in &location.modules {
            found.insert(name.clone(), (path.clone(), files::read_text(path)?));
        }
        let (module_paths, modules) = found
            .into_iter()
            .map(|(name, (path, text))| ((name.clone(), path), (name, text)))
            .unzip();
        let (globals, stand_ins) = (location.globals.unwrap_or_default(), location.stand_ins);
        let source = files::read(&entry)?;
        Ok(Project { language, source, entry, modules, module_paths, globals, stand_ins })
    }

    /// For running here. Errors call it by the name of its file.
    pub(super) fn script(&self) -> anyhow::Result<Script> {
        let name = self.entry.file_name().filter(|&name| name != "-");
        let name = name.map(|name| name.to_string_lossy().into_owned());
        let (text, modules) = (self.source.clone(), self.modules.clone());
        let Project { language, globals, stand_ins, .. } = *self;
        Ok(Source { name, language, text, modules, globals, stand_ins }.assemble()?)
    }

    pub(super) fn sources(&self) -> Sources {
        let is_piped = files::is_standard_stream(&self.entry);
        let label =
            if is_piped { DEFAULT_SCRIPT_NAME.into() } else { self.entry.display().to_string() };
        let mut sources = Sources::new(label, String::from_utf8_lossy(&self.source).into_owned());
        for ((name, text), path) in self.modules.iter().zip(self.module_paths.values()) {
            sources.add_module(name, path.display().to_string(), text.clone());
        }
        sources
    }
}

pub(super) fn entry_of(folder: &Path) -> anyhow::Result<PathBuf> {
    let mut candidates = ENTRY_FILES.iter().map(|name| folder.join(name));
    candidates.find(|path| path.is_file()).with_context(|| {
        format!(
            "{} has no script to start from: one of {}",
            folder.display(),
            ENTRY_FILES.join(", ")
        )
    })
}

pub(super) fn named_file(text: &str) -> Result<(String, PathBuf), String> {
    let (name, path) = text.split_once('=').ok_or("expected NAME=FILE, as in util=lib/util.lua")?;
    Ok((name.to_owned(), path.into()))
}
