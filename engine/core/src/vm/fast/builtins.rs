//! *Builtins*: standard functions whose common cases a handler does itself, without a call.
//!
//! A native function's value carries its [`Builtin`] number, so a script that replaces a global
//! simply calls something else. Nothing here collects garbage or raises an error: the body gives up
//! instead, and the real function runs.

use super::{Exit, Handler, Machine, Registers, calls, lookup, straight};
use crate::bytecode::{MANY, Op};
use crate::heap::{Id, LinkedInstruction, Table, TableKey};
use crate::value::{Tag, Value, exact_integer};
use crate::vm::arithmetic::{exact_u32, floor};
use crate::vm::compare::quick_equal;
use crate::vm::{Name, order_numbers};

/// Declares [`Builtin`] and the table of its handlers from one list, so that their numbers agree.
/// Number 0 is a native function that is no builtin.
macro_rules! builtins {
    ($first:ident = $first_name:literal, $($builtin:ident = $name:literal,)*) => {
        /// A standard function whose common cases the engine can do itself.
        /// See [`Lua::push_builtin`](crate::Lua::push_builtin).
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u8)]
        #[non_exhaustive]
        pub enum Builtin {
            #[doc = $first_name]
            $first = 1,
            $(#[doc = $name] $builtin,)*
        }

        /// In order of their numbers, from 1.
        const BUILTINS: &[Builtin] = &[Builtin::$first, $(Builtin::$builtin,)*];

        #[inline(always)]
        fn handlers<const INTEGERS: bool>() -> &'static [Handler] {
            &[native, handler::<INTEGERS, 1>, $(handler::<INTEGERS, { Builtin::$builtin as usize }>,)*]
        }
    };
}

builtins! {
    Next = "`next`",
    IpairsStep = "The function that `ipairs` returns.",
    Type = "`type`",
    Assert = "`assert`",
    Select = "`select`",
    RawEqual = "`rawequal`",
    RawGet = "`rawget`",
    RawLen = "`rawlen`",
    SetMetatable = "`setmetatable`",
    GetMetatable = "`getmetatable`",
    MathFloor = "`math.floor`",
    MathCeil = "`math.ceil`",
    MathAbs = "`math.abs`",
    MathSqrt = "`math.sqrt`",
    MathMin = "`math.min`",
    MathMax = "`math.max`",
    MathSin = "`math.sin`",
    MathCos = "`math.cos`",
    StringByte = "`string.byte`",
    StringChar = "`string.char`",
    StringLen = "`string.len`",
    StringSub = "`string.sub`",
    TableInsert = "`table.insert`",
    TableRemove = "`table.remove`",
    Bit32And = "`bit32.band`",
    Bit32Or = "`bit32.bor`",
    Bit32Xor = "`bit32.bxor`",
    Bit32ShiftLeft = "`bit32.lshift`",
    Bit32ShiftRight = "`bit32.rshift`",
}

/// The fuel for a builtin, besides its instruction.
const BUILTIN_FUEL: usize = 2;

/// Goes on with a call or a tail call of something that is not a Lua function.
#[inline(always)]
pub(super) fn dispatch<'a, const INTEGERS: bool>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
    callee: Value,
) -> Exit {
    match handlers::<INTEGERS>().get(callee.high() as usize) {
        Some(handler) if callee.tag == Tag::NATIVE => handler(machine, registers, at),
        _ => calls::call_table(machine, registers, at),
    }
}

/// Ends the chain, so that the native function itself is called.
fn native(machine: &mut Machine, _: &Registers, at: &[LinkedInstruction]) -> Exit {
    machine.stop(at, Exit::Native)
}

/// The handler for a call of the builtin with this `NUMBER`.
fn handler<'a, const INTEGERS: bool, const NUMBER: usize>(
    machine: &mut Machine<'a>,
    registers: &'a Registers,
    at: &'a [LinkedInstruction],
) -> Exit {
    straight(machine, registers, at, call::<INTEGERS, NUMBER>, native)
}

/// The body of that handler. The result replaces the function in `R[a]`.
#[inline(always)]
fn call<const INTEGERS: bool, const NUMBER: usize>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let a = instruction.a();
    let count = machine.count(registers, a + 1, instruction.b);
    let wants_all = instruction.op == Op::TailCall || instruction.c.get() == MANY;
    if NUMBER == Builtin::Next as usize {
        return (!wants_all && instruction.c() <= 2)
            .then(|| next::<INTEGERS>(machine, registers, a, count))?;
    }
    if !wants_all && instruction.c() > 1 {
        return None;
    }
    let result = first_result::<INTEGERS>(
        machine,
        const { BUILTINS[NUMBER - 1] },
        &registers[a + 1..],
        count,
        wants_all,
    )?;
    registers[a].set(result);
    if wants_all {
        machine.top = machine.base(registers) + a + 1;
    }
    machine.spend(BUILTIN_FUEL);
    Some(())
}

/// `next`, when its results go to `R[a]` and the register after.
#[inline(always)]
fn next<const INTEGERS: bool>(
    machine: &mut Machine,
    registers: &Registers,
    a: usize,
    count: usize,
) -> Option<()> {
    let table = machine.table(registers[a + 1].get()).filter(|_| count > 0)?;
    let key = if count > 1 { registers[a + 2].get() } else { Value::NIL };
    let position = if key.is_nil() { 0 } else { table.position_after(TableKey::plain(key)?)? };
    let (after, found) = table.step(position);
    // A long search is left to the real function, which polls after it.
    let skipped = Some(table.distance(position, after)).filter(|&slots| slots <= 64)?;
    machine.spend(2 * BUILTIN_FUEL + skipped / 2);
    let (key, value) = found.unwrap_or((Value::NIL, Value::NIL));
    registers[a].set(if key.tag == Tag::INTEGER {
        Value::whole(key.raw_int(), INTEGERS)
    } else {
        key
    });
    registers[a + 1].set(value);
    Some(())
}

/// The builtin's first result, or `None` to give up. A case in which the real function returns no
/// result, or several, is done only if the caller does not want them all.
#[inline(always)]
fn first_result<const INTEGERS: bool>(
    machine: &mut Machine,
    builtin: Builtin,
    arguments: &[std::cell::Cell<Value>],
    count: usize,
    wants_all: bool,
) -> Option<Value> {
    let [first, second, third] = arguments.first_chunk()?;
    let (first, second, third) = (first.get(), second.get(), third.get());
    let (tables, strings) = (&mut *machine.tables, &*machine.strings);
    let whole = |value: i64| Value::whole(value, INTEGERS);
    let text =
        |value: Value| Some(&*strings.arena.get(value.is_string().then(|| value.id())?)?.bytes);
    let interned = |bytes: &[u8]| strings.find(bytes).ok().map(Value::short_string);
    let bits = |value: Value| integer::<INTEGERS>(value).map(|value| value as u32);
    let offset = |value: Value| usize::try_from(integer::<INTEGERS>(value)?).ok()?.checked_sub(1);
    let shift = |value: Value| u32::try_from(integer::<INTEGERS>(value)?).ok();
    let least = |left, right| Some(if less(right, left)? { right } else { left });
    Some(match (builtin, count) {
        (Builtin::Type, 1) => type_name(first)?.value(),
        (Builtin::Assert, 1..) if first.is_truthy() && (count == 1 || !wants_all) => first,
        (Builtin::Select, 1..) if first == Name::Hash.value() => whole(count as i64 - 1),
        (Builtin::Select, 1..) if !wants_all => arguments.get(1..count)?.get(offset(first)?)?.get(),
        (Builtin::RawEqual, 2) if first.tag == Tag::TABLE => Value::boolean(first == second),
        (Builtin::RawEqual, 2) => Value::boolean(quick_equal(&first, &second)?),
        (Builtin::RawGet, 2) => tables.get(first.as_table()?)?.get(TableKey::plain(second)?),
        (Builtin::RawLen, 1) => whole(tables.get(first.as_table()?)?.quick_length()? as i64),
        (Builtin::SetMetatable, 2) if !tables.get(second.as_table()?)?.may_have(Name::Gc) => {
            let table = tables.get_mut(first.as_table()?)?;
            if table.metatable != Id::NONE || table.has(Table::GUARDED) {
                return None;
            }
            table.metatable = second.id();
            first
        }
        (Builtin::GetMetatable, 1) => {
            let metatable = tables.get(first.as_table()?)?.metatable;
            match tables.get(metatable) {
                None => Value::NIL,
                Some(found) if !found.event(Name::Metatable).is_nil() => return None,
                Some(_) => Value::table(metatable),
            }
        }

        (Builtin::MathFloor | Builtin::MathCeil, 1) if first.tag == Tag::INTEGER => first,
        (Builtin::MathFloor, 1) => rounded::<INTEGERS>(floor(first.as_float()?))?,
        (Builtin::MathCeil, 1) => rounded::<INTEGERS>(-floor(-first.as_float()?))?,
        (Builtin::MathAbs, 1) if first.tag == Tag::INTEGER => {
            Value::integer(first.raw_int().wrapping_abs())
        }
        (Builtin::MathAbs, 1) => Value::float(first.as_float()?.abs()),
        (Builtin::MathSqrt, 1) => Value::float(first.as_float()?.sqrt()),
        (Builtin::MathSin, 1) => Value::float(first.as_float().filter(|x| x.abs() < 1e6)?.sin()),
        (Builtin::MathCos, 1) => Value::float(first.as_float().filter(|x| x.abs() < 1e6)?.cos()),
        (Builtin::MathMin, 2) => least(first, second)?,
        (Builtin::MathMin, 3) => least(least(first, second)?, third)?,
        (Builtin::MathMax, 2) if less(first, second)? => second,
        (Builtin::MathMax, 2) => first,

        (Builtin::StringLen, 1) => whole(text(first)?.len() as i64),
        (Builtin::StringByte, 1) => whole((*text(first)?.first()?).into()),
        (Builtin::StringByte, 2 | 3) if count == 2 || second == third => {
            whole((*text(first)?.get(offset(second)?)?).into())
        }
        (Builtin::StringChar, 1) => interned(&[u8::try_from(integer::<INTEGERS>(first)?).ok()?])?,
        (Builtin::StringSub, 3) if first.is_string() => {
            Value::short_string(machine.substring(first.id(), offset(second)?, offset(third)?)?)
        }

        (Builtin::TableInsert, 2) if !wants_all => {
            let table = tables.get_mut(first.as_table()?)?;
            let plain = table.metatable == Id::NONE && table.quick_length().is_some();
            (plain && lookup::append(table, second)).then_some(Value::NIL)?
        }
        (Builtin::TableRemove, 1) => {
            let table = tables.get_mut(first.as_table()?)?;
            if table.metatable != Id::NONE || table.has(Table::GUARDED) {
                return None;
            }
            table.array.pop_if(|last| !last.is_nil())?
        }

        (Builtin::Bit32And, 2) => whole((bits(first)? & bits(second)?).into()),
        (Builtin::Bit32Or, 2) => whole((bits(first)? | bits(second)?).into()),
        (Builtin::Bit32Xor, 2) => whole((bits(first)? ^ bits(second)?).into()),
        (Builtin::Bit32ShiftLeft, 2) => whole(bits(first)?.checked_shl(shift(second)?)?.into()),
        (Builtin::Bit32ShiftRight, 2) => whole(bits(first)?.checked_shr(shift(second)?)?.into()),
        _ => return None,
    })
}

/// A whole number of the dialect's usual kind.
#[inline(always)]
fn integer<const INTEGERS: bool>(value: Value) -> Option<i64> {
    if INTEGERS {
        return (value.tag == Tag::INTEGER).then_some(value.raw_int());
    }
    exact_u32(value).map(i64::from)
}

#[inline(always)]
fn type_name(value: Value) -> Option<Name> {
    Some(match value.tag {
        Tag::NIL => Name::Nil,
        Tag::FALSE | Tag::TRUE => Name::Boolean,
        Tag::INTEGER | Tag::FLOAT => Name::Number,
        Tag::SHORT_STRING | Tag::LONG_STRING => Name::String,
        Tag::TABLE => Name::Table,
        Tag::CLOSURE | Tag::NATIVE => Name::Function,
        _ => return None,
    })
}

/// The result of `math.floor` or `math.ceil`. `None` if the dialect has integers and it does not
/// fit one.
#[inline(always)]
fn rounded<const INTEGERS: bool>(value: f64) -> Option<Value> {
    if INTEGERS { exact_integer(value).map(Value::integer) } else { Some(Value::float(value)) }
}

#[inline(always)]
fn less(left: Value, right: Value) -> Option<bool> {
    match (left.tag, right.tag) {
        (Tag::INTEGER, Tag::INTEGER) => Some(left.raw_int() < right.raw_int()),
        (Tag::FLOAT, Tag::FLOAT) => Some(left.raw_float() < right.raw_float()),
        _ if left.is_number() && right.is_number() => Some(order_numbers(left, right)?.is_lt()),
        _ => None,
    }
}
