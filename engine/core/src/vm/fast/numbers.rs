//! Bodies of arithmetic on numbers. Each is generic over an [`Operator`], the place of its
//! [`Operands`], and whether the dialect has integers.

use super::access::put;
use super::{Machine, Registers};
use crate::heap::LinkedInstruction;
use crate::value::{Tag, Value};
use crate::vm::arithmetic::{
    floor, integer_floor_divide, integer_modulo, power, quick_modulo, shift_left,
};

/// An arithmetic or bitwise operator, as a type parameter.
pub(super) trait Operator {
    /// The fuel beyond the instruction's own.
    const FUEL: usize = 0;

    /// The result for two integers, or `None` to give up, as for a division by zero.
    fn integers(left: i64, right: i64) -> Option<i64>;

    /// Whether the result is a float even for two integers, as with `/` and `^`.
    const IS_FLOAT: bool = false;

    /// The result for two floats, or `None` to give up.
    fn floats<const INTEGERS: bool>(left: f64, right: f64) -> Option<f64>;
}

/// Declares an [`Operator`] for each row:
/// `Name, CONSTANT: type = value => |x, y| integer result, float result;`. The constants are
/// optional.
macro_rules! operators {
    ($($name:ident $(, $constant:ident: $type:ty = $value:expr)* => |$x:ident, $y:ident| $integers:expr, $floats:expr;)*) => {$(
        pub(super) struct $name;

        #[allow(unused_variables, reason = "not every operator uses both operands in both forms")]
        impl Operator for $name {
            $(const $constant: $type = $value;)*

            #[inline(always)]
            fn integers($x: i64, $y: i64) -> Option<i64> {
                $integers
            }

            #[inline(always)]
            fn floats<const INTEGERS: bool>($x: f64, $y: f64) -> Option<f64> {
                $floats
            }
        }
    )*};
}

operators! {
    Add => |x, y| Some(x.wrapping_add(y)), Some(x + y);
    Subtract => |x, y| Some(x.wrapping_sub(y)), Some(x - y);
    Multiply => |x, y| Some(x.wrapping_mul(y)), Some(x * y);
    Divide, IS_FLOAT: bool = true => |x, y| None, Some(x / y);
    Power, IS_FLOAT: bool = true, FUEL: usize = 8 => |x, y| None, Some(power(x, y));
    Square, IS_FLOAT: bool = true => |x, y| None, Some(x * x);
    Modulo => |x, y| integer_modulo(x, y), quick_modulo(x, y, INTEGERS);
    ModuloPowerOfTwo => |x, y| Some(x & (y - 1)), quick_modulo(x, y, INTEGERS);
    FloorDivide => |x, y| integer_floor_divide(x, y), Some(floor(x / y));
    DividePowerOfTwo => |x, y| Some(x.wrapping_shr(y.trailing_zeros())), Some(floor(x / y));
    Negate => |x, y| Some(x.wrapping_neg()), Some(-x);
    BitAnd => |x, y| Some(x & y), None;
    BitOr => |x, y| Some(x | y), None;
    BitXor => |x, y| Some(x ^ y), None;
    BitNot => |x, y| Some(!x), None;
    ShiftLeft => |x, y| Some(shift_left(x, y)), None;
    ShiftRight => |x, y| Some(shift_left(x, y.wrapping_neg())), None;
}

/// Where the two operands are.
pub(super) trait Operands {
    /// Whether one of the two is an integer that the instruction holds.
    const IS_IMMEDIATE: bool = false;

    /// Whether the compiler may have swapped the operands, in which case `c` is not 0.
    const MAY_BE_SWAPPED: bool = false;

    fn read<const INTEGERS: bool>(
        machine: &Machine,
        registers: &Registers,
        instruction: &LinkedInstruction,
    ) -> Option<(Value, Value)>;
}

/// Declares an [`Operands`] for each row:
/// `Name, FLAG => |machine, registers, instruction| (left, right);`. Each flag that is listed is
/// true.
macro_rules! operands {
    ($($name:ident $(, $flag:ident)* => |$machine:pat_param, $registers:ident, $instruction:ident| $read:expr;)*) => {$(
        pub(super) struct $name;

        impl Operands for $name {
            $(const $flag: bool = true;)*

            #[inline(always)]
            fn read<const INTEGERS: bool>($machine: &Machine, $registers: &Registers, $instruction: &LinkedInstruction) -> Option<(Value, Value)> {
                Some($read)
            }
        }
    )*};
}
pub(super) use operands;

operands! {
    TwoRegisters => |_, r, i| (r[i.b()].get(), r[i.c()].get());
    OneRegister => |_, r, i| (r[i.b()].get(), r[i.b()].get());
    Immediate, IS_IMMEDIATE, MAY_BE_SWAPPED => |_, r, i| (r[i.b()].get(), Value::whole((i.d as i32).into(), INTEGERS));
    Unsigned, IS_IMMEDIATE, MAY_BE_SWAPPED => |_, r, i| (r[i.b()].get(), Value::whole(i.d.into(), INTEGERS));
    ConstantSecond, MAY_BE_SWAPPED => |m, r, i| (r[i.b()].get(), m.constant(i.d as usize)?);
    ConstantFirst => |m, r, i| (m.constant(i.d as usize)?, r[i.b()].get());
}

/// Two integers, two floats, or a float and an integer that the instruction holds.
#[inline(always)]
pub(super) fn same_type<const INTEGERS: bool, O: Operator, P: Operands>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let (left, right) = P::read::<INTEGERS>(machine, registers, instruction)?;
    if INTEGERS && !O::IS_FLOAT && left.tag == Tag::INTEGER && right.tag == Tag::INTEGER {
        return put(
            registers,
            instruction,
            Value::integer(O::integers(left.raw_int(), right.raw_int())?),
        );
    }
    if left.tag != Tag::FLOAT || !(P::IS_IMMEDIATE || right.tag == Tag::FLOAT) {
        return None;
    }
    let result = O::floats::<INTEGERS>(left.raw_float(), right.as_float()?)?;
    machine.spend(O::FUEL);
    put(registers, instruction, Value::float(result))
}

/// Any other two numbers whose result is a float.
#[inline(always)]
pub(super) fn mixed_types<const INTEGERS: bool, O: Operator, P: Operands>(
    machine: &mut Machine,
    registers: &Registers,
    instruction: &LinkedInstruction,
) -> Option<()> {
    let (left, right) = P::read::<INTEGERS>(machine, registers, instruction)?;
    if !INTEGERS || (!O::IS_FLOAT && left.tag == right.tag) {
        return None;
    }
    let result = O::floats::<INTEGERS>(left.as_float()?, right.as_float()?)?;
    machine.spend(O::FUEL);
    put(registers, instruction, Value::float(result))
}
