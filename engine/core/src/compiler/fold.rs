//! Operators on literals, worked out while compiling.
//!
//! Whatever would raise an error is left for the VM, and so is NaN, whose sign depends on how it is
//! made.

use super::tree::{Arithmetic, Literal, Unary};
use crate::Dialect;

pub(super) fn unary(operator: Unary, operand: Literal) -> Option<Literal> {
    match (operator, operand) {
        (Unary::Not, _) => Some(Literal::Boolean(!operand.is_true())),
        (Unary::Negate, Literal::Integer(value)) => Some(Literal::Integer(value.wrapping_neg())),
        (Unary::Negate, Literal::Float(value)) => Some(Literal::Float(-value)),
        (Unary::BitNot, _) => Some(Literal::Integer(!exact_integer(operand)?)),
        _ => None,
    }
}

pub(super) fn arithmetic(
    operator: Arithmetic,
    left: Literal,
    right: Literal,
    dialect: Dialect,
) -> Option<Literal> {
    use Arithmetic::*;
    match (operator, left, right) {
        (BitAnd | BitOr | BitXor | ShiftLeft | ShiftRight, ..) => {
            on_integers(operator, exact_integer(left)?, exact_integer(right)?)
        }
        (
            Add | Subtract | Multiply | Modulo | FloorDivide,
            Literal::Integer(a),
            Literal::Integer(b),
        ) => on_integers(operator, a, b),
        _ => on_floats(operator, float(left)?, float(right)?, dialect),
    }
}

fn on_integers(operator: Arithmetic, a: i64, b: i64) -> Option<Literal> {
    let shift_left = |count: i64| match count {
        0..64 => a << count,
        -63..0 => (a as u64 >> -count) as i64,
        _ => 0,
    };
    let rounds_down = || a.checked_rem(b).map(|rest| rest != 0 && (rest < 0) != (b < 0));
    Some(Literal::Integer(match operator {
        Arithmetic::Add => a.wrapping_add(b),
        Arithmetic::Subtract => a.wrapping_sub(b),
        Arithmetic::Multiply => a.wrapping_mul(b),
        Arithmetic::Modulo => (if rounds_down()? { b } else { 0 }) + a % b,
        Arithmetic::FloorDivide => -i64::from(rounds_down()?) + a / b,
        Arithmetic::BitAnd => a & b,
        Arithmetic::BitOr => a | b,
        Arithmetic::BitXor => a ^ b,
        Arithmetic::ShiftLeft => shift_left(b),
        Arithmetic::ShiftRight => shift_left(b.saturating_neg()),
        Arithmetic::Divide | Arithmetic::Power => return None,
    }))
}

fn on_floats(operator: Arithmetic, a: f64, b: f64, dialect: Dialect) -> Option<Literal> {
    let result = match operator {
        Arithmetic::Add => a + b,
        Arithmetic::Subtract => a - b,
        Arithmetic::Multiply => a * b,
        Arithmetic::Divide => a / b,
        Arithmetic::FloorDivide => (a / b).floor(),
        Arithmetic::Power if b == 2.0 => a * a,
        Arithmetic::Power => a.powf(b),
        Arithmetic::Modulo if !dialect.has_integers() => a - (a / b).floor() * b,
        // `fmod` takes time in proportion to the gap between the exponents.
        Arithmetic::Modulo if (a / b).abs() < 1e18 => {
            let rest = a % b;
            if rest != 0.0 && (rest < 0.0) != (b < 0.0) { rest + b } else { rest }
        }
        _ => return None,
    };
    (!result.is_nan()).then_some(Literal::Float(result))
}

fn float(literal: Literal) -> Option<f64> {
    match literal {
        Literal::Integer(value) => Some(value as f64),
        Literal::Float(value) => Some(value),
        _ => None,
    }
}

fn exact_integer(literal: Literal) -> Option<i64> {
    match literal {
        Literal::Integer(value) => Some(value),
        Literal::Float(value) if value.floor() == value => i64::try_from(value as i128).ok(),
        _ => None,
    }
}
