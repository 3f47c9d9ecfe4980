//! The `hex` library: two digits for each byte.

use hex::FromHexError;
use moonyard_engine::{Lua, Result};

use super::arguments::{check_data, return_fail};
use super::pieces::Splitter;

const PIECES: Splitter = Splitter::anywhere(30, 32);

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[("encode", encode), ("decode", decode)])?;
    Ok(1)
}

fn encode(lua: &mut Lua) -> Result<usize> {
    let bytes = check_data(lua, 1)?;
    PIECES.convert(lua, &bytes, |piece, text| *text = hex::encode(piece).into_bytes())
}

fn decode(lua: &mut Lua) -> Result<usize> {
    let text = check_data(lua, 1)?;
    match PIECES
        .try_convert(lua, &text, |piece, bytes| hex::decode(piece).map(|new| *bytes = new))?
    {
        Ok(()) => Ok(1),
        Err(FromHexError::InvalidHexCharacter { c, .. }) => {
            return_fail(lua, format_args!("not hex: '{}' is not a digit", (c as u8).escape_ascii()))
        }
        Err(_) => return_fail(lua, "not hex: it has an odd number of digits"),
    }
}
