//! Getting the value of an expression into a register.
//!
//! Indexing, calls and most binary operators group to the left, so the source can chain them to any
//! length without nesting. Such a *chain* is walked with a loop, innermost *link* first, and each
//! link but the last leaves its result in the same temporary.

use super::Generator;
use crate::bytecode::Op;
use crate::compiler::error::Fallible;
use crate::compiler::tree::{Expression, ExpressionId, Unary};

/// How many nodes [`Generator::mentions`] searches before it assumes that the local is read.
const MAX_SEARCHED_NODES: usize = 32;

/// An operand that has been evaluated, unless it is a literal or a local.
///
/// Those two are not loaded until the instruction that uses them is emitted, so that it can take a
/// form that needs no register. A local in a cell is then also read when reference Lua reads its
/// register: after the operands to its right, which may change it.
#[derive(Clone, Copy)]
pub(super) struct Operand {
    pub expression: ExpressionId,
    pub register: Option<u8>,
}

impl Generator<'_, '_> {
    /// Evaluates into a new temporary.
    pub(super) fn push(&mut self, expression: ExpressionId) -> Fallible<u8> {
        let to = self.free;
        self.value(expression, to)?;
        Ok(to)
    }

    /// Evaluates into whichever register is cheapest. The caller must not write to it.
    pub(super) fn any(&mut self, expression: ExpressionId) -> Fallible<u8> {
        match self.plain_local(expression) {
            Some(register) => Ok(register),
            None => self.push(expression),
        }
    }

    pub(super) fn operand(&mut self, expression: ExpressionId) -> Fallible<Operand> {
        let register = match self.kind(expression) {
            Expression::Literal(_) | Expression::Local(_) => None,
            _ => Some(self.push(expression)?),
        };
        Ok(Operand { expression, register })
    }

    /// The register of an operand, for an instruction on `line`.
    pub(super) fn load(&mut self, operand: Operand, line: u32) -> Fallible<u8> {
        if let Some(register) = operand.register.or(self.plain_local(operand.expression)) {
            return Ok(register);
        }
        let to = self.free;
        self.value_on_line(operand.expression, to, line)?;
        Ok(to)
    }

    /// Evaluates into `to`: a local, the last temporary, or the first free register, which it takes.
    /// A local keeps its old value for as long as the expression can read it.
    pub(super) fn value(&mut self, expression: ExpressionId, to: u8) -> Fallible {
        self.value_on_line(expression, to, self.line(expression))
    }

    fn value_on_line(&mut self, expression: ExpressionId, to: u8, line: u32) -> Fallible {
        let is_temporary = to >= self.level();
        if is_temporary {
            // `to` holds nothing yet, so the expression's operands may use it as a temporary.
            self.free = to;
        }
        let bottom = self.free;
        match self.kind(expression) {
            Expression::Literal(literal) => self.load_literal(literal, to, line)?,
            Expression::Varargs => self.produce(Op::Varargs, to, 1, 0, 0, line)?,
            Expression::Function(child) => self.produce(Op::Closure, to, 0, 0, child, line)?,
            Expression::Upvalue(index) => self.produce(Op::GetUpvalue, to, index, 0, 0, line)?,
            Expression::Local(variable) => match &self.tree.variables[variable] {
                cell if cell.is_captured => {
                    self.produce(Op::GetCell, to, cell.register, 0, 0, line)?
                }
                plain => self.copy(to, plain.register, line)?,
            },
            Expression::Single(inner) => self.value(inner, to)?,
            Expression::Unary { operator, operand } => self.unary(operator, operand, to, line)?,
            Expression::Concat { .. } => self.concat(None, expression, to)?,
            Expression::Logical { stops_on, operands } => self.logical(stops_on, operands, to)?,
            Expression::If(parts) => self.if_expression(parts, to)?,
            Expression::Table(None) => {
                let fields = self.field_count_hint.filter(|(table, _)| *table == expression);
                self.produce(Op::NewTable, to, fields.map_or(0, |(_, count)| count), 0, 0, line)?;
            }
            Expression::Table(items) => self.table(items, to, line)?,
            _ => self.chain(expression, to, 1)?,
        }
        self.free = bottom + u8::from(is_temporary);
        Ok(())
    }

    fn unary(&mut self, operator: Unary, operand: ExpressionId, to: u8, line: u32) -> Fallible {
        let register = self.any(operand)?;
        let op = match operator {
            Unary::Negate => Op::Negate,
            Unary::BitNot => Op::BitNot,
            Unary::Length => Op::Length,
            Unary::Not => return self.produce(Op::Not, to, register, 0, 0, line),
        };
        self.name(register, operand)?;
        self.produce(op, to, register, 0, 0, line)
    }

    /// What a link evaluates first; `None` for an expression that is not a link.
    fn left_of(&self, link: ExpressionId) -> Option<ExpressionId> {
        match self.kind(link) {
            Expression::Field { object: left, .. }
            | Expression::Index { object: left, .. }
            | Expression::Method { object: left, .. }
            | Expression::Call { callee: left, .. }
            | Expression::Arithmetic { left, .. }
            | Expression::Compare { left, .. } => Some(left),
            _ => None,
        }
    }

    /// Evaluates a chain into `to`. If its last link is a call, that one keeps `results` values.
    pub(super) fn chain(&mut self, last: ExpressionId, to: u8, results: u8) -> Fallible {
        let (bottom, outer_links) = (self.free, self.out.chain.len());
        let (mut link, mut start) = (last, self.left_of(last).expect("only links start chains"));
        while let Some(left) = self.left_of(start) {
            self.budget.push(&mut self.out.chain, link)?;
            (link, start) = (start, left);
        }
        let mut left = match (self.kind(start), self.kind(link)) {
            (Expression::Upvalue(_), Expression::Field { .. }) => {
                Operand { expression: start, register: None }
            }
            _ => self.operand(start)?,
        };
        while self.out.chain.len() > outer_links {
            self.link(link, left, bottom, bottom, 1)?;
            self.free = bottom + 1;
            left = Operand { expression: link, register: Some(bottom) };
            link = self.out.chain.pop().expect("it is longer than it was");
        }
        self.link(link, left, bottom, to, results)
    }

    /// Emits one link. `left` is either in `bottom`, the chain's temporary, or not yet loaded.
    fn link(
        &mut self,
        link: ExpressionId,
        left: Operand,
        bottom: u8,
        to: u8,
        results: u8,
    ) -> Fallible {
        let line = self.line(link);
        match self.kind(link) {
            Expression::Field { name, .. } => {
                let name = self.string_constant(name)?;
                if let Expression::Upvalue(index) = self.kind(left.expression) {
                    return self.produce(Op::GetUpvalueField, to, index, 0, name, line);
                }
                let object = self.load(left, line)?;
                self.name(object, left.expression)?;
                self.produce(Op::GetField, to, object, 0, name, line)
            }
            Expression::Index { key, .. } => {
                let (op, c, d) = match self.element(key) {
                    Some(index) => (Op::GetElement, 0, index),
                    None => (Op::GetIndex, self.any(key)?, 0),
                };
                let object = self.load(left, line)?;
                self.name(object, left.expression)?;
                self.produce(op, to, object, c, d, line)
            }
            Expression::Method { name, .. } => self.method(left, name, bottom, line),
            Expression::Call { arguments, .. } => {
                self.call(left, arguments, bottom, results, line)?;
                self.free = bottom + 1;
                self.copy(to, bottom, line)
            }
            Expression::Arithmetic { operator, right, .. } => {
                self.arithmetic(operator, left, right, to, line)
            }
            Expression::Compare { operator, right, .. } => {
                self.comparison_value(operator, left, right, to, line)
            }
            _ => unreachable!("`left_of` lists the links"),
        }
    }

    /// Whether any expression of this list might read the local in `register`.
    pub(super) fn mentions(&mut self, list: Option<ExpressionId>, register: u8) -> Fallible<bool> {
        let mut allowance = MAX_SEARCHED_NODES;
        let mut items = self.tree.expressions.list(list);
        let found = items.any(|item| self.search(item, register, &mut allowance));
        self.budget.work(2 * (MAX_SEARCHED_NODES - allowance))?;
        Ok(found)
    }

    fn search(&self, expression: ExpressionId, register: u8, allowance: &mut usize) -> bool {
        let Some(rest) = allowance.checked_sub(1) else { return true };
        *allowance = rest;
        let (one, other, list) = match self.kind(expression) {
            Expression::Local(variable) => {
                return self.tree.variables[variable].register == register;
            }
            // A function cannot see a local that is not in a cell.
            Expression::Literal(_)
            | Expression::Varargs
            | Expression::Upvalue(_)
            | Expression::Function(_) => {
                return false;
            }
            Expression::Field { object: inner, .. }
            | Expression::Method { object: inner, .. }
            | Expression::Unary { operand: inner, .. }
            | Expression::Single(inner) => (Some(inner), None, None),
            Expression::Index { object: left, key: right, .. }
            | Expression::Pair { key: left, value: right }
            | Expression::Arithmetic { left, right, .. }
            | Expression::Compare { left, right, .. }
            | Expression::Concat { left, right } => (Some(left), Some(right), None),
            Expression::Call { callee, arguments } => (Some(callee), None, arguments),
            Expression::Logical { operands: first, .. } | Expression::If(first) => {
                (None, None, Some(first))
            }
            Expression::Table(items) => (None, None, items),
        };
        let mut parts = one.into_iter().chain(other).chain(self.tree.expressions.list(list));
        parts.any(|part| self.search(part, register, allowance))
    }
}
