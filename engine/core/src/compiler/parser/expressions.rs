//! Operators, literals and table constructors.

use super::Parser;
use super::functions::Header;
use crate::Dialect;
use crate::compiler::error::Fallible;
use crate::compiler::fold;
use crate::compiler::lexer::Kind;
use crate::compiler::tree::{
    Arithmetic, Comparison, Expression, ExpressionId, List, Literal, Unary,
};

#[derive(Clone, Copy)]
enum Binary {
    Logical { stops_on: bool },
    Compare(Comparison),
    Arithmetic(Arithmetic),
    Concat,
}

const UNARY_PRECEDENCE: u8 = 11;

impl Parser<'_, '_> {
    pub(super) fn expression(&mut self) -> Fallible<ExpressionId> {
        self.operand(0)
    }

    pub(super) fn expression_list(&mut self) -> Fallible<List<Expression>> {
        let mut list = List::new();
        loop {
            let expression = self.expression()?;
            list.append(expression, &mut self.tree.expressions);
            if !self.accept(Kind::Comma)? {
                return Ok(list);
            }
            self.set_load_line(expression);
        }
    }

    /// The current token as a binary operator, with its precedence.
    #[inline]
    fn binary_operator(&self) -> Option<(Binary, u8)> {
        let has_bitwise = self.dialect == Dialect::Lua54;
        Some(match self.token.kind {
            Kind::Or => (Binary::Logical { stops_on: true }, 1),
            Kind::And => (Binary::Logical { stops_on: false }, 2),
            Kind::Equal => (Binary::Compare(Comparison::Equal), 3),
            Kind::NotEqual => (Binary::Compare(Comparison::NotEqual), 3),
            Kind::Less => (Binary::Compare(Comparison::Less), 3),
            Kind::LessEqual => (Binary::Compare(Comparison::LessEqual), 3),
            Kind::Greater => (Binary::Compare(Comparison::Greater), 3),
            Kind::GreaterEqual => (Binary::Compare(Comparison::GreaterEqual), 3),
            Kind::Pipe if has_bitwise => (Binary::Arithmetic(Arithmetic::BitOr), 4),
            Kind::Tilde => (Binary::Arithmetic(Arithmetic::BitXor), 5),
            Kind::Ampersand if has_bitwise => (Binary::Arithmetic(Arithmetic::BitAnd), 6),
            Kind::ShiftLeft => (Binary::Arithmetic(Arithmetic::ShiftLeft), 7),
            Kind::ShiftRight => (Binary::Arithmetic(Arithmetic::ShiftRight), 7),
            Kind::Concat => (Binary::Concat, 8),
            Kind::Plus => (Binary::Arithmetic(Arithmetic::Add), 9),
            Kind::Minus => (Binary::Arithmetic(Arithmetic::Subtract), 9),
            Kind::Star => (Binary::Arithmetic(Arithmetic::Multiply), 10),
            Kind::Slash => (Binary::Arithmetic(Arithmetic::Divide), 10),
            Kind::DoubleSlash => (Binary::Arithmetic(Arithmetic::FloorDivide), 10),
            Kind::Percent => (Binary::Arithmetic(Arithmetic::Modulo), 10),
            Kind::Caret => (Binary::Arithmetic(Arithmetic::Power), 12),
            _ => return None,
        })
    }

    /// Reads an expression whose operators all have a precedence above `floor`.
    fn operand(&mut self, floor: u8) -> Fallible<ExpressionId> {
        self.descend()?;
        let mut left = match self.token.kind {
            Kind::Not => self.unary(Unary::Not)?,
            Kind::Minus => self.unary(Unary::Negate)?,
            Kind::Hash => self.unary(Unary::Length)?,
            Kind::Tilde => self.unary(Unary::BitNot)?,
            _ => self.simple()?,
        };
        while let Some((operator, precedence)) = self.binary_operator()
            && precedence > floor
        {
            left = self.binary(left, operator, precedence)?;
        }
        self.nesting -= 1;
        Ok(left)
    }

    /// The line of an operator's instruction, once its operands are read.
    fn operator_line(&self, written_on: u32) -> u32 {
        if self.dialect == Dialect::Lua51 { self.last_line } else { written_on }
    }

    fn unary(&mut self, operator: Unary) -> Fallible<ExpressionId> {
        let line = self.open()?.line;
        let operand = self.operand(UNARY_PRECEDENCE)?;
        if let Expression::Literal(value) = self.kind(operand)
            && let Some(folded) = fold::unary(operator, value)
        {
            self.tree.expressions[operand].kind = Expression::Literal(folded);
            return Ok(operand);
        }
        self.node(Expression::Unary { operator, operand }, self.operator_line(line))
    }

    fn binary(
        &mut self,
        left: ExpressionId,
        operator: Binary,
        precedence: u8,
    ) -> Fallible<ExpressionId> {
        let token = self.open()?;
        self.set_load_line(left);
        let groups_right =
            matches!(operator, Binary::Concat | Binary::Arithmetic(Arithmetic::Power));
        let mut right = self.operand(precedence - u8::from(groups_right))?;
        let line = if self.is_luau() { self.tree.expressions[left].line } else { token.line };
        let line = self.operator_line(line);
        match operator {
            Binary::Logical { stops_on } => {
                self.tree.expressions[left].next = Some(right);
                while self.accept(token.kind)? {
                    let next = self.operand(precedence)?;
                    self.tree.expressions[right].next = Some(next);
                    right = next;
                }
                self.node(Expression::Logical { stops_on, operands: left }, self.last_line)
            }
            Binary::Compare(operator) => {
                let line = if self.is_luau() { line } else { self.last_line };
                self.node(Expression::Compare { operator, left, right }, line)
            }
            Binary::Concat => self.node(Expression::Concat { left, right }, line),
            Binary::Arithmetic(operator) => {
                if let (Expression::Literal(a), Expression::Literal(b)) =
                    (self.kind(left), self.kind(right))
                    && let Some(folded) = fold::arithmetic(operator, a, b, self.dialect)
                {
                    // The folded literal replaces both operands, so their nodes can be dropped.
                    self.tree.expressions.cut(left);
                    return self.node(Expression::Literal(folded), self.last_line);
                }
                self.node(Expression::Arithmetic { operator, left, right }, line)
            }
        }
    }

    fn simple(&mut self) -> Fallible<ExpressionId> {
        let expression = match self.token.kind {
            Kind::Number | Kind::String => self.literal(self.token.value)?,
            Kind::Nil => self.literal(Literal::Nil)?,
            Kind::True => self.literal(Literal::Boolean(true))?,
            Kind::False => self.literal(Literal::Boolean(false))?,
            Kind::Ellipsis => self.varargs()?,
            Kind::OpenBrace => self.table()?,
            Kind::Function | Kind::At => self.function_expression()?,
            Kind::If if self.is_luau() => self.if_expression()?,
            Kind::InterpolationPart | Kind::InterpolationEnd => self.interpolated_string()?,
            _ => self.suffixed()?.0,
        };
        if self.token.kind == Kind::DoubleColon && self.is_luau() {
            self.advance()?;
            self.skip_type()?;
            return self.single(expression);
        }
        Ok(expression)
    }

    /// Consumes a token that stands for `value`.
    pub(super) fn literal(&mut self, value: Literal) -> Fallible<ExpressionId> {
        self.advance()?;
        self.node(Expression::Literal(value), self.last_line)
    }

    /// Cuts an expression to one value.
    pub(super) fn single(&mut self, expression: ExpressionId) -> Fallible<ExpressionId> {
        if !self.kind(expression).is_open() {
            return Ok(expression);
        }
        self.node(Expression::Single(expression), self.last_line)
    }

    fn varargs(&mut self) -> Fallible<ExpressionId> {
        if !self.function.is_vararg {
            return Err(match self.dialect {
                Dialect::Luau => self.error("Cannot use '...' outside of a vararg function"),
                _ => self.error_near("cannot use '...' outside a vararg function"),
            });
        }
        self.function.uses_varargs = true;
        self.advance()?;
        self.node(Expression::Varargs, self.last_line)
    }

    fn function_expression(&mut self) -> Fallible<ExpressionId> {
        let name = self.field_name.take();
        self.skip_attributes()?;
        let mut opener = self.here();
        self.expect(Kind::Function, "attributes")?;
        if !self.is_luau() {
            opener.line = self.token.line;
        }
        let child = self.function_body(Header { opener, name, is_method: false })?;
        self.node(Expression::Function(child), self.last_line)
    }

    pub(super) fn table(&mut self) -> Fallible<ExpressionId> {
        let line = if self.is_luau() { self.token.line } else { self.last_line };
        let opener = self.open()?;
        let mut items = List::new();
        while self.token.kind != Kind::CloseBrace {
            let item = self.table_item()?;
            items.append(item, &mut self.tree.expressions);
            if !(self.accept(Kind::Comma)? || self.accept(Kind::Semicolon)?) {
                break;
            }
            self.set_load_line(item);
        }
        self.close(Kind::CloseBrace, opener)?;
        if let Some(last) = items.last {
            self.set_load_line(last);
        }
        self.node(Expression::Table(items.first), line)
    }

    fn table_item(&mut self) -> Fallible<ExpressionId> {
        let key = if self.token.kind == Kind::OpenBracket {
            self.bracketed()?
        } else if self.token.kind == Kind::Name && self.peek()? == Kind::Assign {
            let name = self.name("table field")?;
            if self.is_luau() && self.peek()? == Kind::Function {
                self.field_name = Some(name);
            }
            self.node(Expression::Literal(Literal::String(name)), self.last_line)?
        } else {
            return self.expression();
        };
        self.expect(Kind::Assign, "table field")?;
        let value = self.expression()?;
        self.node(Expression::Pair { key, value }, self.last_line)
    }

    /// Reads `[expression]`.
    pub(super) fn bracketed(&mut self) -> Fallible<ExpressionId> {
        let opener = self.open()?;
        let key = self.expression()?;
        if self.is_luau() {
            self.close(Kind::CloseBracket, opener)?;
        } else {
            self.expect(Kind::CloseBracket, "")?;
        }
        Ok(key)
    }
}
