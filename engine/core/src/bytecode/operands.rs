//! What the fields of each instruction hold, for the code that checks or lists any of them.

use super::{Instruction, Op};
use Operand::*;

/// What one of `a`, `b`, `c` and `d` holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operand {
    Unused,
    Register,
    Upvalue,
    Child,
    Template,
    Constant,
    /// A constant that is a short string.
    Name,
    /// A constant that is a number.
    Number,
    /// A constant, in `b` and `c` together.
    WideConstant,
    /// An `i16`, in `b` and `c` together.
    Small,
    /// An `i32`.
    Immediate,
    /// An `i32` above zero.
    Positive,
    /// A number below 64.
    Shift,
    /// Any unsigned number.
    Count,
    /// A number of table elements, each of which some instruction supplies.
    Size,
    /// A flag or a guess, which is usually zero.
    Extra,
    Jump,
}

/// Every instruction, in the order of [`Op`].
const FORMS: [(Op, [Operand; 4]); Op::Close as usize + 1] = [
    (Op::Move, [Register, Register, Unused, Unused]),
    (Op::MoveTwo, [Register, Register, Register, Register]),
    (Op::LoadNil, [Register, Count, Unused, Unused]),
    (Op::LoadBoolean, [Register, Count, Unused, Unused]),
    (Op::LoadImmediate, [Register, Unused, Unused, Immediate]),
    (Op::LoadConstant, [Register, Unused, Unused, Constant]),
    (Op::GetUpvalue, [Register, Upvalue, Unused, Unused]),
    (Op::SetUpvalue, [Register, Upvalue, Unused, Unused]),
    (Op::NewCell, [Register, Unused, Unused, Unused]),
    (Op::GetCell, [Register, Register, Unused, Unused]),
    (Op::SetCell, [Register, Register, Unused, Unused]),
    (Op::Closure, [Register, Unused, Unused, Child]),
    (Op::GetUpvalueField, [Register, Upvalue, Extra, Name]),
    (Op::SetUpvalueField, [Register, Upvalue, Extra, Name]),
    (Op::GetField, [Register, Register, Extra, Name]),
    (Op::SetField, [Register, Register, Extra, Name]),
    (Op::SetFieldConstant, [Constant, Register, Extra, Name]),
    (Op::Method, [Register, Register, Extra, Name]),
    (Op::GetIndex, [Register, Register, Register, Unused]),
    (Op::SetIndex, [Register, Register, Register, Unused]),
    (Op::SetIndexConstant, [Unused, Register, Register, Constant]),
    (Op::GetElement, [Register, Register, Unused, Positive]),
    (Op::SetElement, [Register, Register, Unused, Positive]),
    (Op::NewTable, [Register, Count, Unused, Size]),
    (Op::NewRecord, [Register, Count, Unused, Template]),
    (Op::NewList, [Register, Register, Count, Unused]),
    (Op::SetList, [Register, Register, Count, Size]),
    (Op::Add, [Register, Register, Register, Unused]),
    (Op::Subtract, [Register, Register, Register, Unused]),
    (Op::Multiply, [Register, Register, Register, Unused]),
    (Op::Divide, [Register, Register, Register, Unused]),
    (Op::Modulo, [Register, Register, Register, Unused]),
    (Op::FloorDivide, [Register, Register, Register, Unused]),
    (Op::Power, [Register, Register, Register, Unused]),
    (Op::BitAnd, [Register, Register, Register, Unused]),
    (Op::BitOr, [Register, Register, Register, Unused]),
    (Op::BitXor, [Register, Register, Register, Unused]),
    (Op::ShiftLeft, [Register, Register, Register, Unused]),
    (Op::ShiftRight, [Register, Register, Register, Unused]),
    (Op::AddImmediate, [Register, Register, Extra, Immediate]),
    (Op::SubtractImmediate, [Register, Register, Extra, Immediate]),
    (Op::MultiplyImmediate, [Register, Register, Extra, Immediate]),
    (Op::ModuloImmediate, [Register, Register, Unused, Positive]),
    (Op::FloorDivideImmediate, [Register, Register, Unused, Positive]),
    (Op::BitAndImmediate, [Register, Register, Extra, Count]),
    (Op::ShiftLeftImmediate, [Register, Register, Unused, Shift]),
    (Op::ShiftRightImmediate, [Register, Register, Unused, Shift]),
    (Op::AddConstant, [Register, Register, Extra, Number]),
    (Op::SubtractConstant, [Register, Register, Extra, Number]),
    (Op::MultiplyConstant, [Register, Register, Extra, Number]),
    (Op::DivideConstant, [Register, Register, Extra, Number]),
    (Op::ModuloConstant, [Register, Register, Extra, Number]),
    (Op::PowerConstant, [Register, Register, Extra, Number]),
    (Op::ConstantSubtract, [Register, Register, Extra, Number]),
    (Op::ConstantDivide, [Register, Register, Extra, Number]),
    (Op::Negate, [Register, Register, Unused, Unused]),
    (Op::BitNot, [Register, Register, Unused, Unused]),
    (Op::Not, [Register, Register, Unused, Unused]),
    (Op::Length, [Register, Register, Unused, Unused]),
    (Op::Concat, [Register, Register, Count, Unused]),
    (Op::Jump, [Unused, Unused, Unused, Jump]),
    (Op::JumpIf, [Register, Unused, Unused, Jump]),
    (Op::JumpIfNot, [Register, Unused, Unused, Jump]),
    (Op::JumpIfNil, [Register, Unused, Unused, Jump]),
    (Op::JumpIfNotNil, [Register, Unused, Unused, Jump]),
    (Op::JumpIfEqual, [Register, Register, Unused, Jump]),
    (Op::JumpIfNotEqual, [Register, Register, Unused, Jump]),
    (Op::JumpIfLess, [Register, Register, Unused, Jump]),
    (Op::JumpIfNotLess, [Register, Register, Unused, Jump]),
    (Op::JumpIfLessEqual, [Register, Register, Unused, Jump]),
    (Op::JumpIfNotLessEqual, [Register, Register, Unused, Jump]),
    (Op::JumpIfEqualConstant, [Register, WideConstant, Unused, Jump]),
    (Op::JumpIfNotEqualConstant, [Register, WideConstant, Unused, Jump]),
    (Op::JumpIfEqualSmall, [Register, Small, Unused, Jump]),
    (Op::JumpIfNotEqualSmall, [Register, Small, Unused, Jump]),
    (Op::JumpIfLessSmall, [Register, Small, Unused, Jump]),
    (Op::JumpIfNotLessSmall, [Register, Small, Unused, Jump]),
    (Op::JumpIfLessEqualSmall, [Register, Small, Unused, Jump]),
    (Op::JumpIfNotLessEqualSmall, [Register, Small, Unused, Jump]),
    (Op::JumpIfGreaterSmall, [Register, Small, Unused, Jump]),
    (Op::JumpIfNotGreaterSmall, [Register, Small, Unused, Jump]),
    (Op::JumpIfGreaterEqualSmall, [Register, Small, Unused, Jump]),
    (Op::JumpIfNotGreaterEqualSmall, [Register, Small, Unused, Jump]),
    (Op::ForPrepare, [Register, Unused, Unused, Jump]),
    (Op::ForLoop, [Register, Unused, Unused, Jump]),
    (Op::IteratePrepare, [Register, Unused, Unused, Jump]),
    (Op::IterateCall, [Register, Unused, Count, Jump]),
    (Op::IterateLoop, [Register, Unused, Unused, Jump]),
    (Op::Call, [Register, Count, Count, Unused]),
    (Op::TailCall, [Register, Count, Unused, Unused]),
    (Op::Return, [Register, Count, Unused, Unused]),
    (Op::ReturnNone, [Unused, Unused, Unused, Unused]),
    (Op::ReturnOne, [Register, Unused, Unused, Unused]),
    (Op::Varargs, [Register, Count, Unused, Unused]),
    (Op::CountVarargs, [Register, Unused, Unused, Unused]),
    (Op::MarkToClose, [Register, Unused, Unused, Unused]),
    (Op::Close, [Register, Unused, Extra, Unused]),
];

const _: () = {
    let mut number = 0;
    while number < FORMS.len() {
        assert!(FORMS[number].0 as usize == number, "FORMS must follow the order of Op");
        number += 1;
    }
};

impl Op {
    /// The inverse of `op as u8`.
    pub(super) fn from_number(number: u8) -> Option<Op> {
        FORMS.get(usize::from(number)).map(|&(op, _)| op)
    }
}

impl Instruction {
    /// Its four fields, each with what it holds.
    pub(super) fn operands(self) -> [(Operand, u32); 4] {
        let [a, b, c, d] = FORMS[self.op as usize].1;
        let high = if matches!(b, WideConstant | Small) { self.c } else { 0 };
        let wide = u16::from_le_bytes([self.b, high]);
        [(a, self.a.into()), (b, wide.into()), (c, self.c.into()), (d, self.d)]
    }
}
