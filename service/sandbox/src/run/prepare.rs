//! The cold path: gets a state, compiles and links the script, and runs a plugin's top level.
//!
//! This work serves every later run of the script, so it is held to the tenant's limits rather than
//! the request's. It is done in steps, each of which draws on the request's fuel account as it goes.
//! The fuel of a step that succeeds is reported as `preparation_fuel`, so a run's own fuel is the
//! same on a cold state as on a warm one. The fuel of a step that fails is the run's own.

use std::sync::Arc;
use std::time::Instant;

use moonyard_engine::{Chunk, Lua, Type};

use super::error::syntax_error;
use super::state::ENTRY;
use super::{Run, StopCause, call};
use crate::hooks::{Category, InterruptHook, RunLimits, deadline_after, reserve, wait};
use crate::pool::{Code, LoadMode, State, TenantPool};
use crate::{ErrorKind, RunError, Script};

/// Making a state takes longer than compiling and running most scripts.
const FUEL_PER_STATE: u64 = 4_000;

/// Linking a state of this size again takes no longer than the rest of a request.
const MAX_FREE_RELINK_BYTES: usize = 64 << 10;
const RELINKED_BYTES_PER_FUEL: usize = 32;

impl Run<'_> {
    /// Leaves in `self.state` a state that is ready for the script.
    #[cold]
    pub(super) fn prepare(&mut self, mode: LoadMode) -> Result<(), StopCause> {
        let (pool, script) = (self.pool, self.request.script.clone());
        self.limits = *pool.ceiling.lock();
        let cached = pool.code(&script, self.arrived);
        let seen_before = cached.is_some();

        let state = match pool.take_spare(script.language()) {
            Some(state) => state,
            None => self.new_state()?,
        };
        self.state.insert(state).unload();
        let state = self.begin_step(self.deadline)?;
        Category::Code.select(&mut state.lua);
        let code = match cached {
            Some(code) => code,
            None => {
                let code = compile(&mut state.lua, pool, &script)?;
                // Undo what compiling left, so the state equals one that found the code cached.
                state.roll_back();
                pool.put_code(&script, code, self.arrived)
            }
        };

        self.finish_step();
        match mode {
            LoadMode::Main => {
                let state = self.begin_step(self.deadline)?;
                state.link(&script, &code)?;
                state.commit(&script, mode, seen_before)?;
                self.finish_step();
            }
            LoadMode::Plugin => {
                let started = Instant::now();
                self.prepare_plugin(&code, deadline_after(started, self.limits.timeout_ms))?;
                self.deadline += started.elapsed();
            }
        }
        Ok(())
    }

    fn prepare_plugin(&mut self, code: &Code, deadline: Instant) -> Result<(), StopCause> {
        let script = self.request.script.clone();
        let state = self.begin_step(deadline)?;
        let _only_top_level = match code.top_level.clone().try_lock_owned() {
            Ok(guard) => guard,
            Err(_) => wait(&mut state.lua, code.top_level.clone().lock_owned())?,
        };
        self.finish_step();
        if let Some(warm) = self.pool.take_warm(&script, LoadMode::Plugin) {
            self.release_state(false);
            self.state = Some(warm);
            return Ok(());
        }

        let state = self.begin_step(deadline)?;
        state.link(&script, code)?;
        state.seed(Some(0));
        // Runs the top level, which leaves what it returned at `ENTRY`.
        Category::Script.select(&mut state.lua);
        call::protected_call(&mut state.lua, 0, 1)?;
        if state.lua.type_of(ENTRY) != Type::Table {
            let (name, found) = (script.name(), state.lua.type_name(ENTRY));
            let message =
                format!("{name} is not a plugin: it must return a table of functions, not {found}");
            return Err(RunError::new(ErrorKind::NoSuchFunction, message).into());
        }
        state.commit(&script, LoadMode::Plugin, true)?;
        self.finish_step();
        Ok(())
    }

    /// Links a state's code again, for a run that differs from its last in whether it is profiled.
    #[cold]
    pub(super) fn relink(&mut self) {
        let Some(state) = &mut self.state else { return };
        state.set_profiled(self.request.profile);
        let bytes = state.loaded_bytes().saturating_sub(MAX_FREE_RELINK_BYTES);
        self.charge((bytes / RELINKED_BYTES_PER_FUEL) as u64);
    }

    /// Bills work that is done, and that the engine did not count.
    fn charge(&mut self, fuel: u64) {
        self.preparation_fuel += fuel;
        if let Some(account) = &self.request.fuel_account {
            account.spend(fuel);
        }
    }

    fn new_state(&mut self) -> Result<Box<State>, ErrorKind> {
        let account = self.request.fuel_account.as_deref();
        if account.is_some_and(|account| !account.spend(0) && account.refill().is_none()) {
            return Err(ErrorKind::FuelQuota);
        }
        let state = State::new(self.pool, self.request.script.language())?;
        self.charge(FUEL_PER_STATE);
        Ok(state)
    }

    /// Starts a step with fresh limits, unless the account is empty. `os.time` is fixed at zero, so
    /// that every state prepared for a script is the same.
    fn begin_step(&mut self, deadline: Instant) -> Result<&mut State, ErrorKind> {
        let state = self.state.as_deref_mut().expect("preparing starts by getting a state");
        let account = self.request.fuel_account.clone();
        let run_limits = RunLimits { fuel: self.limits.fuel, deadline, account, profiler: None };
        state.begin(&self.limits, run_limits, self.resume, Some(0));
        InterruptHook::check_account(&mut state.lua)?;
        Ok(state)
    }

    /// Bills a step that has succeeded, and copies the scheduler's latest verdict from the hook, so
    /// that the next step continues the slice.
    fn finish_step(&mut self) {
        if let Some(state) = &mut self.state {
            self.preparation_fuel += InterruptHook::finish_step(&mut state.lua);
            self.resume = InterruptHook::of(&mut state.lua).resume;
        }
    }
}

/// Compiles under the fuel, memory and time slices of `lua`'s current run.
fn compile(lua: &mut Lua, pool: &TenantPool, script: &Script) -> Result<Code, StopCause> {
    let (mut reservation, mut bytes) = (pool.reservation(), script.size());
    let mut compile = |name: &str, source| -> Result<_, StopCause> {
        let chunk = lua.compile(source, format!("={name}").as_bytes())?;
        bytes += chunk.as_ref().map_or_else(|error| error.message.len(), Chunk::size);
        reserve(pool, &mut reservation, bytes)?;
        Ok(chunk)
    };
    let main = compile(script.name(), script.source())?;
    let main = main.map_err(|error| syntax_error(error, script, None))?;
    let modules = script.modules().map(|(name, source)| match compile(name, source)? {
        Ok(chunk) => Ok(Ok(chunk)),
        Err(error) if error.hint.is_some() && script.environment().has_stand_ins => {
            Ok(Err(syntax_error(error, script, Some(name)).message))
        }
        Err(error) => Err(StopCause::from(syntax_error(error, script, Some(name)))),
    });
    let modules = modules.collect::<Result<_, _>>()?;
    let mut pooled = pool.pooled_claim();
    pooled.set(bytes);
    Ok(Code { main, modules, top_level: Arc::default(), reservation, _pooled: pooled })
}
