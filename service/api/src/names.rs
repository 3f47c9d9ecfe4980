//! The rules for names.

use crate::error::{Error, Result, quoted};

const MAX_NAME_BYTES: usize = 128;
const MAX_LABEL_BYTES: usize = 256;

/// Whether `name` may name a tenant, a script or a tag. Such a name is safe as it stands in a URL,
/// a metric label, a log line and a spreadsheet cell.
pub fn is_valid(name: &str) -> bool {
    name.len() <= MAX_NAME_BYTES
        && name.starts_with(|first: char| first.is_ascii_alphanumeric())
        && name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'_' | b'-'))
}

/// Refuses a `name` that is not valid; `kind` says what it was to name.
pub fn check(kind: &str, name: &str) -> Result<()> {
    if is_valid(name) {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "{} is not a valid {kind} name: use 1 to {MAX_NAME_BYTES} ASCII letters, digits, '.', '_' and '-', \
         starting with a letter or a digit",
        quoted(name)
    )))
}

/// Refuses a name that is not valid, or that is all digits and so would be a version's number.
pub fn check_tag(tag: &str) -> Result<()> {
    check("tag", tag)?;
    if tag.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(Error::invalid(format!(
            "'{tag}' would be taken for a version number; a tag needs a letter, as in 'v{tag}'"
        )));
    }
    Ok(())
}

/// Checks a name that appears in error messages; `field` is where it came from.
pub fn check_label(field: &str, label: &str) -> Result<()> {
    if (1..=MAX_LABEL_BYTES).contains(&label.len()) && !label.contains(char::is_control) {
        return Ok(());
    }
    let label = quoted(label);
    Err(Error::invalid(format!(
        "{field}: {label} must be one line of 1 to {MAX_LABEL_BYTES} bytes"
    )))
}
