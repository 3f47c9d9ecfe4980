//! Arithmetic and concatenation, in the cheapest form that their operands allow.

use super::Generator;
use super::expressions::Operand;
use crate::bytecode::Op;
use crate::compiler::error::Fallible;
use crate::compiler::tree::{Arithmetic, Expression, ExpressionId, Literal};

/// Which operand a number is.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Left,
    Right,
}

impl Generator<'_, '_> {
    pub(super) fn arithmetic(
        &mut self,
        operator: Arithmetic,
        left: Operand,
        right: ExpressionId,
        to: u8,
        line: u32,
    ) -> Fallible {
        if let Some((op, d)) = self.numeric_form(operator, right, Side::Right)? {
            let register = self.load(left, line)?;
            self.name(register, left.expression)?;
            return self.produce(op, to, register, 0, d, line);
        }
        let c = self.any(right)?;
        if let Some((op, d)) = self.numeric_form(operator, left.expression, Side::Left)? {
            let is_swapped = !matches!(op, Op::ConstantSubtract | Op::ConstantDivide);
            self.name(c, right)?;
            return self.produce(op, to, c, is_swapped.into(), d, line);
        }
        let b = self.load(left, line)?;
        self.name(b, left.expression)?;
        self.name(c, right)?;
        let op = match operator {
            Arithmetic::Add => Op::Add,
            Arithmetic::Subtract => Op::Subtract,
            Arithmetic::Multiply => Op::Multiply,
            Arithmetic::Divide => Op::Divide,
            Arithmetic::Modulo => Op::Modulo,
            Arithmetic::FloorDivide => Op::FloorDivide,
            Arithmetic::Power => Op::Power,
            Arithmetic::BitAnd => Op::BitAnd,
            Arithmetic::BitOr => Op::BitOr,
            Arithmetic::BitXor => Op::BitXor,
            Arithmetic::ShiftLeft => Op::ShiftLeft,
            Arithmetic::ShiftRight => Op::ShiftRight,
        };
        self.produce(op, to, b, c, 0, line)
    }

    /// The instruction and `d` that carry this operand, if it is a number that one can carry.
    fn numeric_form(
        &mut self,
        operator: Arithmetic,
        operand: ExpressionId,
        side: Side,
    ) -> Fallible<Option<(Op, u32)>> {
        use Arithmetic::*;
        let Some(number @ (Literal::Integer(_) | Literal::Float(_))) = self.literal(operand) else {
            return Ok(None);
        };
        if let (BitAnd, Literal::Integer(mask)) = (operator, number) {
            return Ok(u32::try_from(mask).ok().map(|mask| (Op::BitAndImmediate, mask)));
        }
        if let Some(immediate) = self.immediate(number) {
            let op = match (operator, side, immediate) {
                (Add, ..) => Some(Op::AddImmediate),
                (Multiply, ..) => Some(Op::MultiplyImmediate),
                (Subtract, Side::Right, _) => Some(Op::SubtractImmediate),
                (Modulo, Side::Right, 1..) => Some(Op::ModuloImmediate),
                (FloorDivide, Side::Right, 1..) => Some(Op::FloorDivideImmediate),
                (ShiftLeft, Side::Right, 0..64) => Some(Op::ShiftLeftImmediate),
                (ShiftRight, Side::Right, 0..64) => Some(Op::ShiftRightImmediate),
                _ => None,
            };
            if let Some(op) = op {
                return Ok(Some((op, immediate as u32)));
            }
        }
        let op = match (operator, side) {
            (Add, _) => Op::AddConstant,
            (Multiply, _) => Op::MultiplyConstant,
            (Subtract, Side::Right) => Op::SubtractConstant,
            (Subtract, Side::Left) => Op::ConstantSubtract,
            (Divide, Side::Right) => Op::DivideConstant,
            (Divide, Side::Left) => Op::ConstantDivide,
            (Modulo, Side::Right) => Op::ModuloConstant,
            (Power, Side::Right) => Op::PowerConstant,
            _ => return Ok(None),
        };
        Ok(Some((op, self.constant(number)?)))
    }

    /// Joins `head`, if there is one, and the operands of `rest`: `a .. b .. c` is one instruction.
    /// `head` is in the last temporary.
    pub(super) fn concat(
        &mut self,
        head: Option<ExpressionId>,
        rest: ExpressionId,
        to: u8,
    ) -> Fallible {
        let (start, mut line) = (self.free, self.line(rest));
        let mut part = rest;
        while let Expression::Concat { left, right } = self.kind(part) {
            self.push(left)?;
            (line, part) = (self.line(part), right);
        }
        self.push(part)?;
        let first = start - u8::from(head.is_some());
        if let Some(head) = head {
            self.name(first, head)?;
        }
        part = rest;
        for register in start..self.free - 1 {
            if let Expression::Concat { left, right } = self.kind(part) {
                self.name(register, left)?;
                part = right;
            }
        }
        self.name(self.free - 1, part)?;
        self.emit(Op::Concat, to, first, self.free - first, 0, line)
    }
}
