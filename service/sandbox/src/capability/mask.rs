//! Hides the secrets that a run has read from its logs and its error.
//!
//! This guards against an accident, such as logging a request's headers. A script that means to
//! give a secret away can encode it first.

use std::fmt;
use std::ops::Range;

use memchr::memmem;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

/// What the `url` library escapes: all but the unreserved characters of RFC 3986.
pub(crate) const URL_ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

const HIDDEN: &str = "***";
/// Larger JSON is hidden whole rather than searched.
const MAX_JSON_BYTES: usize = 64 << 10;
/// So is JSON that would need more searches than this: one for each string and each spelling.
const MAX_JSON_SEARCHES: usize = 32 << 10;
/// To find a secret at the end of a truncated text, at most this much of its start is compared.
const MAX_CUT_PREFIX_BYTES: usize = 16;
/// Messages quote only the start of a long value. This much of a secret's start is hidden anywhere;
/// less would also hide the host of a secret that is a URL.
const MIN_QUOTED_BYTES: usize = 40;

/// The secrets that one run has read.
#[derive(Clone, Default)]
pub struct Mask {
    /// Each secret as it is, and as JSON and URLs escape it.
    spellings: Vec<String>,
}

impl fmt::Debug for Mask {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Mask").finish_non_exhaustive()
    }
}

impl Mask {
    /// Replaces each secret in `text` with `***`.
    pub fn hide(&self, text: &mut String) {
        self.hide_in(text, false);
    }

    /// The same for JSON text, which stays JSON however its strings were escaped.
    pub fn hide_in_json(&self, json: &mut String) {
        if self.is_empty() {
            return;
        }
        let hidden = (json.len() <= MAX_JSON_BYTES).then(|| self.with_strings_hidden(json));
        *json = hidden.flatten().unwrap_or_else(|| format!("\"{HIDDEN}\""));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.spellings.is_empty()
    }

    pub(crate) fn add(&mut self, secret: &str) {
        let quoted = serde_json::Value::from(secret).to_string();
        let escaped = utf8_percent_encode(secret, URL_ESCAPED);
        for spelling in [secret, secret.trim(), &quoted[1..quoted.len() - 1], &escaped.to_string()]
        {
            if !spelling.is_empty() && !self.spellings.iter().any(|known| known == spelling) {
                self.spellings.push(spelling.to_owned());
            }
        }
    }

    /// The fuel for searching that many bytes.
    pub(crate) fn fuel(&self, bytes: usize) -> u64 {
        (self.spellings.len() * (20 + bytes / 2)) as u64
    }

    /// With `was_cut`, also hides the start of a secret with which the text ends.
    pub(crate) fn hide_in(&self, text: &mut String, was_cut: bool) {
        // All are found before any is replaced, so that one secret inside another leaves no remains.
        let mut is_secret = Vec::new();
        for spelling in self.spellings.iter().map(String::as_bytes) {
            let whole = (spelling.len() <= text.len())
                .then(|| memmem::find_iter(text.as_bytes(), spelling));
            let whole = whole.into_iter().flatten().map(|start| start..start + spelling.len());
            let cut = was_cut.then(|| start_of_cut(text.as_bytes(), spelling)).flatten();
            let quoted = quoted_starts(text.as_bytes(), spelling);
            for range in whole.chain(quoted).chain(cut.map(|start| start..text.len())) {
                is_secret.resize(text.len(), false);
                is_secret[range].fill(true);
            }
        }
        if is_secret.is_empty() {
            return;
        }
        let mut hidden = String::new();
        for (at, character) in text.char_indices() {
            if !is_secret[at] {
                hidden.push(character);
            } else if at == 0 || !is_secret[at - 1] {
                hidden.push_str(HIDDEN);
            }
        }
        *text = hidden;
    }

    /// `None` if the text is not JSON, has a secret outside its strings, or has too many strings.
    fn with_strings_hidden(&self, mut json: &str) -> Option<String> {
        let (mut hidden, mut searches_left) = (String::new(), MAX_JSON_SEARCHES);
        loop {
            searches_left = searches_left.checked_sub(self.spellings.len())?;
            let (outside, rest) = json.split_at(json.find('"').unwrap_or(json.len()));
            if self.spellings.iter().any(|spelling| outside.contains(spelling)) {
                return None;
            }
            hidden.push_str(outside);
            let mut strings = serde_json::Deserializer::from_str(rest).into_iter::<String>();
            let Some(string) = strings.next() else { return Some(hidden) };
            let mut string = string.ok()?;
            self.hide(&mut string);
            hidden.push_str(&serde_json::to_string(&string).ok()?);
            json = &rest[strings.byte_offset()..];
        }
    }
}

/// Each stretch of `text` that is the start of `secret`, and has at least [`MIN_QUOTED_BYTES`].
fn quoted_starts(text: &[u8], secret: &[u8]) -> Vec<Range<usize>> {
    let Some(head) = secret.get(..MIN_QUOTED_BYTES).filter(|head| head.len() <= text.len()) else {
        return Vec::new();
    };
    let (finder, mut ranges, mut end) = (memmem::Finder::new(head), Vec::new(), 0);
    while let Some(offset) = finder.find(&text[end..]) {
        let start = end + offset;
        let pairs = text[start..].iter().zip(secret);
        end = start + pairs.take_while(|(found, wanted)| found == wanted).count();
        ranges.push(start..end);
    }
    ranges
}

fn start_of_cut(text: &[u8], secret: &[u8]) -> Option<usize> {
    (text.len().saturating_sub(secret.len() - 1)..text.len()).find(|&start| {
        secret.starts_with(&text[start..text.len().min(start + MAX_CUT_PREFIX_BYTES)])
    })
}
