//! Starting and stepping `for` loops.
//!
//! A generic loop over a table with `next` or `ipairs` does not call its iterator. It keeps a
//! *cursor*, its position in the table, in `R[a+3]`, where the closing value would otherwise be.

use super::{Builtin, Exit, Machine, Registers, branching, calls};
use crate::heap::{Id, LinkedInstruction};
use crate::value::{Tag, Value};
use crate::vm::loops::{float_loop_runs, iterations_after_first};

/// The loop's four registers, from `R[a]` up.
#[inline(always)]
fn read(registers: &Registers, instruction: &LinkedInstruction) -> [Value; 4] {
    let a = instruction.a();
    [registers[a].get(), registers[a + 1].get(), registers[a + 2].get(), registers[a + 3].get()]
}

/// Starts a numeric loop whose start, limit and step are all of the dialect's usual kind. Returns
/// whether it has a first iteration.
#[inline(always)]
pub(super) fn enter_numeric<const INTEGERS: bool>(
    _: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<bool> {
    let ([start, limit, step, _], a) = (read(registers, instruction), instruction.a());
    let kind = if INTEGERS { Tag::INTEGER } else { Tag::FLOAT };
    if start.tag != kind || limit.tag != kind || step.tag != kind || step.bits == 0 {
        return None;
    }
    registers[a + 3].set(start);
    if !INTEGERS {
        return Some(float_loop_runs(start.raw_float(), limit.raw_float(), step.raw_float()));
    }
    // From now on the limit's register counts the iterations that are left.
    let iterations = iterations_after_first(start.raw_int(), limit.raw_int(), step.raw_int());
    Some(
        iterations
            .map(|iterations| registers[a + 1].set(Value::integer(iterations as i64)))
            .is_some(),
    )
}

/// Advances an integer loop, and returns whether it goes on. Gives up on a float loop.
#[inline(always)]
pub(super) fn step_integer(
    _: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<bool> {
    let ([index, iterations, step, _], a) = (read(registers, instruction), instruction.a());
    if step.tag != Tag::INTEGER {
        return None;
    }
    if iterations.bits == 0 {
        return Some(false);
    }
    let bits = index.bits.wrapping_add(step.bits);
    registers[a].set(Value { bits, ..index });
    registers[a + 1].set(Value { bits: iterations.bits - 1, ..iterations });
    registers[a + 3].set(Value::integer(bits as i64));
    Some(true)
}

/// Advances a float loop, and returns whether it goes on.
#[inline(always)]
pub(super) fn step_float(
    _: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<bool> {
    let ([index, limit, step, _], a) = (read(registers, instruction), instruction.a());
    let next = index.raw_float() + step.raw_float();
    let runs = float_loop_runs(next, limit.raw_float(), step.raw_float());
    if runs {
        registers[a].set(Value::float(next));
        registers[a + 3].set(Value::float(next));
    }
    Some(runs)
}

/// Starts a generic loop, and gives it a cursor if it is `next` or `ipairs` over a table.
#[inline(always)]
pub(super) fn enter_generic(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<bool> {
    let [function, state, control, closing] = read(registers, instruction);
    if !function.is_function() || !closing.is_nil() {
        return None;
    }
    if function.tag == Tag::NATIVE && state.tag == Tag::TABLE {
        if function.high() == Builtin::Next as u32 && control.is_nil() {
            let bits = machine.table(state)?.first_position() as u64;
            registers[instruction.a() + 3].set(Value { tag: Tag::CURSOR, bits });
        } else if function.high() == Builtin::IpairsStep as u32 && control.as_integer() == Some(0) {
            registers[instruction.a() + 3].set(Value { tag: Tag::LIST_CURSOR, bits: 0 });
        }
    }
    Some(true)
}

/// The handler of `IterateCall`. It tries the array part, then the rest of the table, and then
/// calls the iterator.
pub(super) fn step_generic<'a, const INTEGERS: bool>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
) -> Exit {
    branching(machine, registers, at, true, next_element::<INTEGERS>, step_pair_or_call::<INTEGERS>)
}

#[inline(never)]
fn step_pair_or_call<'a, const INTEGERS: bool>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
) -> Exit {
    branching(machine, registers, at, true, next_pair::<INTEGERS>, calls::call_iterator)
}

/// Advances either kind of cursor, if the next element of the array is not nil.
#[inline(always)]
fn next_element<const INTEGERS: bool>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<bool> {
    let [_, table, _, cursor] = read(registers, instruction);
    if !matches!(cursor.tag, Tag::CURSOR | Tag::LIST_CURSOR) || instruction.c() > 2 {
        return None;
    }
    let value =
        *machine.table(table)?.array.get(cursor.bits as usize).filter(|value| !value.is_nil())?;
    let next = Value { bits: cursor.bits + 1, ..cursor };
    Some(begin_iteration(
        registers,
        instruction,
        next,
        Value::whole(next.raw_int(), INTEGERS),
        value,
    ))
}

/// Advances a `next` cursor to any key, or ends a loop of either kind. Returns whether it goes on.
#[inline(always)]
fn next_pair<const INTEGERS: bool>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<bool> {
    let ([_, table, _, cursor], a) = (read(registers, instruction), instruction.a());
    let position = cursor.bits as usize;
    if cursor.tag == Tag::CURSOR {
        let table = machine.table(table)?;
        let (next, found) = table.step(position);
        if next != position + 1 {
            machine.spend(table.distance(position, next) / 2);
        }
        if let Some((key, value)) = found {
            let key =
                if key.tag == Tag::INTEGER { Value::whole(key.raw_int(), INTEGERS) } else { key };
            for register in registers[a + 4..].iter().take(instruction.c()).skip(2) {
                register.set(Value::NIL);
            }
            return Some(begin_iteration(
                registers,
                instruction,
                Value { bits: next as u64, ..cursor },
                key,
                value,
            ));
        }
    } else {
        // A sequence is all in the array, so only `__index` could continue it.
        let table = machine
            .table(table)
            .filter(|table| cursor.tag == Tag::LIST_CURSOR && table.metatable == Id::NONE)?;
        if position > table.array.len()
            || table.array.get(position).is_some_and(|value| !value.is_nil())
        {
            return None;
        }
    }
    registers[a + 4].set(Value::NIL);
    Some(false)
}

/// Stores the control value, the cursor and the first two loop variables. Always returns true.
#[inline(always)]
fn begin_iteration(
    registers: &Registers,
    instruction: &LinkedInstruction,
    cursor: Value,
    key: Value,
    value: Value,
) -> bool {
    let a = instruction.a();
    registers[a + 2].set(key);
    registers[a + 3].set(cursor);
    registers[a + 4].set(key);
    registers[a + 5].set(value);
    true
}

/// The body of `IterateLoop`: the loop goes on unless the iterator's first result is nil.
#[inline(always)]
pub(super) fn test_control(
    _: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<bool> {
    let (a, control) = (instruction.a(), registers[instruction.a() + 4].get());
    Some((!control.is_nil()).then(|| registers[a + 2].set(control)).is_some())
}
