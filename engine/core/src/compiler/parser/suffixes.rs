//! Names and parentheses, and the indexing and calls that follow them.

use super::Parser;
use crate::Dialect;
use crate::compiler::error::Fallible;
use crate::compiler::lexer::Kind;
use crate::compiler::symbols::Symbol;
use crate::compiler::tree::{Expression, ExpressionId, Literal};

/// How an expression was written, which decides what statement it can start.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Name(Symbol),
    Indexed,
    Call,
    Other,
}

impl Parser<'_, '_> {
    pub(super) fn suffixed(&mut self) -> Fallible<(ExpressionId, Form)> {
        let first_line = self.token.line;
        let (mut expression, mut form) = self.primary()?;
        loop {
            (expression, form) = match self.token.kind {
                Kind::Dot => {
                    self.advance()?;
                    let name = self.name("")?;
                    (self.field(expression, name, self.is_environment(expression))?, Form::Indexed)
                }
                Kind::OpenBracket => (self.index(expression)?, Form::Indexed),
                Kind::Colon => {
                    self.advance()?;
                    let name = self.name("method name")?;
                    let method = Expression::Method { object: expression, name };
                    let callee = self.node(method, self.last_line)?;
                    self.type_instantiation()?;
                    (self.call(callee, first_line)?, Form::Call)
                }
                Kind::OpenParenthesis | Kind::OpenBrace | Kind::String => {
                    (self.call(expression, first_line)?, Form::Call)
                }
                _ => {
                    if !self.type_instantiation()? {
                        return Ok((expression, form));
                    }
                    (self.single(expression)?, Form::Other)
                }
            };
        }
    }

    fn primary(&mut self) -> Fallible<(ExpressionId, Form)> {
        match self.token.kind {
            Kind::Name => {
                let name = self.name("")?;
                Ok((self.resolve(name)?, Form::Name(name)))
            }
            Kind::OpenParenthesis => {
                let opener = self.open()?;
                let inner = self.expression()?;
                self.close(Kind::CloseParenthesis, opener)?;
                self.set_load_line(inner);
                self.parenthesized = Some(inner);
                Ok((self.single(inner)?, Form::Other))
            }
            _ => Err(self.unexpected("unexpected symbol", "identifier when parsing expression")),
        }
    }

    fn index(&mut self, object: ExpressionId) -> Fallible<ExpressionId> {
        let is_global = self.is_environment(object);
        let key = self.bracketed()?;
        match self.kind(key) {
            Expression::Literal(Literal::String(name)) => self.field(object, name, is_global),
            _ => self.node(Expression::Index { object, key, is_global }, self.last_line),
        }
    }

    /// Reads the arguments of a call in an expression that began on `first_line`.
    fn call(&mut self, callee: ExpressionId, first_line: u32) -> Fallible<ExpressionId> {
        let line = match self.dialect {
            Dialect::Lua54 | Dialect::Lua51 => self.token.line,
            Dialect::Lua52 => first_line,
            Dialect::Luau => self.last_line,
        };
        let arguments = match self.token.kind {
            Kind::String => Some(self.literal(self.token.value)?),
            Kind::OpenBrace => Some(self.table()?),
            Kind::OpenParenthesis => self.parenthesized_arguments(line)?,
            _ => {
                return Err(self.unexpected(
                    "function arguments expected",
                    "'(', '{' or <string> when parsing function call",
                ));
            }
        };
        self.node(Expression::Call { callee, arguments }, line)
    }

    fn parenthesized_arguments(&mut self, line: u32) -> Fallible<Option<ExpressionId>> {
        if self.token.line != self.last_line {
            if self.dialect == Dialect::Lua51 {
                return Err(self.error_near("ambiguous syntax (function call x new statement)"));
            } else if self.is_luau() {
                return Err(self.error(
                    "Ambiguous syntax: this looks like an argument list for a function call, but \
                     could also be a start of new statement; use ';' to separate statements",
                ));
            }
        }
        let mut opener = self.open()?;
        opener.line = line;
        if self.accept(Kind::CloseParenthesis)? {
            return Ok(None);
        }
        let arguments = self.expression_list()?;
        self.close(Kind::CloseParenthesis, opener)?;
        if let Some(last) = arguments.last {
            self.set_load_line(last);
        }
        Ok(arguments.first)
    }
}
