//! The structural check of a function that did not come from the compiler.
//!
//! It proves that every index is in range and that control stays inside the code. It does not follow
//! what registers hold: a chunk that is forged, checksum and all, can still misbehave.

use super::operands::Operand;
use super::{Capture, Constant, Instruction, MANY, MAX_REGISTERS, Op, Prototype};
use crate::value::MAX_SHORT_STRING;

impl Prototype {
    /// Whether the function is sound in itself, and can supply what its children capture.
    pub(crate) fn is_well_formed(&self) -> bool {
        let (length, debug) = (self.code.len(), &self.debug);
        let can_supply = |capture: &Capture| match *capture {
            Capture::Register(register) => register < self.registers,
            Capture::Upvalue(index) => usize::from(index) < self.captures.len(),
        };
        let last = self.code.last().map(|instruction| instruction.op);
        matches!(last, Some(Op::Return | Op::ReturnNone | Op::ReturnOne | Op::Jump))
            && usize::from(self.registers) <= MAX_REGISTERS
            && self.parameters <= self.registers
            && self.captures.len() <= usize::from(u8::MAX)
            && self.live_registers.len() == length
            && self.live_registers.iter().all(|&live| live <= self.registers)
            && (0..length).all(|pc| self.is_valid_instruction(pc))
            && self.children.iter().flat_map(|child| &child.captures).all(can_supply)
            && self.templates.iter().flatten().all(|field| {
                self.is_name(field.key)
                    && field.value.is_none_or(|value| self.constant(value).is_some())
            })
            && [0, length].contains(&debug.lines.len())
            && [0, self.captures.len()].contains(&debug.upvalue_names.len())
            && debug.locals.iter().all(|local| local.register < self.registers)
    }

    fn constant(&self, index: u32) -> Option<&Constant> {
        self.constants.get(index as usize)
    }

    fn is_name(&self, index: u32) -> bool {
        matches!(self.constant(index), Some(Constant::String(text)) if text.len() <= MAX_SHORT_STRING)
    }

    fn is_valid_instruction(&self, pc: usize) -> bool {
        let instruction = self.code[pc];
        let Instruction { op, a, b, c, .. } = instruction;
        let fits = |first: u8, skipped: usize, count: u8| {
            let count = if count == MANY { 0 } else { usize::from(count) };
            usize::from(first) + skipped + count <= usize::from(self.registers)
        };
        let is_followed_by =
            |op| self.code.get(pc + 1).is_some_and(|next| next.op == op && next.a == a);
        let spans_fit = match op {
            Op::LoadNil => b != MANY && fits(a, 1, b),
            Op::Method => fits(a, 2, 0),
            Op::NewList | Op::SetList => fits(b, 0, c),
            Op::Concat => (2..MANY).contains(&c) && fits(b, 0, c),
            Op::ForPrepare | Op::ForLoop | Op::IteratePrepare => fits(a, 4, 0),
            Op::IterateCall => c != MANY && fits(a, 4, c.max(3)) && is_followed_by(Op::IterateLoop),
            Op::IterateLoop => fits(a, 5, 0),
            Op::Call => fits(a, 1, b) && fits(a, 0, c),
            Op::TailCall => fits(a, 1, b) && is_followed_by(Op::Return),
            Op::Return => fits(a, 0, b),
            Op::Varargs => self.is_vararg && fits(a, 0, b),
            Op::CountVarargs => self.is_vararg,
            _ => true,
        };
        spans_fit
            && instruction
                .operands()
                .into_iter()
                .all(|(kind, value)| self.is_valid_operand(pc, kind, value))
    }

    fn is_valid_operand(&self, pc: usize, kind: Operand, value: u32) -> bool {
        let index = value as usize;
        match kind {
            Operand::Register => index < usize::from(self.registers),
            Operand::Upvalue => index < self.captures.len(),
            Operand::Child => index < self.children.len(),
            Operand::Template => index < self.templates.len(),
            Operand::Constant | Operand::WideConstant => index < self.constants.len(),
            Operand::Name => self.is_name(value),
            Operand::Number => {
                matches!(self.constant(value), Some(Constant::Integer(_) | Constant::Float(_)))
            }
            Operand::Positive => value.cast_signed() > 0,
            Operand::Shift => value < 64,
            Operand::Size => index <= 2 * self.code.len(),
            Operand::Jump => (pc + 1)
                .checked_add_signed(value.cast_signed() as isize)
                .is_some_and(|destination| destination < self.code.len()),
            Operand::Unused
            | Operand::Small
            | Operand::Immediate
            | Operand::Count
            | Operand::Extra => true,
        }
    }
}
