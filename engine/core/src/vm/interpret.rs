//! The dispatch loop. It holds fast paths only: an arm that cannot finish does `break`, and the
//! instruction's slow path runs from the start.
//!
//! Three loops nest. The outer one finds the running frame afresh, after anything that needed the
//! whole state. The middle one borrows a frame's code and registers, after a call or a return. The
//! inner one runs instructions and checks no bounds for them or their registers.
//!
//! Fuel costs nothing per instruction. `budget` is the fuel plus `pc`, so it stays the same along
//! straight code; a jump adds its distance to both, and compares them.

use super::arithmetic::{
    float_slot, floor, integer_floor_divide, integer_modulo, power, quick_modulo, shift_left,
};
use super::builtins::{self, BUILTIN_FUEL};
use super::compare::{order_numbers, quick_equal};
use super::instructions::Operands;
use super::loops::{cursor_for, float_loop_runs, further_turns};
use super::{Name, WINDOW, fields};
use crate::bytecode::{MANY, Op};
use crate::heap::{Finish, Frame, Id, Table, array_slot};
use crate::value::{Tag, Type, Value};
use crate::{Lua, Result};

impl Lua {
    /// Runs Lua frames until a native one is on top, `floor` are left or something needs attention.
    ///
    /// With `STEP` it runs one instruction, and leaves calls and returns to the slow path, where
    /// the hooks are. `INTEGERS` is the dialect's number model.
    #[inline(never)]
    #[rustfmt::skip]
    pub(super) fn interpret<const STEP: bool, const INTEGERS: bool>(&mut self, floor_depth: usize) -> Result<()> {
        let mut started = false;
        'state: loop {
            if STEP && std::mem::replace(&mut started, true) {
                return Ok(());
            }
            if (!STEP && self.attention) || self.thread.frames.len() <= floor_depth {
                return Ok(());
            }
            let frame = self.thread.frame();
            let Some(mut code) = self.heap.codes.get(frame.code) else { return Ok(()) };
            let (mut function, mut base, mut pc) = (frame.function, frame.base as usize, frame.pc as usize);
            let mut fuel = self.fuel;

            'frame: loop {
                if fuel < 0 {
                    (self.thread.frame_mut().pc, self.fuel, started) = (pc as u32, fuel, false);
                    self.poll()?;
                    continue 'state;
                }
                let mut budget = fuel + pc as i64;
                let closure = &self.heap.closures[Id::new(function)];
                let mask = code.instructions.len().wrapping_sub(1);
                let instructions = &code.instructions[..=mask];
                let registers: &mut [Value; WINDOW] = self.thread.stack[base..]
                    .first_chunk_mut()
                    .expect("a Lua frame has its window of registers");
                let tables = &mut self.heap.tables;

                let instruction = loop {
                    let instruction = &instructions[pc & mask];
                    pc += 1;

                    macro_rules! a { () => { instruction.a as usize }; }
                    macro_rules! b { () => { instruction.b as usize }; }
                    macro_rules! c { () => { instruction.c.get() as usize }; }
                    macro_rules! immediate { () => { i64::from(instruction.d as i32) }; }
                    macro_rules! wide { () => { u16::from_le_bytes([instruction.b, instruction.c.get()]) }; }
                    macro_rules! constant { () => { &code.constants[instruction.d as usize] }; }
                    macro_rules! upvalue { () => { self.heap.cells[closure.cell(b!())] }; }
                    // Unwraps, or else leaves for the slow path.
                    macro_rules! or_slow {
                        ($option:expr) => { match $option { Some(value) => value, None => break instruction } };
                    }
                    macro_rules! save {
                        () => {
                            self.thread.frame_mut().pc = pc as u32;
                            self.fuel = budget - pc as i64;
                        };
                    }
                    macro_rules! jump {
                        () => {{
                            if budget < pc as i64 {
                                let offset = instruction.d;
                                save!();
                                self.poll()?;
                                self.jump(offset);
                                continue 'state;
                            }
                            pc = pc.wrapping_add(immediate!() as usize);
                            budget += immediate!();
                        }};
                    }
                    macro_rules! jump_if { ($condition:expr) => { if $condition { jump!() } }; }

                    macro_rules! float_arithmetic {
                        ($left:expr, $right:expr, |$x:ident, $y:ident| $float:expr) => {{
                            let (left, right): (&Value, &Value) = ($left, $right);
                            let ($x, $y) = if left.tag == Tag::FLOAT && right.tag == Tag::FLOAT {
                                (left.real(), right.real())
                            } else if INTEGERS {
                                (or_slow!(left.as_float()), or_slow!(right.as_float()))
                            } else {
                                break instruction;
                            };
                            registers[a!()] = Value::float($float);
                        }};
                    }
                    macro_rules! arithmetic {
                        ($left:expr, $right:expr, |$x:ident, $y:ident| $integer:expr, $float:expr) => {{
                            let (left, right): (&Value, &Value) = ($left, $right);
                            if INTEGERS && left.tag == Tag::INTEGER && right.tag == Tag::INTEGER {
                                let ($x, $y) = (left.int(), right.int());
                                registers[a!()] = Value::integer($integer);
                            } else {
                                float_arithmetic!(left, right, |$x, $y| $float)
                            }
                        }};
                    }
                    macro_rules! with_immediate {
                        (|$x:ident, $y:ident| $integer:expr, $float:expr) => {
                            arithmetic!(&registers[b!()], &Value::whole(immediate!(), INTEGERS), |$x, $y| $integer, $float)
                        };
                    }
                    macro_rules! bitwise {
                        ($right:expr, |$x:ident, $y:ident| $result:expr) => {{
                            let (left, right): (&Value, &Value) = (&registers[b!()], $right);
                            if !INTEGERS || left.tag != Tag::INTEGER || right.tag != Tag::INTEGER {
                                break instruction;
                            }
                            let ($x, $y) = (left.int(), right.int());
                            registers[a!()] = Value::integer($result);
                        }};
                    }
                    macro_rules! ordered {
                        ($operator:tt, $holds:ident) => {{
                            let (left, right) = (&registers[a!()], &registers[b!()]);
                            if INTEGERS && left.tag == Tag::INTEGER && right.tag == Tag::INTEGER {
                                left.int() $operator right.int()
                            } else if left.tag == Tag::FLOAT && right.tag == Tag::FLOAT {
                                left.real() $operator right.real()
                            } else if INTEGERS && left.is_number() && right.is_number() {
                                order_numbers(*left, *right).is_some_and(|order| order.$holds())
                            } else {
                                break instruction;
                            }
                        }};
                    }
                    macro_rules! with_small {
                        ($operator:tt, $otherwise:expr) => {{
                            let value = &registers[a!()];
                            if INTEGERS && value.tag == Tag::INTEGER {
                                value.int() $operator i64::from(wide!() as i16)
                            } else if value.tag == Tag::FLOAT {
                                value.real() $operator f64::from(wide!() as i16)
                            } else {
                                or_slow!($otherwise)
                            }
                        }};
                    }
                    macro_rules! equal {
                        () => {{
                            let (left, right) = (&registers[a!()], &registers[b!()]);
                            if INTEGERS && left.tag == Tag::INTEGER && right.tag == Tag::INTEGER {
                                left.bits == right.bits
                            } else if let Some(equal) = quick_equal(left, right)
                                // Luau asks `__eq` even about an object and itself.
                                && (INTEGERS || !equal || !matches!(left.tag, Tag::TABLE | Tag::USERDATA))
                            {
                                equal
                            } else {
                                let plain = |value: &Value| fields::lacks(tables, &tables[value.id()], Name::Equal);
                                or_slow!((left.tag == Tag::TABLE && plain(left) && plain(right)).then_some(left.bits == right.bits))
                            }
                        }};
                    }
                    macro_rules! equal_constant {
                        () => {{
                            let (value, constant) = (&registers[a!()], &code.constants[wide!() as usize]);
                            if constant.tag == Tag::SHORT_STRING {
                                value.bits == constant.bits && value.tag == Tag::SHORT_STRING
                            } else {
                                or_slow!(quick_equal(value, constant))
                            }
                        }};
                    }

                    macro_rules! get_field {
                        ($object:expr) => {{
                            let object: Value = $object;
                            if object.tag == Tag::TABLE {
                                let table = &tables[object.id()];
                                if let Some(value) = fields::hinted(table, instruction) {
                                    value
                                } else if !table.may_have_name(Id::new(instruction.d))
                                    && let Some(value) = fields::hinted_in_class(tables, table.metatable, instruction)
                                {
                                    value
                                } else {
                                    or_slow!(fields::search(tables, table, instruction))
                                }
                            } else {
                                let metatable = match object.tag {
                                    Tag::SHORT_STRING | Tag::LONG_STRING => self.settings.metatables[Type::String as usize],
                                    Tag::USERDATA if INTEGERS || instruction.op != Op::Method => self.heap.userdata[object.id()].metatable,
                                    Tag::USERDATA => or_slow!(fields::without_namecall(tables, self.heap.userdata[object.id()].metatable)),
                                    _ => break instruction,
                                };
                                match fields::hinted_in_class(tables, metatable, instruction) {
                                    Some(value) => value,
                                    None => or_slow!(fields::search_class(tables, metatable, instruction)),
                                }
                            }
                        }};
                    }
                    macro_rules! set_field {
                        ($object:expr, $value:expr) => {{
                            let (id, value): (_, Value) = (or_slow!($object.as_table()), $value);
                            let table = &mut tables[id];
                            if !table.has(Table::GUARDED)
                                && let Some(entry) = table.entries.get_mut(c!())
                                && entry.is_named(Id::new(instruction.d))
                                && (!entry.value().is_nil() || (table.metatable == Id::NONE && !value.is_nil()))
                            {
                                entry.set(value);
                            } else if !fields::set_field(tables, id, instruction, value) {
                                break instruction;
                            }
                        }};
                    }
                    // Where a key would be in an array; out of bounds if it is no integer.
                    macro_rules! slot_of {
                        ($key:expr) => {{
                            let key: &Value = $key;
                            if INTEGERS {
                                if key.tag == Tag::INTEGER { array_slot(key.int()) } else { usize::MAX }
                            } else {
                                float_slot(key)
                            }
                        }};
                    }
                    macro_rules! get_index {
                        ($slot:expr, $key:expr) => {{
                            let table = &tables[or_slow!(registers[b!()].as_table())];
                            registers[a!()] = match table.array.get($slot) {
                                Some(value) if !value.is_nil() => *value,
                                _ => or_slow!(fields::get(tables, table, $key)),
                            };
                        }};
                    }
                    macro_rules! set_index {
                        ($slot:expr, $key:expr, $value:expr) => {{
                            let (id, slot) = (or_slow!(registers[b!()].as_table()), $slot);
                            let table = &mut tables[id];
                            let plain = table.metatable == Id::NONE;
                            if !table.has(Table::GUARDED)
                                && let Some(element) = table.array.get_mut(slot)
                                && (plain || !element.is_nil())
                            {
                                *element = $value;
                            } else if !(plain && slot == table.array.len() && fields::append(table, $value))
                                && !fields::set(tables, id, $key, $value)
                            {
                                break instruction;
                            }
                        }};
                    }

                    // Moves the budget back into `fuel`, and goes on in the frame that is now on top.
                    macro_rules! resume_caller {
                        ($caller:expr) => {{
                            let caller: &Frame = $caller;
                            fuel = budget - pc as i64;
                            (function, base, pc) = (caller.function, caller.base as usize, caller.pc as usize);
                            code = &self.heap.codes[caller.code];
                            self.thread.frames.pop();
                            continue 'frame;
                        }};
                    }
                    macro_rules! call_builtin {
                        ($callee:expr, $count:expr, $wanted:expr) => {
                            if $callee.high() != 0
                                && ($wanted <= 1 || $wanted == MANY)
                                && let Some(arguments) = registers.get(a!() + 1..a!() + 1 + $count)
                                && let Some(result) =
                                    builtins::call::<INTEGERS>(tables, &self.heap.strings, $callee.high(), arguments, $wanted)
                            {
                                registers[a!()] = result;
                                self.thread.top = base + a!() + 1;
                                budget -= BUILTIN_FUEL;
                                continue;
                            }
                        };
                    }

                    match instruction.op {
                        Op::Move => registers[a!()] = registers[b!()],
                        Op::MoveTwo => {
                            registers[a!()] = registers[b!()];
                            registers[c!()] = registers[instruction.d as u8 as usize];
                        }
                        Op::LoadNil => {
                            registers[a!()] = Value::NIL;
                            if instruction.b > 0 {
                                registers[a!()..=a!() + b!()].fill(Value::NIL);
                                budget -= i64::from(instruction.b / 4);
                            }
                        }
                        Op::LoadBoolean => registers[a!()] = Value::boolean(instruction.b != 0),
                        Op::LoadImmediate => registers[a!()] = Value::whole(immediate!(), INTEGERS),
                        Op::LoadConstant => registers[a!()] = *constant!(),

                        Op::GetUpvalue => registers[a!()] = upvalue!().get(),
                        Op::GetCell => registers[a!()] = self.heap.cells[registers[b!()].id()].get(),
                        Op::SetUpvalue => or_slow!(Some(&mut upvalue!()).filter(|cell| !cell.guarded)).set(registers[a!()]),
                        Op::SetCell => {
                            let cell = &mut self.heap.cells[registers[b!()].id()];
                            or_slow!(Some(cell).filter(|cell| !cell.guarded)).set(registers[a!()]);
                        }
                        Op::NewCell | Op::Closure | Op::NewTable | Op::NewRecord | Op::NewList => {
                            let operands = Operands::of(instruction, base);
                            save!();
                            self.construct(operands)?;
                            continue 'state;
                        }

                        Op::GetUpvalueField => registers[a!()] = get_field!(upvalue!().get()),
                        Op::GetField => registers[a!()] = get_field!(registers[b!()]),
                        Op::Method => {
                            let object = registers[b!()];
                            registers[a!()] = get_field!(object);
                            registers[a!() + 1] = object;
                        }
                        Op::SetUpvalueField => set_field!(upvalue!().get(), registers[a!()]),
                        Op::SetField => set_field!(registers[b!()], registers[a!()]),
                        Op::SetFieldConstant => set_field!(registers[b!()], code.constants[a!()]),
                        Op::GetIndex => get_index!(slot_of!(&registers[c!()]), registers[c!()]),
                        Op::GetElement => get_index!((instruction.d as usize).wrapping_sub(1), Value::integer(instruction.d.into())),
                        Op::SetIndex => set_index!(slot_of!(&registers[c!()]), registers[c!()], registers[a!()]),
                        Op::SetIndexConstant => set_index!(slot_of!(&registers[c!()]), registers[c!()], *constant!()),
                        Op::SetElement => {
                            set_index!((instruction.d as usize).wrapping_sub(1), Value::integer(instruction.d.into()), registers[a!()]);
                        }

                        Op::Add => arithmetic!(&registers[b!()], &registers[c!()], |x, y| x.wrapping_add(y), x + y),
                        Op::Subtract => arithmetic!(&registers[b!()], &registers[c!()], |x, y| x.wrapping_sub(y), x - y),
                        Op::Multiply => arithmetic!(&registers[b!()], &registers[c!()], |x, y| x.wrapping_mul(y), x * y),
                        Op::Divide => float_arithmetic!(&registers[b!()], &registers[c!()], |x, y| x / y),
                        Op::Power => float_arithmetic!(&registers[b!()], &registers[c!()], |x, y| { budget -= 4; power(x, y) }),
                        Op::Modulo => arithmetic!(&registers[b!()], &registers[c!()], |x, y| or_slow!(integer_modulo(x, y)), or_slow!(quick_modulo(x, y, INTEGERS))),
                        Op::FloorDivide => arithmetic!(&registers[b!()], &registers[c!()], |x, y| or_slow!(integer_floor_divide(x, y)), floor(x / y)),
                        Op::BitAnd => bitwise!(&registers[c!()], |x, y| x & y),
                        Op::BitOr => bitwise!(&registers[c!()], |x, y| x | y),
                        Op::BitXor => bitwise!(&registers[c!()], |x, y| x ^ y),
                        Op::ShiftLeft => bitwise!(&registers[c!()], |x, y| shift_left(x, y)),
                        Op::ShiftRight => bitwise!(&registers[c!()], |x, y| shift_left(x, y.wrapping_neg())),

                        Op::AddImmediate => with_immediate!(|x, y| x.wrapping_add(y), x + y),
                        Op::SubtractImmediate => with_immediate!(|x, y| x.wrapping_sub(y), x - y),
                        Op::MultiplyImmediate => with_immediate!(|x, y| x.wrapping_mul(y), x * y),
                        Op::ModuloImmediate => with_immediate!(|x, y| or_slow!(integer_modulo(x, y)), or_slow!(quick_modulo(x, y, INTEGERS))),
                        Op::FloorDivideImmediate => with_immediate!(|x, y| or_slow!(integer_floor_divide(x, y)), floor(x / y)),
                        Op::BitAndImmediate => bitwise!(&Value::integer(instruction.d.into()), |x, y| x & y),
                        Op::ShiftLeftImmediate => bitwise!(&Value::integer(instruction.d.into()), |x, y| x.wrapping_shl(y as u32)),
                        Op::ShiftRightImmediate => bitwise!(&Value::integer(instruction.d.into()), |x, y| (x as u64).wrapping_shr(y as u32) as i64),

                        Op::AddConstant => arithmetic!(&registers[b!()], constant!(), |x, y| x.wrapping_add(y), x + y),
                        Op::SubtractConstant => arithmetic!(&registers[b!()], constant!(), |x, y| x.wrapping_sub(y), x - y),
                        Op::MultiplyConstant => arithmetic!(&registers[b!()], constant!(), |x, y| x.wrapping_mul(y), x * y),
                        Op::DivideConstant => float_arithmetic!(&registers[b!()], constant!(), |x, y| x / y),
                        Op::ModuloConstant => arithmetic!(&registers[b!()], constant!(), |x, y| or_slow!(integer_modulo(x, y)), or_slow!(quick_modulo(x, y, INTEGERS))),
                        Op::PowerConstant => float_arithmetic!(&registers[b!()], constant!(), |x, y| { budget -= 4; power(x, y) }),
                        Op::ConstantSubtract => arithmetic!(constant!(), &registers[b!()], |x, y| x.wrapping_sub(y), x - y),
                        Op::ConstantDivide => float_arithmetic!(constant!(), &registers[b!()], |x, y| x / y),

                        Op::Negate => arithmetic!(&registers[b!()], &registers[b!()], |x, _y| x.wrapping_neg(), -x),
                        Op::BitNot => bitwise!(&registers[b!()], |x, _y| !x),
                        Op::Not => registers[a!()] = Value::boolean(!registers[b!()].is_truthy()),
                        Op::Length => {
                            let value = registers[b!()];
                            let length = if value.tag == Tag::TABLE {
                                let table = &tables[value.id()];
                                if tables.get(table.metatable).is_some_and(|metatable| metatable.may_have(Name::Length)) {
                                    break instruction;
                                }
                                match table.quick_length() {
                                    Some(length) => length,
                                    None => tables[value.id()].length(),
                                }
                            } else if value.is_string() {
                                self.heap.strings.arena[value.id()].bytes.len()
                            } else {
                                break instruction;
                            };
                            registers[a!()] = Value::whole(length as i64, INTEGERS);
                        }
                        Op::Concat => {
                            let count = instruction.c.get();
                            save!();
                            self.resume_concat(count)?;
                            continue 'state;
                        }

                        Op::Jump => jump!(),
                        Op::JumpIf => jump_if!(registers[a!()].is_truthy()),
                        Op::JumpIfNot => jump_if!(!registers[a!()].is_truthy()),
                        Op::JumpIfNil => jump_if!(registers[a!()].is_nil()),
                        Op::JumpIfNotNil => jump_if!(!registers[a!()].is_nil()),
                        Op::JumpIfEqual => jump_if!(equal!()),
                        Op::JumpIfNotEqual => jump_if!(!equal!()),
                        Op::JumpIfLess => jump_if!(ordered!(<, is_lt)),
                        Op::JumpIfNotLess => jump_if!(!ordered!(<, is_lt)),
                        Op::JumpIfLessEqual => jump_if!(ordered!(<=, is_le)),
                        Op::JumpIfNotLessEqual => jump_if!(!ordered!(<=, is_le)),
                        Op::JumpIfEqualConstant => jump_if!(equal_constant!()),
                        Op::JumpIfNotEqualConstant => jump_if!(!equal_constant!()),
                        Op::JumpIfEqualSmall => jump_if!(with_small!(==, Some(false))),
                        Op::JumpIfNotEqualSmall => jump_if!(!with_small!(==, Some(false))),
                        Op::JumpIfLessSmall => jump_if!(with_small!(<, None::<bool>)),
                        Op::JumpIfNotLessSmall => jump_if!(!with_small!(<, None::<bool>)),
                        Op::JumpIfLessEqualSmall => jump_if!(with_small!(<=, None::<bool>)),
                        Op::JumpIfNotLessEqualSmall => jump_if!(!with_small!(<=, None::<bool>)),
                        Op::JumpIfGreaterSmall => jump_if!(with_small!(>, None::<bool>)),
                        Op::JumpIfNotGreaterSmall => jump_if!(!with_small!(>, None::<bool>)),
                        Op::JumpIfGreaterEqualSmall => jump_if!(with_small!(>=, None::<bool>)),
                        Op::JumpIfNotGreaterEqualSmall => jump_if!(!with_small!(>=, None::<bool>)),

                        Op::ForPrepare => {
                            let [start, limit, step] = [0, 1, 2].map(|offset| registers[a!() + offset]);
                            let kind = if INTEGERS { Tag::INTEGER } else { Tag::FLOAT };
                            if start.tag != kind || limit.tag != kind || step.tag != kind || step.bits == 0 {
                                break instruction;
                            }
                            registers[a!() + 3] = start;
                            if !INTEGERS {
                                jump_if!(!float_loop_runs(start.real(), limit.real(), step.real()));
                            } else if let Some(turns) = further_turns(start.int(), limit.int(), step.int()) {
                                registers[a!() + 1].bits = turns;
                            } else {
                                jump!();
                            }
                        }
                        Op::ForLoop => {
                            if INTEGERS && registers[a!() + 2].tag == Tag::INTEGER {
                                // The limit's register counts the turns that are left.
                                if let Some(turns) = registers[a!() + 1].bits.checked_sub(1) {
                                    let index = registers[a!()].bits.wrapping_add(registers[a!() + 2].bits);
                                    registers[a!() + 1].bits = turns;
                                    registers[a!()].bits = index;
                                    registers[a!() + 3] = Value::integer(index as i64);
                                    jump!();
                                }
                            } else {
                                let step = registers[a!() + 2].real();
                                let index = registers[a!()].real() + step;
                                if float_loop_runs(index, registers[a!() + 1].real(), step) {
                                    registers[a!()].bits = index.to_bits();
                                    registers[a!() + 3] = Value::float(index);
                                    jump!();
                                }
                            }
                        }
                        Op::IteratePrepare => {
                            let [iterator, state, control, closing] = [0, 1, 2, 3].map(|offset| registers[a!() + offset]);
                            if !iterator.is_function() || !closing.is_nil() {
                                break instruction;
                            }
                            if !STEP && let Some(cursor) = cursor_for(iterator, state, control) {
                                registers[a!() + 3] = cursor;
                            }
                            jump!();
                        }
                        Op::IterateCall => {
                            let cursor = registers[a!() + 3];
                            let position = cursor.bits as usize;
                            let (next, found) = if cursor.tag == Tag::LIST_CURSOR {
                                let table = &tables[or_slow!(registers[a!() + 1].as_table())];
                                match table.array.get(position) {
                                    Some(value) if !value.is_nil() => (position + 1, Some((Value::integer(position as i64 + 1), *value))),
                                    // A sequence is all in the array, so only `__index` can continue it.
                                    _ if position <= table.array.len() && table.metatable == Id::NONE => (position, None),
                                    _ => break instruction,
                                }
                            } else if cursor.tag == Tag::CURSOR {
                                let table = &tables[or_slow!(registers[a!() + 1].as_table())];
                                let (next, found) = table.step(position);
                                if next != position + 1 {
                                    budget -= table.distance(position, next) as i64 / 2;
                                }
                                (next, found)
                            } else {
                                break instruction;
                            };
                            if let Some((mut key, value)) = found {
                                if !INTEGERS && key.tag == Tag::INTEGER {
                                    key = Value::float(key.int() as f64);
                                }
                                registers[a!() + 2] = key;
                                registers[a!() + 3].bits = next as u64;
                                registers[a!() + 4] = key;
                                registers[a!() + 5] = value;
                                if c!() > 2 {
                                    registers[a!() + 6..a!() + 4 + c!()].fill(Value::NIL);
                                }
                                jump!();
                            } else {
                                // Past the `IterateLoop`.
                                pc += 1;
                            }
                        }
                        Op::IterateLoop => {
                            let control = registers[a!() + 4];
                            if !control.is_nil() {
                                registers[a!() + 2] = control;
                                jump!();
                            }
                        }

                        Op::Call if !STEP => {
                            let (callee, wanted) = (registers[a!()], instruction.c.get());
                            let slot = base + a!();
                            let given = if instruction.b == MANY { self.thread.top - slot - 1 } else { b!() };
                            if callee.tag == Tag::CLOSURE {
                                let target = &self.heap.codes[Id::new(callee.high())];
                                let frames = &mut self.thread.frames;
                                if frames.len() < frames.capacity() && (!target.is_vararg || given <= target.parameters as usize) {
                                    let Some(window) = self.thread.stack.get_mut(slot + 1..slot + 1 + WINDOW) else { break instruction };
                                    if given < target.parameters as usize {
                                        window[given..target.parameters as usize].fill(Value::NIL);
                                    }
                                    if let Some(caller) = frames.last_mut() {
                                        caller.pc = pc as u32;
                                    }
                                    (function, base, code) = (callee.bits as u32, slot + 1, target);
                                    frames.push(Frame {
                                        function,
                                        code: Id::new(callee.high()),
                                        base: base as u32,
                                        pc: 0,
                                        results_at: slot as u32,
                                        extra: 0,
                                        wanted,
                                        finish: Finish::Lua,
                                        operands: 0,
                                        is_tail_call: false,
                                    });
                                    (fuel, pc) = (budget - pc as i64 - 1, 0);
                                    continue 'frame;
                                }
                            } else if callee.tag == Tag::NATIVE {
                                call_builtin!(callee, given, wanted);
                            }
                            let arguments = instruction.b;
                            save!();
                            self.call_instruction(slot, arguments, wanted)?;
                            continue 'state;
                        }
                        Op::TailCall if !STEP && instruction.b != MANY => {
                            let callee = registers[a!()];
                            if callee.tag == Tag::NATIVE {
                                call_builtin!(callee, b!(), MANY);
                            }
                            let frame = or_slow!(self.thread.frames.last_mut());
                            if callee.tag != Tag::CLOSURE || frame.extra > 0 {
                                break instruction;
                            }
                            let target = &self.heap.codes[Id::new(callee.high())];
                            if target.is_vararg {
                                break instruction;
                            }
                            for index in 0..target.parameters as usize {
                                registers[index] = if index < b!() { registers[a!() + 1 + index] } else { Value::NIL };
                            }
                            self.thread.stack[base - 1] = callee;
                            (function, code) = (callee.bits as u32, target);
                            (frame.function, frame.code, frame.is_tail_call) = (function, Id::new(callee.high()), true);
                            (fuel, pc) = (budget - pc as i64 - 1 - i64::from(target.parameters / 2), 0);
                            continue 'frame;
                        }
                        Op::ReturnOne if !STEP => {
                            let value = registers[a!()];
                            let [.., caller, frame] = &self.thread.frames[..] else { break instruction };
                            let at = frame.results_at as usize;
                            if frame.wanted != 1 {
                                if frame.wanted == 0 && frame.finish == Finish::Lua {
                                    resume_caller!(caller);
                                } else if frame.wanted != MANY {
                                    break instruction;
                                }
                            }
                            if frame.finish == Finish::Lua {
                                self.thread.stack[at] = value;
                                self.thread.top = at + 1;
                                resume_caller!(caller);
                            } else if frame.finish == Finish::Native {
                                self.thread.stack[at] = value;
                                (self.thread.top, self.thread.base) = (at + 1, caller.base as usize);
                                self.thread.frames.pop();
                                self.fuel = budget - pc as i64;
                                return Ok(());
                            }
                            break instruction;
                        }
                        Op::ReturnNone if !STEP => match &self.thread.frames[..] {
                            [.., caller, frame] if frame.wanted == 0 && frame.finish == Finish::Lua => resume_caller!(caller),
                            _ => break instruction,
                        },
                        Op::Return if !STEP => {
                            let [.., caller, frame] = &self.thread.frames[..] else { break instruction };
                            let (first, at) = (base + a!(), frame.results_at as usize);
                            let count = if instruction.b == MANY { self.thread.top - first } else { b!() };
                            let wanted = if frame.wanted == MANY { count } else { frame.wanted as usize };
                            if frame.finish != Finish::Lua || wanted > 8 {
                                break instruction;
                            }
                            let stack = &mut self.thread.stack;
                            for offset in 0..wanted {
                                stack[at + offset] = if offset < count { stack[first + offset] } else { Value::NIL };
                            }
                            self.thread.top = at + wanted;
                            resume_caller!(caller);
                        }

                        Op::Close => {
                            if self.thread.to_close.last().is_some_and(|&slot| slot as usize >= base + a!()) {
                                break instruction;
                            }
                        }
                        Op::SetList | Op::Varargs | Op::CountVarargs | Op::MarkToClose => break instruction,
                        Op::Call | Op::TailCall | Op::Return | Op::ReturnNone | Op::ReturnOne => break instruction,
                    }
                    if STEP {
                        save!();
                        return Ok(());
                    }
                };

                let operands = Operands::of(instruction, base);
                self.thread.frame_mut().pc = pc as u32;
                self.fuel = budget - pc as i64;
                self.execute(operands)?;
                continue 'state;
            }
        }
    }
}
