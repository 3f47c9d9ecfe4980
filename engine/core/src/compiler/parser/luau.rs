//! The statements and expressions that only Luau has.

use super::Parser;
use super::functions::Header;
use super::statements::Parsed;
use super::suffixes::Form;
use crate::compiler::error::{Fallible, Fault};
use crate::compiler::lexer::Kind;
use crate::compiler::tree::{
    Arithmetic, Attribute, Expression, ExpressionId, List, Literal, Statement,
};

impl Parser<'_, '_> {
    /// Reads a statement that starts with an attribute or a name. Luau's newer keywords are names
    /// wherever what follows them could continue an expression or an assignment.
    pub(super) fn luau_statement(&mut self) -> Fallible<Option<Parsed>> {
        if self.token.kind == Kind::At {
            return self.attributed_function().map(Some);
        }
        let is_keyword = matches!(self.token_text(), b"continue" | b"type" | b"export" | b"const")
            && !continues_expression(self.peek()?);
        let statement = if !is_keyword {
            self.expression_statement()?
        } else if self.is_word("continue") {
            self.continue_statement()?
        } else if self.is_word("const") {
            self.local_statement(Attribute::Constant)?
        } else {
            self.type_declaration()?;
            return Ok(None);
        };
        Ok(Some((statement, self.last_line)))
    }

    fn attributed_function(&mut self) -> Fallible<Parsed> {
        self.skip_attributes()?;
        if self.token.kind == Kind::Function {
            return self.function_statement();
        }
        let is_constant = self.is_word("const");
        if !(is_constant || self.token.kind == Kind::Local) || self.peek()? != Kind::Function {
            return Err(self.error_got("'function' or 'local function' after attribute"));
        }
        let attribute = if is_constant { Attribute::Constant } else { Attribute::None };
        Ok((self.local_statement(attribute)?, self.last_line))
    }

    /// Consumes any `@name` and `@[name arguments, ...]`. None of them changes what code does.
    pub(super) fn skip_attributes(&mut self) -> Fallible {
        while self.accept(Kind::At)? {
            if self.token.kind != Kind::OpenBracket {
                self.attribute_name()?;
                continue;
            }
            let opener = self.open()?;
            loop {
                self.attribute_name()?;
                if self.token.kind == Kind::OpenParenthesis {
                    let opener = self.open()?;
                    if self.token.kind != Kind::CloseParenthesis {
                        self.expression_list()?;
                    }
                    self.close(Kind::CloseParenthesis, opener)?;
                } else if matches!(self.token.kind, Kind::OpenBrace | Kind::String) {
                    self.expression()?;
                }
                if !self.accept(Kind::Comma)? {
                    break;
                }
            }
            self.close(Kind::CloseBracket, opener)?;
        }
        Ok(())
    }

    fn attribute_name(&mut self) -> Fallible {
        let known = ["native", "checked", "deprecated", "debugnoinline"];
        if self.token.kind == Kind::Name && !known.iter().any(|word| self.is_word(word)) {
            return Err(self.error([b"Invalid attribute '@", self.token_text(), b"'"].concat()));
        }
        self.name("attribute name").map(drop)
    }

    fn type_declaration(&mut self) -> Fallible {
        if self.is_word("export") {
            self.advance()?;
            if !self.is_word("type") {
                return Err(self.incomplete_statement());
            }
        }
        self.advance()?;
        if self.token.kind == Kind::Function {
            // A type function runs only in the type checker, so no closure is ever made of it.
            let opener = self.open()?;
            let name = Some(self.name("type function name")?);
            return self.function_body(Header { opener, name, is_method: false }).map(drop);
        }
        self.name("type name")?;
        self.generic_parameters()?;
        self.expect(Kind::Assign, "type alias")?;
        self.skip_type()
    }

    fn incomplete_statement(&self) -> Box<Fault> {
        let offset = (self.token.line == self.last_line).then_some(self.token.start as usize);
        let message = "Incomplete statement: expected assignment or a function call";
        Fault::syntax(message, self.last_line, offset)
    }

    pub(super) fn compound_assignment(
        &mut self,
        target: ExpressionId,
        form: Form,
    ) -> Fallible<Statement> {
        let Some(operator) = compound_operator(self.token.kind) else {
            return Err(self.incomplete_statement());
        };
        self.check_target(form)?;
        self.advance()?;
        Ok(Statement::Update { target, operator, value: self.expression()? })
    }

    pub(super) fn if_expression(&mut self) -> Fallible<ExpressionId> {
        const CONTEXT: &str = "if then else expression";
        let mut parts = List::new();
        loop {
            self.advance()?;
            parts.append(self.expression()?, &mut self.tree.expressions);
            self.expect(Kind::Then, CONTEXT)?;
            parts.append(self.expression()?, &mut self.tree.expressions);
            if self.token.kind != Kind::Elseif {
                break;
            }
        }
        self.expect(Kind::Else, CONTEXT)?;
        parts.append(self.expression()?, &mut self.tree.expressions);
        self.node(Expression::If(parts.first.expect("there is a condition")), self.last_line)
    }

    /// Reads `` `a{b}c` `` as `("a%*c"):format(b)`.
    pub(super) fn interpolated_string(&mut self) -> Fallible<ExpressionId> {
        if self.token.kind == Kind::InterpolationEnd {
            return self.literal(self.token.value);
        }
        let line = self.token.line;
        let mut format = Vec::new();
        let mut arguments = List::new();
        while let Literal::String(text) = self.token.value {
            for part in self.lexer.symbols.text(text).split_inclusive(|&byte| byte == b'%') {
                self.lexer.budget.extend(&mut format, part)?;
                if part.ends_with(b"%") {
                    self.lexer.budget.push(&mut format, b'%')?;
                }
            }
            if self.open()?.kind == Kind::InterpolationEnd {
                break;
            }
            if self.token.kind == Kind::CloseBrace {
                return Err(
                    self.error("Malformed interpolated string, expected expression inside '{}'")
                );
            }
            self.lexer.budget.extend(&mut format, b"%*")?;
            let argument = self.expression()?;
            arguments.append(self.single(argument)?, &mut self.tree.expressions);
            if self.token.kind != Kind::CloseBrace {
                return Err(
                    self.error("Malformed interpolated string; did you forget to add a '}'?")
                );
            }
            self.lexer.resume_interpolation(&mut self.token)?;
        }
        let text = Literal::String(self.lexer.intern(&format)?);
        self.lexer.budget.release(format.capacity());
        let object = self.node(Expression::Literal(text), line)?;
        let name = self.lexer.intern(b"format")?;
        let callee = self.node(Expression::Method { object, name }, line)?;
        let call = self.node(Expression::Call { callee, arguments: arguments.first }, line)?;
        self.single(call)
    }
}

/// The operator of a compound assignment, if `kind` is one. `..=` gives `Some(None)`.
fn compound_operator(kind: Kind) -> Option<Option<Arithmetic>> {
    Some(Some(match kind {
        Kind::PlusAssign => Arithmetic::Add,
        Kind::MinusAssign => Arithmetic::Subtract,
        Kind::StarAssign => Arithmetic::Multiply,
        Kind::SlashAssign => Arithmetic::Divide,
        Kind::DoubleSlashAssign => Arithmetic::FloorDivide,
        Kind::PercentAssign => Arithmetic::Modulo,
        Kind::CaretAssign => Arithmetic::Power,
        Kind::ConcatAssign => return Some(None),
        _ => return None,
    }))
}

/// Whether a statement that starts with a name can go on with this token.
fn continues_expression(kind: Kind) -> bool {
    use Kind::{Assign, Colon, Comma, Dot, Less, OpenBrace, OpenBracket, OpenParenthesis, String};
    matches!(
        kind,
        Assign | Colon | Comma | Dot | Less | OpenBrace | OpenBracket | OpenParenthesis | String
    ) || compound_operator(kind).is_some()
}
