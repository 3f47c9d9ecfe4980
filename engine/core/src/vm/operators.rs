//! Which operator each instruction applies, and where it finds the operands.

use super::{Arithmetic, Comparison, Name};
use crate::bytecode::Op;

/// Where an arithmetic instruction has its two operands.
#[derive(Clone, Copy)]
pub(crate) enum Form {
    Unary,
    Registers,
    Immediate,
    Unsigned,
    Constant,
    ConstantFirst,
}

/// The operator of an arithmetic instruction.
pub(crate) fn arithmetic_of(op: Op) -> Option<(Arithmetic, Form)> {
    Some(match op {
        Op::Add => (Arithmetic::Add, Form::Registers),
        Op::Subtract => (Arithmetic::Subtract, Form::Registers),
        Op::Multiply => (Arithmetic::Multiply, Form::Registers),
        Op::Divide => (Arithmetic::Divide, Form::Registers),
        Op::Modulo => (Arithmetic::Modulo, Form::Registers),
        Op::FloorDivide => (Arithmetic::FloorDivide, Form::Registers),
        Op::Power => (Arithmetic::Power, Form::Registers),
        Op::BitAnd => (Arithmetic::BitAnd, Form::Registers),
        Op::BitOr => (Arithmetic::BitOr, Form::Registers),
        Op::BitXor => (Arithmetic::BitXor, Form::Registers),
        Op::ShiftLeft => (Arithmetic::ShiftLeft, Form::Registers),
        Op::ShiftRight => (Arithmetic::ShiftRight, Form::Registers),
        Op::AddImmediate => (Arithmetic::Add, Form::Immediate),
        Op::SubtractImmediate => (Arithmetic::Subtract, Form::Immediate),
        Op::MultiplyImmediate => (Arithmetic::Multiply, Form::Immediate),
        Op::ModuloImmediate => (Arithmetic::Modulo, Form::Immediate),
        Op::FloorDivideImmediate => (Arithmetic::FloorDivide, Form::Immediate),
        Op::BitAndImmediate => (Arithmetic::BitAnd, Form::Unsigned),
        Op::ShiftLeftImmediate => (Arithmetic::ShiftLeft, Form::Unsigned),
        Op::ShiftRightImmediate => (Arithmetic::ShiftRight, Form::Unsigned),
        Op::AddConstant => (Arithmetic::Add, Form::Constant),
        Op::SubtractConstant => (Arithmetic::Subtract, Form::Constant),
        Op::MultiplyConstant => (Arithmetic::Multiply, Form::Constant),
        Op::DivideConstant => (Arithmetic::Divide, Form::Constant),
        Op::ModuloConstant => (Arithmetic::Modulo, Form::Constant),
        Op::PowerConstant => (Arithmetic::Power, Form::Constant),
        Op::ConstantSubtract => (Arithmetic::Subtract, Form::ConstantFirst),
        Op::ConstantDivide => (Arithmetic::Divide, Form::ConstantFirst),
        Op::Negate => (Arithmetic::Negate, Form::Unary),
        Op::BitNot => (Arithmetic::BitNot, Form::Unary),
        _ => return None,
    })
}

/// Where a comparing jump has the operand that is not `R[a]`.
#[derive(Clone, Copy)]
pub(crate) enum OtherOperand {
    Register,
    Constant,
    SmallSecond,
    SmallFirst,
}

/// The operator of a comparing jump, and the outcome that it jumps on.
pub(crate) fn comparison_of(op: Op) -> Option<(Comparison, OtherOperand, bool)> {
    Some(match op {
        Op::JumpIfEqual => (Comparison::Equal, OtherOperand::Register, true),
        Op::JumpIfNotEqual => (Comparison::Equal, OtherOperand::Register, false),
        Op::JumpIfLess => (Comparison::Less, OtherOperand::Register, true),
        Op::JumpIfNotLess => (Comparison::Less, OtherOperand::Register, false),
        Op::JumpIfLessEqual => (Comparison::LessEqual, OtherOperand::Register, true),
        Op::JumpIfNotLessEqual => (Comparison::LessEqual, OtherOperand::Register, false),
        Op::JumpIfEqualConstant => (Comparison::Equal, OtherOperand::Constant, true),
        Op::JumpIfNotEqualConstant => (Comparison::Equal, OtherOperand::Constant, false),
        Op::JumpIfLessSmall => (Comparison::Less, OtherOperand::SmallSecond, true),
        Op::JumpIfNotLessSmall => (Comparison::Less, OtherOperand::SmallSecond, false),
        Op::JumpIfLessEqualSmall => (Comparison::LessEqual, OtherOperand::SmallSecond, true),
        Op::JumpIfNotLessEqualSmall => (Comparison::LessEqual, OtherOperand::SmallSecond, false),
        Op::JumpIfGreaterSmall => (Comparison::Less, OtherOperand::SmallFirst, true),
        Op::JumpIfNotGreaterSmall => (Comparison::Less, OtherOperand::SmallFirst, false),
        Op::JumpIfGreaterEqualSmall => (Comparison::LessEqual, OtherOperand::SmallFirst, true),
        Op::JumpIfNotGreaterEqualSmall => (Comparison::LessEqual, OtherOperand::SmallFirst, false),
        _ => return None,
    })
}

/// The metamethod that an instruction may call.
#[inline]
pub(crate) fn event_of(op: Op) -> Option<Name> {
    Some(match op {
        Op::GetUpvalueField | Op::GetField | Op::Method | Op::GetIndex | Op::GetElement => {
            Name::Index
        }
        Op::SetUpvalueField | Op::SetField | Op::SetFieldConstant => Name::NewIndex,
        Op::SetIndex | Op::SetIndexConstant | Op::SetElement => Name::NewIndex,
        Op::Length => Name::Length,
        Op::Concat => Name::Concat,
        Op::Close => Name::Close,
        Op::IteratePrepare => Name::Iterate,
        _ => match comparison_of(op) {
            Some((Comparison::Equal, ..)) => Name::Equal,
            Some((Comparison::Less, ..)) => Name::Less,
            Some((Comparison::LessEqual, ..)) => Name::LessEqual,
            None => arithmetic_of(op)?.0.event(),
        },
    })
}
