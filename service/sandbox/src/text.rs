//! Turns text as editors and shells save it into the UTF-8 that the compiler and the JSON reader take.

use std::borrow::Cow;

/// Why some text could not be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TextError {
    /// UTF-16 comes in pairs of bytes, and this text has one left over.
    #[error("the text looks like UTF-16 but ends in the middle of a character; save it as UTF-8")]
    TruncatedUtf16,
    /// Half of a surrogate pair stands alone.
    #[error(
        "the text looks like UTF-16 but has a broken character on line {line}; save it as UTF-8"
    )]
    BrokenUtf16 {
        /// Counted from 1.
        line: usize,
    },
    /// UTF-32 is recognised only in order to name it.
    #[error("the text is UTF-32, which is not supported; save it as UTF-8")]
    Utf32,
}

/// Drops a byte-order mark and transcodes UTF-16.
///
/// UTF-16 without a mark is known by the zero byte in its first character: scripts and JSON both
/// begin with ASCII. Anything else is returned as it is, unchecked, since Lua strings hold any bytes.
pub fn to_utf8(bytes: &[u8]) -> Result<Cow<'_, [u8]>, TextError> {
    let (units, unit): (_, fn([u8; 2]) -> u16) = match bytes {
        [0xEF, 0xBB, 0xBF, rest @ ..] => return Ok(Cow::Borrowed(rest)),
        [0xFF, 0xFE, 0, 0, ..]
        | [0, 0, 0xFE, 0xFF, ..]
        | [1..=0xFF, 0, 0, 0, ..]
        | [0, 0, 0, 1..=0xFF, ..] => {
            return Err(TextError::Utf32);
        }
        [0xFF, 0xFE, rest @ ..] => (rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => (rest, u16::from_be_bytes),
        [1..0x80, 0, ..] => (bytes, u16::from_le_bytes),
        [0, 1..0x80, ..] => (bytes, u16::from_be_bytes),
        _ => return Ok(Cow::Borrowed(bytes)),
    };
    let (pairs, []) = units.as_chunks() else { return Err(TextError::TruncatedUtf16) };
    let mut text = String::with_capacity(pairs.len());
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        match character {
            Ok(character) => text.push(character),
            Err(_) => return Err(TextError::BrokenUtf16 { line: text.matches('\n').count() + 1 }),
        }
    }
    Ok(Cow::Owned(text.into_bytes()))
}

/// Prepares a script's source: [`to_utf8`], then an opening `#` line is emptied.
///
/// The line break stays, so line numbers are the editor's. The lexer itself reads CRLF as one break.
pub fn script(mut bytes: Vec<u8>) -> Result<Vec<u8>, TextError> {
    match to_utf8(&bytes)? {
        Cow::Owned(text) => bytes = text,
        Cow::Borrowed(text) => {
            let mark = bytes.len() - text.len();
            bytes.drain(..mark);
        }
    }
    if bytes.starts_with(b"#") {
        let line = bytes.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
        bytes.drain(..line.unwrap_or(bytes.len()));
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(unit).collect()
    }

    #[test]
    fn every_encoding_gives_the_same_bytes() {
        let text = "return 'naïve 𝄞'";
        let marked = format!("\u{feff}{text}");
        for saved in [
            text.into(),
            marked.clone().into_bytes(),
            utf16(text, u16::to_le_bytes),
            utf16(text, u16::to_be_bytes),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
        ] {
            assert_eq!(script(saved).unwrap(), text.as_bytes());
        }
    }

    #[test]
    fn a_shebang_line_is_emptied_but_still_counts() {
        assert_eq!(script("\u{feff}#!/bin/lua\r\nx()".into()).unwrap(), b"\r\nx()");
        assert_eq!(script("#!/bin/lua".into()).unwrap(), b"");
    }

    #[test]
    fn unreadable_text_is_refused_with_its_cause() {
        assert_eq!(to_utf8(b"\xFF\xFEa\0b"), Err(TextError::TruncatedUtf16));
        assert_eq!(to_utf8(b"\xFF\xFE\n\0\x00\xD8a\0"), Err(TextError::BrokenUtf16 { line: 2 }));
        assert_eq!(to_utf8(b"\xFF\xFE\0\0a\0\0\0"), Err(TextError::Utf32));
    }
}
