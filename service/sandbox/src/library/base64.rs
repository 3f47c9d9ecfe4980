//! The `base64` library, in the two alphabets of RFC 4648.

use base64::engine::general_purpose::{
    GeneralPurpose, STANDARD, STANDARD_PAD_INDIFFERENT, URL_SAFE_NO_PAD, URL_SAFE_PAD_INDIFFERENT,
};
use base64::{DecodeError, Engine};
use moonyard_engine::{Lua, Result};

use super::arguments::return_fail;
use super::pieces::Splitter;

const ENCODING: Splitter = Splitter::anywhere(30, 6);
const DECODING: Splitter = Splitter::anywhere(50, 16);

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[
        ("encode", |lua| encode(lua, &STANDARD)),
        ("decode", |lua| decode(lua, &STANDARD_PAD_INDIFFERENT)),
        ("encode_url", |lua| encode(lua, &URL_SAFE_NO_PAD)),
        ("decode_url", |lua| decode(lua, &URL_SAFE_PAD_INDIFFERENT)),
    ])?;
    Ok(1)
}

fn encode(lua: &mut Lua, engine: &GeneralPurpose) -> Result<usize> {
    let bytes = lua.check_string(1)?;
    ENCODING.convert(lua, &bytes, |piece, text| *text = engine.encode(piece).into_bytes())
}

/// Line breaks and spaces are skipped, as MIME and PEM need.
fn decode(lua: &mut Lua, engine: &GeneralPurpose) -> Result<usize> {
    let text = lua.check_string(1)?;
    let (mut symbols, mut unread) = (Vec::new(), text.len());
    let decoded = DECODING.try_convert(lua, &text, |piece, bytes| {
        symbols.extend(piece.iter().filter(|byte| !byte.is_ascii_whitespace()));
        unread -= piece.len();
        // The last group is held back until the end, because only it may be short or padded.
        let ready = if unread == 0 { symbols.len() } else { symbols.len().saturating_sub(1) & !3 };
        if unread > 0 && symbols[..ready].ends_with(b"=") {
            return Err(DecodeError::InvalidPadding);
        }
        engine.decode_vec(symbols.drain(..ready), bytes)
    })?;
    let why = match decoded {
        Ok(()) => return Ok(1),
        Err(DecodeError::InvalidByte(_, b'=') | DecodeError::InvalidPadding) => {
            "its padding is wrong".to_owned()
        }
        Err(DecodeError::InvalidByte(_, byte)) => {
            format!("'{}' is not in its alphabet", byte.escape_ascii())
        }
        Err(_) => "it is cut short".to_owned(),
    };
    return_fail(lua, format_args!("not Base64: {why}"))
}
