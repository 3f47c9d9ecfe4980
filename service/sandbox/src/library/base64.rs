//! The `base64` library, in the two alphabets of RFC 4648.

use base64::engine::DecodePaddingMode;
use base64::engine::general_purpose::{
    GeneralPurpose, GeneralPurposeConfig, STANDARD, URL_SAFE_NO_PAD,
};
use base64::{DecodeError, Engine, alphabet};
use moonyard_engine::{Lua, Result};

use super::arguments::{check_data, return_fail};
use super::pieces::Splitter;

const ENCODING: Splitter = Splitter::anywhere(30, 6);
const DECODING: Splitter = Splitter::anywhere(50, 16);

/// Padding is optional, and the spare bits of the last symbol may be set.
const LENIENT: GeneralPurposeConfig = GeneralPurposeConfig::new()
    .with_decode_padding_mode(DecodePaddingMode::Indifferent)
    .with_decode_allow_trailing_bits(true);
static STANDARD_DECODER: GeneralPurpose = GeneralPurpose::new(&alphabet::STANDARD, LENIENT);
static URL_DECODER: GeneralPurpose = GeneralPurpose::new(&alphabet::URL_SAFE, LENIENT);

/// Decodes a short text in either alphabet, without its white space.
pub(super) fn decode_either(text: &[u8]) -> Option<Vec<u8>> {
    let symbols: Vec<u8> =
        text.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect();
    URL_DECODER.decode(&symbols).or_else(|_| STANDARD_DECODER.decode(&symbols)).ok()
}

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[
        ("encode", |lua| encode(lua, &STANDARD)),
        ("decode", |lua| decode(lua, &STANDARD_DECODER)),
        ("encode_url", |lua| encode(lua, &URL_SAFE_NO_PAD)),
        ("decode_url", |lua| decode(lua, &URL_DECODER)),
    ])?;
    Ok(1)
}

fn encode(lua: &mut Lua, engine: &GeneralPurpose) -> Result<usize> {
    let bytes = check_data(lua, 1)?;
    ENCODING.convert(lua, &bytes, |piece, text| *text = engine.encode(piece).into_bytes())
}

/// Line breaks and spaces are skipped, as MIME and PEM need.
fn decode(lua: &mut Lua, engine: &GeneralPurpose) -> Result<usize> {
    let text = check_data(lua, 1)?;
    // Callers in Python add `===` to be sure that there is enough.
    let padding = text.iter().rev().take(5).take_while(|&&byte| byte == b'=').count();
    let text = &text[..text.len() - padding];
    let (mut symbols, mut unread) = (Vec::new(), text.len());
    let decoded = DECODING.try_convert(lua, text, |piece, bytes| {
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
