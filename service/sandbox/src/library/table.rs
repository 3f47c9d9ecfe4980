//! LuaJIT's `table.new` and `table.clear`. As there, requiring one gives it, and adds it to `table`.

use moonyard_engine::{GLOBALS, LOADED_TABLE, Lua, NativeFn, REGISTRY, Result, Type};

/// The sizes are only a hint, so larger ones are not taken at their word.
const MAX_PRESIZED_SLOTS: i64 = 1 << 16;

pub(super) fn open_new(lua: &mut Lua) -> Result<usize> {
    offer(lua, "new", |lua| {
        let (elements, fields) = (lua.opt_integer(1, 0)?, lua.opt_integer(2, 0)?);
        let [elements, fields] = [elements, fields].map(|size| size.clamp(0, MAX_PRESIZED_SLOTS));
        lua.charge(10 + fields as u64)?;
        lua.create_table(elements as usize, fields as usize).map(|()| 1)
    })
}

pub(super) fn open_clear(lua: &mut Lua) -> Result<usize> {
    offer(lua, "clear", |lua| {
        lua.check_type(1, Type::Table)?;
        lua.clear_table(1).map(|()| 0)
    })
}

fn offer(lua: &mut Lua, name: &str, function: NativeFn) -> Result<usize> {
    lua.raw_get_field(REGISTRY, LOADED_TABLE)?;
    lua.raw_get_field(-1, "table")?;
    let may_add = lua.raw_get_field(-1, name)? == Type::Nil && !lua.is_readonly(GLOBALS);
    lua.push_function(function)?;
    if may_add {
        lua.push_value(-1);
        lua.raw_set_field(-4, name)?;
    }
    Ok(1)
}
