//! `module` and `package.seeall`, as Lua 5.1 has them and Lua 5.2 keeps them.

use moonyard_engine::{Dialect, Lua, Result, Type, upvalue_index};

/// The upvalue of `module` that is `package.loaded`.
const LOADED: i32 = upvalue_index(1);

/// Adds `seeall` to the `package` library on top of the stack, and sets the global `module`, which
/// keeps its modules in that library's `loaded`.
pub fn open_module(lua: &mut Lua) -> Result<()> {
    lua.set_functions(&[("seeall", seeall)], 0)?;
    lua.raw_get_field(-1, "loaded")?;
    lua.push_closure(module, 1)?;
    lua.set_global("module")
}

fn module(lua: &mut Lua) -> Result<usize> {
    let name = lua.check_string(1)?;
    let last = lua.top();
    lua.charge(name.len() as u64)?;
    lua.push_value(LOADED);
    if lua.get_field(-1, &*name)? != Type::Table {
        lua.pop(1);
        push_global_path(lua, &name)?;
        lua.push_value(-1);
        lua.set_field(-3, &*name)?;
    }
    let module = lua.top();
    if lua.get_field(module, "_NAME")? == Type::Nil {
        lua.push_value(module);
        lua.set_field(module, "_M")?;
        lua.push_value(1);
        lua.set_field(module, "_NAME")?;
        lua.push_string(
            &name[..name.iter().rposition(|&byte| byte == b'.').map_or(0, |dot| dot + 1)],
        )?;
        lua.set_field(module, "_PACKAGE")?;
    }

    if !lua.push_frame_function(1) || !lua.is_function(-1) || lua.is_native_function(-1) {
        return Err(lua.raise("'module' not called from a Lua function"));
    }
    lua.push_value(module);
    if lua.dialect() == Dialect::Lua51 {
        lua.set_environment(-2)?;
    } else {
        lua.set_upvalue(-2, 1)?;
    }
    for option in 2..=last {
        if lua.is_function(option) || lua.dialect() == Dialect::Lua51 {
            lua.push_value(option);
            lua.push_value(module);
            lua.call(1, 0)?;
        }
    }
    lua.set_top(module);
    Ok(usize::from(lua.dialect() == Dialect::Lua52))
}

/// Pushes the table at a dotted path from the globals, making those on the way that are missing.
fn push_global_path(lua: &mut Lua, name: &[u8]) -> Result<()> {
    lua.push_global_table();
    for part in name.split(|&byte| byte == b'.') {
        match lua.raw_get_field(-1, part)? {
            Type::Table => {}
            Type::Nil => {
                lua.pop(1);
                lua.new_table()?;
                lua.push_value(-1);
                lua.set_field(-3, part)?;
            }
            _ => return Err(lua.raise([b"name conflict for module '", name, b"'"].concat())),
        }
        lua.remove(-2);
    }
    Ok(())
}

fn seeall(lua: &mut Lua) -> Result<usize> {
    lua.check_type(1, Type::Table)?;
    if lua.get_metafield(1, "__metatable")? != Type::Nil {
        return Err(lua.raise("cannot change a protected metatable"));
    }
    if !lua.get_metatable(1) {
        lua.new_table()?;
        lua.push_value(-1);
        lua.set_metatable(1)?;
    }
    lua.push_global_table();
    lua.set_field(-2, "__index")?;
    Ok(0)
}
