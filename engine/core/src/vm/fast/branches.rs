//! Bodies of conditional jumps. Each returns whether its condition holds, or `None` to give up.

use super::access::put;
use super::numbers::{Operands, operands};
use super::{Machine, Registers, lookup};
use crate::heap::LinkedInstruction;
use crate::value::{Tag, Value};
use crate::vm::Name;
use crate::vm::compare::{order_numbers, quick_equal};

/// `<` or `<=`, as a type parameter.
pub(super) trait Order {
    fn holds<T: PartialOrd>(left: T, right: T) -> bool;
}

pub(super) struct Less;
pub(super) struct LessEqual;

impl Order for Less {
    #[inline(always)]
    fn holds<T: PartialOrd>(left: T, right: T) -> bool {
        left < right
    }
}

impl Order for LessEqual {
    #[inline(always)]
    fn holds<T: PartialOrd>(left: T, right: T) -> bool {
        left <= right
    }
}

operands! {
    TwoRegisters => |_, r, i| (r[i.a()].get(), r[i.b()].get());
    SmallSecond, IS_IMMEDIATE => |_, r, i| (r[i.a()].get(), Value::whole(i.small().into(), INTEGERS));
    SmallFirst, IS_IMMEDIATE => |_, r, i| (Value::whole(i.small().into(), INTEGERS), r[i.a()].get());
}

/// Orders two integers, two floats, or a float and an integer that the instruction holds.
#[inline(always)]
pub(super) fn same_type<const INTEGERS: bool, O: Order, P: Operands>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<bool> {
    let (left, right) = P::read::<INTEGERS>(machine, registers, instruction)?;
    if INTEGERS && left.tag == Tag::INTEGER && right.tag == Tag::INTEGER {
        Some(O::holds(left.raw_int(), right.raw_int()))
    } else if P::IS_IMMEDIATE {
        Some(O::holds(left.as_float()?, right.as_float()?))
    } else {
        (left.tag == Tag::FLOAT && right.tag == Tag::FLOAT)
            .then(|| O::holds(left.raw_float(), right.raw_float()))
    }
}

/// Orders an integer and a float, or two short strings.
#[inline(always)]
pub(super) fn mixed_types<const INTEGERS: bool, O: Order, P: Operands>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<bool> {
    let (left, right) = P::read::<INTEGERS>(machine, registers, instruction)?;
    if left.tag == Tag::SHORT_STRING && right.tag == Tag::SHORT_STRING {
        machine.spend(3);
        let strings = &machine.strings.arena;
        return Some(O::holds(&*strings.get(left.id())?.bytes, &*strings.get(right.id())?.bytes));
    }
    let order =
        (INTEGERS && left.is_number() && right.is_number()).then(|| order_numbers(left, right))?;
    Some(order.is_some_and(|order| O::holds(order as i8, 0)))
}

/// `==` of two numbers of the dialect's usual kind, or of two short strings.
#[inline(always)]
pub(super) fn equal_same_type<const INTEGERS: bool>(
    _: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<bool> {
    let (left, right) = (registers[instruction.a()].get(), registers[instruction.b()].get());
    match left.tag {
        _ if left.tag != right.tag => None,
        Tag::INTEGER if INTEGERS => Some(left.bits == right.bits),
        Tag::FLOAT if !INTEGERS => Some(left.raw_float() == right.raw_float()),
        Tag::SHORT_STRING => Some(left.bits == right.bits),
        _ => None,
    }
}

/// `==` of any two values, unless `__eq` may apply or the contents of long strings or vectors must
/// be compared.
#[inline(always)]
pub(super) fn equal(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<bool> {
    let (left, right) = (registers[instruction.a()].get(), registers[instruction.b()].get());
    if left.tag != right.tag || !matches!(left.tag, Tag::TABLE | Tag::USERDATA) {
        return quick_equal(&left, &right);
    }
    // Luau asks `__eq` even about an object and itself.
    let is_plain =
        |value| Some(lookup::lacks_metamethod(machine.tables, machine.table(value)?, Name::Equal));
    (is_plain(left)? && is_plain(right)?).then_some(left.bits == right.bits)
}

/// `==` with a constant short string. Those are interned, so comparing handles is enough.
#[inline(always)]
pub(super) fn equal_to_name(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<bool> {
    let value = registers[instruction.a()].get();
    Some(
        value.bits == machine.constant(instruction.wide().into())?.bits
            && value.tag == Tag::SHORT_STRING,
    )
}

#[inline(always)]
pub(super) fn equal_to_constant(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<bool> {
    quick_equal(&registers[instruction.a()].get(), &machine.constant(instruction.wide().into())?)
}

#[inline(always)]
pub(super) fn equal_to_small<const INTEGERS: bool>(
    _: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<bool> {
    let value = registers[instruction.a()].get();
    if INTEGERS && value.tag == Tag::INTEGER {
        return Some(value.raw_int() == instruction.small().into());
    }
    Some(value.tag == Tag::FLOAT && value.raw_float() == instruction.small().into())
}

#[inline(always)]
pub(super) fn truthy(
    _: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<bool> {
    Some(registers[instruction.a()].get().is_truthy())
}

#[inline(always)]
pub(super) fn nil(
    _: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<bool> {
    Some(registers[instruction.a()].get().is_nil())
}

/// The body of `Not`, which stores its result instead of jumping.
#[inline(always)]
pub(super) fn not(
    _: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    put(registers, instruction, Value::boolean(!registers[instruction.b()].get().is_truthy()))
}
