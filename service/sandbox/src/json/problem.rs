//! What is wrong with a value, and the path to it. The path is built only as an error unwinds.

use std::fmt::Write;

use super::Error;
use crate::trace::shorten;

/// Of a longer path, this many steps are shown from each end.
const STEPS_AT_EACH_END: usize = 8;

/// A value that cannot cross the bridge.
pub(crate) struct Problem {
    /// A predicate, to follow the path: "is a function, which JSON cannot hold".
    complaint: String,
    /// As Lua would index them, innermost first.
    steps: Vec<String>,
}

impl Problem {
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
    #[cold]
    pub(super) fn invalid(complaint: impl Into<String>) -> Self {
        Self::Invalid(Box::new(Problem { complaint: complaint.into(), steps: Vec::new() }))
    }

    #[cold]
    pub(super) fn too_deep() -> Self {
        Self::invalid(format!("is nested more than {} deep", super::MAX_JSON_DEPTH))
    }

    /// The same error, seen from the table that has the value under a number.
    #[cold]
    pub(super) fn at_index(self, index: impl std::fmt::Display) -> Self {
        self.at(format!("[{index}]"))
    }

    /// The same error, seen from the table that has the value under a string.
    #[cold]
    pub(super) fn at_key(self, key: &[u8]) -> Self {
        let key = shorten(key);
        let is_name = key.starts_with(|first: char| !first.is_ascii_digit())
            && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        self.at(if is_name { format!(".{key}") } else { format!("[{key:?}]") })
    }

    fn at(mut self, step: String) -> Self {
        if let Self::Invalid(problem) = &mut self {
            problem.steps.push(step);
        }
        self
    }
}
