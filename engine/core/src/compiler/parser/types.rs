//! Luau's types, which are checked for form and then forgotten.

use super::Parser;
use crate::compiler::error::Fallible;
use crate::compiler::lexer::Kind;

/// Whether a place takes a pack of types, such as `(A, B)` or `...T`, as well as one type.
#[derive(Clone, Copy, PartialEq)]
enum Packs {
    Allowed,
    Refused,
}

impl Parser<'_, '_> {
    /// Consumes `: Type`, if it is there.
    pub(super) fn annotation(&mut self) -> Fallible {
        if self.is_luau() && self.accept(Kind::Colon)? { self.skip_type() } else { Ok(()) }
    }

    /// Consumes the annotation of `...` or of a function's results, if it is there.
    pub(super) fn pack_annotation(&mut self) -> Fallible {
        if self.is_luau() && self.accept(Kind::Colon)? {
            self.union(Packs::Allowed)
        } else {
            Ok(())
        }
    }

    pub(super) fn skip_type(&mut self) -> Fallible {
        self.union(Packs::Refused)
    }

    /// Consumes `<T, U = Default, V...>`, if it is there.
    pub(super) fn generic_parameters(&mut self) -> Fallible {
        if self.token.kind != Kind::Less {
            return Ok(());
        }
        let opener = self.open()?;
        loop {
            self.name("")?;
            let packs = if self.accept(Kind::Ellipsis)? { Packs::Allowed } else { Packs::Refused };
            if self.accept(Kind::Assign)? {
                self.union(packs)?;
            }
            if !self.accept(Kind::Comma)? {
                return self.close(Kind::Greater, opener);
            }
        }
    }

    /// Consumes `<<A, B>>` after an expression, and says whether it was there.
    pub(super) fn type_instantiation(&mut self) -> Fallible<bool> {
        if !self.is_luau() || self.token.kind != Kind::Less || self.peek()? != Kind::Less {
            return Ok(false);
        }
        let opener = self.open()?;
        self.type_arguments()?;
        self.close(Kind::Greater, opener)?;
        Ok(true)
    }

    fn type_arguments(&mut self) -> Fallible {
        let opener = self.open()?;
        let mut more = self.token.kind != Kind::Greater;
        while more {
            self.union(Packs::Allowed)?;
            more = self.accept(Kind::Comma)?;
        }
        self.close(Kind::Greater, opener)
    }

    /// Consumes types joined by `|` or `&`, each perhaps with `?`.
    fn union(&mut self, mut packs: Packs) -> Fallible {
        self.descend()?;
        if packs == Packs::Allowed && self.accept(Kind::Ellipsis)? {
            packs = Packs::Refused;
        }
        let mut is_first = true;
        while self.accept(Kind::Pipe)? || self.accept(Kind::Ampersand)? || is_first {
            self.simple_type(if is_first { packs } else { Packs::Refused })?;
            while self.accept(Kind::Question)? {}
            is_first = false;
        }
        self.nesting -= 1;
        Ok(())
    }

    fn simple_type(&mut self, packs: Packs) -> Fallible {
        match self.token.kind {
            Kind::Nil | Kind::True | Kind::False | Kind::String => self.advance(),
            Kind::Name => self.named_type(packs),
            Kind::OpenBrace => self.table_type(),
            Kind::OpenParenthesis | Kind::Less => self.function_type(packs),
            _ => Err(self.error_got("type")),
        }
    }

    fn named_type(&mut self, packs: Packs) -> Fallible {
        let is_typeof = self.is_word("typeof");
        self.advance()?;
        if packs == Packs::Allowed && self.accept(Kind::Ellipsis)? {
            return Ok(());
        }
        if self.accept(Kind::Dot)? {
            self.name("field name")?;
        } else if is_typeof {
            let opener = self.here();
            self.expect(Kind::OpenParenthesis, "typeof type")?;
            self.expression()?;
            return self.close(Kind::CloseParenthesis, opener);
        }
        if self.token.kind == Kind::Less { self.type_arguments() } else { Ok(()) }
    }

    fn table_type(&mut self) -> Fallible {
        let opener = self.open()?;
        let mut is_first = true;
        while self.token.kind != Kind::CloseBrace {
            if (self.is_word("read") || self.is_word("write"))
                && matches!(self.peek()?, Kind::Name | Kind::OpenBracket | Kind::OpenBrace)
            {
                self.advance()?;
            }
            if self.token.kind == Kind::OpenBracket {
                let bracket = self.open()?;
                self.skip_type()?;
                self.close(Kind::CloseBracket, bracket)?;
            } else if is_first && !(self.token.kind == Kind::Name && self.peek()? == Kind::Colon) {
                // `{T}` is an array.
                self.skip_type()?;
                break;
            } else {
                self.name("table field")?;
            }
            self.expect(Kind::Colon, "table field")?;
            self.skip_type()?;
            if !(self.accept(Kind::Comma)? || self.accept(Kind::Semicolon)?) {
                break;
            }
            is_first = false;
        }
        self.close(Kind::CloseBrace, opener)
    }

    /// Consumes `<T>(A, b: B) -> R`, or only the parentheses: a grouped type or a pack.
    fn function_type(&mut self, packs: Packs) -> Fallible {
        let mut needs_arrow = self.token.kind == Kind::Less;
        self.generic_parameters()?;
        let opener = self.here();
        self.expect(Kind::OpenParenthesis, "function parameters")?;
        let mut count = 0;
        let mut more = self.token.kind != Kind::CloseParenthesis;
        while more {
            if self.token.kind == Kind::Name && self.peek()? == Kind::Colon {
                needs_arrow = true;
                self.advance()?;
                self.advance()?;
            }
            self.union(Packs::Allowed)?;
            count += 1;
            more = self.accept(Kind::Comma)?;
        }
        self.close(Kind::CloseParenthesis, opener)?;
        if needs_arrow || self.token.kind == Kind::Arrow || count != 1 && packs == Packs::Refused {
            self.expect(Kind::Arrow, "function type")?;
            self.union(Packs::Allowed)?;
        }
        Ok(())
    }
}
