//! How a version's source and modules are written in their column.
//!
//! Ordinary text is kept as JSON. Text that JSON's escapes would swell, up to six times for control
//! characters, is kept in base64, so that no version takes twice the bytes that it counts for.

use std::collections::BTreeMap;
use std::io;

use base64::prelude::{BASE64_STANDARD, Engine};
use moonyard_api::{Content, Globals, Language};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::error::{Error, Result};
use crate::values::{from_json, to_json};

/// How the other form starts. A release that lacks it fails to read it, rather than misreading it.
const BASE64_START: &str = "{\"source_base64\"";

/// A [`Content`] without the options that it does not set, so that its digest is the one that it had
/// before they existed.
#[derive(Serialize)]
struct Plain<'a> {
    language: Language,
    source: &'a str,
    modules: &'a BTreeMap<String, String>,
    #[serde(flatten)]
    options: Options,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Options {
    #[serde(default, skip_serializing_if = "is_default")]
    globals: Globals,
    #[serde(default, skip_serializing_if = "is_default")]
    stand_ins: bool,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Serialize, Deserialize)]
struct InBase64 {
    source_base64: String,
    modules_base64: BTreeMap<String, String>,
    language: Language,
    #[serde(flatten)]
    options: Options,
}

/// Measures and hashes JSON without keeping it.
#[derive(Default)]
struct Measure(usize, Sha256);

impl io::Write for Measure {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len();
        self.1.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The most that the column takes for content of `size` bytes.
pub(crate) fn max_text_bytes(size: usize) -> usize {
    size / 4 * 7 + 256
}

/// The column's text, and the SHA-256 of the content's JSON in hex.
pub(crate) fn encode(content: &Content) -> Result<(String, String)> {
    let Content { language, source, modules, globals, stand_ins } = content;
    let options = Options { globals: *globals, stand_ins: *stand_ins };
    let (plain, mut measure) =
        (Plain { language: *language, source, modules, options }, Measure::default());
    serde_json::to_writer(&mut measure, &plain).map_err(Error::bad_value)?;
    let Measure(json_bytes, hash) = measure;
    let text = if json_bytes <= max_text_bytes(content.size()) {
        let mut json = Vec::with_capacity(json_bytes);
        serde_json::to_writer(&mut json, &plain).map_err(Error::bad_value)?;
        String::from_utf8(json).map_err(Error::bad_value)?
    } else {
        let modules = content.modules.iter();
        to_json(&InBase64 {
            source_base64: BASE64_STANDARD.encode(&content.source),
            modules_base64: modules
                .map(|(name, it)| (name.clone(), BASE64_STANDARD.encode(it)))
                .collect(),
            language: content.language,
            options,
        })?
    };
    Ok((text, hex::encode(hash.finalize())))
}

pub(crate) fn decode(text: &str) -> Result<Content> {
    if !text.starts_with(BASE64_START) {
        return from_json(text);
    }
    let InBase64 { source_base64, modules_base64, language, options } = from_json(text)?;
    let plain = |base64: String| {
        let bytes = BASE64_STANDARD.decode(base64).map_err(Error::bad_value)?;
        String::from_utf8(bytes).map_err(Error::bad_value)
    };
    let modules = modules_base64.into_iter().map(|(name, it)| Ok((name, plain(it)?)));
    Ok(Content {
        language,
        source: plain(source_base64)?,
        modules: modules.collect::<Result<_>>()?,
        globals: options.globals,
        stand_ins: options.stand_ins,
    })
}

#[test]
fn any_text_comes_back_whole_and_takes_under_twice_its_size() {
    for piece in ["return 1\n", "\u{1}", "\n", "\0é\"", "\\"] {
        let modules = BTreeMap::from([("m".to_owned(), piece.repeat(5000))]);
        let (language, source, globals) = (Language::Luau, piece.repeat(5000), Globals::Readonly);
        let content = Content { language, source, modules, globals, stand_ins: true };
        let (text, digest) = encode(&content).unwrap();
        assert!(text.len() < 2 * content.size(), "{piece:?}");
        assert_eq!(digest, hex::encode(Sha256::digest(to_json(&content).unwrap())));
        assert_eq!(to_json(&decode(&text).unwrap()).unwrap(), to_json(&content).unwrap());
    }
}
