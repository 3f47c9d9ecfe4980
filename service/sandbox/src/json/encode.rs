//! Writes Lua values as JSON text. Tables are read raw, so no script code runs meanwhile.

use std::io::Write;

use moonyard_engine::{Lua, Number, Type};

use super::{
    EMPTY_ARRAY, Error, MAX_JSON_DEPTH, MAX_PLAIN_WHOLE, NULL, Shape, big_integer_digits,
    decimal_digits,
};
use crate::hooks::MemoryBudget;
use crate::trace::shorten;

/// Fuel for writing one value, beside the bytes of a string.
const FUEL_PER_VALUE: u64 = 4;
/// Further fuel for finding a float's shortest digits.
const FUEL_PER_FLOAT: u64 = 16;
/// Bytes of a string written for one unit of fuel.
const BYTES_PER_FUEL: usize = 2;

/// A longer string is written in pieces of this size, with the limits checked between them.
const PIECE_BYTES: usize = 4 << 10;
/// Text up to this size is too small to be worth accounting for.
const MAX_UNACCOUNTED_BYTES: usize = 4 << 10;

/// Stack slots that one level of nesting takes: a key, a value, and a probe for a colliding key.
const SLOTS_PER_LEVEL: usize = 3;

/// JSON text being written.
pub(crate) struct Encoder {
    text: Vec<u8>,
    /// The output limit; `None` for text that becomes a Lua string, and so is the script's memory.
    limit: Option<usize>,
    /// The length up to which the text has been accounted for.
    allowed: usize,
    /// Spaces for each level of nesting; `None` puts all on one line.
    pub(crate) indent: Option<usize>,
    /// Whether a list with a few holes is an array with `null` in them, as in cjson.
    pub(crate) fills_holes: bool,
    /// With `fills_holes`, whether an empty table with no mark is `[]`.
    pub(crate) empty_is_array: bool,
}

/// The tables that enclose a value, innermost first.
struct Enclosing<'a> {
    identity: Option<u64>,
    depth: usize,
    outer: Option<&'a Enclosing<'a>>,
}

impl Encoder {
    /// For text that leaves the sandbox, and may be `limit` bytes long.
    pub(crate) fn for_output(limit: u64) -> Self {
        let limit = usize::try_from(limit).unwrap_or(usize::MAX);
        Self { limit: Some(limit), allowed: MAX_UNACCOUNTED_BYTES.min(limit), ..Self::for_script() }
    }

    /// For text that a native function is making for the script.
    pub(crate) fn for_script() -> Self {
        let (text, allowed) = (Vec::with_capacity(256), MAX_UNACCOUNTED_BYTES);
        Self { text, limit: None, allowed, indent: None, fills_holes: false, empty_is_array: false }
    }

    /// Appends the value at the absolute `index`.
    pub(crate) fn value(&mut self, lua: &mut Lua, index: i32) -> Result<(), Error> {
        self.nested(lua, index, None)
    }

    /// Appends a bracket or a comma.
    pub(crate) fn punctuate(&mut self, mark: u8) {
        self.text.push(mark);
    }

    pub(crate) fn len(&self) -> usize {
        self.text.len()
    }

    pub(crate) fn finish(mut self, lua: &mut Lua) -> Result<Vec<u8>, Error> {
        self.check_size(lua)?;
        Ok(self.text)
    }

    fn nested(
        &mut self,
        lua: &mut Lua,
        index: i32,
        outer: Option<&Enclosing>,
    ) -> Result<(), Error> {
        lua.charge(FUEL_PER_VALUE)?;
        match lua.type_of(index) {
            Type::String => self.string(lua, index, "is a string that is not UTF-8")?,
            Type::Number => self.number(lua, index)?,
            Type::Table => self.table(lua, index, outer)?,
            Type::Boolean if lua.to_boolean(index) => self.text.extend_from_slice(b"true"),
            Type::Boolean => self.text.extend_from_slice(b"false"),
            Type::Nil | Type::None => self.text.extend_from_slice(b"null"),
            Type::LightUserdata if lua.to_light_userdata(index) == Some(NULL) => {
                self.text.extend_from_slice(b"null");
            }
            Type::LightUserdata if lua.to_light_userdata(index) == Some(EMPTY_ARRAY) => {
                self.text.extend_from_slice(b"[]");
            }
            Type::Userdata if let Some(digits) = big_integer_digits(lua, index)? => {
                self.text.extend_from_slice(&digits);
            }
            Type::Userdata if let Some(digits) = decimal_digits(lua, index)? => {
                let _ = write!(self.text, "\"{digits}\"");
            }
            other => return Err(Error::not_json(format!("is a {}", other.name()))),
        }
        self.check_size(lua)
    }

    fn table(&mut self, lua: &mut Lua, index: i32, outer: Option<&Enclosing>) -> Result<(), Error> {
        let depth = outer.map_or(1, |outer| outer.depth + 1);
        let this = Enclosing { identity: lua.to_pointer(index), depth, outer };
        if std::iter::successors(outer, |table| table.outer)
            .any(|table| table.identity == this.identity)
        {
            return Err(Error::invalid("contains itself, and JSON cannot hold a cycle"));
        } else if depth > MAX_JSON_DEPTH {
            return Err(Error::too_deep());
        }
        lua.charge(depth as u64 / 2)?;
        lua.ensure_stack(SLOTS_PER_LEVEL, "JSON nested too deeply")?;
        match array_length(lua, index)? {
            Some(length) => self.array(lua, index, length, &this),
            None if self.fills_holes
                && let Some(length) = length_with_holes(lua, index)?
                && (length > 0 || self.empty_is_array) =>
            {
                self.array(lua, index, length, &this)
            }
            None => self.object(lua, index, &this),
        }
    }

    /// Starts a line at that depth, if the text is indented.
    #[inline]
    fn break_line(&mut self, lua: &mut Lua, depth: usize) -> Result<(), Error> {
        let Some(indent) = self.indent else { return Ok(()) };
        self.text.push(b'\n');
        self.text.resize(self.text.len() + depth * indent, b' ');
        Ok(lua.charge((depth * indent / 16) as u64)?)
    }

    fn array(
        &mut self,
        lua: &mut Lua,
        index: i32,
        length: i64,
        this: &Enclosing,
    ) -> Result<(), Error> {
        let element = lua.top() + 1;
        self.text.push(b'[');
        for position in 1..=length {
            if position > 1 {
                self.text.push(b',');
            }
            self.break_line(lua, this.depth)?;
            lua.raw_get_index(index, position);
            self.nested(lua, element, Some(this)).map_err(|error| error.at_index(position))?;
            lua.pop(1);
        }
        if length > 0 {
            self.break_line(lua, this.depth - 1)?;
        }
        self.text.push(b']');
        Ok(())
    }

    fn object(&mut self, lua: &mut Lua, index: i32, this: &Enclosing) -> Result<(), Error> {
        let key = lua.top() + 1;
        self.text.push(b'{');
        let mut position = 0;
        while let Some(next) = lua.raw_iter_reserved(index, position)? {
            if position > 0 {
                self.text.push(b',');
            }
            self.break_line(lua, this.depth)?;
            self.key(lua, index, key)?;
            self.text.push(b':');
            if self.indent.is_some() {
                self.text.push(b' ');
            }
            self.nested(lua, key + 1, Some(this)).map_err(|error| match lua.as_bytes(key) {
                Some(name) => error.at_key(name),
                None => error.at_index(lua.to_number(key).unwrap_or_default()),
            })?;
            lua.pop(2);
            position = next;
        }
        if position > 0 {
            self.break_line(lua, this.depth - 1)?;
        }
        self.text.push(b'}');
        Ok(())
    }

    fn key(&mut self, lua: &mut Lua, table: i32, key: i32) -> Result<(), Error> {
        match lua.type_of(key) {
            Type::String => {
                if let Some([b'-' | b'0'..=b'9', ..]) = lua.as_bytes(key) {
                    check_collision(lua, table, key)?;
                }
                self.string(lua, key, "has a key that is not UTF-8")
            }
            Type::Number if lua.to_number(key).is_some_and(f64::is_finite) => {
                self.text.push(b'"');
                self.number(lua, key)?;
                self.text.push(b'"');
                Ok(())
            }
            Type::Number => Err(Error::not_json("has an infinite key")),
            Type::Userdata if let Some(digits) = big_integer_digits(lua, key)? => {
                if lua.raw_has_field(table, &digits)? {
                    return Err(collision(&digits));
                }
                self.text.extend([&b"\""[..], &digits, b"\""].concat());
                Ok(())
            }
            other => Err(Error::not_json(format!("has a {} as a key", other.name()))),
        }
    }

    fn number(&mut self, lua: &mut Lua, index: i32) -> Result<(), Error> {
        let number = lua.to_numeral(index).expect("the value was seen to be a number");
        if let Number::Float(float) = number {
            if !float.is_finite() {
                let name = if float.is_nan() { "NaN" } else { "infinite" };
                return Err(Error::not_json(format!("is {name}")));
            }
            lua.charge(FUEL_PER_FLOAT)?;
        }
        write_number(&mut self.text, number, lua.dialect().has_integers());
        Ok(())
    }

    fn string(&mut self, lua: &mut Lua, index: i32, complaint: &'static str) -> Result<(), Error> {
        self.text.push(b'"');
        let mut done = 0;
        loop {
            let rest = &lua.as_bytes(index).unwrap_or_default()[done..];
            let piece = first_piece(rest);
            let is_last = piece.len() == rest.len();
            let before = self.text.len();
            if !write_escaped(&mut self.text, piece) {
                return Err(Error::invalid(complaint));
            }
            done += piece.len();
            lua.charge(((self.text.len() - before) / BYTES_PER_FUEL) as u64)?;
            if is_last {
                self.text.push(b'"');
                return Ok(());
            }
            self.check_size(lua)?;
        }
    }

    fn check_size(&mut self, lua: &mut Lua) -> Result<(), Error> {
        if self.text.len() > self.allowed { self.account(lua) } else { Ok(()) }
    }

    #[cold]
    fn account(&mut self, lua: &mut Lua) -> Result<(), Error> {
        let length = self.text.len();
        let allowed = (length + length / 8).min(self.limit.unwrap_or(usize::MAX));
        if length > allowed {
            return Err(Error::TooLarge);
        }
        let more = allowed - std::mem::replace(&mut self.allowed, allowed);
        match self.limit {
            None => Ok(lua.reserve_scratch(more)?),
            Some(_) => Ok(MemoryBudget::hold(lua, more)?),
        }
    }
}

/// The table's length, if it is to be written as an array.
fn array_length(lua: &mut Lua, index: i32) -> Result<Option<i64>, Error> {
    let length = lua.raw_len(index) as i64;
    if Shape::Object.is_marked(lua, index) || (length == 0 && !is_array_when_empty(lua, index)) {
        return Ok(None);
    }
    // Keys are distinct, so `length` of them between 1 and `length` are exactly 1 to `length`.
    let (mut count, mut position) = (0, 0);
    while let Some(next) = lua.raw_iter_reserved(index, position)? {
        let in_range = lua.type_of(-2) == Type::Number
            && lua.to_integer(-2).is_some_and(|key| (1..=length).contains(&key));
        lua.pop(2);
        lua.charge(2)?;
        if !in_range {
            return Ok(None);
        }
        (count, position) = (count + 1, next);
    }
    Ok((count == length).then_some(length))
}

fn is_array_when_empty(lua: &mut Lua, index: i32) -> bool {
    if !lua.get_metatable(index) {
        return Shape::Array.is_marked(lua, index);
    }
    let is_marked = Shape::ArrayMetatable.is_marked(lua, -1) || Shape::Array.is_marked(lua, index);
    lua.pop(1);
    is_marked
}

/// The table's largest key, if all its keys are positive integers, and that is at most 10 or twice their count.
fn length_with_holes(lua: &mut Lua, index: i32) -> Result<Option<i64>, Error> {
    let (mut count, mut largest, mut position) = (0, 0, 0);
    while let Some(next) = lua.raw_iter_reserved(index, position)? {
        let is_whole = lua.type_of(-2) == Type::Number
            && lua.to_number(-2).is_some_and(|key| key.fract() == 0.0);
        let key = lua.to_integer(-2).filter(|&key| is_whole && key > 0);
        lua.pop(2);
        lua.charge(2)?;
        let Some(key) = key else { return Ok(None) };
        (count, largest, position) = (count + 1, key.max(largest), next);
    }
    let is_dense = largest <= (2 * count).max(10);
    Ok((is_dense && !Shape::Object.is_marked(lua, index)).then_some(largest))
}

fn collision(key: &[u8]) -> Error {
    let key = shorten(key);
    Error::invalid(format!("has the keys {key} and \"{key}\", which would collide in JSON"))
}

/// Fails if the table also has the number whose text is the string at `key`.
fn check_collision(lua: &mut Lua, table: i32, key: i32) -> Result<(), Error> {
    /// No number is written with more bytes than this.
    const MAX_NUMBER_BYTES: usize = 32;
    let has_integers = lua.dialect().has_integers();
    let name = lua.as_bytes(key).filter(|name| name.len() <= MAX_NUMBER_BYTES);
    let Some(name) = name.and_then(|name| str::from_utf8(name).ok()) else { return Ok(()) };
    let number = match (name.parse(), name.parse::<f64>()) {
        (Ok(integer), _) if has_integers => Number::Integer(integer),
        (_, Ok(float)) if float.is_finite() => Number::Float(float),
        _ => return Ok(()),
    };
    lua.charge(FUEL_PER_FLOAT)?;
    lua.push_numeral(number);
    // As a key, a float with an integer's value is that integer, and minus zero is zero.
    let stored = match lua.to_integer(-1) {
        Some(integer) => Number::Integer(integer),
        None => number,
    };
    let is_present = lua.raw_get(table)? != Type::Nil;
    lua.pop(1);
    if is_present {
        let mut text = Vec::new();
        write_number(&mut text, stored, has_integers);
        if lua.as_bytes(key) == Some(&text) {
            return Err(collision(&text));
        }
    }
    Ok(())
}

/// Writes a finite number. Writing to a vector cannot fail.
fn write_number(text: &mut Vec<u8>, number: Number, has_integers: bool) {
    match number {
        Number::Integer(integer) => {
            text.extend_from_slice(itoa::Buffer::new().format(integer).as_bytes())
        }
        Number::Float(float)
            if has_integers || float.fract() != 0.0 || float.abs() >= MAX_PLAIN_WHOLE =>
        {
            let _ = serde_json::to_writer(text, &float);
        }
        Number::Float(zero) if zero == 0.0 && zero.is_sign_negative() => {
            text.extend_from_slice(b"-0")
        }
        Number::Float(whole) => {
            text.extend_from_slice(itoa::Buffer::new().format(whole as i128).as_bytes())
        }
    }
}

/// As much of `bytes` as is written at once, ending between two characters if it is UTF-8.
fn first_piece(bytes: &[u8]) -> &[u8] {
    if bytes.len() <= PIECE_BYTES {
        return bytes;
    }
    let starts_character = |&end: &usize| bytes[end] & 0xC0 != 0x80;
    &bytes[..(PIECE_BYTES - 3..=PIECE_BYTES).rfind(starts_character).unwrap_or(PIECE_BYTES)]
}

/// Writes part of a string's contents, or returns false if it is not UTF-8.
fn write_escaped(text: &mut Vec<u8>, piece: &[u8]) -> bool {
    let is_plain = |byte: &u8| matches!(byte, 0x20..0x80) && *byte != b'"' && *byte != b'\\';
    if piece.iter().all(is_plain) {
        text.extend_from_slice(piece);
        return true;
    } else if str::from_utf8(piece).is_err() {
        return false;
    }
    for &byte in piece {
        match byte {
            b'"' | b'\\' => text.extend_from_slice(&[b'\\', byte]),
            b'\n' => text.extend_from_slice(b"\\n"),
            b'\r' => text.extend_from_slice(b"\\r"),
            b'\t' => text.extend_from_slice(b"\\t"),
            ..0x20 => drop(write!(text, "\\u{byte:04x}")),
            _ => text.push(byte),
        }
    }
    true
}
