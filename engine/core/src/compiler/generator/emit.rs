//! Appending instructions, with their registers, jump targets, lines and operand names.

use super::Generator;
use crate::Dialect;
use crate::bytecode::{Instruction, MAX_REGISTERS, Op, OperandName, Origin};
use crate::compiler::error::{Fallible, Fault};
use crate::compiler::tree::{Expression, ExpressionId, Literal};

/// A line number that means "the line of the next instruction". It is for instructions that have no
/// counterpart in reference Lua, and so must not cause a line event of their own.
pub(super) const NEXT_LINE: u32 = 0;

/// The fuel for generating one instruction.
const INSTRUCTION_FUEL: usize = 12;

/// How many jumps in a row are followed to shorten the first.
const MAX_HOPS: usize = 8;

/// A place to jump to. Until the function is finished, a jump holds this in place of its distance.
#[derive(Clone, Copy)]
pub(super) struct Target(pub u32);

impl Generator<'_, '_> {
    pub(super) fn emit(&mut self, op: Op, a: u8, b: u8, c: u8, d: u32, line: u32) -> Fallible {
        self.budget.push(&mut self.out.code, Instruction { op, a, b, c, d })?;
        self.budget.push(&mut self.out.lines, line)?;
        self.budget.push(&mut self.out.live_registers, self.free)?;
        Ok(self.budget.work(INSTRUCTION_FUEL)?)
    }

    /// Emits an instruction that writes `R[a]`, which may be the first free register.
    pub(super) fn produce(&mut self, op: Op, a: u8, b: u8, c: u8, d: u32, line: u32) -> Fallible {
        self.claim(a, line)?;
        self.emit(op, a, b, c, d, line)
    }

    /// Takes `register` if it is the first free one.
    pub(super) fn claim(&mut self, register: u8, line: u32) -> Fallible {
        if register == self.free { self.reserve(1, line).map(drop) } else { Ok(()) }
    }

    pub(super) fn copy(&mut self, to: u8, from: u8, line: u32) -> Fallible {
        self.claim(to, line)?;
        if to == from {
            return Ok(());
        }
        let out = &mut *self.out;
        if self.last_target < out.code.len()
            && out.lines.last() == Some(&line)
            && let Some(last) = out.code.last_mut().filter(|last| last.op == Op::Move)
            && let Some(live) = out.live_registers.last_mut()
        {
            *last = Instruction { op: Op::MoveTwo, c: to, d: from.into(), ..*last };
            *live = self.free.max(*live);
            return Ok(());
        }
        self.emit(Op::Move, to, from, 0, 0, line)
    }

    /// Takes `count` registers and returns the first.
    pub(super) fn reserve(&mut self, count: usize, line: u32) -> Fallible<u8> {
        let first = self.free;
        if usize::from(first) + count > MAX_REGISTERS {
            let message = match self.dialect {
                Dialect::Lua54 => "function or expression needs too many registers",
                Dialect::Lua52 | Dialect::Lua51 => "function or expression too complex",
                Dialect::Luau => {
                    "Out of registers when trying to allocate 1 registers: exceeded limit 254"
                }
            };
            return Err(Fault::syntax(message, line, None));
        }
        self.free += count as u8;
        self.registers = self.registers.max(self.free);
        Ok(first)
    }

    pub(super) fn position(&self) -> u32 {
        self.out.code.len() as u32
    }

    pub(super) fn new_target(&mut self) -> Fallible<Target> {
        self.budget.push(&mut self.out.targets, 0)?;
        Ok(Target(self.out.targets.len() as u32 - 1))
    }

    /// Makes `target` lead to the next instruction.
    pub(super) fn bind(&mut self, target: Target) {
        self.out.targets[target.0 as usize] = self.position();
        self.last_target = self.out.code.len();
    }

    pub(super) fn target_here(&mut self) -> Fallible<Target> {
        let target = self.new_target()?;
        self.bind(target);
        Ok(target)
    }

    pub(super) fn jump(&mut self, target: Target, line: u32) -> Fallible {
        self.emit(Op::Jump, 0, 0, 0, target.0, line)
    }

    /// Turns targets into distances, going straight to where a row of jumps ends.
    pub(super) fn resolve_jumps(&mut self) -> Fallible {
        let out = &mut *self.out;
        self.budget.work(2 * out.code.len() + 4 * out.targets.len())?;
        for position in (0..out.code.len()).rev() {
            if out.lines[position] == NEXT_LINE {
                out.lines[position] = out.lines[position + 1];
            }
            let instruction = out.code[position];
            if !instruction.op.is_jump() {
                continue;
            }
            let mut destination = out.targets[instruction.d as usize] as usize;
            // The jumps of a `for` loop are not shortened: the instruction set fixes their targets.
            let hops = if instruction.op.is_loop() { 0 } else { MAX_HOPS };
            for _ in 0..hops {
                let Instruction { op: Op::Jump, d, .. } = out.code[destination] else { break };
                // The jumps after this one are already resolved, so their `d` is a distance.
                destination = if destination > position {
                    (destination as i64 + 1 + i64::from(d as i32)) as usize
                } else {
                    out.targets[d as usize] as usize
                };
            }
            let arrival = out.code[destination];
            if instruction.op == Op::Jump
                && matches!(arrival.op, Op::ReturnNone | Op::ReturnOne)
                && position > 0
                && out.lines[position - 1] == out.lines[position]
                && destination > position
            {
                out.code[position] = arrival;
                out.lines[position] = out.lines[destination];
            } else {
                out.code[position].d = (destination as i64 - position as i64 - 1) as u32;
            }
        }
        out.targets.clear();
        Ok(())
    }

    /// Records that the next instruction finds `expression` in `register`, for error messages.
    pub(super) fn name(&mut self, register: u8, expression: ExpressionId) -> Fallible {
        let keyed = |is_global| if is_global { Origin::Global } else { Origin::Field };
        let (origin, index) = match self.kind(expression) {
            Expression::Local(variable) => {
                return self.name_local(register, self.tree.variables[variable].register);
            }
            Expression::Upvalue(index) => (Origin::Upvalue, index.into()),
            Expression::Literal(Literal::String(text)) => {
                (Origin::Constant, self.string_constant(text)?)
            }
            Expression::Field { name, is_global, .. } => {
                (keyed(is_global), self.string_constant(name)?)
            }
            Expression::Method { name, .. } => (Origin::Method, self.string_constant(name)?),
            Expression::Index { key, is_global, .. } => match self.literal(key) {
                Some(Literal::String(name)) => (keyed(is_global), self.string_constant(name)?),
                Some(Literal::Integer(0..=255)) => (Origin::IntegerIndex, 0),
                _ if is_global => (Origin::UnknownGlobal, 0),
                _ => (Origin::UnknownField, 0),
            },
            _ => return Ok(()),
        };
        self.record_name(register, origin, index)
    }

    /// Records that the next instruction finds in `register` the local that lives in `home`.
    pub(super) fn name_local(&mut self, register: u8, home: u8) -> Fallible {
        match self.out.in_scope[usize::from(home)] {
            Some(local) => self.record_name(register, Origin::Local, local),
            None => Ok(()),
        }
    }

    fn record_name(&mut self, register: u8, origin: Origin, index: u32) -> Fallible {
        let name = OperandName { pc: self.position(), register, origin, index };
        Ok(self.budget.push(&mut self.out.names, name)?)
    }
}
