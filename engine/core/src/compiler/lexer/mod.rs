//! Splitting the source into tokens.

mod strings;
mod token;

pub(super) use token::{Kind, Token};

use super::Budget;
use super::error::{Fallible, Fault};
use super::symbols::{Symbol, Symbols};
use super::tree::Literal;
use crate::Dialect;
use crate::numeral::{self, Number};

/// The fuel for reading and parsing one token, apart from its length.
const TOKEN_FUEL: usize = 18;

pub(super) struct Lexer<'s, 'm> {
    pub source: &'s [u8],
    pub symbols: Symbols,
    pub budget: &'s mut Budget<'m>,
    dialect: Dialect,
    position: usize,
    /// Where the token being read starts.
    start: usize,
    line: u32,
    /// The decoded text of the literal being read.
    buffer: Vec<u8>,
}

fn is_word_byte(byte: u8) -> bool {
    const TABLE: [bool; 256] = {
        let mut table = [false; 256];
        let mut byte = 0;
        while byte < 256 {
            table[byte] = (byte as u8).is_ascii_alphanumeric() || byte as u8 == b'_';
            byte += 1;
        }
        table
    };
    TABLE[usize::from(byte)]
}

impl<'s, 'm> Lexer<'s, 'm> {
    pub(super) fn new(source: &'s [u8], dialect: Dialect, budget: &'s mut Budget<'m>) -> Self {
        let (symbols, buffer) = (Symbols::new(), Vec::new());
        Lexer { source, symbols, budget, dialect, position: 0, start: 0, line: 1, buffer }
    }

    pub(super) fn intern(&mut self, text: &[u8]) -> Fallible<Symbol> {
        Ok(self.symbols.intern(text, self.budget)?)
    }

    /// Reads the next token into `token`.
    pub(super) fn read(&mut self, token: &mut Token) -> Fallible {
        let before = self.position;
        token.kind = self.scan(&mut token.value)?;
        self.place(token, before)
    }

    /// Reads on in an interpolated string, straight after the `}` that ends an expression.
    pub(super) fn resume_interpolation(&mut self, token: &mut Token) -> Fallible {
        self.start = self.position;
        token.kind = self.interpolation(&mut token.value)?;
        self.place(token, self.start)
    }

    #[inline]
    fn place(&mut self, token: &mut Token, before: usize) -> Fallible {
        (token.start, token.end, token.line) = (self.start as u32, self.position as u32, self.line);
        Ok(self.budget.work(TOKEN_FUEL + (self.position - before))?)
    }

    #[inline]
    fn scan(&mut self, value: &mut Literal) -> Fallible<Kind> {
        loop {
            self.skip_while(|byte| byte == b' ');
            self.start = self.position;
            let Some(byte) = self.current() else { return Ok(Kind::EndOfSource) };
            match byte {
                b'a'..=b'z' | b'A'..=b'Z' | b'_' => return self.word(value),
                b'\n' | b'\r' => self.line_break(),
                b'\t' | 0x0B | 0x0C => self.position += 1,
                b'-' if self.ahead(1) == Some(b'-') => self.comment()?,
                b'0'..=b'9' => return self.number(value),
                b'.' if self.ahead(1).is_some_and(|next| next.is_ascii_digit()) => {
                    return self.number(value);
                }
                b'"' | b'\'' => return self.quoted_string(byte, value),
                b'[' if matches!(self.ahead(1), Some(b'[' | b'=')) => {
                    return self.long_string(value);
                }
                b'`' if self.dialect == Dialect::Luau => {
                    self.position += 1;
                    return self.interpolation(value);
                }
                _ => return Ok(self.punctuation(byte)),
            }
        }
    }

    fn current(&self) -> Option<u8> {
        self.ahead(0)
    }

    fn ahead(&self, distance: usize) -> Option<u8> {
        self.source.get(self.position + distance).copied()
    }

    #[inline]
    fn skip_while(&mut self, accepts: impl Fn(u8) -> bool) -> &'s [u8] {
        let rest = &self.source[self.position..];
        let length = rest.iter().position(|&byte| !accepts(byte)).unwrap_or(rest.len());
        self.position += length;
        &rest[..length]
    }

    /// Consumes `\n`, `\r`, `\r\n` or `\n\r`.
    fn line_break(&mut self) {
        let pair = matches!(self.source[self.position..], [b'\n', b'\r', ..] | [b'\r', b'\n', ..]);
        self.position += 1 + usize::from(pair);
        self.line += 1;
    }

    fn comment(&mut self) -> Fallible {
        self.position += 2;
        if self.current() == Some(b'[')
            && let Some(level) = self.open_long_bracket()
        {
            return self.long_text(level, strings::LongText::Comment);
        }
        self.skip_while(|byte| byte != b'\n' && byte != b'\r');
        Ok(())
    }

    #[inline]
    fn word(&mut self, value: &mut Literal) -> Fallible<Kind> {
        let word = self.skip_while(is_word_byte);
        match Kind::keyword(word) {
            Some(Kind::Goto) if matches!(self.dialect, Dialect::Lua51 | Dialect::Luau) => {}
            Some(keyword) => return Ok(keyword),
            None => {}
        }
        *value = Literal::String(self.intern(word)?);
        Ok(Kind::Name)
    }

    #[inline]
    fn punctuation(&mut self, byte: u8) -> Kind {
        let luau = self.dialect == Dialect::Luau;
        let lua54 = self.dialect == Dialect::Lua54;
        let (kind, length) = match (byte, self.ahead(1).unwrap_or(0)) {
            (b'(', _) => (Kind::OpenParenthesis, 1),
            (b')', _) => (Kind::CloseParenthesis, 1),
            (b'{', _) => (Kind::OpenBrace, 1),
            (b'}', _) => (Kind::CloseBrace, 1),
            (b'[', _) => (Kind::OpenBracket, 1),
            (b']', _) => (Kind::CloseBracket, 1),
            (b',', _) => (Kind::Comma, 1),
            (b';', _) => (Kind::Semicolon, 1),
            (b'#', _) => (Kind::Hash, 1),
            (b'=', b'=') => (Kind::Equal, 2),
            (b'=', _) => (Kind::Assign, 1),
            (b'.', b'.') => match self.ahead(2) {
                Some(b'.') => (Kind::Ellipsis, 3),
                Some(b'=') if luau => (Kind::ConcatAssign, 3),
                _ => (Kind::Concat, 2),
            },
            (b'.', _) => (Kind::Dot, 1),
            (b':', b':') => (Kind::DoubleColon, 2),
            (b':', _) => (Kind::Colon, 1),
            (b'+', b'=') if luau => (Kind::PlusAssign, 2),
            (b'+', _) => (Kind::Plus, 1),
            (b'-', b'=') if luau => (Kind::MinusAssign, 2),
            (b'-', b'>') if luau => (Kind::Arrow, 2),
            (b'-', _) => (Kind::Minus, 1),
            (b'*', b'=') if luau => (Kind::StarAssign, 2),
            (b'*', _) => (Kind::Star, 1),
            (b'/', b'/') if luau && self.ahead(2) == Some(b'=') => (Kind::DoubleSlashAssign, 3),
            (b'/', b'/') if luau || lua54 => (Kind::DoubleSlash, 2),
            (b'/', b'=') if luau => (Kind::SlashAssign, 2),
            (b'/', _) => (Kind::Slash, 1),
            (b'%', b'=') if luau => (Kind::PercentAssign, 2),
            (b'%', _) => (Kind::Percent, 1),
            (b'^', b'=') if luau => (Kind::CaretAssign, 2),
            (b'^', _) => (Kind::Caret, 1),
            (b'<', b'=') => (Kind::LessEqual, 2),
            (b'<', b'<') if lua54 => (Kind::ShiftLeft, 2),
            (b'<', _) => (Kind::Less, 1),
            (b'>', b'=') => (Kind::GreaterEqual, 2),
            (b'>', b'>') if lua54 => (Kind::ShiftRight, 2),
            (b'>', _) => (Kind::Greater, 1),
            (b'~', b'=') => (Kind::NotEqual, 2),
            (b'~', _) if lua54 => (Kind::Tilde, 1),
            (b'&', _) => (Kind::Ampersand, 1),
            (b'|', _) => (Kind::Pipe, 1),
            (b'?', _) => (Kind::Question, 1),
            (b'@', _) if luau => (Kind::At, 1),
            _ => (Kind::Stray, 1),
        };
        self.position += length;
        kind
    }

    fn number(&mut self, value: &mut Literal) -> Fallible<Kind> {
        self.skip_numeral();
        let text = &self.source[self.start..self.position];
        self.budget.work(text.len())?;
        let number = match self.dialect {
            Dialect::Luau => self.luau_number(text)?,
            dialect => numeral::parse(text, dialect),
        };
        *value = match number {
            Some(Number::Integer(integer)) => Literal::Integer(integer),
            Some(Number::Float(float)) => Literal::Float(float),
            None if self.dialect == Dialect::Luau => return Err(self.error("Malformed number")),
            None => return Err(self.error_near("malformed number", text)),
        };
        Ok(Kind::Number)
    }

    /// Consumes all that the dialect takes as one numeral, well formed or not.
    fn skip_numeral(&mut self) {
        if matches!(self.dialect, Dialect::Lua51 | Dialect::Luau) {
            self.skip_while(|byte| matches!(byte, b'0'..=b'9' | b'.' | b'_'));
            if let [b'e' | b'E', b'+' | b'-', ..] = self.source[self.position..] {
                self.position += 2;
            }
            self.skip_while(is_word_byte);
            return;
        }
        let is_hexadecimal = matches!(self.source[self.position..], [b'0', b'x' | b'X', ..]);
        let exponent = if is_hexadecimal { b'p' } else { b'e' };
        self.position += if is_hexadecimal { 2 } else { 0 };
        while let Some(byte) = self.current() {
            if byte.to_ascii_lowercase() == exponent {
                self.position += 1 + usize::from(matches!(self.ahead(1), Some(b'+' | b'-')));
            } else if byte.is_ascii_hexdigit() || byte == b'.' {
                self.position += 1;
            } else {
                // In Lua 5.4 a letter straight after a numeral is part of it, and makes it
                // malformed.
                self.position += usize::from(self.dialect == Dialect::Lua54 && is_word_byte(byte));
                break;
            }
        }
    }

    /// Luau allows `_` anywhere and binary integers, but no hexadecimal fractions.
    fn luau_number(&mut self, text: &[u8]) -> Fallible<Option<Number>> {
        self.buffer.clear();
        self.budget.extend(&mut self.buffer, text)?;
        self.buffer.retain(|&byte| byte != b'_');
        let (radix, digits) = match &self.buffer[..] {
            [b'0', b'x' | b'X', digits @ ..] if !digits.is_empty() => (16, digits),
            [b'0', b'b' | b'B', digits @ ..] if !digits.is_empty() => (2, digits),
            decimal => return Ok(numeral::parse(decimal, Dialect::Luau)),
        };
        let value = digits.iter().try_fold(0u64, |value, &byte| {
            let digit = char::from(byte).to_digit(radix)?;
            Some(value.saturating_mul(radix.into()).saturating_add(digit.into()))
        });
        Ok(value.map(|value| Number::Float(value as f64)))
    }

    #[cold]
    fn error(&self, message: impl Into<Vec<u8>>) -> Box<Fault> {
        Fault::syntax(message, self.line, Some(self.start))
    }

    #[cold]
    fn error_near(&self, message: &str, text: &[u8]) -> Box<Fault> {
        self.error([message.as_bytes(), b" near '", text, b"'"].concat())
    }

    #[cold]
    fn error_at_end(&self, message: &str) -> Box<Fault> {
        let end = if self.dialect == Dialect::Lua51 { "'<eof>'" } else { "<eof>" };
        Fault::syntax(format!("{message} near {end}"), self.line, Some(self.source.len()))
    }
}
