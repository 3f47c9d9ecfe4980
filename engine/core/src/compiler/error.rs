//! Why a chunk did not compile, and how a chunk is named in messages.

use super::Stopped;
use crate::Dialect;

/// Why a chunk could not be loaded.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum CompileError {
    /// The chunk is not valid. `line` and `column` count from 1, and are 0 for a binary chunk.
    Syntax {
        /// Complete, and worded as the dialect's reference words it.
        message: Vec<u8>,
        line: u32,
        column: u32,
        /// Another dialect in which the chunk is valid.
        hint: Option<Dialect>,
    },
    /// The meter refused.
    Stopped,
}

impl From<Stopped> for CompileError {
    fn from(_: Stopped) -> Self {
        CompileError::Stopped
    }
}

/// The result of any step of the compiler. Its error is boxed to keep the common path in registers.
pub(super) type Fallible<T = ()> = Result<T, Box<Fault>>;

/// An error inside the compiler. It becomes a [`CompileError`] when compiling ends.
pub(super) enum Fault {
    Syntax(SyntaxFault),
    Stopped,
}

/// A syntax error without the chunk's name.
pub(super) struct SyntaxFault {
    pub text: Vec<u8>,
    line: u32,
    /// Where in the source the offending token starts, if one is to blame.
    offset: Option<usize>,
}

impl Fault {
    #[cold]
    pub(super) fn syntax(text: impl Into<Vec<u8>>, line: u32, offset: Option<usize>) -> Box<Fault> {
        Box::new(Fault::Syntax(SyntaxFault { text: text.into(), line, offset }))
    }
}

impl From<Stopped> for Box<Fault> {
    #[cold]
    fn from(_: Stopped) -> Self {
        Box::new(Fault::Stopped)
    }
}

impl SyntaxFault {
    pub(super) fn report(
        self,
        source: &[u8],
        chunk_name: &[u8],
        dialect: Dialect,
        hint: Option<Dialect>,
    ) -> CompileError {
        let mut message = short_source(chunk_name, dialect);
        message.extend_from_slice(format!(":{}: ", self.line).as_bytes());
        message.extend_from_slice(&self.text);
        // Columns count characters, so UTF-8 continuation bytes are left out.
        let before = source[..self.offset.unwrap_or(0)].iter().rev();
        let before = before.take_while(|byte| !matches!(byte, b'\n' | b'\r'));
        let column = before.filter(|&byte| byte & 0xC0 != 0x80).count() as u32 + 1;
        CompileError::Syntax { message, line: self.line, column, hint }
    }
}

/// The form of a chunk's name that messages use: `short_src`.
pub(crate) fn short_source(chunk_name: &[u8], dialect: Dialect) -> Vec<u8> {
    // The longest whole name, whole file name, tail of a file name, and head of a source text.
    let (name_room, file_room, tail_room, text_room) = match dialect {
        Dialect::Lua54 | Dialect::Lua52 => (59, 59, 56, 45),
        Dialect::Lua51 => (59, 52, 52, 43),
        Dialect::Luau => (255, 255, 252, 239),
    };
    let until = |text: &[u8], room: usize, ends: &[u8]| {
        text.iter().take(room).take_while(|byte| !ends.contains(byte)).count()
    };
    match chunk_name {
        [b'=', name @ ..] => name[..until(name, name_room, b"\0")].to_vec(),
        [b'@', file @ ..] if file.len() <= file_room => file.to_vec(),
        [b'@', file @ ..] => [b"...", &file[file.len() - tail_room..]].concat(),
        text => {
            let is_modern = matches!(dialect, Dialect::Lua54 | Dialect::Lua52);
            let kept = until(text, text_room, if is_modern { b"\0\n" } else { b"\0\n\r" });
            let is_whole = text.get(kept).is_none_or(|&byte| byte == 0);
            let is_cut = !is_whole || is_modern && kept == text_room;
            [&b"[string \""[..], &text[..kept], if is_cut { b"...\"]" } else { b"\"]" }].concat()
        }
    }
}
