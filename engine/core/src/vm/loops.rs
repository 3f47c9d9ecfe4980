//! Starting `for` loops, and the steps of generic ones that need a call.

use super::{Arguments, Destination, Name};
use crate::heap::Finish;
use crate::value::{Tag, Value};
use crate::{Dialect, Lua, Result};

/// How many iterations an integer loop makes after its first, or `None` if it makes none.
#[inline(always)]
pub(super) fn iterations_after_first(start: i64, limit: i64, step: i64) -> Option<u64> {
    let runs = if step > 0 { start <= limit } else { start >= limit };
    let distance = start.abs_diff(limit);
    runs.then(|| if step == 1 { distance } else { distance / step.unsigned_abs() })
}

#[inline(always)]
pub(super) fn float_loop_runs(index: f64, limit: f64, step: f64) -> bool {
    if step > 0.0 { index <= limit } else { limit <= index }
}

impl Lua {
    /// Sets up the numeric loop at `slot`. Returns whether it has a first iteration.
    pub(super) fn prepare_numeric_loop(&mut self, slot: usize) -> Result<bool> {
        let mut parts = [Value::NIL; 3];
        for (offset, name) in [(1, "limit"), (2, "step"), (0, "initial value")] {
            let value = self.thread.stack[slot + offset];
            self.charge_for_parsing(value)?;
            parts[offset] = match self.coerce_to_number(value).map(Value::number) {
                // A loop counts in integers only if its start and step really are integers.
                Some(number) if value.is_string() && offset != 1 => {
                    Value::float(number.as_float().unwrap_or_default())
                }
                Some(number) => number,
                None => return Err(self.for_error(name, value)),
            };
        }
        let [start, limit, step] = parts;
        let floats = parts.map(|part| part.as_float().unwrap_or_default());
        if self.dialect.has_integers() && floats[2] == 0.0 {
            return Err(self.runtime_error("'for' step is zero"));
        }
        let (runs, [start, limit, step]) = if start.tag == Tag::INTEGER && step.tag == Tag::INTEGER
        {
            let turns = integer_limit(limit, step.raw_int())
                .and_then(|limit| iterations_after_first(start.raw_int(), limit, step.raw_int()));
            (turns.is_some(), [start, Value::integer(turns.unwrap_or(0) as i64), step])
        } else {
            (float_loop_runs(floats[0], floats[1], floats[2]), floats.map(Value::float))
        };
        self.thread.stack[slot..slot + 4].copy_from_slice(&[start, limit, step, start]);
        Ok(runs)
    }

    /// Sets up the generic loop at `slot`, and jumps to `target`.
    pub(super) fn prepare_generic_loop(&mut self, slot: usize, target: u32) -> Result<()> {
        let subject = self.thread.stack[slot];
        self.mark_to_close(slot + 3)?;
        if self.dialect == Dialect::Luau && !subject.is_function() {
            let handler = self.metamethod(subject, Name::Iterate);
            if !handler.is_nil() {
                let arguments = Arguments { values: [subject, Value::NIL, Value::NIL], count: 1 };
                return self.begin_metamethod(handler, arguments, |_| {
                    Destination::new(slot, 3, Finish::Iterator)
                });
            }
            if self.metamethod(subject, Name::Call).is_nil() {
                if subject.tag != Tag::TABLE {
                    return Err(self.operand_error(
                        "iterate over",
                        subject,
                        super::Origin::Unknown,
                    ));
                }
                let bits = self.heap.tables[subject.id()].first_position() as u64;
                let walk = [Value::NIL, subject, Value::NIL, Value { tag: Tag::CURSOR, bits }];
                self.thread.stack[slot..slot + 4].copy_from_slice(&walk);
            }
        }
        self.jump(target);
        Ok(())
    }

    /// Calls the function of the generic loop at `slot`.
    pub(super) fn call_iterator(&mut self, slot: usize, variables: u8) -> Result<()> {
        let stack = &mut self.thread.stack;
        if matches!(stack[slot + 3].tag, Tag::CURSOR | Tag::LIST_CURSOR) {
            // Calling the iterator does not advance the fast path's cursor, so drop the cursor for
            // the rest of the loop.
            stack[slot + 3] = Value::NIL;
        }
        for offset in 0..3 {
            stack[slot + 4 + offset] = stack[slot + offset];
        }
        self.thread.top = slot + 7;
        self.begin_call(slot + 4, Destination::new(slot + 4, variables, Finish::Lua))
    }
}

/// The last integer that a loop may reach, or `None` if it can reach none.
fn integer_limit(limit: Value, step: i64) -> Option<i64> {
    if limit.tag == Tag::INTEGER {
        return Some(limit.raw_int());
    }
    let rounded = if step > 0 { limit.raw_float().floor() } else { limit.raw_float().ceil() };
    let reachable = if step > 0 { rounded >= i64::MIN as f64 } else { rounded < i64::MAX as f64 };
    reachable.then_some(rounded as i64)
}
