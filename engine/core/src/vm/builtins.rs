//! The common cases of standard functions, which the interpreter does without a call.
//!
//! A function value carries its [`Builtin`], so this needs no promise that a global is unchanged.
//! Nothing here allocates or fails: it gives up instead, and the real function runs.

use super::arithmetic::floor;
use super::compare::quick_equal;
use super::{Name, fields};
use crate::heap::{Arena, Id, Key, Strings, Table};
use crate::value::{Tag, Value, exact_integer};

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

        impl Builtin {
            #[inline(always)]
            fn from_number(number: u32) -> Option<Builtin> {
                match number {
                    1 => Some(Builtin::$first),
                    $(_ if number == Builtin::$builtin as u32 => Some(Builtin::$builtin),)*
                    _ => None,
                }
            }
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

/// The fuel for a builtin, besides its `Call` instruction.
pub(super) const BUILTIN_FUEL: i64 = 2;

/// The first result of a builtin. `wanted` is how many the caller takes: a function that would
/// return another number than one is only done when the rest would be dropped.
#[inline(never)]
pub(super) fn call<const INTEGERS: bool>(
    tables: &mut Arena<Table>,
    strings: &Strings,
    builtin: u32,
    arguments: &[Value],
    wanted: u8,
) -> Option<Value> {
    let whole = |value: i64| Value::whole(value, INTEGERS);
    let text = |value: &Value| value.is_string().then(|| &*strings.arena[value.id()].bytes);
    let interned = |bytes: &[u8]| strings.find(bytes).ok().map(Value::short_string);
    let bits = |value: &Value| value.as_integer().map(|value| value as u32);
    Some(match (Builtin::from_number(builtin)?, arguments) {
        (Builtin::Type, [value]) => type_name(*value)?.value(),
        (Builtin::Assert, [value, rest @ ..])
            if value.is_truthy() && (wanted <= 1 || rest.is_empty()) =>
        {
            *value
        }
        (Builtin::Select, [which, rest @ ..]) => match *which == Name::Hash.value() {
            true => whole(rest.len() as i64),
            false => *rest
                .get(usize::try_from(which.as_integer()?).ok()?.checked_sub(1)?)
                .filter(|_| wanted <= 1)?,
        },
        (Builtin::RawEqual, [left, right]) if left.tag == Tag::TABLE => {
            Value::boolean(left == right)
        }
        (Builtin::RawEqual, [left, right]) => Value::boolean(quick_equal(left, right)?),
        (Builtin::RawGet, [table, key]) => tables[table.as_table()?].get(Key::plain(*key)?),
        (Builtin::RawLen, [table]) => whole(tables[table.as_table()?].quick_length()? as i64),
        (Builtin::SetMetatable, [object, metatable]) => {
            let (id, metatable) = (object.as_table()?, metatable.as_table()?);
            let table = &tables[id];
            if table.metatable != Id::NONE
                || table.has(Table::GUARDED)
                || tables[metatable].may_have(Name::Gc)
            {
                return None;
            }
            tables[id].metatable = metatable;
            *object
        }
        (Builtin::GetMetatable, [object]) => {
            let metatable = tables[object.as_table()?].metatable;
            match tables.get(metatable) {
                None => Value::NIL,
                Some(found) if found.may_have(Name::Metatable) => return None,
                Some(_) => Value::table(metatable),
            }
        }

        (Builtin::MathFloor | Builtin::MathCeil, [value]) if value.tag == Tag::INTEGER => *value,
        (Builtin::MathFloor, [value]) => rounded::<INTEGERS>(floor(value.as_float()?))?,
        (Builtin::MathCeil, [value]) => rounded::<INTEGERS>(-floor(-value.as_float()?))?,
        (Builtin::MathAbs, [value]) if value.tag == Tag::INTEGER => {
            Value::integer(value.int().wrapping_abs())
        }
        (Builtin::MathAbs, [value]) => Value::float(value.as_float()?.abs()),
        (Builtin::MathSqrt, [value]) => Value::float(value.as_float()?.sqrt()),
        (Builtin::MathSin, [value]) => {
            Value::float(value.as_float().filter(|x| x.abs() < 1e6)?.sin())
        }
        (Builtin::MathCos, [value]) => {
            Value::float(value.as_float().filter(|x| x.abs() < 1e6)?.cos())
        }
        (Builtin::MathMin, [first, second]) => *if less(second, first)? { second } else { first },
        (Builtin::MathMax, [first, second]) => *if less(first, second)? { second } else { first },
        (Builtin::MathMin, [first, second, third]) => {
            let least = if less(second, first)? { second } else { first };
            *if less(third, least)? { third } else { least }
        }

        (Builtin::StringLen, [string]) => whole(text(string)?.len() as i64),
        (Builtin::StringByte, [string]) => whole((*text(string)?.first()?).into()),
        (Builtin::StringByte, [string, index, rest @ ..])
            if rest.is_empty() || rest == [*index] =>
        {
            whole((*text(string)?.get(offset(*index)?)?).into())
        }
        (Builtin::StringChar, [byte]) => interned(&[u8::try_from(byte.as_integer()?).ok()?])?,
        (Builtin::StringSub, [string, first, last]) => {
            let piece = text(string)?.get(offset(*first)?..=offset(*last)?)?;
            // Longer pieces are seldom interned already, and looking would only cost time.
            interned(Some(piece).filter(|piece| piece.len() <= 4)?)?
        }

        (Builtin::TableInsert, [list, value]) if wanted <= 1 => {
            let table = &mut tables[list.as_table()?];
            let plain = table.metatable == Id::NONE && table.quick_length().is_some();
            (plain && fields::append(table, *value)).then_some(Value::NIL)?
        }
        (Builtin::TableRemove, [list]) => {
            let table = &mut tables[list.as_table()?];
            if table.metatable != Id::NONE || table.has(Table::GUARDED) {
                return None;
            }
            table.array.pop_if(|last| !last.is_nil())?
        }

        (Builtin::Bit32And, [left, right]) => whole((bits(left)? & bits(right)?).into()),
        (Builtin::Bit32Or, [left, right]) => whole((bits(left)? | bits(right)?).into()),
        (Builtin::Bit32Xor, [left, right]) => whole((bits(left)? ^ bits(right)?).into()),
        (Builtin::Bit32ShiftLeft, [value, count]) => {
            whole(bits(value)?.checked_shl(shift(*count)?)?.into())
        }
        (Builtin::Bit32ShiftRight, [value, count]) => {
            whole(bits(value)?.checked_shr(shift(*count)?)?.into())
        }
        _ => return None,
    })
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

#[inline(always)]
fn rounded<const INTEGERS: bool>(value: f64) -> Option<Value> {
    if INTEGERS { exact_integer(value).map(Value::integer) } else { Some(Value::float(value)) }
}

#[inline(always)]
fn less(left: &Value, right: &Value) -> Option<bool> {
    match (left.tag, right.tag) {
        (Tag::INTEGER, Tag::INTEGER) => Some(left.int() < right.int()),
        (Tag::FLOAT, Tag::FLOAT) => Some(left.real() < right.real()),
        _ if left.is_number() && right.is_number() => {
            Some(super::order_numbers(*left, *right)?.is_lt())
        }
        _ => None,
    }
}

/// A positive string position, counted from 0.
#[inline(always)]
fn offset(position: Value) -> Option<usize> {
    usize::try_from(position.as_integer()?).ok()?.checked_sub(1)
}

#[inline(always)]
fn shift(count: Value) -> Option<u32> {
    u32::try_from(count.as_integer()?).ok()
}
