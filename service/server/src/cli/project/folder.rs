//! Finds the modules of a script's folder, and names them.
//!
//! Every Lua file is a module, but for hidden files and tests. Those are modules only if another
//! module requires them by a literal name, and so are files outside the folder that an alias leads to.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use moonyard_api::{Language, MAX_MODULES};
use walkdir::{DirEntry, WalkDir};

use super::aliases::{ALIASES_FILE, Aliases};
use crate::cli::files;

const TEST_FOLDERS: [&str; 3] = ["test", "tests", "spec"];
const TEST_ENDINGS: [&str; 4] = ["_test", ".test", "_spec", ".spec"];
const FILE_ENDINGS: [&str; 4] = [".luau", ".lua", "/init.luau", "/init.lua"];

/// Where a file is among the modules: its folders and its name, without the extension.
pub(super) type Place = Vec<String>;

/// Each module's file and source, by its name.
pub(super) fn modules_in(
    folder: &Path,
    entry: &Path,
    language: Language,
) -> anyhow::Result<BTreeMap<String, (PathBuf, String)>> {
    let (mut aliases, mut found) =
        (Aliases::new(folder), BTreeMap::<Place, (PathBuf, String)>::new());
    let mut waiting = ordinary_files(folder, entry)?;
    waiting.push((vec!["main".to_owned()], entry.to_owned()));
    while let Some((place, path)) = waiting.pop() {
        let text = match found.get(&place) {
            _ if path == entry => String::from_utf8_lossy(&files::read(entry)?).into_owned(),
            Some((known, _)) if *known == path => continue,
            Some((other, _)) => {
                let name = place.join(".");
                bail!(
                    "{} and {} would both be the module '{name}'",
                    path.display(),
                    other.display()
                )
            }
            None => files::read_text(&path)?,
        };
        for name in required_names(&text) {
            let target = target_of(name, &place, language, &mut aliases)?;
            waiting.extend(
                target.and_then(|it| file_at(it, &aliases)).filter(|(_, path)| path != entry),
            );
        }
        if language == Language::Luau {
            aliases.read_above(&place)?;
        }
        if path != entry {
            found.insert(place, (path, text));
        }
        ensure!(
            found.len() <= MAX_MODULES,
            "{} has more than the {MAX_MODULES} modules that a script may have",
            folder.display()
        );
    }
    let names: Vec<_> =
        found.keys().map(|place| module_name(place, |it| found.contains_key(it))).collect();
    let alias_modules =
        aliases.into_modules().map(|(folder, module)| (format!("{folder}/{ALIASES_FILE}"), module));
    Ok(names.into_iter().zip(found.into_values()).chain(alias_modules).collect())
}

fn ordinary_files(folder: &Path, entry: &Path) -> anyhow::Result<Vec<(Place, PathBuf)>> {
    let is_folder = |found: &DirEntry| found.file_type().is_dir();
    let walk = WalkDir::new(folder).min_depth(1).follow_links(true).sort_by_file_name();
    let mut files = Vec::new();
    for found in walk.into_iter().filter_entry(|found| !is_left_out(found.path(), is_folder(found)))
    {
        let path = match found {
            Ok(found) if is_folder(&found) || found.path() == entry => continue,
            Ok(found) => found.into_path(),
            // Editors mark open files with hidden links to nowhere.
            Err(error) if error.path().is_some_and(|path| is_left_out(path, true)) => continue,
            Err(error) => bail!("cannot read {}: {error}", folder.display()),
        };
        let stem = path.strip_prefix(folder)?.with_extension("");
        let place: Option<Place> =
            stem.iter().map(|part| part.to_str().map(str::to_owned)).collect();
        files.push((
            place.with_context(|| format!("the name of {} is not UTF-8", path.display()))?,
            path,
        ));
    }
    Ok(files)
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

/// The names in `require("name")`, `require "name"` and `pcall(require, "name")`, outside line comments.
fn required_names(source: &str) -> impl Iterator<Item = &str> {
    let code = source.lines().filter(|line| !line.trim_start().starts_with("--"));
    code.flat_map(|line| line.split("require").skip(1)).filter_map(|after| {
        let literal = after.trim_start_matches([' ', '\t', '(', ',']);
        let quotes = [("\"", "\""), ("'", "'"), ("`", "`"), ("[[", "]]")];
        quotes
            .iter()
            .find_map(|(open, close)| Some(literal.strip_prefix(open)?.split_once(close)?.0))
    })
}

/// Where `name` leads from the file at `from`, as the sandbox will see it.
fn target_of(
    name: &str,
    from: &Place,
    language: Language,
    aliases: &mut Aliases,
) -> anyhow::Result<Option<Place>> {
    let mut own = from.clone();
    own.pop_if(|file| file == "init");
    let (start, rest) = name.split_once('/').unwrap_or((name, ""));
    Ok(match (language, start) {
        (Language::Luau, "@self") => follow(if from == &["main"] { Vec::new() } else { own }, rest),
        (Language::Luau, "." | "..") => follow(own[..own.len().saturating_sub(1)].to_vec(), name),
        (Language::Luau, _) if let Some(alias) = start.strip_prefix('@') => {
            aliases.find(from, alias)?.and_then(|place| follow(place, rest))
        }
        _ => follow(Vec::new(), &name.replace('.', "/")),
    })
}

/// `None` if the path leads above the script's folder, or above one that an alias reached.
pub(super) fn follow(mut place: Place, path: &str) -> Option<Place> {
    for part in path.split(['/', '\\']).filter(|part| !matches!(*part, "" | ".")) {
        if part == ".." {
            _ = place.pop().filter(|left| !left.starts_with('^'))?
        } else {
            place.push(part.to_owned())
        }
    }
    Some(place)
}

fn file_at(mut place: Place, aliases: &Aliases) -> Option<(Place, PathBuf)> {
    let stem = aliases.path_of(&place);
    let mut files = FILE_ENDINGS
        .iter()
        .map(|ending| (ending, PathBuf::from(format!("{}{ending}", stem.display()))));
    let (ending, path) = files.find(|(_, path)| path.is_file())?;
    place.extend(ending.starts_with('/').then(|| "init".to_owned()));
    Some((place, path))
}

/// As Lua's own `require` has it: `lib/money.lua` is `lib.money`, and `lib/init.lua` is `lib` unless
/// there is a `lib.lua`, when it is `lib/init`. A path with a dot in it keeps its slashes, so that the dot is not taken for one.
fn module_name(place: &[String], exists: impl Fn(&[String]) -> bool) -> String {
    let place = match place {
        [folders @ .., file] if file == "init" && !folders.is_empty() && !exists(folders) => {
            folders
        }
        all => all,
    };
    match place {
        [_, .., file] if file == "init" => place.join("/"),
        _ if !place.iter().any(|part| part.contains('.')) => place.join("."),
        [file] => format!("/{file}"),
        _ => place.join("/"),
    }
}
