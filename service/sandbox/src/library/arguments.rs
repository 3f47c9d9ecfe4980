//! The conventions of the sandbox's libraries: how they read arguments and report bad data.
//!
//! A mistake in the script raises an error. Text from outside that does not parse, decode or verify
//! gives `nil` and a message.

use std::fmt::Display;

use moonyard_engine::{Bytes, Dialect, Error, Lua, Number, Result, Type};

use crate::json::{MAX_PLAIN_WHOLE, big_integer_digits, decimal_digits};
use crate::trace::shorten;

/// Returns Lua's *fail*, which is `nil`, and the message from a native function.
pub(super) fn return_fail(lua: &mut Lua, message: impl Display) -> Result<usize> {
    lua.push_nil();
    lua.push_string(message.to_string())?;
    Ok(2)
}

/// Returns one string from a native function.
pub(super) fn return_string(lua: &mut Lua, text: impl AsRef<[u8]>) -> Result<usize> {
    lua.push_string(text)?;
    Ok(1)
}

/// Returns one boolean from a native function.
pub(super) fn return_boolean(lua: &mut Lua, truth: bool) -> Result<usize> {
    lua.push_boolean(truth);
    Ok(1)
}

/// `bytes` as text, if they are UTF-8 and within `max_bytes`; otherwise what is wrong with them.
pub(super) fn bounded_text(bytes: &[u8], max_bytes: usize) -> std::result::Result<&str, String> {
    if bytes.len() > max_bytes {
        return Err(format!("it has {} bytes, and the limit is {max_bytes}", bytes.len()));
    }
    str::from_utf8(bytes).map_err(|_| "it is not UTF-8".to_owned())
}

/// An argument that is a string, or a number that stands for its [exact text](to_data).
pub(super) fn check_data(lua: &mut Lua, argument: i32) -> Result<Bytes> {
    match to_data(lua, argument)? {
        Some(text) => Ok(text),
        None => lua.check_string(argument),
    }
}

/// The string at `index`, or the text of a number, a big integer or a decimal. It has all of the
/// number's digits, where `tostring` would round to 14.
pub(super) fn to_data(lua: &mut Lua, index: i32) -> Result<Option<Bytes>> {
    let exact = match lua.type_of(index) {
        Type::Number => exact_digits(lua, index)?.map(String::into_bytes),
        Type::Userdata => match big_integer_digits(lua, index)? {
            Some(digits) => Some(digits.into()),
            None => decimal_digits(lua, index)?.map(String::into_bytes),
        },
        _ => None,
    };
    if let Some(digits) = exact {
        let index = lua.abs_index(index);
        lua.push_string(digits)?;
        lua.replace(index)?;
    }
    lua.to_bytes(index)
}

/// `None` where the language's own text for the number is exact.
fn exact_digits(lua: &mut Lua, index: i32) -> Result<Option<String>> {
    let Some(Number::Float(float)) = lua.to_numeral(index) else { return Ok(None) };
    let is_whole = float.fract() == 0.0;
    // Luau writes the shortest digits, which are all of them but in a large whole number.
    let is_shortest =
        lua.dialect() == Dialect::Luau && !(is_whole && float.abs() < MAX_PLAIN_WHOLE);
    if !float.is_finite() || is_shortest || is_whole && float.abs() < 1e14 {
        return Ok(None);
    }
    lua.charge(60)?;
    Ok(if is_whole && float.abs() < MAX_PLAIN_WHOLE && !lua.dialect().has_integers() {
        Some((float as i128).to_string())
    } else {
        let is_short = format!("{float:.13e}").parse() == Ok(float);
        (!is_short).then(|| serde_json::Value::from(float).to_string())
    })
}

/// An argument that must be UTF-8 of at most `max_bytes` bytes.
pub(super) fn check_text(lua: &mut Lua, argument: i32, max_bytes: usize) -> Result<String> {
    let bytes = check_data(lua, argument)?;
    let text = bounded_text(&bytes, max_bytes).map_err(|why| lua.arg_error(argument, why))?;
    lua.charge_bytes(text.len())?;
    Ok(text.to_owned())
}

/// An optional argument that counts something, from 1.
pub(super) fn opt_count(lua: &mut Lua, argument: i32) -> Result<usize> {
    let count = lua.opt_integer(argument, i64::MAX)?;
    lua.arg_check(count >= 1, argument, "it must be 1 or more")?;
    Ok(usize::try_from(count).unwrap_or(usize::MAX))
}

/// Sets a string field of the table on top of the stack.
pub(super) fn set_text(lua: &mut Lua, name: &str, text: impl AsRef<[u8]>) -> Result<()> {
    lua.push_string(text)?;
    lua.raw_set_field(-2, name)
}

/// Pushes a table that is `[]` in JSON while it is empty.
pub(super) fn new_list(lua: &mut Lua) -> Result<()> {
    lua.new_table()?;
    crate::json::Shape::Array.mark(lua, -1)
}

/// Adds a string to the list on top of the stack.
pub(super) fn append(lua: &mut Lua, text: impl AsRef<[u8]>) -> Result<()> {
    lua.push_string(text)?;
    lua.raw_set_index(-2, lua.raw_len(-2) as i64 + 1)
}

/// An optional argument that is a table of named options.
#[derive(Clone, Copy)]
pub(super) struct Options {
    argument: i32,
    is_present: bool,
}

impl Options {
    /// Refuses a name that is not `known`: a misspelt option would otherwise do nothing, silently.
    pub(super) fn check(lua: &mut Lua, argument: i32, known: &[&str]) -> Result<Self> {
        if lua.is_none_or_nil(argument) {
            return Ok(Self { argument, is_present: false });
        }
        lua.check_type(argument, Type::Table)?;
        let mut position = 0;
        while let Some(next) = lua.raw_iter(argument, position)? {
            let name = lua.as_bytes(-2).unwrap_or(lua.type_name(-2).as_bytes());
            if !known.iter().any(|known| known.as_bytes() == name) {
                let (name, known) = (shorten(name), known.join(", "));
                return Err(lua.arg_error(argument, format!("'{name}' is not one of {known}")));
            }
            lua.pop(2);
            position = next;
        }
        Ok(Self { argument, is_present: true })
    }

    /// Pushes an option, or nil, and gives its type.
    pub(super) fn push(self, lua: &mut Lua, name: &str) -> Result<Type> {
        if self.is_present {
            return lua.raw_get_field(self.argument, name);
        }
        lua.push_nil();
        Ok(Type::Nil)
    }

    pub(super) fn string(self, lua: &mut Lua, name: &str) -> Result<Option<Bytes>> {
        self.read(lua, name, "a string", |lua| to_data(lua, -1))
    }

    pub(super) fn integer(self, lua: &mut Lua, name: &str) -> Result<Option<i64>> {
        self.read(lua, name, "a whole number", |lua| {
            let is_number = lua.type_of(-1) == Type::Number;
            let is_whole = is_number && lua.to_number(-1).is_some_and(|n| n.fract() == 0.0);
            Ok(if is_whole { lua.to_integer(-1) } else { None })
        })
    }

    pub(super) fn boolean(self, lua: &mut Lua, name: &str) -> Result<Option<bool>> {
        self.read(lua, name, "a boolean", |lua| Ok(lua.is_boolean(-1).then(|| lua.to_boolean(-1))))
    }

    /// The error for an option that is not what it must be.
    pub(super) fn error(self, lua: &mut Lua, name: &str, expected: impl Display) -> Error {
        lua.arg_error(self.argument, format!("{name} must be {expected}"))
    }

    fn read<T>(
        self,
        lua: &mut Lua,
        name: &str,
        expected: &str,
        convert: impl FnOnce(&mut Lua) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let value = match self.push(lua, name)? {
            Type::Nil => None,
            _ => Some(convert(lua)?.ok_or_else(|| self.error(lua, name, expected))?),
        };
        lua.pop(1);
        Ok(value)
    }
}
