//! The aliases of a Luau project's `.luaurc` files. Each file becomes a module that lists its own.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Context;
use serde::Deserialize;

use super::folder::{Place, follow};
use crate::cli::files;

pub(super) const ALIASES_FILE: &str = ".luaurc";

#[derive(Deserialize)]
struct Settings {
    #[serde(default)]
    aliases: BTreeMap<String, String>,
}

pub(super) struct Aliases {
    root: PathBuf,
    /// For each folder that has been looked in, where its aliases lead, by their names in lower case.
    by_folder: BTreeMap<Place, BTreeMap<String, Place>>,
    /// Folders outside the root, each of which has a place of its own among the modules.
    outside: BTreeMap<String, PathBuf>,
}

impl Aliases {
    pub(super) fn new(root: &Path) -> Aliases {
        Aliases { root: root.to_owned(), by_folder: BTreeMap::new(), outside: BTreeMap::new() }
    }

    /// The file or folder at `place`, without any extension.
    pub(super) fn path_of(&self, place: &[String]) -> PathBuf {
        let outside = place.first().and_then(|first| self.outside.get(first));
        let (start, rest) = outside.map_or((&self.root, place), |start| (start, &place[1..]));
        rest.iter().fold(start.clone(), |path, part| path.join(part))
    }

    /// Where an alias leads for the file at `from`, by the nearest `.luaurc` that has it.
    pub(super) fn find(&mut self, from: &[String], alias: &str) -> anyhow::Result<Option<Place>> {
        self.read_above(from)?;
        let mut folders = (0..from.len()).rev().map(|depth| &self.by_folder[&from[..depth]]);
        Ok(folders.find_map(|aliases| aliases.get(&alias.to_lowercase())).cloned())
    }

    /// Reads the `.luaurc` of each folder that the file at `place` is in.
    pub(super) fn read_above(&mut self, place: &[String]) -> anyhow::Result<()> {
        for folder in (0..place.len()).map(|depth| &place[..depth]) {
            if self.by_folder.contains_key(folder) {
                continue;
            }
            let (path, mut aliases) = (self.path_of(folder), BTreeMap::new());
            // Those above the script's folder hold for it too, unless a nearer one has the same alias.
            let nearest = if folder.is_empty() { path.canonicalize()? } else { path };
            for (steps, above) in
                nearest.ancestors().enumerate().take(if folder.is_empty() { usize::MAX } else { 1 })
            {
                for (alias, target) in read(&above.join(ALIASES_FILE))? {
                    let inside = follow(folder.to_vec(), &target)
                        .filter(|_| steps == 0 && Path::new(&target).is_relative());
                    let place = inside.unwrap_or_else(|| self.place_of(above, &target));
                    aliases.entry(alias.to_lowercase()).or_insert(place);
                }
            }
            self.by_folder.insert(folder.to_vec(), aliases);
        }
        Ok(())
    }

    /// The place of an alias's `target`, from the `folder` of its file. Outside the root, places start
    /// at the nearest folder that holds all three, whose name is `^` and its steps above the root.
    fn place_of(&mut self, folder: &Path, target: &str) -> Place {
        let (path, root) = (resolved(&folder.join(target)), resolved(&self.root));
        let holds = |above: &Path| {
            path.starts_with(above) && (above == root || resolved(folder).starts_with(above))
        };
        let (steps, start) =
            root.ancestors().enumerate().find(|(_, above)| holds(above)).unwrap_or((0, &root));
        let mount = (steps > 0).then(|| format!("^{steps}"));
        self.outside.extend(mount.clone().map(|name| (name, start.to_owned())));
        let parts = path.iter().skip(start.iter().count());
        mount.into_iter().chain(parts.map(|part| part.to_string_lossy().into_owned())).collect()
    }

    /// For each folder with aliases: its path among the modules, its file, and a module's source.
    pub(super) fn into_modules(self) -> impl Iterator<Item = (String, (PathBuf, String))> {
        let with_aliases = self.by_folder.iter().filter(|(_, aliases)| !aliases.is_empty());
        let modules = with_aliases.map(|(folder, aliases)| {
            let field =
                |(alias, place): (&String, &Place)| format!("[{alias:?}] = {:?}", place.join("/"));
            let source =
                format!("return {{ {} }}", Vec::from_iter(aliases.iter().map(field)).join(", "));
            (folder.join("/"), (self.path_of(folder).join(ALIASES_FILE), source))
        });
        Vec::from_iter(modules).into_iter()
    }
}

/// Without `..` and links. Its last part need not exist, since it may lack an extension.
fn resolved(path: &Path) -> PathBuf {
    let by_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(by_folder).unwrap_or_else(|| path.to_owned())
}

/// It is JSON that may have comments and trailing commas.
fn read(file: &Path) -> anyhow::Result<BTreeMap<String, String>> {
    if !file.is_file() {
        return Ok(BTreeMap::new());
    }
    let text = files::read_text(file)?;
    let lines = text.lines().map(|line| {
        let is_outside_strings = |&(at, _): &(usize, _)| line[..at].matches('"').count() % 2 == 0;
        line.match_indices("--").find(is_outside_strings).map_or(line, |(at, _)| &line[..at])
    });
    let settings = json5::from_str::<Settings>(&Vec::from_iter(lines).join("\n"));
    let mut aliases =
        settings.with_context(|| format!("cannot read the aliases in {}", file.display()))?.aliases;
    // An alias may start with another of the same file. One that leads back to itself stays as it is.
    let written = aliases.clone();
    for target in aliases.values_mut() {
        for _ in 0..written.len() {
            let (start, rest) = target.split_once('/').unwrap_or((target, ""));
            let Some(other) = start.strip_prefix('@').and_then(|name| written.get(name)) else {
                break;
            };
            *target = format!("{other}/{rest}");
        }
    }
    Ok(aliases)
}
