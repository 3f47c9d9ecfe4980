//! Finds out whether the decoder would accept a text, without making any value.

use std::ops::Range;

use jiter::{Jiter, NumberAny, NumberInt, Peek};

use super::decode::{check_integer, malformed};
use super::{Error, MAX_JSON_DEPTH};

/// Refuses JSON text that a script could not read back with `kv.get`, and says why.
///
/// It reads the text once, and keeps only the keys of the objects that it is inside. It does not
/// check the text's length.
pub fn check_kv_value(json: &str) -> Result<(), String> {
    let text = json.as_bytes();
    let mut checker =
        Checker { reader: Jiter::new(text), text, key_text: Vec::new(), keys: Vec::new() };
    let checked = checker.next_value(0);
    let checked =
        checked.and_then(|()| checker.reader.finish().map_err(|why| malformed(text, why)));
    checked.map_err(|error| error.into_message("value").unwrap_or_default())
}

struct Checker<'a> {
    reader: Jiter<'a>,
    text: &'a [u8],
    /// The keys read so far in each enclosing object, unescaped, and where each of them is.
    key_text: Vec<u8>,
    keys: Vec<Range<usize>>,
}

impl Checker<'_> {
    fn next_value(&mut self, depth: usize) -> Result<(), Error> {
        let peek = self.reader.peek().map_err(|error| malformed(self.text, error))?;
        self.value(peek, depth)
    }

    fn value(&mut self, peek: Peek, depth: usize) -> Result<(), Error> {
        let read = match peek {
            Peek::Object | Peek::Array if depth == MAX_JSON_DEPTH => return Err(Error::too_deep()),
            Peek::Object => return self.object(depth),
            Peek::Array => return self.array(depth),
            Peek::String => self.reader.known_str().map(drop),
            Peek::True | Peek::False => self.reader.known_bool(peek).map(drop),
            Peek::Null => self.reader.known_null(),
            _ => return self.number(peek),
        };
        read.map_err(|error| malformed(self.text, error))
    }

    fn array(&mut self, depth: usize) -> Result<(), Error> {
        let text = self.text;
        let mut next = self.reader.known_array().map_err(|error| malformed(text, error))?;
        let mut count = 0_usize;
        while let Some(peek) = next {
            count += 1;
            self.value(peek, depth + 1).map_err(|error| error.at_index(count))?;
            next = self.reader.array_step().map_err(|error| malformed(text, error))?;
        }
        Ok(())
    }

    fn object(&mut self, depth: usize) -> Result<(), Error> {
        let (text, first_key, first_byte) = (self.text, self.keys.len(), self.key_text.len());
        let mut next = self.reader.known_object().map_err(|error| malformed(text, error))?;
        while let Some(key) = next {
            let place = self.key_text.len()..self.key_text.len() + key.len();
            self.key_text.extend_from_slice(key.as_bytes());
            self.keys.push(place.clone());
            self.next_value(depth + 1).map_err(|error| error.at_key(&self.key_text[place]))?;
            next = self.reader.next_key().map_err(|error| malformed(text, error))?;
        }
        let key = |place: &Range<usize>| &self.key_text[place.clone()];
        let keys = &mut self.keys[first_key..];
        keys.sort_unstable_by_key(key);
        if let Some(pair) = keys.windows(2).find(|pair| key(&pair[0]) == key(&pair[1])) {
            return Err(Error::repeated_key().at_key(key(&pair[0])));
        }
        self.keys.truncate(first_key);
        self.key_text.truncate(first_byte);
        Ok(())
    }

    fn number(&mut self, peek: Peek) -> Result<(), Error> {
        let start = self.reader.current_index();
        match self.reader.known_number(peek) {
            Ok(NumberAny::Int(NumberInt::Int(_))) => return Ok(()),
            Ok(NumberAny::Float(float)) if float.is_finite() => return Ok(()),
            Ok(_) => {}
            Err(_) => {
                self.reader
                    .known_number_bytes(peek)
                    .map_err(|error| malformed(self.text, error))?;
            }
        }
        check_integer(self.reader.slice_to_current(start))
    }
}
