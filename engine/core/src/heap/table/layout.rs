//! How a table is sized, and how it is rebuilt when it is full.
//!
//! Growing takes two steps, so that the memory can be paid for in between: a plan, which only
//! looks, and [`Table::rebuild`]. A collection between the two can only remove entries.

use super::{HashIndex, MAX_UNINDEXED_ENTRIES, Table, TableEntry, TableKey, array_slot};
use crate::heap::hash::Seed;
use crate::value::Value;

/// How much room a table has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Layout {
    pub elements: usize,
    pub entries: usize,
}

impl Layout {
    /// The most elements, and the most entries, in one table.
    pub(crate) const MAX_PART_SIZE: usize = 1 << 30;

    #[inline(always)]
    pub(crate) fn bytes(self) -> usize {
        let index = match self.buckets() {
            0 => 0,
            buckets => size_of::<HashIndex>() + buckets * size_of::<u32>(),
        };
        self.elements * size_of::<Value>() + self.entries * size_of::<TableEntry>() + index
    }

    #[inline(always)]
    fn buckets(self) -> usize {
        if self.entries > MAX_UNINDEXED_ENTRIES {
            (self.entries * 2).next_power_of_two()
        } else {
            0
        }
    }

    /// Room for `count` entries, and enough spare that the cost of rebuilding is amortised over the
    /// insertions before the next rebuild.
    fn entries_for(count: usize) -> usize {
        match count {
            0 => 0,
            1..=4 => 4,
            _ => (count + count / 8).next_power_of_two(),
        }
    }
}

impl Table {
    #[inline(always)]
    pub(crate) fn with_layout(layout: Layout) -> Table {
        let mut table = Table { array: Vec::with_capacity(layout.elements), ..Table::default() };
        if layout.entries > 0 {
            table.replace_entries(layout);
        }
        table
    }

    #[inline(always)]
    pub(crate) fn from_elements(elements: impl ExactSizeIterator<Item = Value>) -> Table {
        let mut array = Vec::with_capacity(elements.len());
        array.extend(elements);
        Table { array, ..Table::default() }
    }

    #[inline(always)]
    pub(crate) fn layout(&self) -> Layout {
        Layout { elements: self.array.capacity(), entries: self.entries.len() }
    }

    /// How many keys from `first` on, without a gap, are live entries.
    pub(crate) fn run_from(&self, first: usize) -> usize {
        if !self.has(Table::INTEGER_KEYS) {
            return 0;
        }
        (first..).take_while(|&key| !self.get_integer(key as i64).is_nil()).count()
    }

    /// Plans for an array of `len` elements. Returns the layout, and the length to rebuild with:
    /// 0 if the array is so empty, as a queue's is, that its elements are better off as entries.
    pub(crate) fn plan_array(&self, len: usize) -> (Layout, usize) {
        const MIN_LENGTH_TO_CHECK_DENSITY: usize = 64;
        let old = self.array.len();
        if old >= MIN_LENGTH_TO_CHECK_DENSITY && len == old + 1 && self.array[0].is_nil() {
            let live = self.array.iter().filter(|value| !value.is_nil()).count();
            if live < old / 4 {
                let entries = Layout::entries_for(live + self.kept_entries() + 1);
                return (Layout { elements: 0, entries }, 0);
            }
        }
        let elements = len.max(self.array.capacity() * 2).max(4);
        (Layout { elements, entries: self.entries.len() }, len)
    }

    /// Plans for one more key when the entries are full. Returns the layout, and the length that
    /// the array should have: it takes over a range of integer keys if they more than half fill it.
    pub(crate) fn plan_entry(&self, key: TableKey) -> (Layout, usize) {
        let (old, kept) = (self.array.len(), self.kept_entries() + 1);
        let beyond = |key: TableKey| Some(array_slot(key.as_integer()?).checked_sub(old)? + 1);
        let mut plan = (0, 0);
        if self.has(Table::INTEGER_KEYS) {
            // For each power of two: how many keys are up to that far past the array, and the last.
            let mut ranges = [(0, 0); 32];
            let keys = self.used().iter().filter(|entry| entry.is_kept()).map(TableEntry::key);
            for distance in
                keys.chain([key]).filter(|key| key.value().raw_int() > 0).filter_map(beyond)
            {
                if distance <= Layout::MAX_PART_SIZE {
                    let (count, last) = &mut ranges[distance.next_power_of_two().ilog2() as usize];
                    (*count, *last) = (*count + 1, distance.max(*last));
                }
            }
            let mut moved = 0;
            for (count, last) in ranges {
                moved += count;
                if count > 0 && moved * 2 > last {
                    plan = (moved, last);
                }
            }
        }
        let (mut moved, mut len) = (plan.0, old + plan.1);
        while moved > 0
            && (key == TableKey::integer(len as i64 + 1)
                || !self.get_integer(len as i64 + 1).is_nil())
        {
            (moved, len) = (moved + 1, len + 1);
        }
        let capacity = self.array.capacity();
        let elements = if len > capacity { len.max(capacity * 2) } else { capacity };
        // A table whose keys are often added and removed would be rebuilt often, so it gets more
        // spare entries.
        let churn = if kept <= self.used().len() { kept / 2 + 1 } else { 0 };
        let spare = if kept > moved { churn } else { 0 };
        (Layout { elements, entries: Layout::entries_for(kept - moved + spare) }, len)
    }

    fn kept_entries(&self) -> usize {
        self.used().iter().filter(|entry| entry.is_kept()).count()
    }

    /// Gives the table `layout` and an array of `len`, moving keys between the two parts.
    pub(crate) fn rebuild(&mut self, layout: Layout, len: usize) {
        let demoted =
            if len < self.array.len() { std::mem::take(&mut self.array) } else { Vec::new() };
        self.array.reserve_exact(layout.elements - self.array.len());
        self.array.resize(len, Value::NIL);
        let used = self.used as usize;
        let leading = usize::from(self.has(Table::ZERO_FIRST) && self.entries[0].is_kept());
        let old = self.replace_entries(layout);
        old[..leading].iter().for_each(|zero| _ = self.push_entry(zero.key(), zero.value()));
        for (slot, value) in demoted.into_iter().enumerate().filter(|(_, value)| !value.is_nil()) {
            self.push_entry(TableKey::integer(slot as i64 + 1), value);
        }
        for entry in old[leading..used].iter().filter(|entry| entry.is_kept()) {
            match entry.key().as_integer().and_then(|key| self.array.get_mut(array_slot(key))) {
                Some(element) => *element = entry.visible(),
                None => _ = self.push_entry(entry.key(), entry.value()),
            }
        }
        self.set_flag(Table::ZERO_FIRST, leading == 1);
    }

    /// Lengthens the array to `len`, within its capacity, taking over the entries with those keys.
    pub(crate) fn extend_array(&mut self, len: usize) {
        if !self.has(Table::INTEGER_KEYS) {
            return self.array.resize(len, Value::NIL);
        }
        for key in self.array.len() + 1..=len {
            let slot = self.find(TableKey::integer(key as i64));
            self.array.push(slot.map_or(Value::NIL, |slot| self.entries[slot].evict()));
        }
        if self.index.is_none() {
            let positive = |entry: &TableEntry| entry.key().as_integer().is_some_and(|key| key > 0);
            self.set_flag(Table::INTEGER_KEYS, self.used().iter().any(positive));
        }
    }

    #[inline(always)]
    fn replace_entries(&mut self, layout: Layout) -> Box<[TableEntry]> {
        self.index = match layout.buckets() {
            0 => None,
            buckets => {
                Some(Box::new(HashIndex { seed: Seed::get(), buckets: vec![0; buckets].into() }))
            }
        };
        (self.used, self.filter, self.events) = (0, 0, 0);
        self.flags &= !Table::INTEGER_KEYS;
        std::mem::replace(&mut self.entries, vec![TableEntry::VACANT; layout.entries].into())
    }
}
