//! The rules for names and identifiers.

use crate::error::{Error, Result, quoted};

const LONGEST_NAME: usize = 128;

/// Whether `name` may name a tenant, a script or a tag. Such a name is safe as it stands in a URL,
/// a metric label, a log line and a spreadsheet cell.
pub(crate) fn is_valid(name: &str) -> bool {
    name.len() <= LONGEST_NAME
        && name.starts_with(|first: char| first.is_ascii_alphanumeric())
        && name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'_' | b'-'))
}

/// Refuses a `name` that is not valid; `kind` says what it was to name.
pub(crate) fn check(kind: &str, name: &str) -> Result<()> {
    if is_valid(name) {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "{} is not a valid {kind} name: use 1 to {LONGEST_NAME} ASCII letters, digits, '.', '_' and '-', \
         starting with a letter or a digit",
        quoted(name)
    )))
}

/// A new identifier. Random, so that it says nothing about how many others exist.
pub(crate) fn random_id() -> String {
    hex::encode(rand::random::<[u8; 10]>())
}
