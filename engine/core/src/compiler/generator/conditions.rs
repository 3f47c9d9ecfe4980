//! Tests and jumps: comparisons, `and`, `or`, `not` and if-expressions.

use super::Generator;
use super::emit::Target;
use super::expressions::Operand;
use crate::bytecode::Op;
use crate::compiler::error::Fallible;
use crate::compiler::tree::{Comparison, Expression, ExpressionId, Literal, Unary};

/// A comparison whose operands are ready.
#[derive(Clone, Copy)]
struct Test {
    /// The instructions that jump when it is false, and when it is true.
    jumps: [Op; 2],
    a: u8,
    b: u8,
    c: u8,
}

impl Generator<'_, '_> {
    /// Jumps to `target` if the truth of `condition` is `when`. A plain test of a value gets `line`.
    pub(super) fn branch(
        &mut self,
        condition: ExpressionId,
        when: bool,
        target: Target,
        line: u32,
    ) -> Fallible {
        let bottom = self.free;
        match self.kind(condition) {
            Expression::Literal(literal) if literal.is_true() == when => self.jump(target, line)?,
            Expression::Literal(_) => {}
            Expression::Unary { operator: Unary::Not, operand } => {
                self.branch(operand, !when, target, line)?;
            }
            Expression::Compare { operator, left, right } => {
                let line = self.line(condition);
                let left = self.operand(left)?;
                let Test { jumps, a, b, c } = self.test(operator, left, right, line)?;
                self.emit(jumps[usize::from(when)], a, b, c, target.0, line)?;
            }
            Expression::Logical { stops_on, operands } => {
                let early = if stops_on == when { target } else { self.new_target()? };
                let last = self.branch_on_all_but_last(operands, stops_on, early)?;
                self.branch(last, when, target, line)?;
                if stops_on != when {
                    self.bind(early);
                }
            }
            _ => {
                let register = self.any(condition)?;
                self.jump_if(register, when, target, line)?;
            }
        }
        self.free = bottom;
        Ok(())
    }

    fn branch_on_all_but_last(
        &mut self,
        mut operand: ExpressionId,
        when: bool,
        target: Target,
    ) -> Fallible<ExpressionId> {
        while let Some(next) = self.next(operand) {
            self.branch(operand, when, target, self.line(operand))?;
            operand = next;
        }
        Ok(operand)
    }

    fn jump_if(&mut self, register: u8, when: bool, target: Target, line: u32) -> Fallible {
        self.emit(if when { Op::JumpIf } else { Op::JumpIfNot }, register, 0, 0, target.0, line)
    }

    fn test(
        &mut self,
        operator: Comparison,
        left: Operand,
        right: ExpressionId,
        line: u32,
    ) -> Fallible<Test> {
        use Comparison::*;
        let mirrored = match operator {
            Less => Greater,
            LessEqual => GreaterEqual,
            Greater => Less,
            GreaterEqual => LessEqual,
            Equal | NotEqual => operator,
        };
        if let Some(test) = self.literal_test(operator, right)? {
            return Ok(Test { a: self.load(left, line)?, ..test });
        }
        let right = self.any(right)?;
        if let Some(test) = self.literal_test(mirrored, left.expression)? {
            return Ok(Test { a: right, ..test });
        }
        let left = self.load(left, line)?;
        let (a, b) =
            if matches!(operator, Greater | GreaterEqual) { (right, left) } else { (left, right) };
        let jumps = match operator {
            Equal => [Op::JumpIfNotEqual, Op::JumpIfEqual],
            NotEqual => [Op::JumpIfEqual, Op::JumpIfNotEqual],
            Less | Greater => [Op::JumpIfNotLess, Op::JumpIfLess],
            LessEqual | GreaterEqual => [Op::JumpIfNotLessEqual, Op::JumpIfLessEqual],
        };
        Ok(Test { jumps, a, b, c: 0 })
    }

    /// The test of some register against `right`, if that is a literal which a jump can carry.
    fn literal_test(
        &mut self,
        operator: Comparison,
        right: ExpressionId,
    ) -> Fallible<Option<Test>> {
        use Comparison::*;
        let Some(literal) = self.literal(right) else { return Ok(None) };
        let small = self.immediate(literal).and_then(|value| i16::try_from(value).ok());
        let (mut jumps, operand) = match (operator, small.map(i16::cast_unsigned)) {
            (Equal | NotEqual, Some(small)) => {
                ([Op::JumpIfNotEqualSmall, Op::JumpIfEqualSmall], small)
            }
            (Less, Some(small)) => ([Op::JumpIfNotLessSmall, Op::JumpIfLessSmall], small),
            (LessEqual, Some(small)) => {
                ([Op::JumpIfNotLessEqualSmall, Op::JumpIfLessEqualSmall], small)
            }
            (Greater, Some(small)) => ([Op::JumpIfNotGreaterSmall, Op::JumpIfGreaterSmall], small),
            (GreaterEqual, Some(small)) => {
                ([Op::JumpIfNotGreaterEqualSmall, Op::JumpIfGreaterEqualSmall], small)
            }
            (Equal | NotEqual, None) if literal == Literal::Nil => {
                ([Op::JumpIfNotNil, Op::JumpIfNil], 0)
            }
            (Equal | NotEqual, None) => match u16::try_from(self.constant(literal)?) {
                Ok(index) => ([Op::JumpIfNotEqualConstant, Op::JumpIfEqualConstant], index),
                Err(_) => return Ok(None),
            },
            (_, None) => return Ok(None),
        };
        if operator == NotEqual {
            jumps.reverse();
        }
        let [b, c] = operand.to_le_bytes();
        Ok(Some(Test { jumps, a: 0, b, c }))
    }

    /// Puts the outcome of a comparison in `to`.
    pub(super) fn comparison_value(
        &mut self,
        operator: Comparison,
        left: Operand,
        right: ExpressionId,
        to: u8,
        line: u32,
    ) -> Fallible {
        let Test { jumps, a, b, c } = self.test(operator, left, right, line)?;
        let end = self.new_target()?;
        // The short form writes `to` before the test, so `to` must not be an operand. `b` may not
        // be a register at all; a false match then picks the long form, which is still correct.
        if to != a && to != b {
            self.produce(Op::LoadBoolean, to, 1, 0, 0, line)?;
            self.emit(jumps[1], a, b, c, end.0, line)?;
        } else {
            let otherwise = self.new_target()?;
            self.emit(jumps[0], a, b, c, otherwise.0, line)?;
            self.produce(Op::LoadBoolean, to, 1, 0, 0, line)?;
            self.jump(end, line)?;
            self.bind(otherwise);
        }
        self.emit(Op::LoadBoolean, to, 0, 0, 0, line)?;
        self.bind(end);
        Ok(())
    }

    /// Puts the value of `and` or `or` in `to`.
    pub(super) fn logical(&mut self, stops_on: bool, first: ExpressionId, to: u8) -> Fallible {
        // Each operand is evaluated into the result register, so that register must not be a local
        // that a later operand reads. `x = x or y` is safe, since its first operand leaves `x` as
        // it is.
        let mut result = to;
        if to < self.level() {
            let second = self.next(first);
            let is_default = self.plain_local(first) == Some(to)
                && second.is_some_and(|second| self.next(second).is_none());
            if !is_default && self.mentions(second, to)? {
                result = self.free;
            }
        }
        let end = self.new_target()?;
        let mut operand = first;
        while let Some(next) = self.next(operand) {
            self.short_circuit(operand, stops_on, result, end)?;
            operand = next;
        }
        self.value(operand, result)?;
        self.bind(end);
        self.copy(to, result, self.line(operand))
    }

    /// If the truth of `operand` is `when`, jumps to `end` with its value in `to`.
    fn short_circuit(
        &mut self,
        operand: ExpressionId,
        when: bool,
        to: u8,
        end: Target,
    ) -> Fallible {
        let (bottom, line) = (self.free, self.line(operand));
        match self.kind(operand) {
            Expression::Literal(literal) if literal.is_true() != when => {}
            Expression::Literal(_) => {
                self.value(operand, to)?;
                self.jump(end, line)?;
            }
            Expression::Compare { .. } | Expression::Unary { operator: Unary::Not, .. } => {
                let onward = self.new_target()?;
                self.branch(operand, !when, onward, line)?;
                self.produce(Op::LoadBoolean, to, when.into(), 0, 0, line)?;
                self.jump(end, line)?;
                self.bind(onward);
            }
            // In `a and b or c`, the value of `a` is never the result.
            Expression::Logical { stops_on, operands } if stops_on != when => {
                let onward = self.new_target()?;
                let last = self.branch_on_all_but_last(operands, stops_on, onward)?;
                self.short_circuit(last, when, to, end)?;
                self.bind(onward);
            }
            _ => {
                self.value(operand, to)?;
                self.jump_if(to, when, end, line)?;
            }
        }
        self.free = bottom;
        Ok(())
    }

    /// Puts the value of an if-expression in `to`.
    pub(super) fn if_expression(&mut self, mut part: ExpressionId, to: u8) -> Fallible {
        let (bottom, end) = (self.free, self.new_target()?);
        while let Some(value) = self.next(part) {
            let otherwise = self.new_target()?;
            self.branch(part, false, otherwise, self.line(part))?;
            self.value(value, to)?;
            self.jump(end, self.line(value))?;
            self.bind(otherwise);
            self.free = bottom;
            part = self.next(value).expect("`else` is required");
        }
        self.value(part, to)?;
        self.bind(end);
        Ok(())
    }
}
