//! The language's operators, applied to values on the stack.

use crate::value::Value;
use crate::vm::{Origin, Step};
use crate::{Arithmetic, Comparison, Lua, Result, numeral};

impl Lua {
    /// The result of `step`. If that needs a metamethod, this calls it.
    #[inline]
    pub(super) fn finish_step(&mut self, step: Step<Value>) -> Result<Value> {
        match step {
            Step::Done(value) => Ok(value),
            Step::Call(handler, arguments) => self.call_metamethod(handler, arguments),
        }
    }

    /// Pops two operands, or one for a unary operator, and pushes the result.
    #[doc(alias = "lua_arith")]
    pub fn arith(&mut self, op: Arithmetic) -> Result<()> {
        let count = if matches!(op, Arithmetic::Negate | Arithmetic::BitNot) { 1 } else { 2 };
        let operands = [-count, -1].map(|index| (self.value(index), Origin::Unknown));
        self.charge(2)?;
        let step = self.arithmetic(op, operands)?;
        let result = self.finish_step(step)?;
        self.pop(count as usize);
        self.thread.push(result);
        Ok(())
    }

    /// Compares two values, with metamethods. False if an index has no value.
    #[doc(alias = "lua_compare", alias = "lua_equal", alias = "lua_lessthan")]
    pub fn compare(&mut self, left: i32, right: i32, op: Comparison) -> Result<bool> {
        let (Some(left), Some(right)) = (self.find(left), self.find(right)) else {
            return Ok(false);
        };
        self.charge(2)?;
        match self.comparison(op, left, right)? {
            (Step::Done(holds), _) => Ok(holds),
            (Step::Call(handler, arguments), opposite) => {
                Ok(self.call_metamethod(handler, arguments)?.is_truthy() != opposite)
            }
        }
    }

    /// Whether two values are equal, without metamethods. False if an index has no value.
    #[doc(alias = "lua_rawequal")]
    #[inline]
    pub fn raw_equal(&mut self, left: i32, right: i32) -> Result<bool> {
        let (Some(left), Some(right)) = (self.find(left), self.find(right)) else {
            return Ok(false);
        };
        self.raw_equal_values(left, right)
    }

    /// Pops `count` values and pushes their concatenation.
    #[doc(alias = "lua_concat")]
    pub fn concat(&mut self, mut count: usize) -> Result<()> {
        if count == 0 {
            return self.push_string("");
        }
        let first = self.slot(-(count as i32));
        while let Step::Call(handler, arguments) = self.concat_slots(first, &mut count, None)? {
            self.thread.stack[first + count - 2] = self.call_metamethod(handler, arguments)?;
            count -= 1;
        }
        self.thread.top = first + 1;
        Ok(())
    }

    /// Pushes what `#` gives for the value.
    #[doc(alias = "lua_len")]
    #[inline]
    pub fn len(&mut self, index: i32) -> Result<()> {
        let step = self.length_of(self.value(index), Origin::Unknown)?;
        let length = self.finish_step(step)?;
        self.thread.push(length);
        Ok(())
    }

    /// What `#` gives for the value, which must be an integer.
    #[doc(alias = "luaL_len")]
    #[inline]
    pub fn length(&mut self, index: i32) -> Result<i64> {
        self.len(index)?;
        self.charge_for_parsing(self.value(-1))?;
        let length = self.to_integer(-1);
        self.pop(1);
        let kind = if self.dialect.has_integers() { "an integer" } else { "a number" };
        length.ok_or_else(|| self.raise(format!("object length is not {kind}")))
    }

    /// Pushes the number that `text` spells and returns true, or else returns false.
    #[doc(alias = "lua_stringtonumber")]
    pub fn string_to_number(&mut self, text: &[u8]) -> Result<bool> {
        self.charge(8 + text.len() as u64)?;
        let number = numeral::parse(text, self.dialect);
        Ok(number.map(|number| self.push_numeral(number)).is_some())
    }
}
