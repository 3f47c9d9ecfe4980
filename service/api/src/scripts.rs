//! Stored scripts: immutable versions, and tags that point to them.

pub(crate) mod cache;
pub(crate) mod operations;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;
use moonyard_sandbox::{Language, Script};
use serde::{Deserialize, Deserializer, Serialize, de};
use utoipa::ToSchema;

use crate::error::{Error, Result, quoted};
use crate::http::openapi::values;
use crate::names;

/// The tag that every new version takes, and that a run uses unless it says otherwise.
pub(crate) const LATEST: &str = "latest";
pub(crate) const MOST_MODULES: usize = 1000;
const LONGEST_LABEL: usize = 256;

/// All that makes a version what it is.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Content {
    #[schema(value_type = values::Language)]
    pub language: Language,
    pub source: String,
    pub modules: BTreeMap<String, String>,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(examples(json!({
    "name": "pricing", "version": 3, "language": "lua54", "versions": 3, "tags": {"latest": 3, "live": 2},
    "created_at": "2027-03-01T09:00:00Z", "updated_at": "2027-03-02T14:30:00Z"
})))]
pub(crate) struct ScriptInfo {
    pub name: String,
    /// The version that `latest` points to.
    pub version: u32,
    /// That version's language.
    #[schema(value_type = values::Language)]
    pub language: Language,
    /// How many versions there are; they are numbered from 1.
    pub versions: u32,
    pub tags: BTreeMap<String, u32>,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct VersionInfo {
    pub version: u32,
    #[schema(value_type = values::Language)]
    pub language: Language,
    pub size_bytes: u64,
    pub created_at: Timestamp,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Version {
    pub name: String,
    pub version: u32,
    #[serde(flatten)]
    pub content: Content,
    pub created_at: Timestamp,
}

/// Picks a version. A tag is never all digits, so text is unambiguous.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Selector {
    Number(u32),
    Tag(Cow<'static, str>),
}

impl Content {
    pub(crate) fn size(&self) -> usize {
        self.source.len()
            + self.modules.iter().map(|(name, source)| name.len() + source.len()).sum::<usize>()
    }

    fn into_script(self, name: &str) -> Result<Script> {
        assemble(name, self.language, self.source.into_bytes(), self.modules)
    }
}

/// Checks a script's parts and puts them together for the sandbox.
pub(crate) fn assemble(
    name: &str,
    language: Language,
    source: Vec<u8>,
    modules: BTreeMap<String, String>,
) -> Result<Script> {
    check_label("name", name)?;
    if modules.len() > MOST_MODULES {
        return Err(Error::invalid(format!("modules: may have {MOST_MODULES} entries at most")));
    }
    modules.keys().try_for_each(|module| check_label("modules", module))?;
    let modules =
        modules.into_iter().map(|(module, source)| (module, source.into_bytes())).collect();
    Script::new(name, language, source, modules)
        .map_err(|error| Error::invalid(format!("source: {error}")))
}

/// Checks a name that appears in error messages; `field` is where it came from.
pub(crate) fn check_label(field: &str, label: &str) -> Result<()> {
    if (1..=LONGEST_LABEL).contains(&label.len()) && !label.contains(char::is_control) {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "{field}: {} must be one line of 1 to {LONGEST_LABEL} bytes",
        quoted(label)
    )))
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
                crate::shapes::whole(number)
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
