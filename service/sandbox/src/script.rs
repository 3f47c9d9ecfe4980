//! A script's text, with its modules, as a value that is cheap to clone, hash and compare.

use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::str::FromStr;
use std::sync::{Arc, LazyLock};

use moonyard_engine::Dialect;
use serde::{Deserialize, Serialize};

use crate::text::{self, TextError};

/// The source of a script and of the modules it may `require`.
///
/// Two scripts with the same name, language, text and environment are equal, and so find the same compiled code
/// and warm states in a tenant's pool. Compiling is left to the first run, where it is time-sliced.
#[derive(Clone, Debug)]
pub struct Script(Arc<Hashed>, Environment);

/// What a script finds around it, beyond what every script has. The default adds and forbids nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Environment {
    /// Whether assigning a global or a library's field is an error.
    pub has_readonly_globals: bool,
    /// Whether it has stand-ins for `package`, `io` and the like, which reach nothing outside the run.
    pub has_stand_ins: bool,
}

#[derive(Debug)]
struct Hashed {
    hash: u64,
    content: Content,
}

#[derive(Debug, Hash, PartialEq, Eq)]
struct Content {
    name: Box<str>,
    language: Language,
    source: Vec<u8>,
    modules: Vec<(String, Vec<u8>)>,
}

/// A fast hash is safe here: content is compared too, and each tenant's cache is bounded.
static HASHER: LazyLock<foldhash::quality::RandomState> = LazyLock::new(Default::default);

impl Script {
    /// Makes a script that errors will call `name`. All text goes through [`text::script`].
    pub fn new(
        name: &str,
        language: Language,
        source: Vec<u8>,
        mut modules: Vec<(String, Vec<u8>)>,
    ) -> Result<Self, TextError> {
        for (_, source) in &mut modules {
            *source = text::script(std::mem::take(source))?;
        }
        modules.sort_by(|(left, _), (right, _)| left.cmp(right));
        let content =
            Content { name: name.into(), language, source: text::script(source)?, modules };
        Ok(Self(
            Arc::new(Hashed { hash: HASHER.hash_one(&content), content }),
            Environment::default(),
        ))
    }

    /// The same text in another environment.
    #[must_use]
    pub fn in_environment(self, environment: Environment) -> Self {
        Self(self.0, environment)
    }

    /// What the script finds around it.
    pub fn environment(&self) -> Environment {
        self.1
    }

    /// What errors call the script.
    pub fn name(&self) -> &str {
        &self.0.content.name
    }

    /// The language of the script and its modules.
    pub fn language(&self) -> Language {
        self.0.content.language
    }

    /// The bytes of text that the script holds, names included.
    pub fn size(&self) -> usize {
        let modules: usize = self.modules().map(|(name, source)| name.len() + source.len()).sum();
        self.name().len() + self.source().len() + modules
    }

    /// Becomes a clone of an equal script, so that comparing the two no longer reads their text.
    pub(crate) fn share_text_with(&mut self, equal: &Self) {
        if !Arc::ptr_eq(&self.0, &equal.0) {
            *self = equal.clone();
        }
    }

    pub(crate) fn content_hash(&self) -> u64 {
        self.0.hash
    }

    pub(crate) fn source(&self) -> &[u8] {
        &self.0.content.source
    }

    /// The source of the module of that name, or with `None` of the script itself.
    pub(crate) fn source_of(&self, module: Option<&str>) -> &[u8] {
        let found = self.modules().find(|&(name, _)| Some(name) == module);
        found.map_or(self.source(), |(_, source)| source)
    }

    /// Names and sources, in the order of the names.
    pub(crate) fn modules(&self) -> impl ExactSizeIterator<Item = (&str, &[u8])> {
        self.0.content.modules.iter().map(|(name, source)| (name.as_str(), source.as_slice()))
    }
}

impl PartialEq for Script {
    fn eq(&self, other: &Self) -> bool {
        self.1 == other.1
            && (Arc::ptr_eq(&self.0, &other.0)
                || (self.0.hash == other.0.hash && self.0.content == other.0.content))
    }
}

impl Eq for Script {}

impl Hash for Script {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

/// The language that a script is written in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Language {
    /// Lua 5.4, the only one with integers.
    #[default]
    Lua54,
    /// Lua 5.2.
    Lua52,
    /// Lua 5.1.
    Lua51,
    /// Luau.
    Luau,
}

impl Language {
    /// Every language, the default first.
    pub const ALL: [Self; 4] = [Self::Lua54, Self::Lua52, Self::Lua51, Self::Luau];

    /// The name used in requests and on the command line.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Lua54 => "lua54",
            Self::Lua52 => "lua52",
            Self::Lua51 => "lua51",
            Self::Luau => "luau",
        }
    }
}

impl From<Language> for Dialect {
    fn from(language: Language) -> Self {
        match language {
            Language::Lua54 => Self::Lua54,
            Language::Lua52 => Self::Lua52,
            Language::Lua51 => Self::Lua51,
            Language::Luau => Self::Luau,
        }
    }
}

impl fmt::Display for Language {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.as_str())
    }
}

/// A name that is not one of [`Language::ALL`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown language {0:?}; use lua54, lua52, lua51 or luau")]
pub struct UnknownLanguage(String);

impl FromStr for Language {
    type Err = UnknownLanguage;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let language = Self::ALL.into_iter().find(|language| language.as_str() == name);
        language.ok_or_else(|| UnknownLanguage(name.to_owned()))
    }
}
