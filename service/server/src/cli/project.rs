//! A script on disk: one file, or a folder whose other files are its modules.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use clap::Args;
use moonyard_api::{DEFAULT_SCRIPT_NAME, Language, MAX_MODULES};
use moonyard_core::scripts::Source;
use moonyard_sandbox::Script;
use walkdir::{DirEntry, WalkDir};

use super::answer::Sources;
use super::files;

const ENTRY_FILES: [&str; 4] = ["main.lua", "main.luau", "init.lua", "init.luau"];
const TEST_FOLDERS: [&str; 3] = ["test", "tests", "spec"];
const TEST_ENDINGS: [&str; 4] = ["_test", ".test", "_spec", ".spec"];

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
}

pub(super) struct Project {
    pub language: Language,
    pub entry: PathBuf,
    /// Bytes, since a script that is only run here may hold strings in any encoding.
    pub source: Vec<u8>,
    pub modules: BTreeMap<String, String>,
    module_paths: BTreeMap<String, PathBuf>,
}

impl Project {
    pub(super) fn load(location: &Location) -> anyhow::Result<Project> {
        let path = &location.path;
        let (entry, mut module_paths) = if path.is_dir() {
            let entry = entry_of(path)?;
            let modules = modules_in(path, &entry)?;
            (entry, modules)
        } else {
            (path.clone(), BTreeMap::new())
        };
        module_paths.extend(location.modules.iter().cloned());
        let modules = module_paths
            .iter()
            .map(|(name, path)| Ok((name.clone(), files::read_text(path)?)))
            .collect::<anyhow::Result<_>>()?;
        let is_luau = entry.extension().is_some_and(|extension| extension == "luau");
        let language =
            location.language.unwrap_or(if is_luau { Language::Luau } else { Language::default() });
        Ok(Project { language, source: files::read(&entry)?, entry, modules, module_paths })
    }

    /// For running here. Errors call it by the name of its file.
    pub(super) fn script(&self) -> anyhow::Result<Script> {
        let name = self.entry.file_name().filter(|&name| name != "-");
        let name = name.map(|name| name.to_string_lossy().into_owned());
        let (text, modules) = (self.source.clone(), self.modules.clone());
        Ok(Source { name, language: self.language, text, modules }.assemble()?)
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

fn modules_in(folder: &Path, entry: &Path) -> anyhow::Result<BTreeMap<String, PathBuf>> {
    let mut modules = BTreeMap::<String, PathBuf>::new();
    let walk = WalkDir::new(folder).min_depth(1).follow_links(true).sort_by_file_name();
    for found in walk.into_iter().filter_entry(|found| !is_left_out(found.path(), is_folder(found)))
    {
        let path = match found {
            Ok(found) if is_folder(&found) => continue,
            Ok(found) => found.into_path(),
            // Editors mark open files with hidden links to nowhere.
            Err(error) if error.path().is_some_and(|path| is_left_out(path, true)) => continue,
            Err(error) => bail!("cannot read {}: {error}", folder.display()),
        };
        if path == entry {
            continue;
        }
        let name = module_name(path.strip_prefix(folder)?)?;
        if let Some(other) = modules.get(&name) {
            bail!("{} and {} would both be the module '{name}'", other.display(), path.display());
        }
        modules.insert(name, path);
        ensure!(
            modules.len() <= MAX_MODULES,
            "{} has more than the {MAX_MODULES} modules that a script may have",
            folder.display()
        );
    }
    Ok(modules)
}

fn is_folder(found: &DirEntry) -> bool {
    found.file_type().is_dir()
}

/// Hidden things, tests, and files that are not Lua.
fn is_left_out(path: &Path, is_folder: bool) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    if name.starts_with('.') {
        return true;
    }
    if is_folder {
        return TEST_FOLDERS.contains(&&*name);
    }
    let stem = name.strip_suffix(".lua").or_else(|| name.strip_suffix(".luau"));
    stem.is_none_or(|stem| TEST_ENDINGS.iter().any(|ending| stem.ends_with(ending)))
}

/// As Lua's own `require` has it: `lib/money.lua` is `lib.money`, and `lib/init.lua` is `lib`.
fn module_name(relative: &Path) -> anyhow::Result<String> {
    let stem = relative.with_extension("");
    let parts: Option<Vec<&str>> = stem.iter().map(OsStr::to_str).collect();
    let parts =
        parts.with_context(|| format!("the name of {} is not UTF-8", relative.display()))?;
    Ok(match &parts[..] {
        [folders @ .., "init"] if !folders.is_empty() => folders.join("."),
        all => all.join("."),
    })
}

pub(super) fn named_file(text: &str) -> Result<(String, PathBuf), String> {
    let (name, path) = text.split_once('=').ok_or("expected NAME=FILE, as in util=lib/util.lua")?;
    Ok((name.to_owned(), path.into()))
}
