//! The values that scripts handle: a tag and 64 bits.
//!
//! A value is a struct of two scalars rather than an enum. The compiler then moves it as a 4-byte
//! and an 8-byte word, the same widths that write it, so a copy never stalls on store forwarding.

use crate::heap::{Closure, Code, Id, LuaString, Native, Table};
use crate::numeral::Number;

/// The longest string that is interned, and so can be compared by its handle alone.
pub(crate) const MAX_SHORT_STRING: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Value {
    pub tag: Tag,
    pub bits: u64,
}

/// What a value's bits mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Tag(pub u32);

impl Tag {
    pub(crate) const NIL: Tag = Tag(0);
    pub(crate) const FALSE: Tag = Tag(1);
    pub(crate) const TRUE: Tag = Tag(2);
    pub(crate) const INTEGER: Tag = Tag(3);
    pub(crate) const FLOAT: Tag = Tag(4);
    /// Internal: how far a generic `for` has walked a table.
    pub(crate) const CURSOR: Tag = Tag(5);
    /// Internal: how far a generic `for` has gone in `ipairs`.
    pub(crate) const LIST_CURSOR: Tag = Tag(6);

    // From here to `CODE`, the low half of the bits is an index into an arena.
    pub(crate) const SHORT_STRING: Tag = Tag(7);
    pub(crate) const LONG_STRING: Tag = Tag(8);
    /// Twelve interned bytes, kept among the strings.
    pub(crate) const VECTOR: Tag = Tag(9);
    pub(crate) const TABLE: Tag = Tag(10);
    /// The high half is the closure's code, so a call need not look at the closure.
    pub(crate) const CLOSURE: Tag = Tag(11);
    /// The high half says which builtin it is, if any.
    pub(crate) const NATIVE: Tag = Tag(12);
    pub(crate) const USERDATA: Tag = Tag(13);
    pub(crate) const THREAD: Tag = Tag(14);
    pub(crate) const BUFFER: Tag = Tag(15);
    /// Internal: the cell that holds a captured variable.
    pub(crate) const CELL: Tag = Tag(16);
    /// Internal: a linked function.
    pub(crate) const CODE: Tag = Tag(17);

    /// Light userdata with the host's tag `n` has this plus `n`.
    pub(crate) const LIGHT: Tag = Tag(32);
}

/// The type of a value, as scripts and hosts see it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "the variants are the language's own type names")]
pub enum Type {
    /// An index with no value.
    None,
    Nil,
    Boolean,
    LightUserdata,
    Number,
    Vector,
    String,
    Table,
    Function,
    Userdata,
    Thread,
    Buffer,
}

impl Type {
    pub(crate) const COUNT: usize = Type::Buffer as usize + 1;

    /// The name that `type` gives.
    #[doc(alias = "lua_typename")]
    pub const fn name(self) -> &'static str {
        match self {
            Type::None => "no value",
            Type::Nil => "nil",
            Type::Boolean => "boolean",
            Type::LightUserdata | Type::Userdata => "userdata",
            Type::Number => "number",
            Type::Vector => "vector",
            Type::String => "string",
            Type::Table => "table",
            Type::Function => "function",
            Type::Thread => "thread",
            Type::Buffer => "buffer",
        }
    }
}

impl Value {
    pub(crate) const NIL: Value = Value { tag: Tag::NIL, bits: 0 };

    #[inline(always)]
    pub(crate) const fn boolean(value: bool) -> Value {
        Value { tag: Tag(Tag::FALSE.0 + value as u32), bits: 0 }
    }

    #[inline(always)]
    pub(crate) const fn integer(value: i64) -> Value {
        Value { tag: Tag::INTEGER, bits: value as u64 }
    }

    #[inline(always)]
    pub(crate) const fn float(value: f64) -> Value {
        Value { tag: Tag::FLOAT, bits: value.to_bits() }
    }

    /// A whole number: an integer if the dialect has `integers`, and otherwise a float.
    #[inline(always)]
    pub(crate) const fn whole(value: i64, integers: bool) -> Value {
        if integers { Value::integer(value) } else { Value::float(value as f64) }
    }

    #[inline(always)]
    pub(crate) const fn number(number: Number) -> Value {
        match number {
            Number::Integer(value) => Value::integer(value),
            Number::Float(value) => Value::float(value),
        }
    }

    #[inline(always)]
    pub(crate) const fn object<T>(tag: Tag, id: Id<T>) -> Value {
        Value { tag, bits: id.raw() as u64 }
    }

    #[inline(always)]
    pub(crate) const fn short_string(id: Id<LuaString>) -> Value {
        Value::object(Tag::SHORT_STRING, id)
    }

    #[inline(always)]
    pub(crate) const fn table(id: Id<Table>) -> Value {
        Value::object(Tag::TABLE, id)
    }

    #[inline(always)]
    pub(crate) const fn closure(id: Id<Closure>, code: Id<Code>) -> Value {
        Value { tag: Tag::CLOSURE, bits: id.raw() as u64 | (code.raw() as u64) << 32 }
    }

    pub(crate) const fn native(id: Id<Native>, builtin: u32) -> Value {
        Value { tag: Tag::NATIVE, bits: id.raw() as u64 | (builtin as u64) << 32 }
    }

    /// The object's handle. The caller has checked the tag.
    #[inline(always)]
    pub(crate) const fn id<T>(self) -> Id<T> {
        Id::new(self.bits as u32)
    }

    #[inline(always)]
    pub(crate) const fn high(self) -> u32 {
        (self.bits >> 32) as u32
    }

    /// The bits as an integer. The caller has checked the tag.
    #[inline(always)]
    pub(crate) const fn raw_int(self) -> i64 {
        self.bits as i64
    }

    /// The bits as a float. The caller has checked the tag.
    #[inline(always)]
    pub(crate) const fn raw_float(self) -> f64 {
        f64::from_bits(self.bits)
    }

    #[inline(always)]
    pub(crate) fn is_nil(self) -> bool {
        self.tag == Tag::NIL
    }

    #[inline(always)]
    pub(crate) fn is_truthy(self) -> bool {
        self.tag > Tag::FALSE
    }

    #[inline(always)]
    pub(crate) fn is_number(self) -> bool {
        matches!(self.tag, Tag::INTEGER | Tag::FLOAT)
    }

    #[inline(always)]
    pub(crate) fn is_string(self) -> bool {
        matches!(self.tag, Tag::SHORT_STRING | Tag::LONG_STRING)
    }

    #[inline(always)]
    pub(crate) fn is_function(self) -> bool {
        matches!(self.tag, Tag::CLOSURE | Tag::NATIVE)
    }

    #[inline(always)]
    pub(crate) fn is_object(self) -> bool {
        (Tag::SHORT_STRING.0..=Tag::CODE.0).contains(&self.tag.0)
    }

    /// The host's tag of a light userdata.
    #[inline]
    pub(crate) fn light_tag(self) -> Option<u8> {
        self.tag.0.checked_sub(Tag::LIGHT.0).map(|tag| tag as u8)
    }

    #[inline(always)]
    pub(crate) fn as_table(self) -> Option<Id<Table>> {
        (self.tag == Tag::TABLE).then(|| self.id())
    }

    #[inline(always)]
    pub(crate) fn as_number(self) -> Option<Number> {
        match self.tag {
            Tag::INTEGER => Some(Number::Integer(self.raw_int())),
            Tag::FLOAT => Some(Number::Float(self.raw_float())),
            _ => None,
        }
    }

    /// A number as a float.
    #[inline(always)]
    pub(crate) fn as_float(self) -> Option<f64> {
        match self.tag {
            Tag::FLOAT => Some(self.raw_float()),
            Tag::INTEGER => Some(self.raw_int() as f64),
            _ => None,
        }
    }

    /// A number that is exactly an integer.
    #[inline(always)]
    pub(crate) fn as_integer(self) -> Option<i64> {
        match self.tag {
            Tag::INTEGER => Some(self.raw_int()),
            Tag::FLOAT => exact_integer(self.raw_float()),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn type_of(self) -> Type {
        match self.tag {
            Tag::FALSE | Tag::TRUE => Type::Boolean,
            Tag::INTEGER | Tag::FLOAT => Type::Number,
            Tag::SHORT_STRING | Tag::LONG_STRING => Type::String,
            Tag::VECTOR => Type::Vector,
            Tag::TABLE => Type::Table,
            Tag::CLOSURE | Tag::NATIVE => Type::Function,
            Tag::USERDATA => Type::Userdata,
            Tag::THREAD => Type::Thread,
            Tag::BUFFER => Type::Buffer,
            tag if tag >= Tag::LIGHT => Type::LightUserdata,
            _ => Type::Nil,
        }
    }
}

/// The integer that equals `value`, if there is one.
#[inline(always)]
pub(crate) fn exact_integer(value: f64) -> Option<i64> {
    // The cast saturates, so 2^63 becomes `i64::MAX`, which converts back to 2^63. That one float
    // would pass the comparison, and is excluded separately.
    let integer = value as i64;
    (integer as f64 == value && integer != i64::MAX).then_some(integer)
}
