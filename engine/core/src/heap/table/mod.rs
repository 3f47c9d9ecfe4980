//! Tables: an array part, and a hash part that keeps the order of insertion.
//!
//! The keys `1..=array.len()` live in the array, which may hold nils. No live entry has one of those
//! keys, nor the next one: so a sequence is always wholly in the array, and `pairs` walks it in order.
//!
//! The other keys are *entries*, in the order that they came. Removing one only sets its value to
//! nil; it keeps its slot until the table is rebuilt, so a traversal is never disturbed. Such a key
//! is not kept alive: keys are compared by handle and never followed, so a stale one is harmless.
//! A table whose very first key was 0 is a list that counts from 0, so that entry is visited before the array.
//! Up to [`MAX_UNINDEXED_ENTRIES`] entries are searched one by one, and more through an open-addressed index.

mod entry;
mod layout;

pub(crate) use entry::{TableEntry, TableKey};
pub(crate) use layout::Layout;

use super::hash::Seed;
use super::{Id, LuaString, Object};
use crate::value::Value;
use crate::vm::Name;

/// A table with at most this many entries has no hash index, and is searched linearly.
const MAX_UNINDEXED_ENTRIES: usize = 8;

pub(crate) struct Table {
    pub array: Vec<Value>,
    /// The first `used` are in use; the rest have a key that matches nothing.
    pub entries: Box<[TableEntry]>,
    index: Option<Box<HashIndex>>,
    used: u32,
    pub metatable: Id<Table>,
    /// Bit `handle % 32` is set for every short string key, so most misses need no search.
    filter: u32,
    pub flags: u8,
    /// Bit `n` is set if the table has, or had, the key that is [`Name`] number `n`.
    events: u8,
    /// Where `__index` probably is.
    pub index_slot: u8,
    /// The host's mark.
    pub mark: u8,
}

/// A table's summary of which keys it may have. It decides between fast and slow paths and so
/// affects fuel, which is why rollback restores it.
#[derive(Clone, Copy)]
pub(crate) struct KeySummary {
    filter: u32,
    flags: u8,
    events: u8,
}

#[derive(Clone)]
struct HashIndex {
    seed: Seed,
    /// The length is a power of two, and at most half of the buckets are used. An empty one is 0.
    /// In a used one, the bits under the mask (the length less one) hold an entry's slot plus one,
    /// and the bits above them are those of its key's hash.
    buckets: Box<[u32]>,
}

impl Table {
    /// Writes raise an error.
    pub(crate) const READ_ONLY: u8 = 1;
    /// Older than the checkpoint, and not yet saved whole.
    pub(crate) const UNSAVED: u8 = 2;
    /// Either reason for a write to take the slow path.
    pub(crate) const GUARDED: u8 = Table::READ_ONLY | Table::UNSAVED;
    /// Some entry may have a positive integer key.
    pub(crate) const INTEGER_KEYS: u8 = 4;
    /// On the list of objects to finalize.
    pub(crate) const FINALIZABLE: u8 = 8;
    pub(crate) const SAFE_ENV: u8 = 16;
    /// Though read-only, it takes new string keys. They follow a reserved entry whose key is the table.
    pub(crate) const EXTENSIBLE: u8 = 32;
    /// The error of a refused write names the key.
    pub(crate) const NAMES_REFUSED_KEYS: u8 = 64;
    /// The first entry has the key 0, and is visited before the array.
    pub(crate) const ZERO_FIRST: u8 = 128;

    /// The positions before and after a leading 0. They lie beyond any slot, so the fast path that
    /// takes a position for an index of the array leaves them to [`Table::step`].
    const BEFORE_ZERO: usize = u32::MAX as usize - 1;
    const AFTER_ZERO: usize = u32::MAX as usize;

    #[inline(always)]
    pub(crate) fn has(&self, flags: u8) -> bool {
        self.flags & flags != 0
    }

    pub(crate) fn set_flag(&mut self, flag: u8, on: bool) {
        self.flags = if on { self.flags | flag } else { self.flags & !flag };
    }

    /// The entries that have a key.
    #[inline(always)]
    pub(crate) fn used(&self) -> &[TableEntry] {
        &self.entries[..self.used as usize]
    }

    #[inline(always)]
    pub(crate) fn has_room(&self) -> bool {
        (self.used as usize) < self.entries.len()
    }

    /// False if the table surely has no such metamethod.
    #[inline(always)]
    pub(crate) fn may_have(&self, event: Name) -> bool {
        event as u8 >= 8 || self.events & (1 << event as u8) != 0
    }

    /// False if the table surely has no such key.
    #[inline(always)]
    pub(crate) fn may_have_name(&self, name: Id<LuaString>) -> bool {
        self.filter & 1u32.wrapping_shl(name.raw()) != 0
    }

    #[inline(always)]
    pub(crate) fn find(&self, key: TableKey) -> Option<usize> {
        match &self.index {
            None => self.used().iter().position(|entry| entry.key() == key),
            Some(index) => index.probe(key, &self.entries).ok(),
        }
    }

    #[inline(always)]
    pub(crate) fn find_name(&self, name: Id<LuaString>) -> Option<usize> {
        if !self.may_have_name(name) {
            return None;
        }
        match &self.index {
            None => self.entries.iter().position(|entry| entry.is_named(name)),
            Some(index) => index.probe(TableKey::name(name), &self.entries).ok(),
        }
    }

    #[inline(always)]
    fn value_at(&self, slot: Option<usize>) -> Value {
        slot.map_or(Value::NIL, |slot| self.entries[slot].visible())
    }

    #[inline(always)]
    pub(crate) fn get_name(&self, name: Id<LuaString>) -> Value {
        self.value_at(self.find_name(name))
    }

    #[inline(always)]
    pub(crate) fn get_integer(&self, key: i64) -> Value {
        match self.array.get(array_slot(key)) {
            Some(value) => *value,
            None if self.used == 0 => Value::NIL,
            None => self.value_at(self.find(TableKey::integer(key))),
        }
    }

    #[inline]
    pub(crate) fn get(&self, key: TableKey) -> Value {
        match key.as_integer() {
            Some(key) => self.get_integer(key),
            None => self.value_at(self.find(key)),
        }
    }

    /// The table's own field for a metamethod.
    #[inline(always)]
    pub(crate) fn event(&self, event: Name) -> Value {
        if self.may_have(event) { self.get_name(event.id()) } else { Value::NIL }
    }

    /// Adds a key that is not there yet and does not belong in the array. There must be room.
    #[inline(always)]
    pub(crate) fn push_entry(&mut self, key: TableKey, value: Value) -> usize {
        let slot = self.used as usize;
        if let Some(index) = &mut self.index {
            index.insert(key, slot);
        }
        self.entries[slot] = TableEntry::new(key, value);
        self.used += 1;
        if let Some(name) = key.as_name() {
            self.filter |= 1u32.wrapping_shl(name.raw());
            if name.raw() < 8 {
                self.events |= 1 << name.raw();
                if name == Name::Index.id() {
                    self.index_slot = slot as u8;
                }
            }
        } else if key.as_integer().is_some_and(|key| key > 0) {
            self.flags |= Table::INTEGER_KEYS;
        } else if slot == 0 && key == TableKey::integer(0) && self.array.is_empty() {
            self.flags |= Table::ZERO_FIRST;
        }
        slot
    }

    pub(crate) fn key_summary(&self) -> KeySummary {
        KeySummary { filter: self.filter, flags: self.flags, events: self.events }
    }

    /// Undoes the last [`Table::push_entry`], given the summary from before it.
    pub(crate) fn pop_entry(&mut self, before: KeySummary) {
        KeySummary { filter: self.filter, flags: self.flags, events: self.events } = before;
        self.used -= 1;
        let slot = self.used as usize;
        if let Some(index) = &mut self.index {
            index.remove_last(self.entries[slot].key(), slot);
        }
        self.entries[slot] = TableEntry::VACANT;
    }

    /// A border, when one is known without looking further than the array's last element.
    #[inline(always)]
    pub(crate) fn quick_length(&self) -> Option<usize> {
        self.array.last().is_none_or(|last| !last.is_nil()).then_some(self.array.len())
    }

    /// A border, as `#` gives. Unless the table still has to be saved for rollback, this drops the
    /// nils at the array's end. That needs no fuel, since each nil was charged when it was written.
    #[inline]
    pub(crate) fn length(&mut self) -> usize {
        if self.has(Table::UNSAVED) {
            return self.search_length();
        }
        while self.array.pop_if(|last| last.is_nil()).is_some() {}
        self.array.len()
    }

    /// A border, found without changing the table.
    pub(crate) fn search_length(&self) -> usize {
        if let Some(length) = self.quick_length() {
            return length;
        }
        let (mut present, mut absent) = (0, self.array.len());
        while absent - present > 1 {
            let middle = present.midpoint(absent);
            if self.array[middle - 1].is_nil() { absent = middle } else { present = middle }
        }
        present
    }

    /// Where a loop's cursor starts.
    #[inline(always)]
    pub(crate) fn first_position(&self) -> usize {
        if self.has(Table::ZERO_FIRST) { Table::BEFORE_ZERO } else { 0 }
    }

    /// The first key and value at or after `position`, which counts the array and then the entries,
    /// and the position after them. An integer key comes as an integer in every dialect.
    #[inline(always)]
    pub(crate) fn step(&self, position: usize) -> (usize, Option<(Value, Value)>) {
        self.step_while(position, |entry| entry.value().is_nil())
    }

    /// Like [`Table::step`], but `skip` picks the entries to pass over.
    #[inline(always)]
    pub(crate) fn step_while(
        &self,
        mut position: usize,
        skip: impl Fn(&TableEntry) -> bool,
    ) -> (usize, Option<(Value, Value)>) {
        let leading = usize::from(self.has(Table::ZERO_FIRST));
        if leading == 1 && matches!(position, 0 | Table::BEFORE_ZERO) && !skip(&self.entries[0]) {
            return (Table::AFTER_ZERO, Some((Value::integer(0), self.entries[0].visible())));
        } else if position >= Table::BEFORE_ZERO {
            position = 0;
        }
        while let Some(value) = self.array.get(position) {
            position += 1;
            if !value.is_nil() {
                return (position, Some((Value::integer(position as i64), *value)));
            }
        }
        // Counting entries from the capacity keeps a position valid when `length` shortens the array.
        let first = self.array.capacity();
        let mut slot = position.saturating_sub(first).max(leading);
        while let Some(entry) = self.used().get(slot) {
            slot += 1;
            if !skip(entry) {
                return (first + slot, Some((entry.key().value(), entry.visible())));
            }
        }
        (first + slot, None)
    }

    /// How many slots lie between two positions.
    #[inline(always)]
    pub(crate) fn distance(&self, from: usize, to: usize) -> usize {
        let (len, first) = (self.array.len(), self.array.capacity());
        let dense = |position: usize| match position {
            Table::BEFORE_ZERO.. => 0,
            _ => position.min(len) + position.saturating_sub(first),
        };
        dense(to) - dense(from)
    }

    /// The position after `key`, if the table has or had it.
    #[inline]
    pub(crate) fn position_after(&self, key: TableKey) -> Option<usize> {
        let slot = key.as_integer().map(array_slot);
        if let Some(slot) = slot.filter(|&slot| slot < self.array.len()) {
            return Some(slot + 1);
        } else if self.has(Table::ZERO_FIRST) && key == TableKey::integer(0) {
            return Some(Table::AFTER_ZERO);
        }
        let first = self.array.capacity();
        let dropped = slot.is_some_and(|slot| slot < first);
        self.find(key).map(|slot| first + slot + 1).or(dropped.then_some(first))
    }

    /// Removes every key, and keeps the room.
    pub(crate) fn clear(&mut self) {
        self.array.clear();
        self.entries.fill(TableEntry::VACANT);
        if let Some(index) = &mut self.index {
            index.buckets.fill(0);
        }
        (self.used, self.filter, self.events) = (0, 0, 0);
        self.flags &= !(Table::INTEGER_KEYS | Table::ZERO_FIRST);
    }

    /// A copy of the same size, with room for at least `elements`.
    #[inline(always)]
    pub(crate) fn duplicate(&self, elements: usize) -> Table {
        let mut array = Vec::with_capacity(self.array.capacity().max(elements));
        if !self.array.is_empty() {
            array.extend_from_slice(&self.array);
        }
        Table { array, entries: self.entries.clone(), index: self.index.clone(), ..*self }
    }
}

/// Where `key` would be in the array. Keys below 1 wrap around to somewhere out of bounds.
#[inline(always)]
pub(crate) fn array_slot(key: i64) -> usize {
    usize::try_from(key.wrapping_sub(1) as u64).unwrap_or(usize::MAX)
}

impl HashIndex {
    /// The key's slot, or else the bucket where it would go.
    #[inline(always)]
    fn probe(&self, key: TableKey, entries: &[TableEntry]) -> Result<usize, usize> {
        let hash = key.hash(self.seed);
        let mask = self.buckets.len() - 1;
        let mut bucket = hash as usize & mask;
        loop {
            let found = self.buckets[bucket];
            if found == 0 {
                return Err(bucket);
            }
            // If the stored hash bits match, the XOR clears them and leaves the slot. If they
            // differ, the result is out of bounds, so the entry is not even read.
            let slot = ((found ^ (hash & !(mask as u32))) as usize).wrapping_sub(1);
            if entries.get(slot).is_some_and(|entry| entry.key() == key) {
                return Ok(slot);
            }
            bucket = (bucket + 1) & mask;
        }
    }

    /// The first bucket on the key's path that satisfies `wanted`, and the key's hash bits.
    #[inline(always)]
    fn seek(&mut self, key: TableKey, wanted: impl Fn(u32) -> bool) -> (&mut u32, u32) {
        let hash = key.hash(self.seed);
        let mask = self.buckets.len() - 1;
        let mut bucket = hash as usize & mask;
        while !wanted(self.buckets[bucket] & mask as u32) {
            bucket = (bucket + 1) & mask;
        }
        (&mut self.buckets[bucket], hash & !(mask as u32))
    }

    #[inline]
    fn insert(&mut self, key: TableKey, slot: usize) {
        let (bucket, hash) = self.seek(key, |found| found == 0);
        *bucket = hash | (slot as u32 + 1);
    }

    /// Removes the key that was inserted last. No other key's probe sequence can have passed its
    /// bucket, so the bucket can simply be emptied.
    fn remove_last(&mut self, key: TableKey, slot: usize) {
        *self.seek(key, |found| found == slot as u32 + 1).0 = 0;
    }
}

impl Default for Table {
    #[inline(always)]
    fn default() -> Table {
        Table {
            array: Vec::new(),
            entries: Box::default(),
            index: None,
            used: 0,
            metatable: Id::NONE,
            filter: 0,
            flags: 0,
            events: 0,
            index_slot: 0,
            mark: 0,
        }
    }
}

impl Object for Table {
    #[inline]
    fn owned_bytes(&self) -> usize {
        self.layout().bytes()
    }
}
