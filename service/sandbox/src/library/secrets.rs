//! The `secrets` library. What a run reads here is masked in its logs and its error from then on.

use moonyard_engine::{Lua, Result, Type, upvalue_index};

use super::arguments::check_text;
use super::host::{capabilities, text_size, wait_for_host};
use super::log;
use crate::hooks::{MemoryBudget, RunContext};

const MAX_NAME_BYTES: usize = 128;
const MAX_NAMES: u64 = 32;
const FUEL_PER_LOOKUP: u64 = 2_000;
/// Masking keeps each secret in several spellings.
const MEMORY_PER_BYTE: usize = 6;

/// The upvalue that is the table from a name to its value, or to `false`.
const CACHE: i32 = upvalue_index(1);

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_table()?;
    lua.new_table()?;
    lua.set_functions(&[("get", get)], 1).map(|()| 1)
}

fn get(lua: &mut Lua) -> Result<usize> {
    let name = check_text(lua, 1, MAX_NAME_BYTES)?;
    if lua.raw_get_field(CACHE, &name)? == Type::Nil {
        look_up(lua, &name)?;
        lua.push_value(-1);
        lua.raw_set_field(CACHE, &name)?;
    }
    if lua.is_boolean(-1) {
        lua.push_nil();
    }
    Ok(1)
}

/// Pushes the secret, or `false`.
fn look_up(lua: &mut Lua, name: &str) -> Result<()> {
    let store = capabilities(lua, "secrets")?;
    if RunContext::of(lua).secrets_read == MAX_NAMES {
        return Err(lua.raise(format!("secrets: a run may ask for {MAX_NAMES} names at most")));
    }
    RunContext::of(lua).secrets_read += 1;
    lua.charge(FUEL_PER_LOOKUP)?;
    let Some(secret) = wait_for_host(lua, "secrets", store.secret(name.to_owned()), text_size)?
    else {
        lua.push_boolean(false);
        return Ok(());
    };
    lua.charge(8 * secret.len() as u64)?;
    MemoryBudget::hold(lua, MEMORY_PER_BYTE * secret.len())?;
    RunContext::of(lua).mask.add(&secret);
    log::mask_earlier_entries(lua)?;
    lua.push_string(secret)
}
