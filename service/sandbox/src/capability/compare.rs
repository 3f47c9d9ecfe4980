//! Compares two JSON texts as values, in time and memory close to their length.
//!
//! Each text is read once onto a *tape*, a flat run of bytes with no allocation for each value. A
//! value there is its kind, the length of its contents, and the contents, so it can be skipped in
//! one step. An object's contents are its keys and values in turn.

use jiter::{Jiter, NumberAny, NumberInt, Peek};

use crate::json_bounds::{MAX_JSON_DEPTH, MAX_PLAIN_WHOLE};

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
/// The digits of a whole number past 64 bits.
const DIGITS: u8 = 9;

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
    let reader = Jiter::new(text.as_bytes());
    let mut recorder = Recorder { reader, tape: Vec::with_capacity(text.len()) };
    recorder.next_value(0)?;
    recorder.reader.finish().ok().map(|()| recorder.tape)
}

/// Puts values on a tape. Each number gets one form, however it was written.
struct Recorder<'a> {
    reader: Jiter<'a>,
    tape: Vec<u8>,
}

impl Recorder<'_> {
    fn next_value(&mut self, depth: usize) -> Option<()> {
        let peek = self.reader.peek().ok()?;
        self.value(peek, depth)
    }

    fn value(&mut self, peek: Peek, depth: usize) -> Option<()> {
        match peek {
            Peek::Array | Peek::Object if depth == MAX_JSON_DEPTH => return None,
            Peek::Array => {
                let (start, mut next) = (self.open(ARRAY), self.reader.known_array().ok()?);
                while let Some(element) = next {
                    self.value(element, depth + 1)?;
                    next = self.reader.array_step().ok()?;
                }
                self.close(start);
            }
            Peek::Object => {
                let (start, mut next) = (self.open(OBJECT), self.reader.known_object().ok()?);
                while let Some(key) = next {
                    add_text(&mut self.tape, STRING, key.as_bytes());
                    self.next_value(depth + 1)?;
                    next = self.reader.next_key().ok()?;
                }
                self.close(start);
            }
            Peek::String => {
                add_text(&mut self.tape, STRING, self.reader.known_str().ok()?.as_bytes())
            }
            Peek::True | Peek::False => {
                let truth = self.reader.known_bool(peek).ok()?;
                self.scalar(if truth { TRUE } else { FALSE }, 0);
            }
            Peek::Null => self.reader.known_null().map(|()| self.scalar(NULL, 0)).ok()?,
            _ => self.number(peek)?,
        }
        Some(())
    }

    fn number(&mut self, peek: Peek) -> Option<()> {
        let start = self.reader.current_index();
        match self.reader.known_number(peek) {
            Ok(NumberAny::Int(NumberInt::Int(integer))) => self.whole(integer.into()),
            Ok(NumberAny::Float(float))
                if float.fract() == 0.0 && float.abs() < MAX_PLAIN_WHOLE =>
            {
                self.whole(float as i128)
            }
            Ok(NumberAny::Float(float)) if !float.is_finite() => return None,
            Ok(NumberAny::Float(float)) => self.scalar(FLOAT, float.to_bits()),
            read => {
                read.map(drop).or_else(|_| self.reader.known_number_bytes(peek).map(drop)).ok()?;
                add_text(&mut self.tape, DIGITS, self.reader.slice_to_current(start));
            }
        }
        Some(())
    }

    fn whole(&mut self, number: i128) {
        match i64::try_from(number) {
            Ok(number) => {
                self.scalar(if number < 0 { NEGATIVE } else { POSITIVE }, number.unsigned_abs())
            }
            Err(_) => {
                add_text(&mut self.tape, DIGITS, itoa::Buffer::new().format(number).as_bytes())
            }
        }
    }

    fn scalar(&mut self, kind: u8, bits: u64) {
        let skipped = bits.leading_zeros() as usize / 8;
        self.tape.extend_from_slice(&[kind, 8 - skipped as u8]);
        self.tape.extend_from_slice(&bits.to_be_bytes()[skipped..]);
    }

    /// Begins an array or an object, and gives where its contents start.
    fn open(&mut self, kind: u8) -> usize {
        add_text(&mut self.tape, kind, &[]);
        self.tape.len()
    }

    fn close(&mut self, start: usize) {
        let length = (self.tape.len() - start) as u32;
        self.tape[start - 4..start].copy_from_slice(&length.to_be_bytes());
    }
}

fn add_text(tape: &mut Vec<u8>, kind: u8, text: &[u8]) {
    tape.push(kind);
    tape.extend_from_slice(&(text.len() as u32).to_be_bytes());
    tape.extend_from_slice(text);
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
    /// Compares the values at two positions. The limit on nesting bounds the recursion.
    fn same(&mut self, left: usize, right: usize) -> bool {
        let (left, right) = (Item::at(self.left, left), Item::at(self.right, right));
        match (left.kind, right.kind) {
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
