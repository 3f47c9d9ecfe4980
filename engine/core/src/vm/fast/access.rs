//! Bodies that move values between registers, constants, captured variables and tables.
//!
//! The empty structs are type parameters that tell a body where an operand is, so that one body
//! serves several instructions without testing which it is running.

use super::{Machine, Registers, lookup};
use crate::heap::{Cell, Closure, Id, LinkedInstruction, Table, array_slot};
use crate::value::{Tag, Type, Value};
use crate::vm::Name;
use crate::vm::arithmetic::exact_u32;

/// The operand is a register.
pub(super) struct Register;
/// The operand is an upvalue whose cell is listed in the closure itself.
pub(super) struct Inline;
/// The operand is an upvalue past the first [`Closure::MAX_INLINE_UPVALUES`].
pub(super) struct Boxed;
/// The stored value is `K[d]`.
pub(super) struct Constant;
/// The stored value is `K[a]`.
pub(super) struct SmallConstant;
/// The key is `R[c]`.
pub(super) struct RegisterKey;
/// The key is the integer `d`.
pub(super) struct ImmediateKey;

/// Where operand `b` is: in a register or an upvalue.
pub(super) trait SourceOperand {
    /// The cell of the captured variable that the operand names.
    fn cell(
        machine: &Machine,
        registers: &Registers,
        instruction: &LinkedInstruction,
    ) -> Option<Id<Cell>>;

    /// The operand's value, such as the table of a field access.
    #[inline(always)]
    fn value(
        machine: &Machine,
        registers: &Registers,
        instruction: &LinkedInstruction,
    ) -> Option<Value> {
        Some(machine.cells.get(Self::cell(machine, registers, instruction)?)?.get())
    }
}

impl SourceOperand for Register {
    #[inline(always)]
    fn cell(
        _: &Machine,
        registers: &Registers,
        instruction: &LinkedInstruction,
    ) -> Option<Id<Cell>> {
        Some(registers[instruction.b()].get().id())
    }

    #[inline(always)]
    fn value(_: &Machine, registers: &Registers, instruction: &LinkedInstruction) -> Option<Value> {
        Some(registers[instruction.b()].get())
    }
}

impl SourceOperand for Inline {
    #[inline(always)]
    fn cell(machine: &Machine, _: &Registers, instruction: &LinkedInstruction) -> Option<Id<Cell>> {
        Some(
            machine.closures.get(machine.closure)?.inline
                [instruction.b() % Closure::MAX_INLINE_UPVALUES],
        )
    }
}

impl SourceOperand for Boxed {
    #[inline(always)]
    fn cell(machine: &Machine, _: &Registers, instruction: &LinkedInstruction) -> Option<Id<Cell>> {
        machine
            .closures
            .get(machine.closure)?
            .boxed
            .get(instruction.b().wrapping_sub(Closure::MAX_INLINE_UPVALUES))
            .copied()
    }
}

/// Where a store finds the value to put in a table.
pub(super) trait StoredOperand {
    fn stored(
        machine: &Machine,
        registers: &Registers,
        instruction: &LinkedInstruction,
    ) -> Option<Value>;
}

impl StoredOperand for Register {
    #[inline(always)]
    fn stored(
        _: &Machine,
        registers: &Registers,
        instruction: &LinkedInstruction,
    ) -> Option<Value> {
        Some(registers[instruction.a()].get())
    }
}

impl StoredOperand for Constant {
    #[inline(always)]
    fn stored(machine: &Machine, _: &Registers, instruction: &LinkedInstruction) -> Option<Value> {
        machine.constant(instruction.d as usize)
    }
}

impl StoredOperand for SmallConstant {
    #[inline(always)]
    fn stored(machine: &Machine, _: &Registers, instruction: &LinkedInstruction) -> Option<Value> {
        machine.constant(instruction.a())
    }
}

/// Where a table access finds its key.
pub(super) trait KeyOperand {
    fn key(registers: &Registers, instruction: &LinkedInstruction) -> Value;

    /// Where the key would be in the array part, which may be out of bounds. `None` if it is not a
    /// whole number of the dialect's usual kind.
    fn slot<const INTEGERS: bool>(
        registers: &Registers,
        instruction: &LinkedInstruction,
    ) -> Option<usize>;
}

impl KeyOperand for RegisterKey {
    #[inline(always)]
    fn key(registers: &Registers, instruction: &LinkedInstruction) -> Value {
        registers[instruction.c()].get()
    }

    #[inline(always)]
    fn slot<const INTEGERS: bool>(
        registers: &Registers,
        instruction: &LinkedInstruction,
    ) -> Option<usize> {
        let key = Self::key(registers, instruction);
        if INTEGERS {
            (key.tag == Tag::INTEGER).then(|| array_slot(key.raw_int()))
        } else {
            exact_u32(key).map(|key| array_slot(key.into()))
        }
    }
}

impl KeyOperand for ImmediateKey {
    #[inline(always)]
    fn key(_: &Registers, instruction: &LinkedInstruction) -> Value {
        Value::integer(instruction.d.into())
    }

    #[inline(always)]
    fn slot<const INTEGERS: bool>(_: &Registers, instruction: &LinkedInstruction) -> Option<usize> {
        Some((instruction.d as usize).wrapping_sub(1))
    }
}

/// Ends a body by setting `R[a]`.
#[inline(always)]
pub(super) fn put(
    registers: &Registers,
    instruction: &LinkedInstruction,
    value: Value,
) -> Option<()> {
    registers[instruction.a()].set(value);
    Some(())
}

#[inline(always)]
pub(super) fn copy(
    _: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    put(registers, instruction, registers[instruction.b()].get())
}

#[inline(always)]
pub(super) fn copy_two(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    copy(machine, registers, instruction)?;
    registers[instruction.c()].set(registers[instruction.d as u8 as usize].get());
    Some(())
}

#[inline(always)]
pub(super) fn load_nil(
    _: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    put(registers, instruction, Value::NIL)
}

#[inline(always)]
pub(super) fn load_nils(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    registers[instruction.a()..]
        .iter()
        .take(instruction.b() + 1)
        .for_each(|register| register.set(Value::NIL));
    machine.spend(instruction.b() / 4);
    Some(())
}

#[inline(always)]
pub(super) fn load_boolean(
    _: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    put(registers, instruction, Value::boolean(instruction.b != 0))
}

#[inline(always)]
pub(super) fn load_immediate<const INTEGERS: bool>(
    _: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    put(registers, instruction, Value::whole((instruction.d as i32).into(), INTEGERS))
}

#[inline(always)]
pub(super) fn load_constant(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    put(registers, instruction, machine.constant(instruction.d as usize)?)
}

#[inline(always)]
pub(super) fn get_variable<P: SourceOperand>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    put(registers, instruction, machine.cells.get(P::cell(machine, registers, instruction)?)?.get())
}

/// Writes a captured variable. Gives up if the cell must first be saved for rollback.
#[inline(always)]
pub(super) fn set_variable<P: SourceOperand>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let cell = machine.cells.get_mut(P::cell(machine, registers, instruction)?)?;
    (!cell.guarded).then(|| cell.set(registers[instruction.a()].get()))
}

/// Reads a field that is in the table's hinted slot.
#[inline(always)]
pub(super) fn get_own<P: SourceOperand>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let table = machine.table(P::value(machine, registers, instruction)?)?;
    put(registers, instruction, lookup::hinted(table, instruction)?)
}

/// Reads a field that is in the hinted slot of the `__index` table, as a method or a sandbox's
/// global is.
#[inline(always)]
pub(super) fn get_inherited<P: SourceOperand>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let object = P::value(machine, registers, instruction)?;
    put(registers, instruction, inherited(machine, object, instruction)?)
}

/// The field from the hinted slot of the `__index` table, if `object` is a string or a table that
/// certainly lacks the field itself.
#[inline(always)]
fn inherited(machine: &Machine, object: Value, instruction: &LinkedInstruction) -> Option<Value> {
    let metatable = match object.tag {
        Tag::TABLE => {
            machine
                .table(object)
                .filter(|table| !table.may_have_name(Id::new(instruction.d)))?
                .metatable
        }
        _ if object.is_string() => machine.settings.metatables[Type::String as usize],
        _ => return None,
    };
    lookup::hinted_in_class(machine.tables, metatable, instruction)
}

/// Reads a field by searching for it, and updates the slot hint.
#[inline(always)]
pub(super) fn get_field<P: SourceOperand>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let object = P::value(machine, registers, instruction)?;
    put(registers, instruction, search(machine, object, instruction)?)
}

#[inline(always)]
fn search(machine: &Machine, object: Value, instruction: &LinkedInstruction) -> Option<Value> {
    let table = match object.tag {
        Tag::TABLE => object,
        Tag::USERDATA => {
            lookup::index_metamethod(machine.tables, machine.userdata.get(object.id())?.metatable)
        }
        _ if object.is_string() => lookup::index_metamethod(
            machine.tables,
            machine.settings.metatables[Type::String as usize],
        ),
        _ => return None,
    };
    lookup::search(machine.tables, machine.table(table)?, instruction)
}

/// `object:name`, for a method in the hinted slot of the `__index` table.
#[inline(always)]
pub(super) fn method_of_class(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let object = registers[instruction.b()].get();
    let method = inherited(machine, object, instruction)?;
    registers[instruction.a() + 1].set(object);
    put(registers, instruction, method)
}

/// `object:name`, by searching for the method.
#[inline(always)]
pub(super) fn method(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let object = registers[instruction.b()].get();
    if object.tag == Tag::USERDATA {
        // Its `__namecall` may come before its `__index`.
        let metatable = machine.tables.get(machine.userdata.get(object.id())?.metatable)?;
        metatable.event(Name::MethodCall).is_nil().then_some(())?;
    }
    let method = search(machine, object, instruction)?;
    registers[instruction.a() + 1].set(object);
    put(registers, instruction, method)
}

/// The table, unless it is read-only or must first be saved for rollback.
#[inline(always)]
fn writable<'m>(machine: &'m mut Machine, object: Value) -> Option<&'m mut Table> {
    machine.tables.get_mut(object.as_table()?).filter(|table| !table.has(Table::GUARDED))
}

/// Writes a field that is in the table's hinted slot. If the field is nil, `__newindex` may apply,
/// so the table must have no metatable.
#[inline(always)]
pub(super) fn set_own<P: SourceOperand, S: StoredOperand>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let (object, value) =
        (P::value(machine, registers, instruction)?, S::stored(machine, registers, instruction)?);
    let table = writable(machine, object)?;
    let entry = table
        .entries
        .get_mut(instruction.c())
        .filter(|entry| entry.is_named(Id::new(instruction.d)))?;
    (!entry.value().is_nil() || (table.metatable == Id::NONE && !value.is_nil()))
        .then(|| entry.set(value))
}

/// Writes a field by searching for it or adding it, and updates the slot hint.
#[inline(always)]
pub(super) fn set_field<P: SourceOperand, S: StoredOperand>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let (object, value) =
        (P::value(machine, registers, instruction)?, S::stored(machine, registers, instruction)?);
    let slot = lookup::set_name(machine.tables, object.as_table()?, Id::new(instruction.d), value)?;
    instruction.c.set(slot as u8);
    Some(())
}

/// Reads an element of the array part. Gives up on nil, since `__index` may apply.
#[inline(always)]
pub(super) fn get_element<const INTEGERS: bool, K: KeyOperand>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let slot = K::slot::<INTEGERS>(registers, instruction)?;
    let value = *machine.table(registers[instruction.b()].get())?.array.get(slot)?;
    put(registers, instruction, Some(value).filter(|value| !value.is_nil())?)
}

/// Reads `R[b][R[c]]` for a short string key, unless `__index` may apply.
#[inline(always)]
pub(super) fn get_named(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let key = Some(registers[instruction.c()].get()).filter(|key| key.tag == Tag::SHORT_STRING)?;
    let table = machine.table(registers[instruction.b()].get())?;
    let value = table.get_name(key.id());
    put(
        registers,
        instruction,
        Some(value).filter(|value| !value.is_nil() || table.metatable == Id::NONE)?,
    )
}

/// Reads any key that [`lookup::get`] can.
#[inline(always)]
pub(super) fn get_keyed<K: KeyOperand>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let table = machine.table(registers[instruction.b()].get())?;
    put(registers, instruction, lookup::get(machine.tables, table, K::key(registers, instruction))?)
}

/// Overwrites an element of the array part, unless `__newindex` may apply.
#[inline(always)]
pub(super) fn set_element<const INTEGERS: bool, K: KeyOperand, S: StoredOperand>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let (slot, value) =
        (K::slot::<INTEGERS>(registers, instruction)?, S::stored(machine, registers, instruction)?);
    let table = writable(machine, registers[instruction.b()].get())?;
    let element = table.array.get_mut(slot)?;
    (table.metatable == Id::NONE || !element.is_nil()).then(|| *element = value)
}

/// Writes the element just past the array's end, if the array has room for it.
#[inline(always)]
pub(super) fn append<const INTEGERS: bool, K: KeyOperand, S: StoredOperand>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let (slot, value) =
        (K::slot::<INTEGERS>(registers, instruction)?, S::stored(machine, registers, instruction)?);
    let table = machine.tables.get_mut(registers[instruction.b()].get().as_table()?)?;
    (slot == table.array.len() && table.metatable == Id::NONE && lookup::append(table, value))
        .then_some(())
}

/// Writes any key that [`lookup::set`] can.
#[inline(always)]
pub(super) fn set_keyed<K: KeyOperand, S: StoredOperand>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let (table, value) =
        (registers[instruction.b()].get().as_table()?, S::stored(machine, registers, instruction)?);
    lookup::set(machine.tables, table, K::key(registers, instruction), value).then_some(())
}

/// `#` of a table that has no metatable, and whose array does not end in nil.
#[inline(always)]
pub(super) fn list_length<const INTEGERS: bool>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let table = machine
        .table(registers[instruction.b()].get())
        .filter(|table| table.metatable == Id::NONE)?;
    put(registers, instruction, Value::whole(table.quick_length()? as i64, INTEGERS))
}

/// `#` of a string, or of any table without `__len`.
#[inline(always)]
pub(super) fn length<const INTEGERS: bool>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let value = registers[instruction.b()].get();
    let length = if value.is_string() {
        machine.strings.arena.get(value.id())?.bytes.len()
    } else if lookup::lacks_metamethod(machine.tables, machine.table(value)?, Name::Length) {
        machine.tables.get_mut(value.id())?.length()
    } else {
        return None;
    };
    put(registers, instruction, Value::whole(length as i64, INTEGERS))
}
