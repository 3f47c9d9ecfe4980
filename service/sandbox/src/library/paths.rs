//! Modules' names as paths, for Luau's relative `require`.
//!
//! A name with a slash is divided at its slashes, and any other at its dots. So a file with a dot in
//! its path has a name with slashes, such as `lib/rates.v2`, or at the top `/rates.v2`.

/// The folders and the file that a module's name stands for.
pub(super) fn parts(name: &str) -> Vec<&str> {
    let separator = if name.contains('/') { '/' } else { '.' };
    name.split(separator).filter(|part| !matches!(*part, "" | ".")).collect()
}

/// Where `path` leads from the folder `place`; `None` if that is above the script, or above a
/// folder such as `^1`, which stands for one outside the script's.
pub(super) fn follow<'a>(mut place: Vec<&'a str>, path: &'a str) -> Option<Vec<&'a str>> {
    for part in path.split('/') {
        match part {
            "" | "." => {}
            ".." => _ = place.pop().filter(|left| !left.starts_with('^'))?,
            name => place.push(name),
        }
    }
    Some(place)
}

/// The names that the module at a path may have, the least ambiguous first.
pub(super) fn names(parts: &[&str]) -> Vec<String> {
    let (slashed, dotted) = (parts.join("/"), parts.join("."));
    let mut names = vec![format!("/{slashed}"), slashed, dotted];
    names.extend([format!("{}/init", names[1]), format!("{}.init", names[2])]);
    if let [folders @ .., "init"] = parts {
        names.extend([folders.join("/"), folders.join(".")]);
    }
    names
}

/// A name as Lua's own `require` sees it, for which a dot and a slash are the same.
pub(super) fn plain_parts(name: &[u8]) -> impl Iterator<Item = &[u8]> {
    let parts = name.split(|byte| matches!(byte, b'.' | b'/'));
    parts.filter(|part| !part.is_empty())
}
