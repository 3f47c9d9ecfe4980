//! The `kv` library: JSON values that a tenant's runs share, and that outlast them.

use std::sync::Arc;
use std::time::Duration;

use moonyard_engine::{Lua, Result};

use super::arguments::{Options, append, bounded_text, check_text, new_list};
use super::host::{capabilities, text_size, wait_for_host};
use super::json::{push_json, to_json};
use crate::hooks::RunContext;
use crate::{
    Capabilities, KvListing, KvReply, KvWrite, MAX_KV_KEY_BYTES, MAX_KV_VALUE_BYTES, check_kv_key,
    kv_lifetime,
};

const MAX_CALLS: u64 = 1000;
const DEFAULT_PAGE: i64 = 100;
const MAX_PAGE: i64 = 1000;

/// Fuel for the database's work, in addition to the fuel for the bytes.
const FUEL_PER_READ: u64 = 10_000;
const FUEL_PER_WRITE: u64 = 25_000;
const FUEL_PER_LISTED_KEY: u64 = 200;
/// Comparing parses both values: the one expected, and the one stored.
const FUEL_PER_COMPARED_BYTE: u64 = 8;
const FUEL_PER_STORED_BYTE: u64 = 4;

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[
        ("get", get),
        ("set", set),
        ("delete", delete),
        ("increment", increment),
        ("compare_and_set", compare_and_set),
        ("list", list),
    ])?;
    Ok(1)
}

fn get(lua: &mut Lua) -> Result<usize> {
    let key = check_key(lua)?;
    let store = begin(lua, FUEL_PER_READ)?;
    RunContext::of(lua).calls.kv_reads += 1;
    let value = wait_for_host(lua, "kv", store.kv_get(key), text_size)?;
    let json = value.as_deref().unwrap_or("null");
    lua.reserve_scratch(json.len())?;
    push_json(lua, json.as_bytes(), "kv: value").map(|()| 1)
}

fn set(lua: &mut Lua) -> Result<usize> {
    let (key, value, ttl) = (check_key(lua)?, check_value(lua, 2)?, opt_ttl(lua, 3)?);
    write(lua, key, KvWrite::Set { value, ttl }).map(|_| 0)
}

fn delete(lua: &mut Lua) -> Result<usize> {
    let key = check_key(lua)?;
    write(lua, key, KvWrite::Set { value: None, ttl: None })
}

fn increment(lua: &mut Lua) -> Result<usize> {
    let is_whole = lua.opt_number(2, 1.0)?.fract() == 0.0;
    lua.arg_check(is_whole, 2, "it must be a whole number")?;
    let (key, amount, ttl) = (check_key(lua)?, lua.opt_integer(2, 1)?, opt_ttl(lua, 3)?);
    write(lua, key, KvWrite::Increment { amount, ttl })
}

fn compare_and_set(lua: &mut Lua) -> Result<usize> {
    let (key, expected) = (check_key(lua)?, check_value(lua, 2)?);
    let (value, ttl) = (check_value(lua, 3)?, opt_ttl(lua, 4)?);
    lua.charge(FUEL_PER_COMPARED_BYTE * expected.as_ref().map_or(0, String::len) as u64)?;
    write(lua, key, KvWrite::CompareAndSet { expected, value, ttl })
}

fn write(lua: &mut Lua, key: String, write: KvWrite) -> Result<usize> {
    let store = begin(lua, FUEL_PER_WRITE)?;
    RunContext::of(lua).calls.kv_writes += 1;
    let (reply, bytes_read) = wait_for_host(lua, "kv", store.kv_write_metered(key, write), |_| 0)?;
    lua.charge(FUEL_PER_STORED_BYTE.saturating_mul(bytes_read as u64))?;
    match reply {
        KvReply::Truth(truth) => lua.push_boolean(truth),
        KvReply::Count(count) => lua.push_integer(count),
    }
    Ok(1)
}

fn list(lua: &mut Lua) -> Result<usize> {
    let prefix = lua.opt(1, |lua, prefix| check_text(lua, prefix, MAX_KV_KEY_BYTES))?;
    let prefix = prefix.unwrap_or_default();
    if !prefix.is_empty() {
        check_kv_key(&prefix).map_err(|why| lua.arg_error(1, why))?;
    }
    let options = Options::check(lua, 2, &["limit", "after"])?;
    let limit = options.integer(lua, "limit")?.unwrap_or(DEFAULT_PAGE);
    if !(1..=MAX_PAGE).contains(&limit) {
        return Err(options.error(lua, "limit", format_args!("from 1 to {MAX_PAGE}")));
    }
    let after = options.string(lua, "after")?.unwrap_or_default();
    let after = bounded_text(&after, MAX_KV_KEY_BYTES).ok();
    let after = after.filter(|after| after.is_empty() || check_kv_key(after).is_ok());
    let after = after.ok_or_else(|| options.error(lua, "after", "a key"))?.to_owned();

    let (store, limit) = (begin(lua, FUEL_PER_READ)?, limit as usize);
    RunContext::of(lua).calls.kv_reads += 1;
    // The key past the page shows that there is another page.
    let listed = store.kv_keys(KvListing { prefix, after, limit: limit + 1 });
    let keys = wait_for_host(lua, "kv", listed, |keys| {
        keys.iter().map(|key| size_of::<String>() + key.capacity()).sum()
    })?;
    lua.charge(FUEL_PER_LISTED_KEY * keys.len() as u64)?;
    lua.reserve_scratch(keys.iter().map(|key| size_of::<String>() + key.len()).sum())?;
    new_list(lua)?;
    keys.iter().take(limit).try_for_each(|key| append(lua, key))?;
    if keys.len() <= limit {
        return Ok(1);
    }
    lua.push_string(&keys[limit - 1]).map(|()| 2)
}

/// Admits one more call, and pays for it.
fn begin(lua: &mut Lua, fuel: u64) -> Result<Arc<dyn Capabilities>> {
    let (store, calls) = (capabilities(lua, "kv")?, RunContext::of(lua).calls);
    if calls.kv_reads + calls.kv_writes == MAX_CALLS {
        return Err(lua.raise(format!("kv: a run may make {MAX_CALLS} calls at most")));
    }
    lua.charge(fuel).map(|()| store)
}

fn check_key(lua: &mut Lua) -> Result<String> {
    let key = check_text(lua, 1, MAX_KV_KEY_BYTES)?;
    check_kv_key(&key).map_err(|why| lua.arg_error(1, why)).map(|()| key)
}

/// `nil` and `json.null` both stand for no value, since both would be read back as `nil`.
fn check_value(lua: &mut Lua, argument: i32) -> Result<Option<String>> {
    lua.check_any(argument)?;
    let json = to_json(lua, argument, "kv: value")?;
    let json = bounded_text(&json, MAX_KV_VALUE_BYTES);
    let json = json.map_err(|why| lua.arg_error(argument, format!("as JSON {why}")))?;
    lua.charge(json.len() as u64)?;
    lua.reserve_scratch(json.len())?;
    Ok((json != "null").then(|| json.to_owned()))
}

fn opt_ttl(lua: &mut Lua, argument: i32) -> Result<Option<Duration>> {
    let seconds = lua.opt(argument, Lua::check_number)?;
    seconds.map(kv_lifetime).transpose().map_err(|why| lua.arg_error(argument, why))
}
