//! One key and value of a table's hash part, in 24 bytes.

use crate::heap::hash::Seed;
use crate::heap::{Id, LuaString};
use crate::value::{Tag, Value, exact_integer};

/// A value in the one form that it has as a key: a whole float is an integer, and a long string is
/// the interned one. Two keys are the same exactly when their bits are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TableKey {
    /// The low half of the value's bits, under its tag. The tag is stored so that a short string's
    /// is zero, which makes this whole word equal to the string's handle.
    low: u64,
    high: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct TableEntry {
    key_low: u64,
    bits: u64,
    key_high: u32,
    tag: Tag,
}

impl TableKey {
    /// The key of an entry that has none.
    const VACANT: TableKey = TableKey::from_normal(Value::NIL);

    /// From a value that is already in its key form.
    #[inline(always)]
    pub(crate) const fn from_normal(value: Value) -> TableKey {
        let tag = (value.tag.0 ^ Tag::SHORT_STRING.0) as u64;
        TableKey { low: tag << 32 | value.bits & u32::MAX as u64, high: value.high() }
    }

    /// `None` for nil and NaN, which are no keys, and for long strings and vectors, whose key form
    /// only the intern table knows.
    #[inline(always)]
    pub(crate) fn plain(value: Value) -> Option<TableKey> {
        match value.tag {
            Tag::NIL | Tag::LONG_STRING | Tag::VECTOR => None,
            Tag::FLOAT => match exact_integer(value.raw_float()) {
                Some(integer) => Some(TableKey::integer(integer)),
                None => (!value.raw_float().is_nan()).then_some(TableKey::from_normal(value)),
            },
            _ => Some(TableKey::from_normal(value)),
        }
    }

    #[inline(always)]
    pub(crate) const fn integer(key: i64) -> TableKey {
        TableKey::from_normal(Value::integer(key))
    }

    #[inline(always)]
    pub(crate) const fn name(name: Id<LuaString>) -> TableKey {
        TableKey { low: name.raw() as u64, high: 0 }
    }

    #[inline(always)]
    pub(crate) fn value(self) -> Value {
        let tag = Tag((self.low >> 32) as u32 ^ Tag::SHORT_STRING.0);
        Value { tag, bits: u64::from(self.high) << 32 | self.low & u64::from(u32::MAX) }
    }

    #[inline(always)]
    pub(crate) fn as_integer(self) -> Option<i64> {
        let value = self.value();
        (value.tag == Tag::INTEGER).then_some(value.raw_int())
    }

    #[inline(always)]
    pub(crate) fn as_name(self) -> Option<Id<LuaString>> {
        u32::try_from(self.low).ok().map(Id::new)
    }

    #[inline(always)]
    pub(super) fn hash(self, seed: Seed) -> u32 {
        seed.words(self.low, self.high.into())
    }
}

impl TableEntry {
    pub(super) const VACANT: TableEntry = TableEntry::new(TableKey::VACANT, Value::NIL);

    /// The value of a key that reads as nil but keeps its place when the table is rebuilt.
    pub(crate) const RESERVED: Value = Value { tag: Tag::NIL, bits: 1 };

    #[inline(always)]
    pub(super) const fn new(key: TableKey, value: Value) -> TableEntry {
        TableEntry { key_low: key.low, key_high: key.high, tag: value.tag, bits: value.bits }
    }

    #[inline(always)]
    pub(crate) fn key(&self) -> TableKey {
        TableKey { low: self.key_low, high: self.key_high }
    }

    #[inline(always)]
    pub(crate) fn is_named(&self, name: Id<LuaString>) -> bool {
        self.key_low == u64::from(name.raw())
    }

    /// The value as stored, which may be [`TableEntry::RESERVED`].
    #[inline(always)]
    pub(crate) fn value(&self) -> Value {
        Value { tag: self.tag, bits: self.bits }
    }

    /// The value as scripts see it.
    #[inline(always)]
    pub(crate) fn visible(&self) -> Value {
        if self.tag == Tag::NIL { Value::NIL } else { self.value() }
    }

    /// Whether it has a value or is reserved.
    #[inline(always)]
    pub(crate) fn is_kept(&self) -> bool {
        self.value() != Value::NIL
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, value: Value) {
        self.tag = value.tag;
        self.bits = value.bits;
    }

    /// Takes the value out and forgets the key, which has moved to the array.
    pub(super) fn evict(&mut self) -> Value {
        std::mem::replace(self, TableEntry::VACANT).visible()
    }
}
