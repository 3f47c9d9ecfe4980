//! Syntax errors, in the words of each dialect's reference.

use super::{MAX_NESTING, Opener, Parser};
use crate::Dialect;
use crate::compiler::error::Fault;
use crate::compiler::lexer::Kind;
use crate::compiler::tree::Literal;

/// What a function has too many of, in an error about a limit.
#[derive(Clone, Copy)]
pub(super) enum FunctionLimit {
    Locals,
    Upvalues,
}

impl Parser<'_, '_> {
    /// An error at the current token, with nothing added.
    #[cold]
    pub(super) fn error(&self, message: impl Into<Vec<u8>>) -> Box<Fault> {
        Fault::syntax(message, self.token.line, Some(self.token.start as usize))
    }

    /// Lua's form: "... near 'token'".
    #[cold]
    pub(super) fn error_near(&self, message: &str) -> Box<Fault> {
        self.error([message.as_bytes(), b" near ", &self.shown_token()].concat())
    }

    /// Luau's form: "Expected ..., got 'token'".
    #[cold]
    pub(super) fn error_got(&self, expected: &str) -> Box<Fault> {
        self.error([b"Expected ", expected.as_bytes(), b", got ", &self.shown_token()].concat())
    }

    /// Whichever form the dialect uses.
    #[cold]
    pub(super) fn unexpected(&self, lua_message: &str, luau_expected: &str) -> Box<Fault> {
        if self.is_luau() { self.error_got(luau_expected) } else { self.error_near(lua_message) }
    }

    fn shown_token(&self) -> Vec<u8> {
        let quoted = |text: &[u8]| [b"'", text, b"'"].concat();
        let text = self.token_text();
        match (self.token.kind, self.token.value, self.dialect) {
            (Kind::EndOfSource, ..) => self.shown_kind(Kind::EndOfSource).into(),
            (Kind::String, Literal::String(string), Dialect::Luau) => {
                [b"\"", self.lexer.symbols.text(string), b"\""].concat()
            }
            (Kind::String, Literal::String(string), _) if text[0] != b'[' => {
                quoted(&[&text[..1], self.lexer.symbols.text(string), &text[..1]].concat())
            }
            (Kind::Stray, _, dialect) if !text[0].is_ascii_graphic() => match dialect {
                Dialect::Lua54 => format!("'<\\{}>'", text[0]).into(),
                Dialect::Lua52 => format!("char({})", text[0]).into(),
                Dialect::Lua51 if text[0].is_ascii() => format!("'char({})'", text[0]).into(),
                Dialect::Luau if !text[0].is_ascii() => self.shown_character().into(),
                Dialect::Lua51 | Dialect::Luau => quoted(text),
            },
            _ => quoted(text),
        }
    }

    fn shown_character(&self) -> String {
        let rest = &self.lexer.source[self.token.start as usize..];
        let mut chunks = rest[..rest.len().min(4)].utf8_chunks();
        match chunks.next().and_then(|chunk| chunk.valid().chars().next()) {
            Some(character) => format!("Unicode character U+{:x}", u32::from(character)),
            None => "invalid UTF-8 sequence".to_owned(),
        }
    }

    fn shown_kind(&self, kind: Kind) -> String {
        match (kind, self.dialect) {
            (Kind::Name, Dialect::Luau) => "identifier".to_owned(),
            (Kind::Name | Kind::EndOfSource, Dialect::Lua54 | Dialect::Lua52 | Dialect::Luau) => {
                kind.spelling().to_owned()
            }
            _ => format!("'{}'", kind.spelling()),
        }
    }

    #[cold]
    pub(super) fn expected(&self, kind: Kind, context: &str) -> Box<Fault> {
        let shown = self.shown_kind(kind);
        let context =
            if context.is_empty() { String::new() } else { format!(" when parsing {context}") };
        self.unexpected(&format!("{shown} expected"), &format!("{shown}{context}"))
    }

    #[cold]
    pub(super) fn unclosed(&self, kind: Kind, opener: Opener) -> Box<Fault> {
        let place = if opener.line != self.token.line {
            format!("line {}", opener.line)
        } else if self.is_luau() {
            let before = self.lexer.source[..opener.start as usize].iter().rev();
            format!("column {}", before.take_while(|&&byte| byte != b'\n').count() + 1)
        } else {
            return self.expected(kind, "");
        };
        let shown = self.shown_kind(kind);
        let purpose = format!("(to close '{}' at {place})", opener.kind.spelling());
        self.unexpected(&format!("{shown} expected {purpose}"), &format!("{shown} {purpose}"))
    }

    #[cold]
    pub(super) fn too_deep(&self) -> Box<Fault> {
        match self.dialect {
            Dialect::Lua54 => self.error_near(&format!(
                "C stack overflow (more than {MAX_NESTING} nested syntax levels)"
            )),
            Dialect::Lua52 => self.over_limit("C levels", MAX_NESTING as usize, self.function.line),
            Dialect::Lua51 => self.error("chunk has too many syntax levels"),
            Dialect::Luau => self.error(
                "Exceeded allowed recursion depth; simplify your expression to make the code compile",
            ),
        }
    }

    /// The function that starts on `line` has no room for one more local or upvalue, called `name`.
    #[cold]
    pub(super) fn too_many(
        &self,
        what: FunctionLimit,
        limit: usize,
        line: u32,
        name: &str,
    ) -> Box<Fault> {
        let (lua, luau) = match what {
            FunctionLimit::Locals => ("local variables", "local"),
            FunctionLimit::Upvalues => ("upvalues", "upvalue"),
        };
        if !self.is_luau() {
            return self.over_limit(lua, limit, line);
        }
        self.error(format!(
            "Out of {luau} registers when trying to allocate {name}: exceeded limit {limit}"
        ))
    }

    fn over_limit(&self, what: &str, limit: usize, line: u32) -> Box<Fault> {
        let function =
            if line == 0 { "main function".to_owned() } else { format!("function at line {line}") };
        match self.dialect {
            Dialect::Lua51 => self.error(format!("{function} has more than {limit} {what}")),
            _ => self.error_near(&format!("too many {what} (limit is {limit}) in {function}")),
        }
    }
}
