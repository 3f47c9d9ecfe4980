//! Looking at the values on the stack.

use crate::heap::Bytes;
use crate::value::{Tag, Value, exact_integer};
use crate::{Lua, NativeFn, Number, Result, Type};

impl Lua {
    /// The type of the value at `index`, or [`Type::None`].
    #[doc(alias = "lua_type")]
    #[inline]
    pub fn type_of(&self, index: i32) -> Type {
        self.find(index).map_or(Type::None, Value::type_of)
    }

    /// The name of that type.
    #[doc(alias = "luaL_typename")]
    pub fn type_name(&self, index: i32) -> &'static str {
        self.type_of(index).name()
    }

    /// The name that error messages give that type: `__name` in Lua 5.4; in Luau, `__type` or the
    /// name of a light userdata's tag. This is Luau's `luaL_typename`.
    #[doc(alias = "luaL_typename")]
    pub fn display_type_name(&self, index: i32) -> Vec<u8> {
        self.find(index).map_or_else(|| Type::None.name().into(), |value| self.display_type(value))
    }

    /// Whether `index` is beyond the top, or beyond the upvalues.
    #[doc(alias = "lua_isnone")]
    #[inline]
    pub fn is_none(&self, index: i32) -> bool {
        self.find(index).is_none()
    }

    /// Whether the value is nil.
    #[doc(alias = "lua_isnil")]
    #[inline]
    pub fn is_nil(&self, index: i32) -> bool {
        self.find(index).is_some_and(Value::is_nil)
    }

    /// Whether the value is nil or there is none.
    #[doc(alias = "lua_isnoneornil")]
    #[inline]
    pub fn is_none_or_nil(&self, index: i32) -> bool {
        self.value(index).is_nil()
    }

    /// Whether the value is a boolean.
    #[doc(alias = "lua_isboolean")]
    #[inline]
    pub fn is_boolean(&self, index: i32) -> bool {
        matches!(self.value(index).tag, Tag::FALSE | Tag::TRUE)
    }

    /// Whether the value is a number of the integer subtype, which only Lua 5.4 has.
    #[doc(alias = "lua_isinteger")]
    #[inline]
    pub fn is_integer(&self, index: i32) -> bool {
        self.value(index).tag == Tag::INTEGER
    }

    /// Whether the value is a number, or a string that converts to one.
    #[doc(alias = "lua_isnumber")]
    #[inline]
    pub fn is_number(&self, index: i32) -> bool {
        self.to_numeral(index).is_some()
    }

    /// Whether the value is a string or a number.
    #[doc(alias = "lua_isstring")]
    #[inline]
    pub fn is_string(&self, index: i32) -> bool {
        let value = self.value(index);
        value.is_string() || value.is_number()
    }

    /// Whether the value is a table.
    #[doc(alias = "lua_istable")]
    #[inline]
    pub fn is_table(&self, index: i32) -> bool {
        self.value(index).tag == Tag::TABLE
    }

    /// Whether the value is a function of either kind.
    #[doc(alias = "lua_isfunction")]
    #[inline]
    pub fn is_function(&self, index: i32) -> bool {
        self.value(index).is_function()
    }

    /// Whether the value is a native function.
    #[doc(alias = "lua_iscfunction")]
    #[inline]
    pub fn is_native_function(&self, index: i32) -> bool {
        self.value(index).tag == Tag::NATIVE
    }

    /// Whether the value is a function written in Lua.
    #[doc(alias = "lua_isLfunction")]
    #[inline]
    pub fn is_lua_function(&self, index: i32) -> bool {
        self.value(index).tag == Tag::CLOSURE
    }

    /// Whether the value is a vector.
    #[doc(alias = "lua_isvector")]
    #[inline]
    pub fn is_vector(&self, index: i32) -> bool {
        self.value(index).tag == Tag::VECTOR
    }

    /// Whether the value is a buffer.
    #[doc(alias = "lua_isbuffer")]
    #[inline]
    pub fn is_buffer(&self, index: i32) -> bool {
        self.value(index).tag == Tag::BUFFER
    }

    /// Whether the value is a thread.
    #[doc(alias = "lua_isthread")]
    #[inline]
    pub fn is_thread(&self, index: i32) -> bool {
        self.value(index).tag == Tag::THREAD
    }

    /// Whether the value is a userdata, full or light.
    #[doc(alias = "lua_isuserdata")]
    #[inline]
    pub fn is_userdata(&self, index: i32) -> bool {
        matches!(self.type_of(index), Type::Userdata | Type::LightUserdata)
    }

    /// Whether the value is a light userdata.
    #[doc(alias = "lua_islightuserdata")]
    #[inline]
    pub fn is_light_userdata(&self, index: i32) -> bool {
        self.value(index).tag >= Tag::LIGHT
    }

    /// False for nil, false and no value; otherwise true.
    #[doc(alias = "lua_toboolean")]
    #[inline]
    pub fn to_boolean(&self, index: i32) -> bool {
        self.value(index).is_truthy()
    }

    /// The value as an integer, if it is a number or converts to one. In Lua 5.4 it must be exactly
    /// an integer; the other dialects truncate.
    #[doc(alias = "lua_tointeger", alias = "lua_tointegerx")]
    #[inline]
    pub fn to_integer(&self, index: i32) -> Option<i64> {
        match self.to_numeral(index)? {
            Number::Integer(value) => Some(value),
            Number::Float(value) if self.dialect.has_integers() => Value::float(value).as_integer(),
            Number::Float(value) => Some(value as i64),
        }
    }

    /// The low 32 bits of what [`to_integer`](Lua::to_integer) gives.
    #[doc(alias = "lua_tounsigned", alias = "lua_tounsignedx")]
    #[inline]
    pub fn to_unsigned(&self, index: i32) -> Option<u32> {
        self.to_integer(index).map(|value| value as u32)
    }

    /// The value as a float, if it is a number or converts to one.
    #[doc(alias = "lua_tonumber", alias = "lua_tonumberx")]
    #[inline]
    pub fn to_number(&self, index: i32) -> Option<f64> {
        Value::number(self.to_numeral(index)?).as_float()
    }

    /// The value as an integer or a float, whichever it is, if it is a number or converts to one.
    ///
    /// The `to_` conversions charge no fuel for parsing a long string. The `check_` methods do.
    #[inline]
    pub fn to_numeral(&self, index: i32) -> Option<Number> {
        self.coerce_to_number(self.value(index))
    }

    /// The contents of a string, borrowed. A number is not converted.
    #[inline]
    pub fn as_bytes(&self, index: i32) -> Option<&[u8]> {
        let value = self.value(index);
        value.is_string().then(|| &**self.heap.bytes(value))
    }

    /// The contents of a string. A number is first replaced, where it is, by a string.
    #[doc(alias = "lua_tolstring", alias = "lua_tostring")]
    #[inline]
    pub fn to_bytes(&mut self, index: i32) -> Result<Option<Bytes>> {
        let value = self.value(index);
        if value.is_string() {
            return Ok(Some(self.heap.bytes(value).clone()));
        }
        value.as_number().map(|number| self.convert_to_string(index, number)).transpose()
    }

    #[inline(never)]
    fn convert_to_string(&mut self, index: i32, number: Number) -> Result<Bytes> {
        let (index, string) = (self.abs_index(index), self.number_to_string(number)?);
        self.thread.push(string);
        self.replace(index)?;
        Ok(self.heap.bytes(string).clone())
    }

    /// The code of a native function.
    #[doc(alias = "lua_tocfunction")]
    pub fn to_native_function(&self, index: i32) -> Option<NativeFn> {
        let value = self.value(index);
        (value.tag == Tag::NATIVE).then(|| self.heap.natives[value.id()].function)
    }

    /// The bits of a light userdata.
    #[doc(alias = "lua_tolightuserdata")]
    #[inline]
    pub fn to_light_userdata(&self, index: i32) -> Option<u64> {
        let value = self.value(index);
        (value.tag >= Tag::LIGHT).then_some(value.bits)
    }

    /// The components of a vector.
    #[doc(alias = "lua_tovector")]
    pub fn to_vector(&self, index: i32) -> Option<[f32; 3]> {
        let value = self.value(index);
        (value.tag == Tag::VECTOR).then(|| self.heap.vector(value))
    }

    /// The contents of a buffer.
    #[doc(alias = "lua_tobuffer")]
    #[inline]
    pub fn to_buffer(&self, index: i32) -> Option<&[u8]> {
        let value = self.value(index);
        (value.tag == Tag::BUFFER).then(|| &*self.heap.buffers[value.id()].0)
    }

    /// The contents of a buffer, to be changed. A checkpoint may have to save them first.
    #[inline]
    pub fn to_buffer_mut(&mut self, index: i32) -> Result<Option<&mut [u8]>> {
        let value = self.value(index);
        if value.tag == Tag::BUFFER { self.buffer_mut(value.id()).map(Some) } else { Ok(None) }
    }

    /// A number that no other living object has. It is not an address: the same run always gets
    /// the same numbers.
    #[doc(alias = "lua_topointer")]
    #[inline]
    pub fn to_pointer(&self, index: i32) -> Option<u64> {
        let value = self.value(index);
        match value.tag {
            tag if tag >= Tag::LIGHT => Some(value.bits),
            Tag::VECTOR => None,
            _ => value.is_object().then(|| identity(value)),
        }
    }

    /// The length of a string, table or buffer, or the size of a userdata, without metamethods.
    #[doc(alias = "lua_rawlen", alias = "lua_objlen", alias = "lua_strlen")]
    #[inline]
    pub fn raw_len(&self, index: i32) -> usize {
        let value = self.value(index);
        match value.tag {
            Tag::TABLE => self.heap.tables[value.id()].search_length(),
            Tag::SHORT_STRING | Tag::LONG_STRING => self.heap.bytes(value).len(),
            Tag::USERDATA => self.heap.userdata[value.id()].payload_bytes,
            Tag::BUFFER => self.heap.buffers[value.id()].0.len(),
            _ => 0,
        }
    }
}

/// The integer that equals `value`, if there is one.
#[doc(alias = "lua_numbertointeger")]
#[inline]
pub fn number_to_integer(value: f64) -> Option<i64> {
    exact_integer(value)
}

/// The object's number for [`Lua::to_pointer`]. It looks like an aligned address, since that is
/// what scripts expect to see printed.
pub(super) fn identity(object: Value) -> u64 {
    u64::from(object.tag.0) << 36 | u64::from(object.bits as u32) << 4
}
