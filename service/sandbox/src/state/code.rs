//! A script and its modules, compiled once and linked into any number of one tenant's states.

use std::sync::Arc;

use moonyard_engine::{Chunk, Lua, SyntaxError};
use tokio::sync::{Mutex, OwnedMutexGuard};

use crate::ledger::{Claim, Reservation};
use crate::run::Failure;
use crate::{ErrorKind, RunError, Script, Tenant};

/// Compiled code, with the memory that it and its source take.
pub(crate) struct Code {
    pub(super) main: Chunk,
    /// In the order of [`Script::modules`].
    pub(super) modules: Vec<Chunk>,
    top_level: Arc<Mutex<()>>,
    reservation: Reservation,
    _kept: Claim,
}

impl Code {
    /// Compiles under the fuel, memory and time slices of `lua`'s current run.
    pub(crate) fn compile(
        lua: &mut Lua,
        tenant: &Tenant,
        script: &Script,
    ) -> Result<Self, Failure> {
        let mut reservation = tenant.reservation();
        let mut bytes = script.size();
        let mut compile = |name: &str, source, module: Option<&str>| -> Result<Chunk, Failure> {
            let chunk = lua.compile(source, format!("={name}").as_bytes())?;
            let chunk = chunk.map_err(|error| syntax_error(error, module))?;
            bytes += chunk.size();
            tenant.reserve(&mut reservation, bytes)?;
            Ok(chunk)
        };
        let main = compile(script.name(), script.source(), None)?;
        let modules = script.modules().map(|(name, source)| compile(name, source, Some(name)));
        let modules = modules.collect::<Result<_, _>>()?;
        let mut kept = tenant.pool().claim();
        kept.set(bytes);
        Ok(Self { main, modules, top_level: Arc::default(), reservation, _kept: kept })
    }

    pub(crate) fn bytes(&self) -> usize {
        self.reservation.bytes()
    }

    /// The right to run this code's top level as a plugin, if nobody has it.
    pub(crate) fn try_lock_top_level(&self) -> Option<OwnedMutexGuard<()>> {
        self.top_level.clone().try_lock_owned().ok()
    }

    /// The same right, once it is free. Calls that arrive together thus share one top level's work.
    pub(crate) fn lock_top_level(&self) -> impl Future<Output = OwnedMutexGuard<()>> + use<> {
        self.top_level.clone().lock_owned()
    }
}

fn syntax_error(error: SyntaxError, module: Option<&str>) -> Box<RunError> {
    let mut message = crate::run::error_text(&error.message);
    if let Some(dialect) = error.hint {
        let (title, name) = (dialect.title(), dialect.name());
        message += &format!(r#" (this script is valid {title}: try "language": "{name}")"#);
    }
    let mut reported = RunError::new(ErrorKind::Syntax, message);
    reported.line = Some(error.line);
    reported.column = Some(error.column);
    reported.module = module.map(str::to_owned);
    reported
}
