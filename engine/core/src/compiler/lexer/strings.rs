//! String literals: quoted, long and interpolated, with each dialect's escapes.

use super::{Kind, Lexer};
use crate::Dialect;
use crate::compiler::error::{Fallible, Fault};
use crate::compiler::tree::Literal;
use crate::numeral::is_space;

/// What a pair of long brackets holds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LongText {
    String,
    Comment,
}

impl Lexer<'_, '_> {
    pub(super) fn quoted_string(&mut self, quote: u8, value: &mut Literal) -> Fallible<Kind> {
        self.position += 1;
        self.text_until(quote, quote)?;
        self.intern_buffer(value)?;
        Ok(Kind::String)
    }

    /// Reads a stretch of text in an interpolated string.
    pub(super) fn interpolation(&mut self, value: &mut Literal) -> Fallible<Kind> {
        let closer = self.text_until(b'`', b'{')?;
        if closer == b'{' && self.current() == Some(b'{') {
            return Err(self.error(
                "Double braces are not permitted within interpolated strings; did you mean '\\{'?",
            ));
        }
        self.intern_buffer(value)?;
        Ok(if closer == b'{' { Kind::InterpolationPart } else { Kind::InterpolationEnd })
    }

    fn intern_buffer(&mut self, value: &mut Literal) -> Fallible {
        *value = Literal::String(self.symbols.intern(&self.buffer, self.budget)?);
        Ok(())
    }

    fn keep(&mut self, bytes: &[u8]) -> Fallible {
        Ok(self.budget.extend(&mut self.buffer, bytes)?)
    }

    /// Decodes text into the buffer, and consumes and returns whichever closer ends it.
    fn text_until(&mut self, closer: u8, other_closer: u8) -> Fallible<u8> {
        self.buffer.clear();
        loop {
            let plain = self.skip_while(|byte| {
                byte != closer && byte != other_closer && !matches!(byte, b'\\' | b'\n' | b'\r')
            });
            self.keep(plain)?;
            match self.current() {
                Some(b'\\') => self.escape()?,
                Some(b'\n' | b'\r') | None => return Err(self.unfinished_string(closer)),
                Some(byte) => {
                    self.position += 1;
                    return Ok(byte);
                }
            }
        }
    }

    #[cold]
    fn unfinished_string(&self, closer: u8) -> Box<Fault> {
        match (self.dialect, self.current()) {
            (Dialect::Luau, _) if closer == b'`' => {
                self.error("Malformed interpolated string; did you forget to add a '`'?")
            }
            (Dialect::Luau, _) => self.error("Malformed string; did you forget to finish it?"),
            (_, None) => self.error_at_end("unfinished string"),
            _ => self.error_near("unfinished string", &[&[closer], &self.buffer[..]].concat()),
        }
    }

    fn escape(&mut self) -> Fallible {
        let backslash = self.position;
        self.budget.work(4)?;
        self.position += 1;
        let Some(letter) = self.current() else { return Ok(()) };
        let byte = match (letter, self.dialect) {
            (b'a', _) => 0x07,
            (b'b', _) => 0x08,
            (b'f', _) => 0x0C,
            (b'n', _) => b'\n',
            (b'r', _) => b'\r',
            (b't', _) => b'\t',
            (b'v', _) => 0x0B,
            (b'\n' | b'\r', _) => {
                self.line_break();
                return self.keep(b"\n");
            }
            (b'0'..=b'9', _) => return self.decimal_escape(backslash),
            (b'\\' | b'"' | b'\'', _) | (_, Dialect::Lua51) => letter,
            (b'x', _) => {
                self.position += 1;
                let high = self.hexadecimal_digit(backslash)?;
                self.position += 1;
                (high << 4 | self.hexadecimal_digit(backslash)?) as u8
            }
            (b'z', _) => {
                self.position += 1;
                while let Some(space) = self.current().filter(|&byte| is_space(byte)) {
                    match space {
                        b'\n' | b'\r' => self.line_break(),
                        _ => self.position += 1,
                    }
                }
                return Ok(());
            }
            (b'u', Dialect::Lua54 | Dialect::Luau) => return self.unicode_escape(backslash),
            (_, Dialect::Luau) => letter,
            _ => return Err(self.bad_escape("invalid escape sequence", backslash)),
        };
        self.position += 1;
        self.keep(&[byte])
    }

    fn hexadecimal_digit(&self, backslash: usize) -> Fallible<u32> {
        let digit = self.current().and_then(|byte| char::from(byte).to_digit(16));
        digit.ok_or_else(|| self.bad_escape("hexadecimal digit expected", backslash))
    }

    fn decimal_escape(&mut self, backslash: usize) -> Fallible {
        let mut value = 0;
        while self.position <= backslash + 3
            && let Some(digit @ b'0'..=b'9') = self.current()
        {
            value = value * 10 + u32::from(digit - b'0');
            self.position += 1;
        }
        if let Ok(byte) = u8::try_from(value) {
            return self.keep(&[byte]);
        }
        // Only Lua 5.4 shows the byte after the digits.
        self.position -= usize::from(self.dialect != Dialect::Lua54);
        Err(self.bad_escape("decimal escape too large", backslash))
    }

    fn unicode_escape(&mut self, backslash: usize) -> Fallible {
        self.position += 1;
        if self.current() != Some(b'{') {
            return Err(self.bad_escape("missing '{'", backslash));
        }
        self.position += 1;
        let largest = if self.dialect == Dialect::Luau { 0x10_FFFF } else { 0x7FFF_FFFF };
        let mut code = 0u64;
        loop {
            code = code << 4 | u64::from(self.hexadecimal_digit(backslash)?);
            if code > largest {
                return Err(self.bad_escape("UTF-8 value too large", backslash));
            }
            self.position += 1;
            if !self.current().is_some_and(|byte| byte.is_ascii_hexdigit()) {
                break;
            }
        }
        if self.current() != Some(b'}') {
            return Err(self.bad_escape("missing '}'", backslash));
        }
        self.position += 1;
        if code < 0x80 {
            return self.keep(&[code as u8]);
        }
        // With n continuation bytes there is room for 5n + 6 bits.
        let continuations = (code.ilog2() - 1) / 5;
        self.keep(&[!(0x7F >> continuations) | (code >> (6 * continuations)) as u8])?;
        (0..continuations)
            .rev()
            .try_for_each(|n| self.keep(&[0x80 | (code >> (6 * n)) as u8 & 0x3F]))
    }

    /// An error that quotes the escape from `backslash` through the current byte.
    #[cold]
    fn bad_escape(&self, message: &str, backslash: usize) -> Box<Fault> {
        let escape = &self.source[backslash..self.source.len().min(self.position + 1)];
        let before = [&self.source[self.start..=self.start], &self.buffer].concat();
        match self.dialect {
            Dialect::Lua54 => self.error_near(message, &[&before, escape].concat()),
            Dialect::Lua52 => self.error_near(message, escape),
            Dialect::Lua51 => self.error_near("escape sequence too large", &before),
            Dialect::Luau => self.error("String literal contains malformed escape sequence"),
        }
    }

    pub(super) fn long_string(&mut self, value: &mut Literal) -> Fallible<Kind> {
        let Some(level) = self.open_long_bracket() else {
            return Err(match self.dialect {
                Dialect::Luau => self.unfinished_string(b']'),
                _ => self.error_near(
                    "invalid long string delimiter",
                    &self.source[self.start..self.position],
                ),
            });
        };
        self.buffer.clear();
        self.long_text(level, LongText::String)?;
        self.intern_buffer(value)?;
        Ok(Kind::String)
    }

    /// Consumes `[` and any `=`; if another `[` follows, consumes that too and returns the level.
    pub(super) fn open_long_bracket(&mut self) -> Option<usize> {
        self.position += 1;
        let level = self.skip_while(|byte| byte == b'=').len();
        (self.current() == Some(b'[')).then(|| {
            self.position += 1;
            level
        })
    }

    /// Reads through the closing bracket of this level. A string's text goes to the buffer.
    pub(super) fn long_text(&mut self, level: usize, what: LongText) -> Fallible {
        let first_line = self.line;
        if matches!(self.current(), Some(b'\n' | b'\r')) {
            self.line_break();
        }
        loop {
            let from = self.position;
            self.skip_while(|byte| !matches!(byte, b']' | b'\n' | b'\r'));
            let text = match self.current() {
                None => return Err(self.unfinished_long_text(what, first_line)),
                Some(b']') => {
                    let bracket = self.position;
                    self.position += 1;
                    let signs = self.skip_while(|byte| byte == b'=').len();
                    if signs == level && self.current() == Some(b']') {
                        self.position += 1;
                        let is_string = what == LongText::String;
                        return if is_string {
                            self.keep(&self.source[from..bracket])
                        } else {
                            Ok(())
                        };
                    }
                    [&self.source[from..self.position], b""]
                }
                Some(_) => {
                    let line = &self.source[from..self.position];
                    self.line_break();
                    [line, b"\n"]
                }
            };
            self.budget.work(3)?;
            if what == LongText::String {
                text.into_iter().try_for_each(|part| self.keep(part))?;
            }
        }
    }

    #[cold]
    fn unfinished_long_text(&self, what: LongText, first_line: u32) -> Box<Fault> {
        let noun = if what == LongText::String { "string" } else { "comment" };
        match self.dialect {
            Dialect::Lua54 => self
                .error_at_end(&format!("unfinished long {noun} (starting at line {first_line})")),
            Dialect::Lua52 | Dialect::Lua51 => {
                self.error_at_end(&format!("unfinished long {noun}"))
            }
            Dialect::Luau => {
                let message = match what {
                    LongText::String => "Malformed string; did you forget to finish it?",
                    LongText::Comment => {
                        "Expected identifier when parsing expression, got unfinished comment"
                    }
                };
                Fault::syntax(message, first_line, Some(self.start))
            }
        }
    }
}
