//! The slow paths of instructions: whatever may allocate, fail or call a metamethod.
//!
//! The frame's `pc` is already past the instruction. These functions may leave any frame on top.

use super::operators::{Form, OtherOperand, arithmetic_of, comparison_of};
use super::{Destination, Origin, Step};
use crate::bytecode::{MANY, Op};
use crate::heap::{Cell, Finish, Id, LinkedInstruction, Object, Table};
use crate::value::{Tag, Value};
use crate::{Dialect, Lua, Result};

/// The fuel for leaving the interpreter's loop and coming back.
const SLOW_PATH_FUEL: i64 = 3;

/// The running instruction, with its frame's base.
#[derive(Clone, Copy)]
pub(super) struct Operands {
    pub op: Op,
    pub a: u8,
    pub b: u8,
    pub c: u8,
    pub d: u32,
    pub base: usize,
}

impl Operands {
    #[inline(always)]
    pub(super) fn of(instruction: &LinkedInstruction, base: usize) -> Operands {
        let LinkedInstruction { op, a, b, d, .. } = *instruction;
        Operands { op, a, b, c: instruction.c.get(), d, base }
    }

    #[inline(always)]
    fn slot(self, register: u8) -> usize {
        self.base + register as usize
    }
}

impl Lua {
    #[inline(never)]
    pub(super) fn execute(&mut self, operands: Operands) -> Result<()> {
        let Operands { op, a, b, c, d, .. } = operands;
        self.fuel -= SLOW_PATH_FUEL;
        let slot = operands.slot(a);
        let name = Value::short_string(Id::new(d));
        match op {
            Op::SetUpvalue => self.set_cell(self.upvalue_cell(b), self.thread.stack[slot]),
            Op::SetCell => {
                self.set_cell(self.register(operands, b).0.id(), self.thread.stack[slot])
            }

            Op::GetUpvalueField => self.get(slot, self.upvalue(b), name),
            Op::GetField => self.get(slot, self.register(operands, b), name),
            Op::GetIndex => {
                self.get(slot, self.register(operands, b), self.register(operands, c).0)
            }
            Op::GetElement => self.get(slot, self.register(operands, b), self.whole(d.into())),
            Op::Method => {
                let object = self.register(operands, b);
                self.thread.stack[slot + 1] = object.0;
                if let Some(handler) = self.namecall_handler(object.0) {
                    self.thread.stack[slot] = handler;
                    return Ok(());
                }
                self.get(slot, object, name)
            }
            Op::SetUpvalueField => self.set(self.upvalue(b), name, self.thread.stack[slot]),
            Op::SetField => self.set(self.register(operands, b), name, self.thread.stack[slot]),
            Op::SetFieldConstant => {
                self.set(self.register(operands, b), name, self.constant(a.into()))
            }
            Op::SetElement => {
                self.set(self.register(operands, b), self.whole(d.into()), self.thread.stack[slot])
            }
            Op::SetIndex => self.set(
                self.register(operands, b),
                self.register(operands, c).0,
                self.thread.stack[slot],
            ),
            Op::SetIndexConstant => {
                self.set(self.register(operands, b), self.register(operands, c).0, self.constant(d))
            }
            Op::NewCell | Op::Closure | Op::NewTable | Op::NewRecord | Op::NewList => {
                self.construct(operands)
            }
            Op::Concat => self.resume_concat(c),
            Op::SetList => self.set_list(operands),
            Op::Length => {
                let (value, origin) = self.register(operands, b);
                match self.length_of(value, origin)? {
                    Step::Call(handler, arguments) if self.dialect == Dialect::Luau => {
                        let to = Destination::new(slot, 1, Finish::Length);
                        self.begin_metamethod(handler, arguments, |_| to)
                    }
                    step => self.store(slot, step),
                }
            }

            Op::ForPrepare => {
                if !self.prepare_numeric_loop(slot)? {
                    self.jump(d);
                }
                Ok(())
            }
            Op::IteratePrepare => self.prepare_generic_loop(slot, d),
            Op::IterateCall => self.call_iterator(slot, c),

            Op::Call => {
                self.set_top_after(slot + 1, b);
                self.begin_call(slot, Destination::new(slot, c, Finish::Lua))
            }
            Op::TailCall => {
                self.set_top_after(slot + 1, b);
                self.tail_call(slot)
            }
            Op::Return | Op::ReturnNone | Op::ReturnOne => {
                self.set_top_after(
                    slot,
                    if op == Op::Return { b } else { u8::from(op == Op::ReturnOne) },
                );
                self.end_call(slot, self.thread.top - slot)
            }
            Op::CountVarargs => {
                self.store(slot, Step::Done(self.whole(self.thread.frame().extra.into())))
            }
            Op::Varargs => self.copy_varargs(slot, b),

            Op::MarkToClose => self.mark_to_close(slot),
            Op::Close => {
                if c == 0 {
                    self.thread.top = operands.base;
                    self.thread.top = self.first_free_slot();
                }
                self.ensure_slots(self.thread.top)?;
                let closer = self.push_closer_on_top(Value::NIL);
                self.begin_call(closer, Destination::new(closer, 0, Finish::Repeat))
            }
            _ => self.execute_operator(operands),
        }
    }

    fn execute_operator(&mut self, operands: Operands) -> Result<()> {
        let Operands { op, a, b, c, d, .. } = operands;
        let Some((operator, form)) = arithmetic_of(op) else {
            return self.compare_and_jump(operands);
        };
        let register = self.register(operands, b);
        let other = match form {
            Form::Unary => register,
            Form::Registers => self.register(operands, c),
            Form::Immediate => (self.whole((d as i32).into()), Origin::Unknown),
            Form::Unsigned => (self.whole(d.into()), Origin::Unknown),
            Form::Constant | Form::ConstantFirst => (self.constant(d), Origin::Unknown),
        };
        let swapped = match form {
            Form::Unary | Form::Registers => false,
            Form::ConstantFirst => true,
            _ => c != 0,
        };
        let step =
            self.arithmetic(operator, if swapped { [other, register] } else { [register, other] })?;
        self.store(operands.slot(a), step)
    }

    fn compare_and_jump(&mut self, operands: Operands) -> Result<()> {
        let (operator, other, _) =
            comparison_of(operands.op).expect("the instruction has a slow path");
        let register = self.register(operands, operands.a).0;
        let wide = u16::from_le_bytes([operands.b, operands.c]);
        let (left, right) = match other {
            OtherOperand::Register => (register, self.register(operands, operands.b).0),
            OtherOperand::Constant => (register, self.constant(wide.into())),
            OtherOperand::SmallSecond => (register, self.whole((wide as i16).into())),
            OtherOperand::SmallFirst => (self.whole((wide as i16).into()), register),
        };
        match self.comparison(operator, left, right)? {
            (Step::Done(holds), _) => {
                self.branch(holds);
                Ok(())
            }
            (Step::Call(handler, arguments), opposite) => {
                let finish = if opposite { Finish::BranchOpposite } else { Finish::Branch };
                self.begin_metamethod(handler, arguments, |slot| Destination::new(slot, 1, finish))
            }
        }
    }

    /// Ends the running jump instruction, whose condition `holds` or not.
    pub(super) fn branch(&mut self, holds: bool) {
        let frame = self.thread.frame();
        let instruction = &self.heap.codes[frame.code].instructions[frame.current_pc()];
        if comparison_of(instruction.op).is_none_or(|(.., wanted)| wanted == holds) {
            self.jump(instruction.d);
        }
    }

    pub(super) fn jump(&mut self, target: u32) {
        self.thread.frame_mut().pc = target;
    }

    #[inline(always)]
    fn register(&self, operands: Operands, register: u8) -> (Value, Origin) {
        (self.thread.stack[operands.slot(register)], Origin::Register(register))
    }

    fn constant(&self, index: u32) -> Value {
        self.heap.codes[self.thread.frame().code].constants[index as usize]
    }

    fn upvalue_cell(&self, index: u8) -> Id<Cell> {
        self.heap.closures[Id::new(self.thread.frame().function)].cell(index as usize)
    }

    fn upvalue(&self, index: u8) -> (Value, Origin) {
        (self.heap.cells[self.upvalue_cell(index)].get(), Origin::Upvalue(index))
    }

    fn store(&mut self, slot: usize, step: Step<Value>) -> Result<()> {
        match step {
            Step::Done(value) => {
                self.thread.stack[slot] = value;
                Ok(())
            }
            Step::Call(handler, arguments) => self
                .begin_metamethod(handler, arguments, |_| Destination::new(slot, 1, Finish::Lua)),
        }
    }

    fn get(&mut self, slot: usize, (object, origin): (Value, Origin), key: Value) -> Result<()> {
        let step = self.index(object, key, origin)?;
        self.store(slot, step)
    }

    fn set(&mut self, (object, origin): (Value, Origin), key: Value, value: Value) -> Result<()> {
        match self.assign(object, key, value, origin)? {
            Step::Done(()) => Ok(()),
            Step::Call(handler, arguments) => self.begin_metamethod(handler, arguments, |slot| {
                Destination::new(slot, 0, Finish::Lua)
            }),
        }
    }

    /// Sets the top to just after `count` values from `first`. If `count` is [`MANY`], the top is
    /// already there.
    #[inline(always)]
    fn set_top_after(&mut self, first: usize, count: u8) {
        if count != MANY {
            self.thread.top = first + count as usize;
        }
    }

    /// A call, a tail call or a generic loop's call of a native function, with its arguments in place.
    #[inline(always)]
    pub(super) fn call_native_instruction(&mut self, operands: Operands) -> Result<()> {
        let Operands { op, a, b, c, .. } = operands;
        let (slot, given, wanted) = match op {
            Op::Call => (operands.slot(a), b, c),
            Op::TailCall => (operands.slot(a), b, MANY),
            _ => (operands.slot(a) + 4, 2, c),
        };
        self.set_top_after(slot + 1, given);
        self.call_native(slot, self.thread.stack[slot], Destination::new(slot, wanted, Finish::Lua))
    }

    fn copy_varargs(&mut self, slot: usize, wanted: u8) -> Result<()> {
        let frame = self.thread.frame();
        let count = frame.extra as usize;
        let first = frame.base as usize - 1 - count;
        let wanted = if wanted == MANY { count } else { wanted as usize };
        self.thread.top = slot;
        self.ensure_slots(slot + wanted)?;
        self.charge(wanted as u64 / 2)?;
        let stack = &mut self.thread.stack;
        for offset in 0..wanted {
            stack[slot + offset] = if offset < count { stack[first + offset] } else { Value::NIL };
        }
        self.thread.top = slot + wanted;
        Ok(())
    }

    /// The instructions that make an object.
    #[inline(never)]
    fn construct(&mut self, operands: Operands) -> Result<()> {
        let Operands { op, a, b, c, d, base } = operands;
        let (slot, category) = (operands.slot(a), self.thread.category);
        // A top that an earlier call left high would keep dead values alive.
        if op != Op::NewList {
            self.thread.top = base;
        }
        self.thread.stack[slot] = match op {
            Op::NewCell => Value::object(Tag::CELL, self.new_cell(self.thread.stack[slot])?),
            Op::Closure => self.new_closure(d as usize)?,
            Op::NewTable => Value::table(self.new_table_with(d as usize, b as usize)?),
            Op::NewRecord => {
                let code = self.thread.frame().code;
                let size = self.heap.codes[code].templates[d as usize].size();
                self.allocate(size + b as usize * size_of::<Value>(), category)?;
                let table = self.heap.codes[code].templates[d as usize].duplicate(b as usize);
                Value::table(self.heap.tables.insert(table, category))
            }
            _ => {
                let first = operands.slot(b);
                self.set_top_after(first, c);
                self.allocate(
                    Table::SLOT_BYTES + (self.thread.top - first) * size_of::<Value>(),
                    category,
                )?;
                let table =
                    Table::from_elements(self.thread.stack[first..self.thread.top].iter().copied());
                Value::table(self.heap.tables.insert(table, category))
            }
        };
        Ok(())
    }

    fn set_list(&mut self, operands: Operands) -> Result<()> {
        let (first, start) = (operands.slot(operands.b), operands.d as usize);
        self.set_top_after(first, operands.c);
        let count = self.thread.top - first;
        // Only the debug library can have put anything else there.
        let Some(table) = self.register(operands, operands.a).0.as_table() else {
            return Err(self.runtime_error("the table under construction was replaced"));
        };
        self.make_writable(table)?;
        self.lengthen_array(table, start + count)?;
        self.fuel -= count as i64 / 2;
        let values = &self.thread.stack[first..first + count];
        self.heap.tables[table].array[start..start + count].copy_from_slice(values);
        Ok(())
    }
}
