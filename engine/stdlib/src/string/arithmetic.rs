//! The metamethods through which Lua 5.4 does arithmetic on strings that spell numbers.

use moonyard_engine::{Arithmetic, Lua, Result, Type};

use crate::registration::{LUA54, LibraryFunction, entry};

pub(super) const METAMETHODS: &[LibraryFunction] = &[
    entry("__add", |lua| apply(lua, Arithmetic::Add, "__add"), LUA54),
    entry("__sub", |lua| apply(lua, Arithmetic::Subtract, "__sub"), LUA54),
    entry("__mul", |lua| apply(lua, Arithmetic::Multiply, "__mul"), LUA54),
    entry("__mod", |lua| apply(lua, Arithmetic::Modulo, "__mod"), LUA54),
    entry("__pow", |lua| apply(lua, Arithmetic::Power, "__pow"), LUA54),
    entry("__div", |lua| apply(lua, Arithmetic::Divide, "__div"), LUA54),
    entry("__idiv", |lua| apply(lua, Arithmetic::FloorDivide, "__idiv"), LUA54),
    entry("__unm", |lua| apply(lua, Arithmetic::Negate, "__unm"), LUA54),
];

fn apply(lua: &mut Lua, operation: Arithmetic, event: &str) -> Result<usize> {
    lua.set_top(2);
    if push_as_number(lua, 1)? && push_as_number(lua, 2)? {
        lua.arith(operation)?;
        return Ok(1);
    }
    // The first operand's metamethod is this one; the second may have one of its own.
    lua.set_top(2);
    if lua.type_of(2) == Type::String || lua.get_metafield(2, event)? == Type::Nil {
        let (left, right) = (lua.type_name(1), lua.type_name(2));
        return Err(lua.raise(format!("attempt to {} a '{left}' with a '{right}'", &event[2..])));
    }
    lua.insert(1);
    lua.call(2, 1)?;
    Ok(1)
}

fn push_as_number(lua: &mut Lua, argument: i32) -> Result<bool> {
    match lua.type_of(argument) {
        Type::Number => {
            lua.push_value(argument);
            Ok(true)
        }
        Type::String => {
            let text = lua.check_string(argument)?;
            lua.string_to_number(&text)
        }
        _ => Ok(false),
    }
}
