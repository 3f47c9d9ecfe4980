//! What is wrong with a value, and the path to it. The path is built only as an error unwinds.

use std::fmt::Write;

use super::Error;
use crate::trace::shorten;

/// Of a longer path, this many steps are shown from each end.
const STEPS_AT_EACH_END: usize = 8;

/// A value that cannot be converted.
pub(crate) struct InvalidValue {
    /// A predicate, to follow the path: "is a function, which JSON cannot hold".
    complaint: String,
    /// The steps of the path, such as `.price` or `[2]`, innermost first.
    steps: Vec<String>,
}

impl InvalidValue {
    /// The whole sentence, for a value that is known as `root`.
    pub(crate) fn describe(&self, root: &str) -> String {
        let mut text = root.to_owned();
        let count = self.steps.len();
        for (position, step) in self.steps.iter().rev().enumerate() {
            if position < STEPS_AT_EACH_END || position + STEPS_AT_EACH_END >= count {
                text.push_str(step);
            } else if position == STEPS_AT_EACH_END {
                text.push_str("...");
            }
        }
        let _ = write!(text, " {}", self.complaint);
        text
    }
}

impl Error {
    /// The message for a script, about the value called `root`. An engine error is passed on.
    pub(crate) fn into_message(self, root: &str) -> moonyard_engine::Result<String> {
        match self {
            Self::Engine(error) => Err(error),
            Self::TooLarge => Ok(format!("{root} is too large")),
            Self::Invalid(value) => Ok(value.describe(root)),
        }
    }

    #[cold]
    pub(super) fn invalid(complaint: impl Into<String>) -> Self {
        Self::Invalid(Box::new(InvalidValue { complaint: complaint.into(), steps: Vec::new() }))
    }

    #[cold]
    pub(super) fn not_json(complaint: impl std::fmt::Display) -> Self {
        Self::invalid(format!("{complaint}, which JSON cannot hold"))
    }

    #[cold]
    pub(super) fn too_deep() -> Self {
        Self::invalid(format!("is nested more than {} deep", super::MAX_JSON_DEPTH))
    }

    #[cold]
    pub(super) fn repeated_key() -> Self {
        Self::invalid("appears twice in its object, and one value would be lost")
    }

    /// Adds a numeric key to the front of the error's path.
    #[cold]
    pub(super) fn at_index(self, index: impl std::fmt::Display) -> Self {
        self.at(format!("[{index}]"))
    }

    /// Adds a string key to the front of the error's path.
    #[cold]
    pub(super) fn at_key(self, key: &[u8]) -> Self {
        let key = shorten(key);
        let is_name = key.starts_with(|first: char| !first.is_ascii_digit())
            && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        self.at(if is_name { format!(".{key}") } else { format!("[{key:?}]") })
    }

    fn at(mut self, step: String) -> Self {
        if let Self::Invalid(value) = &mut self {
            value.steps.push(step);
        }
        self
    }
}
