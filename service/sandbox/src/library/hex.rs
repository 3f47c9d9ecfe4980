//! The `hex` library: two digits for each byte.

use hex::FromHexError;
use moonyard_engine::{Lua, Result};

use super::arguments::reject;
use super::pieces::Pace;

const PACE: Pace = Pace::anywhere(30, 32);

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[("encode", encode), ("decode", decode)])?;
    Ok(1)
}

fn encode(lua: &mut Lua) -> Result<usize> {
    let bytes = lua.check_string(1)?;
    PACE.convert(lua, &bytes, |piece, text| *text = hex::encode(piece).into_bytes())
}

fn decode(lua: &mut Lua) -> Result<usize> {
    let text = lua.check_string(1)?;
    match PACE.try_convert(lua, &text, |piece, bytes| hex::decode(piece).map(|new| *bytes = new))? {
        Ok(()) => Ok(1),
        Err(FromHexError::InvalidHexCharacter { c, .. }) => {
            reject(lua, format_args!("not hex: '{}' is not a digit", (c as u8).escape_ascii()))
        }
        Err(_) => reject(lua, "not hex: it has an odd number of digits"),
    }
}
