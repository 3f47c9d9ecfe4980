//! The bridge between JSON text and Lua values, straight to and from the stack with no tree between.
//!
//! Decoding and then encoding gives back the same JSON value. What a Lua table cannot express
//! is stored where scripts cannot see it: a mark for "this was an array", and a reserved key for a
//! member that was `null`. Both directions charge fuel as they go, and so are time-sliced.

mod big_integer;
mod check;
mod decode;
mod encode;
mod invalid;

use moonyard_engine::{Lua, Result};
use rust_decimal::Decimal;

pub(crate) use self::big_integer::big_integer_digits;
pub use self::check::check_kv_value;
pub(crate) use self::decode::{BYTES_PER_FUEL, Style, decode, decode_with};
pub(crate) use self::encode::Encoder;
use self::invalid::InvalidValue;
pub(crate) use crate::json_bounds::{MAX_JSON_DEPTH, MAX_PLAIN_WHOLE};

/// Fuel for converting a decimal to or from its digits.
pub(crate) const FUEL_PER_DECIMAL_TEXT: u64 = 60;

/// The light userdata that is `json.null`.
const NULL: u64 = 0;
/// The light userdata that is `cjson.empty_array`.
pub(crate) const EMPTY_ARRAY: u64 = 1;

/// Every integer up to this is exact as a float.
pub(crate) const MAX_EXACT_INTEGER: u64 = 1 << 53;

/// Whether a table is a JSON array or an object, for when its keys do not decide it.
#[derive(Clone, Copy)]
pub(crate) enum Shape {
    /// It is `[]` when empty.
    Array = 1,
    /// It is an object even with keys 1 to n.
    Object = 2,
    /// It is a metatable, whose tables are `[]` when empty.
    ArrayMetatable = 3,
}

impl Shape {
    pub(crate) fn mark(self, lua: &mut Lua, index: i32) -> Result<()> {
        if !lua.is_readonly(index) {
            return lua.set_table_mark(index, self as u8);
        }
        // A mark changes nothing that freezing a table promises.
        lua.set_readonly(index, false)?;
        let marked = lua.set_table_mark(index, self as u8);
        lua.set_readonly(index, true).and(marked)
    }

    fn is_marked(self, lua: &Lua, index: i32) -> bool {
        lua.table_mark(index) == self as u8
    }
}

/// Pushes `json.null`.
pub(crate) fn push_null(lua: &mut Lua) {
    lua.push_light_userdata(NULL);
}

/// The digits of the value at `index`, if it is a decimal. JSON carries them as a string.
pub(crate) fn decimal_digits(lua: &mut Lua, index: i32) -> Result<Option<String>> {
    lua.charge(FUEL_PER_DECIMAL_TEXT)?;
    Ok(lua.to_userdata::<Decimal>(index).map(Decimal::to_string))
}

/// Why a value could not be converted. The stack may have been left with values on it.
pub(crate) enum Error {
    /// An error or abort from the engine, which the caller must pass on.
    Engine(moonyard_engine::Error),
    /// The text would pass the output limit.
    TooLarge,
    /// JSON cannot hold the Lua value, or the text is not JSON that Lua can hold.
    Invalid(Box<InvalidValue>),
}

impl From<moonyard_engine::Error> for Error {
    fn from(error: moonyard_engine::Error) -> Self {
        Self::Engine(error)
    }
}
