//! Calling a metamethod without leaving the chain.
//!
//! This covers a table whose own metatable has the metamethod, as a Lua function. [`index`],
//! [`assign`] and [`arithmetic`] each find one and its arguments; any other case takes the slow
//! path.

use super::access::{KeyOperand, Register, SourceOperand, StoredOperand};
use super::numbers::Operands;
use super::{Exit, Machine, Registers, calls};
use crate::heap::{Id, LinkedInstruction, Table, TableKey};
use crate::value::{Tag, Value};
use crate::vm::{Name, event_of};

/// A metamethod, its arguments, and the register for its result if it has one.
pub(super) struct Invocation {
    pub handler: Value,
    pub arguments: [Value; 3],
    pub count: usize,
    pub result: Option<usize>,
}

/// A handler that calls the metamethod that `find` finds, or else stops for the slow path.
#[inline(always)]
pub(super) fn try_metamethod<'a>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
    find: impl FnOnce(&Machine, &Registers, &LinkedInstruction) -> Option<Invocation>,
) -> Exit {
    match at {
        [instruction, _, ..] if !machine.is_single_step => {
            match find(machine, registers, instruction) {
                Some(invocation) => calls::invoke(machine, registers, at, invocation),
                None => machine.stop(at, Exit::Slow),
            }
        }
        _ => super::slow(machine, registers, at),
    }
}

/// The table's metamethod for `event`, if it is a Lua function.
#[inline(always)]
pub(super) fn lua_metamethod(machine: &Machine, table: &Table, event: Name) -> Option<Value> {
    Some(machine.tables.get(table.metatable)?.event(event))
        .filter(|handler| handler.tag == Tag::CLOSURE)
}

/// The key is the instruction's `name`.
pub(super) struct NameKey;

impl KeyOperand for NameKey {
    #[inline(always)]
    fn key(_: &Registers, instruction: &LinkedInstruction) -> Value {
        Value::short_string(Id::new(instruction.d))
    }

    fn slot<const INTEGERS: bool>(_: &Registers, _: &LinkedInstruction) -> Option<usize> {
        None
    }
}

/// The metamethod, the table and the key, if `R[b]` is a table that lacks the key.
#[inline(always)]
fn for_absent_key<const INTEGERS: bool, K: KeyOperand>(
    machine: &Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
    event: Name,
) -> Option<[Value; 3]> {
    let (object, key) =
        (Register::value(machine, registers, instruction)?, K::key(registers, instruction));
    let table = machine.table(object)?;
    let handler = lua_metamethod(machine, table, event)?;
    let shown = if key.tag == Tag::INTEGER { Value::whole(key.raw_int(), INTEGERS) } else { key };
    table.get(TableKey::plain(key)?).is_nil().then_some([handler, object, shown])
}

/// Finds the `__index` function for a read.
#[inline(always)]
pub(super) fn index<const INTEGERS: bool, K: KeyOperand>(
    machine: &Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<Invocation> {
    let [handler, object, key] =
        for_absent_key::<INTEGERS, K>(machine, registers, instruction, Name::Index)?;
    Some(Invocation {
        handler,
        arguments: [object, key, Value::NIL],
        count: 2,
        result: Some(instruction.a()),
    })
}

/// Finds the `__newindex` function for a write.
#[inline(always)]
pub(super) fn assign<const INTEGERS: bool, K: KeyOperand, S: StoredOperand>(
    machine: &Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<Invocation> {
    let [handler, object, key] =
        for_absent_key::<INTEGERS, K>(machine, registers, instruction, Name::NewIndex)?;
    let value = S::stored(machine, registers, instruction)?;
    Some(Invocation { handler, arguments: [object, key, value], count: 3, result: None })
}

/// Finds the metamethod of an operator whose left operand is a table. It gives up if the compiler
/// swapped the operands, since a metamethod must get them in the source's order.
#[inline(always)]
pub(super) fn arithmetic<const INTEGERS: bool, P: Operands>(
    machine: &Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<Invocation> {
    let (left, right) = P::read::<INTEGERS>(machine, registers, instruction)?;
    let handler = lua_metamethod(machine, machine.table(left)?, event_of(instruction.op)?)?;
    let in_order = !P::MAY_BE_SWAPPED || instruction.c() == 0;
    in_order.then_some(Invocation {
        handler,
        arguments: [left, right, Value::NIL],
        count: 2,
        result: Some(instruction.a()),
    })
}
