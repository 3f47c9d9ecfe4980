//! The cold path: gets a state, compiles and links the script, and runs a plugin's top level.
//!
//! This work serves every later run of the script, so it is held to the tenant's limits rather than
//! the request's, and its fuel is not billed unless it fails. A run's usage then does not depend on
//! whether it came first.

use std::sync::Arc;
use std::time::Instant;

use moonyard_engine::{Chunk, Lua, Type};

use super::failure::syntax_error;
use super::state::ENTRY;
use super::{Failure, Run, call};
use crate::hooks::{Category, Terms, Watch, deadline_after, wait};
use crate::pool::{Code, Purpose, State, TenantPool};
use crate::{ErrorKind, RunError, Script};

impl Run<'_> {
    /// Leaves in `self.state` a state that is ready for the script.
    #[cold]
    pub(super) fn prepare(&mut self, purpose: Purpose) -> Result<(), Failure> {
        let (pool, script) = (self.pool, self.request.script.clone());
        self.limits = *pool.ceiling.lock();
        let cached = pool.code(&script, self.arrived);
        let seen_before = cached.is_some();

        let state = match pool.take_spare(script.language()) {
            Some(state) => state,
            None => State::new(pool, script.language())?,
        };
        self.state.insert(state).unload();
        let state = self.begin_preparing(self.deadline);
        Category::Code.select(&mut state.lua);
        let code = match cached {
            Some(code) => code,
            None => {
                let code = compile(&mut state.lua, pool, &script)?;
                // Whatever compiling left in the state, one that found the code cached lacks.
                state.roll_back();
                pool.put_code(&script, code, self.arrived)
            }
        };

        self.note_turn();
        match purpose {
            Purpose::Main => {
                let state = self.begin_preparing(self.deadline);
                state.link(&script, &code)?;
                state.commit(&script, purpose, seen_before)?;
                self.note_turn();
            }
            Purpose::Plugin => {
                let started = Instant::now();
                self.prepare_plugin(&code, deadline_after(started, self.limits.timeout_ms))?;
                self.deadline += started.elapsed();
            }
        }
        Ok(())
    }

    fn prepare_plugin(&mut self, code: &Code, deadline: Instant) -> Result<(), Failure> {
        let script = self.request.script.clone();
        let state = self.begin_preparing(deadline);
        let _only_top_level = match code.top_level.clone().try_lock_owned() {
            Ok(guard) => guard,
            Err(_) => wait(&mut state.lua, code.top_level.clone().lock_owned())?,
        };
        self.note_turn();
        if let Some(warm) = self.pool.take_warm(&script, Purpose::Plugin) {
            self.put_state_away();
            self.state = Some(warm);
            return Ok(());
        }
        // The top levels that this call waited for may have failed, and used up the quota.
        let account = self.request.fuel_account.as_deref();
        if account.is_some_and(|account| !account.spend(0) && account.refill().is_none()) {
            return Err(ErrorKind::FuelQuota.into());
        }

        let state = self.begin_preparing(deadline);
        state.link(&script, code)?;
        state.seed(Some(0));
        call::top_level(&mut state.lua)?;
        if state.lua.type_of(ENTRY) != Type::Table {
            let (name, found) = (script.name(), state.lua.type_name(ENTRY));
            let message =
                format!("{name} is not a plugin: it must return a table of functions, not {found}");
            return Err(RunError::new(ErrorKind::NoSuchFunction, message).into());
        }
        state.commit(&script, Purpose::Plugin, true)?;
        self.note_turn();
        Ok(())
    }

    /// Starts a step of preparation with a full allowance. Its clock stands at zero, so that every
    /// state prepared for a script is the same.
    fn begin_preparing(&mut self, deadline: Instant) -> &mut State {
        let state = self.state.as_deref_mut().expect("preparing starts by getting a state");
        let terms = Terms::unbilled(self.limits.fuel, deadline);
        state.begin(&self.limits, terms, self.turn, Some(0));
        state
    }

    /// Carries the current slice over from one step to the next.
    fn note_turn(&mut self) {
        if let Some(state) = &mut self.state {
            self.turn = Watch::of(&mut state.lua).turn;
        }
    }
}

/// Compiles under the fuel, memory and time slices of `lua`'s current run.
fn compile(lua: &mut Lua, pool: &TenantPool, script: &Script) -> Result<Code, Failure> {
    let (mut reservation, mut bytes) = (pool.reservation(), script.size());
    let mut compile = |name: &str, source, module: Option<&str>| -> Result<Chunk, Failure> {
        let chunk = lua.compile(source, format!("={name}").as_bytes())?;
        let chunk = chunk.map_err(|error| syntax_error(error, module))?;
        bytes += chunk.size();
        pool.reserve(&mut reservation, bytes)?;
        Ok(chunk)
    };
    let main = compile(script.name(), script.source(), None)?;
    let modules = script.modules().map(|(name, source)| compile(name, source, Some(name)));
    let modules = modules.collect::<Result<_, _>>()?;
    let mut pooled = pool.pooled_claim();
    pooled.set(bytes);
    Ok(Code { main, modules, top_level: Arc::default(), reservation, _pooled: pooled })
}
