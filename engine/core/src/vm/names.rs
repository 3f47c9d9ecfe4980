//! The strings that the engine itself needs, and finding metamethods by them.
//!
//! They are the first strings of every state, so each one's handle is a constant.

use crate::Lua;
use crate::heap::{Id, LuaString, Table};
use crate::value::{Tag, Type, Value};

macro_rules! names {
    ($($name:ident = $text:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u8)]
        pub(crate) enum Name { $($name,)* }

        impl Name {
            pub(crate) const ALL: &[&str] = &[$($text,)*];
        }
    };
}

// A table has a bit for each of the first eight, so their absence costs one test.
names! {
    Index = "__index",
    NewIndex = "__newindex",
    Equal = "__eq",
    Length = "__len",
    Gc = "__gc",
    Mode = "__mode",
    Call = "__call",
    Metatable = "__metatable",
    Add = "__add",
    Subtract = "__sub",
    Multiply = "__mul",
    Modulo = "__mod",
    Power = "__pow",
    Divide = "__div",
    FloorDivide = "__idiv",
    BitAnd = "__band",
    BitOr = "__bor",
    BitXor = "__bxor",
    ShiftLeft = "__shl",
    ShiftRight = "__shr",
    Negate = "__unm",
    BitNot = "__bnot",
    Less = "__lt",
    LessEqual = "__le",
    Concat = "__concat",
    Close = "__close",
    Iterate = "__iter",
    DisplayType = "__name",
    LuauType = "__type",
    MethodCall = "__namecall",
    ToString = "__tostring",
    Nil = "nil",
    Boolean = "boolean",
    Number = "number",
    String = "string",
    Table = "table",
    Function = "function",
    Hash = "#",
    NotEnoughMemory = "not enough memory",
    ErrorInHandler = "error in error handling",
}

impl Name {
    #[inline(always)]
    pub(crate) const fn id(self) -> Id<LuaString> {
        Id::new(self as u32)
    }

    #[inline(always)]
    pub(crate) const fn value(self) -> Value {
        Value::short_string(self.id())
    }

    pub(crate) const fn text(self) -> &'static str {
        Name::ALL[self as usize]
    }
}

impl Lua {
    /// The value's metatable, or [`Id::NONE`].
    #[inline]
    pub(crate) fn metatable_of(&self, value: Value) -> Id<Table> {
        match value.tag {
            Tag::TABLE => self.heap.tables[value.id()].metatable,
            Tag::USERDATA => self.heap.userdata[value.id()].metatable,
            Tag::SHORT_STRING => self.settings.metatables[Type::String as usize],
            _ => self.settings.metatables[value.type_of() as usize],
        }
    }

    /// The value's metamethod, or nil.
    #[inline]
    pub(crate) fn metamethod(&self, value: Value, event: Name) -> Value {
        let metatable = self.heap.tables.get(self.metatable_of(value));
        metatable.map_or(Value::NIL, |metatable| metatable.event(event))
    }

    /// The first operand's metamethod or else the second's.
    #[inline]
    pub(crate) fn either_metamethod(
        &self,
        left: Value,
        right: Value,
        event: Name,
    ) -> Option<Value> {
        [left, right]
            .into_iter()
            .map(|value| self.metamethod(value, event))
            .find(|found| !found.is_nil())
    }
}
