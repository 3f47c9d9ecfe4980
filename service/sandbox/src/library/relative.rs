//! Luau's relative module paths, turned into the dotted names that a script's modules have.

/// The name that `path` stands for in the module called `from`, which is empty for the script
/// itself. There is none if the path is not relative, or leads above the script.
pub(super) fn resolve(path: &str, from: &str) -> Option<String> {
    let mut place: Vec<_> = from.split('.').filter(|part| !part.is_empty()).collect();
    let rest = match path.split_once('/')? {
        ("@self", rest) => rest,
        ("." | "..", _) => {
            place.pop();
            path
        }
        _ => return None,
    };
    for part in rest.split('/') {
        match part {
            "" | "." => {}
            ".." => place.truncate(place.len().checked_sub(1)?),
            name => place.push(name),
        }
    }
    Some(place.join("."))
}
