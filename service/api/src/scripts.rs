//! Stored scripts: immutable versions, and tags that point to them.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;
use serde::{Deserialize, Deserializer, Serialize, de};

use crate::error::{Error, Result};
use crate::{bounded, formats, names, shapes};

/// The tag that every new version takes, and that a run uses unless it says otherwise.
pub const LATEST: &str = "latest";
pub const MAX_MODULES: usize = 1000;

/// Lua 5.4 unless a request says otherwise.
#[apply(crate::string_enum!)]
#[derive(Default)]
pub enum Language {
    #[default]
    Lua54,
    Lua52,
    Lua51,
    Luau,
}

/// Whether a script may assign globals and add to the libraries. Where two are set, the stricter wins.
#[apply(crate::string_enum!)]
#[derive(Default)]
pub enum Globals {
    #[default]
    Writable,
    Readonly,
}

#[apply(crate::request!)]
#[schema(examples(json!({"source": "return input.quantity * 250"})))]
pub struct PutScriptRequest {
    pub source: String,
    pub language: Option<Language>,
    /// Names and sources for `require`; 1,000 at most.
    #[serde(default, deserialize_with = "bounded::strings::<MAX_MODULES, _>")]
    #[schema(value_type = Option<BTreeMap<formats::Label, String>>)]
    pub modules: BTreeMap<String, String>,
    /// Whether the script may assign globals and add to libraries. A tenant's `readonly` wins.
    pub globals: Option<Globals>,
    /// Adds harmless stand-ins for `package`, `io`, `os.getenv` and more of `debug`.
    pub stand_ins: Option<bool>,
}

#[apply(crate::query!)]
pub struct PutScriptQuery {
    pub language: Option<Language>,
    pub globals: Option<Globals>,
    pub stand_ins: Option<bool>,
}

#[apply(crate::answer!)]
#[schema(examples(json!({"name": "pricing", "version": 1})))]
pub struct StoredScript {
    pub name: String,
    pub version: u32,
    /// False when `latest` had this content already. HTTP says so by its status.
    #[serde(skip)]
    pub created: bool,
}

#[apply(crate::request!)]
#[schema(examples(json!({"version": 1})))]
pub struct SetTag {
    #[serde(deserialize_with = "shapes::version")]
    pub version: u32,
}

#[apply(crate::answer!)]
pub struct TagInfo {
    pub name: String,
    pub tag: String,
    pub version: u32,
}

#[apply(crate::answer!)]
pub struct ScriptList {
    pub scripts: Vec<ScriptInfo>,
    #[schema(required)]
    pub next: Option<String>,
}

#[apply(crate::answer!)]
pub struct VersionList {
    /// Newest first.
    pub versions: Vec<VersionInfo>,
    #[schema(required)]
    pub next: Option<String>,
}

/// All that makes a version what it is.
#[apply(crate::answer!)]
pub struct Content {
    pub language: Language,
    pub source: String,
    pub modules: BTreeMap<String, String>,
    #[serde(default)]
    #[schema(required)]
    pub globals: Globals,
    #[serde(default)]
    #[schema(required)]
    pub stand_ins: bool,
}

#[apply(crate::answer!)]
#[schema(examples(json!({
    "name": "pricing", "version": 3, "language": "lua54", "versions": 3, "tags": {"latest": 3, "live": 2},
    "created_at": "2027-03-01T09:00:00Z", "updated_at": "2027-03-02T14:30:00Z"
})))]
pub struct ScriptInfo {
    pub name: String,
    /// The version that `latest` points to.
    pub version: u32,
    /// That version's language.
    pub language: Language,
    /// How many versions there are; they are numbered from 1.
    pub versions: u32,
    pub tags: BTreeMap<String, u32>,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
}

#[apply(crate::answer!)]
pub struct VersionInfo {
    pub version: u32,
    pub language: Language,
    pub size_bytes: u64,
    pub created_at: Timestamp,
}

#[apply(crate::answer!)]
pub struct Version {
    pub name: String,
    pub version: u32,
    #[serde(flatten)]
    pub content: Content,
    pub created_at: Timestamp,
}

/// Picks a version. A tag is never all digits, so text is unambiguous.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(untagged)]
#[cfg_attr(not(feature = "exhaustive"), non_exhaustive)]
pub enum Selector {
    Number(u32),
    Tag(Cow<'static, str>),
}

impl Content {
    /// The bytes of its text, with the modules' names.
    pub fn size(&self) -> usize {
        self.source.len()
            + self.modules.iter().map(|(name, source)| name.len() + source.len()).sum::<usize>()
    }
}

impl FromStr for Language {
    type Err = String;

    fn from_str(name: &str) -> Result<Language, String> {
        let unknown = |_| format!("unknown language {name:?}; use lua54, lua52, lua51 or luau");
        serde_json::from_value(name.into()).map_err(unknown)
    }
}

impl FromStr for Globals {
    type Err = String;

    fn from_str(name: &str) -> Result<Globals, String> {
        serde_json::from_value(name.into()).map_err(|_| "expected writable or readonly".into())
    }
}

impl Default for Selector {
    fn default() -> Self {
        Selector::Tag(Cow::Borrowed(LATEST))
    }
}

impl FromStr for Selector {
    type Err = Error;

    fn from_str(text: &str) -> Result<Selector> {
        names::check("version or tag", text)?;
        if !text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(Selector::Tag(Cow::Owned(text.to_owned())));
        }
        text.parse()
            .map(Selector::Number)
            .map_err(|_| Error::invalid(format!("{text} is too large for a version")))
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Selector::Number(number) => write!(formatter, "version {number}"),
            Selector::Tag(tag) => write!(formatter, "tag '{tag}'"),
        }
    }
}

impl<'de> Deserialize<'de> for Selector {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;

        impl de::Visitor<'_> for Visitor {
            type Value = Selector;

            fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str("a version number or a tag")
            }

            fn visit_u64<E: de::Error>(self, number: u64) -> Result<Selector, E> {
                u32::try_from(number)
                    .map(Selector::Number)
                    .map_err(|_| E::invalid_value(de::Unexpected::Unsigned(number), &self))
            }

            fn visit_f64<E: de::Error>(self, number: f64) -> Result<Selector, E> {
                shapes::whole(number)
                    .map(Selector::Number)
                    .ok_or_else(|| E::invalid_value(de::Unexpected::Float(number), &self))
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Selector, E> {
                text.parse().map_err(E::custom)
            }
        }

        deserializer.deserialize_any(Visitor)
    }
}
