//! Equality and order.

use std::cmp::Ordering;

use super::{Arguments, Name, Step};
use crate::value::{Tag, Value};
use crate::{Dialect, Lua, Result};

/// An operator for [`Lua::compare`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    /// `a == b`
    Equal,
    /// `a < b`
    Less,
    /// `a <= b`
    LessEqual,
}

/// Raw equality, or `None` if deciding needs the heap: for vectors, and for two different long
/// strings, tables or userdata.
#[inline(always)]
pub(super) fn quick_equal(left: &Value, right: &Value) -> Option<bool> {
    if left.tag != right.tag {
        let both_numbers = left.is_number() && right.is_number();
        return Some(both_numbers && order_numbers(*left, *right) == Some(Ordering::Equal));
    }
    const TAGS_NOT_COMPARED_BY_BITS: u64 = 1 << Tag::FLOAT.0
        | 1 << Tag::LONG_STRING.0
        | 1 << Tag::VECTOR.0
        | 1 << Tag::TABLE.0
        | 1 << Tag::USERDATA.0;
    if left.tag >= Tag::LIGHT || TAGS_NOT_COMPARED_BY_BITS >> left.tag.0 & 1 == 0 {
        return Some(left.bits == right.bits);
    }
    match left.tag {
        Tag::FLOAT => Some(left.raw_float() == right.raw_float()),
        Tag::VECTOR => None,
        _ => (left.bits == right.bits).then_some(true),
    }
}

/// The exact order of two numbers; `None` if one is NaN.
#[inline]
pub(crate) fn order_numbers(left: Value, right: Value) -> Option<Ordering> {
    match (left.tag, right.tag) {
        (Tag::INTEGER, Tag::INTEGER) => Some(left.raw_int().cmp(&right.raw_int())),
        (Tag::INTEGER, _) => order_mixed(left.raw_int(), right.raw_float()),
        (_, Tag::INTEGER) => order_mixed(right.raw_int(), left.raw_float()).map(Ordering::reverse),
        _ => left.raw_float().partial_cmp(&right.raw_float()),
    }
}

#[inline]
fn order_mixed(integer: i64, float: f64) -> Option<Ordering> {
    // Converting to a float never reverses an order, so only a tie needs an exact comparison, and
    // in a tie the float is a whole number.
    match (integer as f64).partial_cmp(&float)? {
        Ordering::Equal => Some(i128::from(integer).cmp(&(float as i128))),
        unequal => Some(unequal),
    }
}

impl Lua {
    pub(crate) fn raw_equal_values(&mut self, left: Value, right: Value) -> Result<bool> {
        if let Some(equal) = quick_equal(&left, &right) {
            return Ok(equal);
        }
        Ok(match left.tag {
            Tag::VECTOR => self.heap.vector(left) == self.heap.vector(right),
            Tag::LONG_STRING if self.heap.bytes(left).len() == self.heap.bytes(right).len() => {
                self.order_strings(left, right)?.is_eq()
            }
            _ => false,
        })
    }

    /// Compares a piece at a time, so that strings that differ early cost little.
    pub(crate) fn order_strings(&mut self, left: Value, right: Value) -> Result<Ordering> {
        let (mut start, mut piece) = (0, 64);
        loop {
            let [left, right] = [left, right].map(|value| {
                let rest = &self.heap.bytes(value)[start..];
                &rest[..piece.min(rest.len())]
            });
            let (order, compared) = (left.cmp(right), left.len().min(right.len()));
            self.charge(2 + compared as u64 / 32)?;
            if order.is_ne() || compared < piece {
                return Ok(order);
            }
            (start, piece) = (start + piece, (piece * 2).min(1 << 16));
        }
    }

    /// Compares any two values. The second result says that the metamethod's answer must be
    /// negated.
    pub(crate) fn comparison(
        &mut self,
        op: Comparison,
        left: Value,
        right: Value,
    ) -> Result<(Step<bool>, bool)> {
        let call = |handler, left, right| Step::Call(handler, Arguments::two(left, right));
        if op == Comparison::Equal {
            let equal = self.raw_equal_values(left, right)?;
            let may_ask = (!equal || self.dialect == Dialect::Luau)
                && left.tag == right.tag
                && matches!(left.tag, Tag::TABLE | Tag::USERDATA);
            let handler =
                may_ask.then(|| self.comparison_handler(left, right, Name::Equal)).flatten();
            return Ok((
                handler.map_or(Step::Done(equal), |handler| call(handler, left, right)),
                false,
            ));
        }
        let or_equal = op == Comparison::LessEqual;
        let holds = |order: Ordering| order.is_lt() || (or_equal && order.is_eq());
        if left.is_number() && right.is_number() {
            return Ok((Step::Done(order_numbers(left, right).is_some_and(holds)), false));
        }
        if left.is_string() && right.is_string() {
            return Ok((Step::Done(holds(self.order_strings(left, right)?)), false));
        }
        let event = if or_equal { Name::LessEqual } else { Name::Less };
        if let Some(handler) = self.comparison_handler(left, right, event) {
            return Ok((call(handler, left, right), false));
        }
        // `a <= b` falls back to `not (b < a)`. Lua 5.4's manual dropped this, but its default
        // build still does it.
        if or_equal && let Some(handler) = self.comparison_handler(right, left, Name::Less) {
            return Ok((call(handler, right, left), true));
        }
        Err(self.order_error(left, right, or_equal))
    }

    fn comparison_handler(&self, left: Value, right: Value, event: Name) -> Option<Value> {
        let must_agree = match self.dialect {
            Dialect::Lua54 => false,
            Dialect::Lua52 => event == Name::Equal,
            Dialect::Lua51 | Dialect::Luau => true,
        };
        if !must_agree {
            return self.either_metamethod(left, right, event);
        }
        let handler = self.metamethod(left, event);
        let agree = left.type_of() == right.type_of() && handler == self.metamethod(right, event);
        (agree && !handler.is_nil()).then_some(handler)
    }
}
