//! Whole-array operations, which the C API lacks and the table library needs in order to be fast.
//!
//! Each works only on a table that has no metatable and holds the range in its array. Otherwise it
//! returns false, having done nothing, and the caller goes element by element.

use std::cmp::Ordering;

use crate::heap::{Id, Table, array_slot};
use crate::value::{Tag, Value};
use crate::vm::order_numbers;
use crate::{Lua, Result};

/// The most elements that are sorted or merged between two polls.
const MAX_RUN_LENGTH: usize = 2048;

impl Lua {
    fn plain_array(&self, index: i32, first: usize, count: usize) -> Option<Id<Table>> {
        let id = self.value(index).as_table()?;
        let table = &self.heap.tables[id];
        (table.metatable == Id::NONE && first.checked_add(count)? <= table.array.len())
            .then_some(id)
    }

    /// Copies `count` elements from key `first` of one table to key `target` of another, or the same.
    pub fn try_move(
        &mut self,
        from: i32,
        first: i64,
        count: usize,
        to: i32,
        target: i64,
    ) -> Result<bool> {
        let (first, target) = (array_slot(first), array_slot(target));
        let (Some(from), Some(to)) =
            (self.plain_array(from, first, count), self.plain_array(to, target, count))
        else {
            return Ok(false);
        };
        self.make_writable(to)?;
        self.charge(2 + count as u64 / 4)?;
        let tables = &mut self.heap.tables;
        if from == to {
            tables[to].array.copy_within(first..first + count, target);
        } else {
            let mut array = std::mem::take(&mut tables[to].array);
            array[target..target + count]
                .copy_from_slice(&tables[from].array[first..first + count]);
            tables[to].array = array;
        }
        Ok(true)
    }

    /// Sorts the elements `1..=count` by `<`, if they are all numbers other than NaN, or all short
    /// strings. Equal elements keep their order.
    pub fn try_sort(&mut self, index: i32, count: usize) -> Result<bool> {
        let Some(table) = self.plain_array(index, 0, count) else { return Ok(false) };
        self.charge(count as u64 / 2)?;
        let elements = &self.heap.tables[table].array[..count];
        if elements.iter().all(|value| value.tag == Tag::INTEGER) {
            self.merge_sort(table, count, 1, |_, left, right| {
                left.raw_int().cmp(&right.raw_int())
            })?;
        } else if elements
            .iter()
            .all(|value| value.as_float().is_some_and(|number| !number.is_nan()))
        {
            self.merge_sort(table, count, 2, |_, left, right| {
                order_numbers(left, right).unwrap_or(Ordering::Equal)
            })?;
        } else if elements.iter().all(|value| value.tag == Tag::SHORT_STRING) {
            self.merge_sort(table, count, 4, |lua, left, right| {
                lua.heap.bytes(left)[..].cmp(lua.heap.bytes(right))
            })?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// Sorts a copy, so that the table is whole whenever the interrupt is polled.
    fn merge_sort(
        &mut self,
        table: Id<Table>,
        count: usize,
        comparison_fuel: usize,
        order: impl Fn(&Lua, Value, Value) -> Ordering,
    ) -> Result<()> {
        self.make_writable(table)?;
        let scratch = count * size_of::<Value>() * if count > MAX_RUN_LENGTH { 2 } else { 1 };
        self.reserve_scratch(scratch)?;
        let mut values = self.heap.tables[table].array[..count].to_vec();
        for run in values.chunks_mut(MAX_RUN_LENGTH) {
            self.charge((run.len() * (run.len().ilog2() as usize + 1) * comparison_fuel) as u64)?;
            run.sort_by(|&left, &right| order(self, left, right));
        }
        let (mut merged, mut width) = (Vec::new(), MAX_RUN_LENGTH);
        while width < count {
            merged.reserve_exact(count);
            for pair in values.chunks(2 * width) {
                let (mut left, mut right) = pair.split_at(width.min(pair.len()));
                while let (Some(&first), Some(&second)) = (left.first(), right.first()) {
                    self.charge(2 * comparison_fuel as u64)?;
                    let take_right = order(self, second, first).is_lt();
                    merged.push(if take_right { second } else { first });
                    left = &left[usize::from(!take_right)..];
                    right = &right[usize::from(take_right)..];
                }
                merged.extend_from_slice(left);
                merged.extend_from_slice(right);
            }
            std::mem::swap(&mut values, &mut merged);
            merged.clear();
            width *= 2;
        }
        self.heap.tables[table].array[..count].copy_from_slice(&values);
        self.release_scratch(scratch);
        Ok(())
    }
}
