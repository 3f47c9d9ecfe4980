//! Checks a script's parts, and puts them together for the sandbox.

use std::collections::BTreeMap;

use moonyard_api::names::check_label;
use moonyard_api::{Content, DEFAULT_SCRIPT_NAME, Error, Globals, Language, MAX_MODULES, Result};
use moonyard_sandbox::{Environment, Script};

/// A script's text with its modules. Unlike stored text, it need not be UTF-8.
pub struct Source {
    pub name: Option<String>,
    pub language: Language,
    pub text: Vec<u8>,
    pub modules: BTreeMap<String, String>,
    pub globals: Globals,
    pub stand_ins: bool,
}

impl Source {
    pub(crate) fn size(&self) -> usize {
        self.text.len()
            + self.modules.iter().map(|(name, text)| name.len() + text.len()).sum::<usize>()
    }

    pub fn assemble(self) -> Result<Script> {
        let name = self.name.as_deref().unwrap_or(DEFAULT_SCRIPT_NAME);
        check_label("name", name)?;
        if self.modules.len() > MAX_MODULES {
            return Err(Error::invalid(format!("modules: may have {MAX_MODULES} entries at most")));
        }
        self.modules.keys().try_for_each(|module| check_label("modules", module))?;
        let modules = self.modules.into_iter().map(|(name, text)| (name, text.into_bytes()));
        let language = <&str>::from(self.language).parse().expect("the sandbox has every language");
        let script = Script::new(name, language, self.text, modules.collect());
        let script = script.map_err(|error| Error::invalid(format!("source: {error}")))?;
        let mut environment = Environment::default();
        environment.has_stand_ins = self.stand_ins;
        Ok(with_globals(script.in_environment(environment), self.globals))
    }
}

pub(super) fn assemble_stored(name: &str, content: Content) -> Result<Script> {
    let Content { language, source, modules, globals, stand_ins } = content;
    let (name, text) = (Some(name.to_owned()), source.into_bytes());
    Source { name, language, text, modules, globals, stand_ins }.assemble()
}

/// The script with the stricter of its own globals and these.
pub(crate) fn with_globals(script: Script, globals: Globals) -> Script {
    let mut environment = script.environment();
    environment.has_readonly_globals |= globals == Globals::Readonly;
    script.in_environment(environment)
}
