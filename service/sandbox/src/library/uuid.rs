//! The `uuid` library: random, time-ordered and name-based identifiers of RFC 9562.

use moonyard_engine::{Lua, Result};
use sha1::Sha1;
use uuid::{Builder, Uuid};

use super::arguments::{check_data, return_fail, return_string};
use super::crypto::{digest, fill_random};
use crate::hooks::RunContext;

const FUEL_PER_UUID: u64 = 30;
/// The length of the longest form, which begins `urn:uuid:`.
const MAX_TEXT_BYTES: usize = 45;

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[("v4", v4), ("v5", v5), ("v7", v7), ("parse", parse)])?;
    Ok(1)
}

fn v4(lua: &mut Lua) -> Result<usize> {
    let mut random = [0; 16];
    fill_random(lua, &mut random)?;
    return_uuid(lua, Builder::from_random_bytes(random).into_uuid())
}

fn v5(lua: &mut Lua) -> Result<usize> {
    let namespace = match &*check_data(lua, 1)? {
        b"dns" => Uuid::NAMESPACE_DNS,
        b"url" => Uuid::NAMESPACE_URL,
        other => {
            read(other).ok_or_else(|| lua.arg_error(1, "it must be a UUID, 'dns' or 'url'"))?
        }
    };
    let name = check_data(lua, 2)?;
    let digest = digest::<Sha1>(lua, &[namespace.as_bytes(), &name])?;
    let bytes = *digest.first_chunk().expect("SHA-1 gives 20 bytes");
    return_uuid(lua, Builder::from_sha1_bytes(bytes).into_uuid())
}

fn v7(lua: &mut Lua) -> Result<usize> {
    let mut random = [0; 10];
    fill_random(lua, &mut random)?;
    let milliseconds = match RunContext::of(lua).now {
        Some(seconds) => seconds.saturating_mul(1000),
        None => jiff::Timestamp::now().as_millisecond(),
    };
    let builder = Builder::from_unix_timestamp_millis(milliseconds.max(0) as u64, &random);
    return_uuid(lua, builder.into_uuid())
}

fn parse(lua: &mut Lua) -> Result<usize> {
    match read(&check_data(lua, 1)?) {
        Some(uuid) => return_uuid(lua, uuid),
        None => return_fail(
            lua,
            "not a UUID: it must be 32 hex digits, grouped 8-4-4-4-12 or not at all",
        ),
    }
}

fn read(text: &[u8]) -> Option<Uuid> {
    (text.len() <= MAX_TEXT_BYTES).then(|| Uuid::try_parse_ascii(text).ok())?
}

fn return_uuid(lua: &mut Lua, uuid: Uuid) -> Result<usize> {
    lua.charge(FUEL_PER_UUID)?;
    return_string(lua, uuid.hyphenated().encode_lower(&mut Uuid::encode_buffer()))
}
