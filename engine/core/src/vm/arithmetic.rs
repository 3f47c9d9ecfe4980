//! Arithmetic and bitwise operators: on numbers, on vectors, and through metamethods.

use super::{Arguments, Name, Origin, Step};
use crate::numeral::{self, Number};
use crate::value::{Tag, Value};
use crate::{Dialect, Lua, Result};

/// An operator for [`Lua::arith`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    /// `a + b`
    Add,
    /// `a - b`
    Subtract,
    /// `a * b`
    Multiply,
    /// `a % b`
    Modulo,
    /// `a ^ b`
    Power,
    /// `a / b`
    Divide,
    /// `a // b`
    FloorDivide,
    /// `a & b`
    BitAnd,
    /// `a | b`
    BitOr,
    /// `a ~ b`
    BitXor,
    /// `a << b`
    ShiftLeft,
    /// `a >> b`
    ShiftRight,
    /// `-a`
    Negate,
    /// `~a`
    BitNot,
}

impl Arithmetic {
    pub(crate) fn event(self) -> Name {
        match self {
            Arithmetic::Add => Name::Add,
            Arithmetic::Subtract => Name::Subtract,
            Arithmetic::Multiply => Name::Multiply,
            Arithmetic::Modulo => Name::Modulo,
            Arithmetic::Power => Name::Power,
            Arithmetic::Divide => Name::Divide,
            Arithmetic::FloorDivide => Name::FloorDivide,
            Arithmetic::BitAnd => Name::BitAnd,
            Arithmetic::BitOr => Name::BitOr,
            Arithmetic::BitXor => Name::BitXor,
            Arithmetic::ShiftLeft => Name::ShiftLeft,
            Arithmetic::ShiftRight => Name::ShiftRight,
            Arithmetic::Negate => Name::Negate,
            Arithmetic::BitNot => Name::BitNot,
        }
    }

    pub(super) fn is_bitwise(self) -> bool {
        use Arithmetic::{BitAnd, BitNot, BitOr, BitXor, ShiftLeft, ShiftRight};
        matches!(self, BitAnd | BitOr | BitXor | ShiftLeft | ShiftRight | BitNot)
    }

    /// `None` where the result is not an integer, or there is none.
    fn on_integers(self, left: i64, right: i64) -> Option<i64> {
        Some(match self {
            Arithmetic::Add => left.wrapping_add(right),
            Arithmetic::Subtract => left.wrapping_sub(right),
            Arithmetic::Multiply => left.wrapping_mul(right),
            Arithmetic::Modulo => integer_modulo(left, right)?,
            Arithmetic::FloorDivide => integer_floor_divide(left, right)?,
            Arithmetic::BitAnd => left & right,
            Arithmetic::BitOr => left | right,
            Arithmetic::BitXor => left ^ right,
            Arithmetic::ShiftLeft => shift_left(left, right),
            Arithmetic::ShiftRight => shift_left(left, right.wrapping_neg()),
            Arithmetic::Negate => left.wrapping_neg(),
            Arithmetic::BitNot => !left,
            Arithmetic::Power | Arithmetic::Divide => return None,
        })
    }

    /// `None` for the bitwise operators.
    fn on_floats(self, left: f64, right: f64, integers: bool) -> Option<f64> {
        Some(match self {
            Arithmetic::Add => left + right,
            Arithmetic::Subtract => left - right,
            Arithmetic::Multiply => left * right,
            Arithmetic::Modulo => {
                quick_modulo(left, right, integers).unwrap_or_else(|| exact_modulo(left, right))
            }
            Arithmetic::Power => power(left, right),
            Arithmetic::Divide => left / right,
            Arithmetic::FloorDivide => floor(left / right),
            Arithmetic::Negate => -left,
            _ => return None,
        })
    }
}

#[inline(always)]
pub(super) fn integer_modulo(left: i64, right: i64) -> Option<i64> {
    let remainder = (right != 0).then(|| left.wrapping_rem(right))?;
    Some(if remainder != 0 && (remainder ^ right) < 0 { remainder + right } else { remainder })
}

#[inline(always)]
pub(super) fn integer_floor_divide(left: i64, right: i64) -> Option<i64> {
    let quotient = (right != 0).then(|| left.wrapping_div(right))?;
    Some(quotient - i64::from((left ^ right) < 0 && quotient.wrapping_mul(right) != left))
}

/// A logical shift, to the right for a negative count.
#[inline(always)]
pub(super) fn shift_left(value: i64, count: i64) -> i64 {
    match count {
        0..64 => value << count,
        -63..0 => (value as u64 >> -count) as i64,
        _ => 0,
    }
}

/// Rounds down without `f64::floor`, which is a library call unless the target processor is known
/// to have an instruction for it.
#[inline(always)]
pub(super) fn floor(value: f64) -> f64 {
    const TWO_TO_THE_52: f64 = (1u64 << 52) as f64;
    if value.abs() < TWO_TO_THE_52 {
        let nearest = (value + TWO_TO_THE_52.copysign(value)) - TWO_TO_THE_52.copysign(value);
        (if nearest > value { nearest - 1.0 } else { nearest }).copysign(value)
    } else {
        value
    }
}

/// A float that is a whole number from 0 to `u32::MAX`.
#[inline(always)]
pub(super) fn exact_u32(value: Value) -> Option<u32> {
    // Adding 2^52 leaves such a number in the low bits, without a saturating cast.
    let whole = (value.raw_float() + (1u64 << 52) as f64).to_bits() as u32;
    (value.tag == Tag::FLOAT && f64::from(whole).to_bits() == value.bits).then_some(whole)
}

/// The float remainder, or `None` if it needs the slow `fmod`. Dialects without `integers` define
/// it as `a - floor(a / b) * b`, rounding errors included.
#[inline(always)]
pub(super) fn quick_modulo(left: f64, right: f64, integers: bool) -> Option<f64> {
    if !integers {
        return Some(left - floor(left / right) * right);
    }
    const TWO_TO_THE_53: f64 = (1u64 << 53) as f64;
    let positive = left > 0.0 && right > 0.0 && left < TWO_TO_THE_53 && right < TWO_TO_THE_53;
    let (dividend, divisor) = (left as i64, right as i64);
    (positive && dividend as f64 == left && divisor as f64 == right)
        .then(|| (dividend % divisor) as f64)
}

fn exact_modulo(left: f64, right: f64) -> f64 {
    let remainder = left % right;
    if remainder != 0.0 && (remainder < 0.0) != (right < 0.0) {
        remainder + right
    } else {
        remainder
    }
}

#[inline(always)]
pub(super) fn power(base: f64, exponent: f64) -> f64 {
    if exponent == 2.0 { base * base } else { base.powf(exponent) }
}

impl Lua {
    /// Applies an arithmetic operator to any values. For a unary one, pass the operand twice.
    pub(crate) fn arithmetic(
        &mut self,
        op: Arithmetic,
        operands: [(Value, Origin); 2],
    ) -> Result<Step<Value>> {
        let [(left, _), (right, _)] = operands;
        if (left.is_number() && right.is_number()) || !self.dialect.has_integers() {
            self.charge_for_parsing(left)?;
            self.charge_for_parsing(right)?;
            if let (Some(left), Some(right)) =
                (self.coerce_to_number(left), self.coerce_to_number(right))
                && let Some(result) =
                    self.number_arithmetic(op, Value::number(left), Value::number(right))?
            {
                return Ok(Step::Done(result));
            }
        }
        if let Some(vector) = self.vector_arithmetic(op, left, right) {
            return self.new_vector(vector).map(Step::Done);
        }
        match self.either_metamethod(left, right, op.event()) {
            Some(handler) => Ok(Step::Call(handler, Arguments::two(left, right))),
            None => Err(self.arithmetic_error(op, operands)),
        }
    }

    fn number_arithmetic(
        &mut self,
        op: Arithmetic,
        left: Value,
        right: Value,
    ) -> Result<Option<Value>> {
        if op.is_bitwise() {
            let operands = left.as_integer().zip(right.as_integer());
            return Ok(operands
                .and_then(|(left, right)| op.on_integers(left, right))
                .map(|n| self.whole(n)));
        }
        if left.tag == Tag::INTEGER && right.tag == Tag::INTEGER {
            match (op.on_integers(left.raw_int(), right.raw_int()), op) {
                (Some(result), _) => return Ok(Some(Value::integer(result))),
                (None, Arithmetic::Modulo) => {
                    return Err(self.runtime_error("attempt to perform 'n%0'"));
                }
                (None, Arithmetic::FloorDivide) => {
                    return Err(self.runtime_error("attempt to divide by zero"));
                }
                (None, _) => {}
            }
        }
        let (Some(left), Some(right)) = (left.as_float(), right.as_float()) else {
            return Ok(None);
        };
        if op == Arithmetic::Modulo {
            // The long division takes a step for each bit between the two exponents.
            let exponent = |value: f64| value.abs().to_bits() >> 52;
            self.charge(4 + exponent(left).saturating_sub(exponent(right)) / 4)?;
        }
        Ok(op.on_floats(left, right, self.dialect.has_integers()).map(Value::float))
    }

    fn vector_arithmetic(&self, op: Arithmetic, left: Value, right: Value) -> Option<[f32; 3]> {
        if left.tag != Tag::VECTOR && right.tag != Tag::VECTOR {
            return None;
        }
        let scales =
            matches!(op, Arithmetic::Multiply | Arithmetic::Divide | Arithmetic::FloorDivide);
        let components = |value: Value| match value.tag {
            Tag::VECTOR => Some(self.heap.vector(value)),
            _ if scales => {
                Some([Value::number(self.coerce_to_number(value)?).as_float()? as f32; 3])
            }
            _ => None,
        };
        let (left, right) = (components(left)?, components(right)?);
        let apply: fn(f32, f32) -> f32 = match op {
            Arithmetic::Add => |x, y| x + y,
            Arithmetic::Subtract => |x, y| x - y,
            Arithmetic::Multiply => |x, y| x * y,
            Arithmetic::Divide => |x, y| x / y,
            Arithmetic::FloorDivide => |x, y| (f64::from(x) / f64::from(y)).floor() as f32,
            Arithmetic::Negate => |x, _| -x,
            _ => return None,
        };
        Some([0, 1, 2].map(|axis| apply(left[axis], right[axis])))
    }

    /// A number, or a string that is one.
    #[inline]
    pub(crate) fn coerce_to_number(&self, value: Value) -> Option<Number> {
        match value.is_string() {
            true => numeral::parse(self.heap.bytes(value), self.dialect),
            false => value.as_number(),
        }
    }

    /// Spends the fuel that [`Lua::coerce_to_number`] will take.
    #[inline]
    pub(crate) fn charge_for_parsing(&mut self, value: Value) -> Result<()> {
        match value.is_string() {
            true => self.charge(8 + self.heap.bytes(value).len() as u64),
            false => Ok(()),
        }
    }

    pub(crate) fn length_of(&mut self, value: Value, origin: Origin) -> Result<Step<Value>> {
        if value.is_string() {
            return Ok(Step::Done(self.whole(self.heap.bytes(value).len() as i64)));
        }
        let handler = self.metamethod(value, Name::Length);
        match value.as_table() {
            Some(table) if handler.is_nil() || self.dialect == Dialect::Lua51 => {
                let length = self.heap.tables[table].length();
                Ok(Step::Done(self.whole(length as i64)))
            }
            None if handler.is_nil() => Err(self.operand_error("get length of", value, origin)),
            _ if matches!(self.dialect, Dialect::Lua51 | Dialect::Luau) => {
                Ok(Step::Call(handler, Arguments::two(value, Value::NIL)))
            }
            _ => Ok(Step::Call(handler, Arguments::two(value, value))),
        }
    }
}
