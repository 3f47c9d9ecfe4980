//! Concatenation. It works from the right, and joins each run of strings and numbers in one go.

use super::{Arguments, Destination, Name, Origin, Step};
use crate::heap::{Bytes, Finish};
use crate::value::Value;
use crate::{Lua, Result};

/// No number is written longer than this.
const MAX_NUMBER_LENGTH: usize = 48;

fn is_joinable(value: Value) -> bool {
    value.is_string() || value.is_number()
}

impl Lua {
    /// Goes on with the running `Concat` instruction, of which `count` operands are left.
    #[inline]
    pub(super) fn resume_concat(&mut self, count: u8) -> Result<()> {
        let frame = self.thread.frame();
        let base = frame.base as usize;
        let instruction = &self.heap.codes[frame.code].instructions[frame.current_pc()];
        let (target, first) = (base + instruction.a as usize, base + instruction.b as usize);
        let mut count = count as usize;
        self.thread.top = first + count;
        match self.concat_slots(first, &mut count, Some(base))? {
            Step::Done(result) => {
                self.thread.stack[target] = result;
                Ok(())
            }
            Step::Call(handler, arguments) => {
                self.begin_metamethod(handler, arguments, |_| Destination {
                    operands: count as u8 - 1,
                    ..Destination::new(first + count - 2, 1, Finish::Concat)
                })
            }
        }
    }

    /// Joins the `count` values from slot `first` up, until one is left or the last two need a
    /// metamethod. They are registers if `base` is given.
    #[inline]
    pub(crate) fn concat_slots(
        &mut self,
        first: usize,
        count: &mut usize,
        base: Option<usize>,
    ) -> Result<Step<Value>> {
        while *count > 1 {
            let end = first + *count;
            let operands = &self.thread.stack[first..end];
            let run = operands.iter().rev().take_while(|&&value| is_joinable(value)).count();
            if run < 2 {
                let [left, right] = [end - 2, end - 1].map(|slot| {
                    let origin =
                        base.map_or(Origin::Unknown, |base| Origin::Register((slot - base) as u8));
                    (self.thread.stack[slot], origin)
                });
                return match self.either_metamethod(left.0, right.0, Name::Concat) {
                    Some(handler) => Ok(Step::Call(handler, Arguments::two(left.0, right.0))),
                    None => Err(self.concat_error([left, right])),
                };
            }
            self.thread.stack[end - run] = self.join(end - run, end)?;
            *count -= run - 1;
        }
        Ok(Step::Done(self.thread.stack[first]))
    }

    #[inline]
    fn join(&mut self, first: usize, end: usize) -> Result<Value> {
        self.fuel -= 2 * (end - first) as i64;
        if self.joined_length(first, end) < Bytes::MIN_ADOPTED_LENGTH {
            return self.new_string_with(|lua, bytes| {
                for slot in first..end {
                    let value = lua.thread.stack[slot];
                    match value.as_number() {
                        Some(number) => lua.append_number(number, bytes),
                        None => bytes.extend_from_slice(lua.heap.bytes(value)),
                    }
                }
            });
        }
        self.join_long(first, end)
    }

    /// Exact when there are no numbers, and otherwise an upper bound.
    #[inline]
    fn joined_length(&self, first: usize, end: usize) -> usize {
        let length = |&value: &Value| {
            if value.is_string() { self.heap.bytes(value).len() } else { MAX_NUMBER_LENGTH }
        };
        self.thread.stack[first..end].iter().map(length).fold(0, usize::saturating_add)
    }

    #[inline(never)]
    fn join_long(&mut self, first: usize, end: usize) -> Result<Value> {
        for slot in first..end {
            if let Some(number) = self.thread.stack[slot].as_number() {
                self.thread.stack[slot] = self.number_to_string(number)?;
            }
        }
        let len = self.joined_length(first, end);
        let append = |lua: &Lua, bytes: &mut Vec<u8>| {
            for &value in &lua.thread.stack[first..end] {
                bytes.extend_from_slice(lua.heap.bytes(value));
            }
        };
        if len < Bytes::MIN_ADOPTED_LENGTH {
            return self.new_string_with(|lua, bytes| append(lua, bytes));
        }
        self.new_long_string(len, |lua| {
            let mut bytes = Vec::with_capacity(len);
            append(lua, &mut bytes);
            Bytes::adopt(bytes)
        })
    }
}
