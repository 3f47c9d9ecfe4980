//! Compares two JSON texts as values, in time and memory close to their length.
//!
//! Each text is read once onto a *tape*, a flat run of bytes with no allocation for each value. A
//! value there is its kind, the length of its contents, and the contents, so it can be skipped in
//! one step. An object's contents are its keys and values in turn.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

// Kinds whose length takes one byte. An integer is stored without its leading zero bytes.
const NULL: u8 = 0;
const FALSE: u8 = 1;
const TRUE: u8 = 2;
const POSITIVE: u8 = 3;
const NEGATIVE: u8 = 4;
const FLOAT: u8 = 5;
// Kinds whose length takes four.
const STRING: u8 = 6;
const ARRAY: u8 = 7;
const OBJECT: u8 = 8;

/// A longer text might overflow a tape's 32-bit lengths.
const MAX_TEXT_BYTES: usize = 512 << 20;

/// Whether two texts are the same JSON value. The order of members does not count, and `1` is `1.0`.
pub fn same_json(left: &str, right: &str) -> bool {
    if left == right {
        return true;
    }
    // Values of different kinds are told apart without reading either.
    let opening =
        |text: &str| text.trim_ascii_start().bytes().next().filter(|b| b"[{\"".contains(b));
    opening(left) == opening(right)
        && record(left).is_some_and(|left| {
            record(right).is_some_and(|right| {
                Comparison { left: &left, right: &right, keys: Vec::new() }.same(0, 0)
            })
        })
}

/// The tape of a text; `None` if it is not JSON.
fn record(text: &str) -> Option<Vec<u8>> {
    if text.len() > MAX_TEXT_BYTES {
        return None;
    }
    let mut tape = Vec::with_capacity(text.len());
    let mut reader = serde_json::Deserializer::from_str(text);
    Recorder(&mut tape).deserialize(&mut reader).and_then(|()| reader.end()).ok()?;
    Some(tape)
}

/// Appends one value to a tape.
struct Recorder<'a>(&'a mut Vec<u8>);

impl Recorder<'_> {
    fn scalar<E>(self, kind: u8, bits: u64) -> Result<(), E> {
        let skipped = bits.leading_zeros() as usize / 8;
        self.0.extend_from_slice(&[kind, 8 - skipped as u8]);
        self.0.extend_from_slice(&bits.to_be_bytes()[skipped..]);
        Ok(())
    }

    fn enclose<E>(
        self,
        kind: u8,
        fill: impl FnOnce(&mut Vec<u8>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.0.extend_from_slice(&[kind, 0, 0, 0, 0]);
        let start = self.0.len();
        fill(self.0)?;
        let length = (self.0.len() - start) as u32;
        self.0[start - 4..start].copy_from_slice(&length.to_be_bytes());
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Recorder<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, reader: D) -> Result<(), D::Error> {
        reader.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Recorder<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        self.scalar(NULL, 0)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<(), E> {
        self.scalar(if truth { TRUE } else { FALSE }, 0)
    }

    fn visit_u64<E>(self, number: u64) -> Result<(), E> {
        self.scalar(POSITIVE, number)
    }

    fn visit_i64<E>(self, number: i64) -> Result<(), E> {
        self.scalar(if number < 0 { NEGATIVE } else { POSITIVE }, number.unsigned_abs())
    }

    fn visit_f64<E>(self, number: f64) -> Result<(), E> {
        self.scalar(FLOAT, number.to_bits())
    }

    fn visit_str<E>(self, text: &str) -> Result<(), E> {
        self.enclose(STRING, |tape| {
            tape.extend_from_slice(text.as_bytes());
            Ok(())
        })
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut elements: A) -> Result<(), A::Error> {
        self.enclose(ARRAY, |tape| {
            while elements.next_element_seed(Recorder(tape))?.is_some() {}
            Ok(())
        })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        self.enclose(OBJECT, |tape| {
            while members.next_key_seed(Recorder(tape))?.is_some() {
                members.next_value_seed(Recorder(tape))?;
            }
            Ok(())
        })
    }
}

/// One value on a tape.
#[derive(Clone, Copy)]
struct Item<'a> {
    kind: u8,
    contents: &'a [u8],
    /// Where its contents start, and where the next value does.
    start: usize,
    end: usize,
}

impl<'a> Item<'a> {
    fn at(tape: &'a [u8], position: usize) -> Self {
        let kind = tape[position];
        let start = position + if kind < STRING { 2 } else { 5 };
        let end = start + big_endian(&tape[position + 1..start]) as usize;
        Self { kind, contents: &tape[start..end], start, end }
    }

    fn to_float(self) -> Option<f64> {
        match self.kind {
            POSITIVE => Some(big_endian(self.contents) as f64),
            NEGATIVE => Some(-(big_endian(self.contents) as f64)),
            FLOAT => Some(f64::from_bits(big_endian(self.contents))),
            _ => None,
        }
    }
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

struct Comparison<'a> {
    left: &'a [u8],
    right: &'a [u8],
    /// The positions of the keys of the objects being compared, outermost first.
    keys: Vec<u32>,
}

impl Comparison<'_> {
    /// Compares the values at two positions. The reader's limit on nesting bounds the recursion.
    fn same(&mut self, left: usize, right: usize) -> bool {
        let (left, right) = (Item::at(self.left, left), Item::at(self.right, right));
        match (left.kind, right.kind) {
            (FLOAT, _) | (_, FLOAT) => left.to_float() == right.to_float(),
            (ARRAY, ARRAY) => self.same_elements(left, right),
            (OBJECT, OBJECT) => self.same_members(left, right),
            _ => left.kind == right.kind && left.contents == right.contents,
        }
    }

    fn same_elements(&mut self, left: Item, right: Item) -> bool {
        let (mut next_left, mut next_right) = (left.start, right.start);
        while next_left < left.end && next_right < right.end {
            if !self.same(next_left, next_right) {
                return false;
            }
            next_left = Item::at(self.left, next_left).end;
            next_right = Item::at(self.right, next_right).end;
        }
        next_left == left.end && next_right == right.end
    }

    fn same_members(&mut self, left: Item, right: Item) -> bool {
        let first = self.keys.len();
        let count = push_sorted_keys(&mut self.keys, self.left, left);
        let is_same = count == push_sorted_keys(&mut self.keys, self.right, right)
            && (first..first + count).all(|index| {
                let left = Item::at(self.left, self.keys[index] as usize);
                let right = Item::at(self.right, self.keys[index + count] as usize);
                left.contents == right.contents && self.same(left.end, right.end)
            });
        self.keys.truncate(first);
        is_same
    }
}

/// Pushes the positions of an object's keys in the order of their text, and says how many. Of a key
/// that appears twice, only the last counts.
fn push_sorted_keys(keys: &mut Vec<u32>, tape: &[u8], object: Item) -> usize {
    let (first, mut position) = (keys.len(), object.start);
    while position < object.end {
        keys.push(position as u32);
        position = Item::at(tape, Item::at(tape, position).end).end;
    }
    let text = |key: u32| Item::at(tape, key as usize).contents;
    keys[first..].sort_unstable_by(|&a, &b| text(a).cmp(text(b)).then(a.cmp(&b)));
    let mut kept = first;
    for index in first..keys.len() {
        if keys.get(index + 1).is_none_or(|&next| text(next) != text(keys[index])) {
            keys[kept] = keys[index];
            kept += 1;
        }
    }
    keys.truncate(kept);
    kept - first
}
