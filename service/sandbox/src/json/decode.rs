//! Reads JSON text onto the Lua stack.

use jiter::{Jiter, JiterError, JiterErrorType, NumberAny, NumberFloat, NumberInt, Peek};
use moonyard_engine::Lua;

use super::{
    Error, MAX_EXACT_INTEGER, MAX_JSON_DEPTH, MAX_PLAIN_WHOLE, Shape, big_integer, push_null,
};
use crate::trace::shorten;

/// Fuel for reading one value, beside its bytes and what the engine charges for storing it.
const FUEL_PER_VALUE: u64 = 4;
/// Bytes of text read for one unit of fuel.
pub(crate) const BYTES_PER_FUEL: usize = 4;

/// Stack slots that one level of nesting takes: a table, a key and its copy, and a value.
const SLOTS_PER_LEVEL: usize = 4;

/// A table is made with room for as much as the last one at its depth held, since siblings tend to
/// be alike, but never with room for more than this.
const MAX_SIZE_GUESS: u8 = 16;
/// How many depths have a guess of their own. Deeper tables share the last.
const GUESSED_DEPTHS: usize = 8;

/// Whose conventions to follow. In both, a `null` in an array is `json.null`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Style {
    /// A `null` that is a member or the whole text reads as `nil`.
    Json,
    /// Every `null` is `json.null`, and a repeated key takes its last value. Arrays get the metatable
    /// at that stack index, if there is one.
    Cjson { array_metatable: Option<i32> },
}

/// Pushes the value that `text` holds. A `null` that is the whole text is `nil`.
pub(crate) fn decode(lua: &mut Lua, text: &[u8]) -> Result<(), Error> {
    decode_with(lua, text, Style::Json)
}

pub(crate) fn decode_with(lua: &mut Lua, text: &[u8], style: Style) -> Result<(), Error> {
    let mut decoder = Decoder {
        style,
        reader: Jiter::new(text),
        text,
        charged_to: 0,
        has_integers: lua.dialect().has_integers(),
        members: [6; GUESSED_DEPTHS],
        elements: [6; GUESSED_DEPTHS],
    };
    let first = decoder.reader.peek().map_err(|error| malformed(text, error))?;
    if first == Peek::Null && style == Style::Json {
        decoder.reader.known_null().map_err(|error| malformed(text, error))?;
        lua.push_nil();
    } else {
        decoder.value(lua, first, 0)?;
    }
    let finished = decoder.reader.finish();
    decoder.charge(lua)?;
    finished.map_err(|error| malformed(text, error))
}

struct Decoder<'a> {
    reader: Jiter<'a>,
    text: &'a [u8],
    /// How much of the text has been paid for.
    charged_to: usize,
    has_integers: bool,
    style: Style,
    members: [u8; GUESSED_DEPTHS],
    elements: [u8; GUESSED_DEPTHS],
}

impl Decoder<'_> {
    fn value(&mut self, lua: &mut Lua, peek: Peek, depth: usize) -> Result<(), Error> {
        let text = self.text;
        let malformed = |error| malformed(text, error);
        match peek {
            Peek::String => lua.push_string(self.reader.known_str().map_err(malformed)?)?,
            Peek::Object => self.object(lua, depth)?,
            Peek::Array => self.array(lua, depth)?,
            Peek::True | Peek::False => {
                lua.push_boolean(self.reader.known_bool(peek).map_err(malformed)?)
            }
            Peek::Null => {
                self.reader.known_null().map_err(malformed)?;
                push_null(lua);
            }
            _ => self.number(lua, peek)?,
        }
        Ok(self.charge(lua)?)
    }

    fn charge(&mut self, lua: &mut Lua) -> moonyard_engine::Result<()> {
        let position = self.reader.current_index();
        let bytes = position - std::mem::replace(&mut self.charged_to, position);
        lua.charge(FUEL_PER_VALUE + (bytes / BYTES_PER_FUEL) as u64)
    }

    fn array(&mut self, lua: &mut Lua, depth: usize) -> Result<(), Error> {
        let text = self.text;
        let guess = descend(lua, depth)?;
        let mut next = self.reader.known_array().map_err(|error| malformed(text, error))?;
        lua.create_table(if next.is_some() { self.elements[guess].into() } else { 0 }, 0)?;
        Shape::Array.mark(lua, -1)?;
        if let Style::Cjson { array_metatable: Some(index) } = self.style {
            lua.push_value(index);
            lua.set_metatable(-2)?;
        }
        let mut count = 0;
        while let Some(peek) = next {
            count += 1;
            self.value(lua, peek, depth + 1).map_err(|error| error.at_index(count))?;
            lua.raw_set_index(-2, count)?;
            next = self.reader.array_step().map_err(|error| malformed(text, error))?;
        }
        self.elements[guess] = count.min(MAX_SIZE_GUESS.into()) as u8;
        Ok(())
    }

    fn object(&mut self, lua: &mut Lua, depth: usize) -> Result<(), Error> {
        let text = self.text;
        let guess = descend(lua, depth)?;
        let mut next = self.reader.known_object().map_err(|error| malformed(text, error))?;
        lua.create_table(0, if next.is_some() { self.members[guess].into() } else { 0 })?;
        let table = lua.top();
        let mut count = 0;
        while let Some(key) = next {
            count += 1;
            lua.push_string(key)?;
            self.member(lua, table, count, depth)
                .map_err(|error| error.at_key(lua.as_bytes(table + 1).unwrap_or_default()))?;
            lua.pop(1);
            next = self.reader.next_key().map_err(|error| malformed(text, error))?;
        }
        self.members[guess] = count.min(MAX_SIZE_GUESS.into()) as u8;
        Ok(())
    }

    /// Reads the value of the table's member number `count`, whose key is above it and stays there.
    fn member(
        &mut self,
        lua: &mut Lua,
        table: i32,
        count: usize,
        depth: usize,
    ) -> Result<(), Error> {
        let peek = self.reader.peek().map_err(|error| malformed(self.text, error))?;
        if peek == Peek::Null && self.style == Style::Json {
            self.reader.known_null().map_err(|error| malformed(self.text, error))?;
            self.charge(lua)?;
            if let Some(key) = lua.to_bytes(table + 1)? {
                lua.raw_reserve_field(table, &*key)?;
            }
        } else {
            lua.push_value(table + 1);
            self.value(lua, peek, depth + 1)?;
            lua.raw_set(table)?;
        }
        if lua.table_sizes(table).1 != count && self.style == Style::Json {
            return Err(Error::repeated_key());
        }
        Ok(())
    }

    fn number(&mut self, lua: &mut Lua, peek: Peek) -> Result<(), Error> {
        let start = self.reader.current_index();
        match self.reader.known_number(peek) {
            Ok(NumberAny::Int(NumberInt::Int(integer))) if self.has_integers => {
                lua.push_integer(integer)
            }
            Ok(NumberAny::Int(NumberInt::Int(integer)))
                if integer.unsigned_abs() <= MAX_EXACT_INTEGER
                    && (integer != 0 || self.text[start] != b'-') =>
            {
                lua.push_number(integer as f64);
            }
            Ok(NumberAny::Float(float)) if float.is_finite() => lua.push_number(float),
            read => {
                if read.is_err() {
                    self.reader
                        .known_number_bytes(peek)
                        .map_err(|error| malformed(self.text, error))?;
                }
                let digits = self.reader.slice_to_current(start);
                check_integer(digits)?;
                match exact_float(digits).filter(|_| !self.has_integers) {
                    Some(float) => lua.push_number(float),
                    None => big_integer::push(lua, digits)?,
                }
            }
        }
        Ok(())
    }
}

/// For a number that is no 64-bit integer and no finite float.
pub(super) fn check_integer(numeral: &[u8]) -> Result<(), Error> {
    if numeral.iter().any(|byte| matches!(byte, b'.' | b'e' | b'E')) {
        return Err(Error::invalid(format!(
            "is {}, which is too large for a float",
            shorten(numeral)
        )));
    }
    Ok(())
}

/// The float that stands for an integer exactly, and is written with the same digits.
fn exact_float(digits: &[u8]) -> Option<f64> {
    let NumberFloat(float) = NumberFloat::from_bytes(digits, false).ok()?;
    (float.abs() < MAX_PLAIN_WHOLE && format!("{float:.0}").as_bytes() == digits).then_some(float)
}

/// Makes room for one more level, and gives the index of its guesses.
fn descend(lua: &mut Lua, depth: usize) -> Result<usize, Error> {
    if depth == MAX_JSON_DEPTH {
        return Err(Error::too_deep());
    }
    lua.ensure_stack(SLOTS_PER_LEVEL, "JSON nested too deeply")?;
    Ok(depth.min(GUESSED_DEPTHS - 1))
}

#[cold]
pub(super) fn malformed(text: &[u8], error: JiterError) -> Error {
    let place = jiter::LinePosition::find(text, error.index);
    let cause = match error.error_type {
        JiterErrorType::JsonError(cause) => cause.to_string(),
        JiterErrorType::WrongType { .. } => "expected a value".to_owned(),
    };
    Error::invalid(format!("is not valid JSON: {cause} at {place}"))
}
