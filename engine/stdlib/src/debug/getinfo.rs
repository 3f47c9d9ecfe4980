//! `debug.getinfo`, which a host may add to the `debug` library.

use moonyard_engine::{Dialect, FrameInfo, FunctionKind, Lua, Result};

use super::{optional_thread, push_function};

/// An option may be repeated, but reading them is not charged.
const MAX_OPTIONS: usize = 64;

/// `debug.getinfo`. Its `func` gives away any function that is running, a native one too.
pub fn getinfo(lua: &mut Lua) -> Result<usize> {
    lua.charge(50)?;
    let (thread, subject) = optional_thread(lua);
    let known: &[u8] = match lua.dialect() {
        Dialect::Lua54 => b"SlunftrL",
        Dialect::Lua52 => b"SlunftL",
        Dialect::Lua51 | Dialect::Luau => b"SlunfL",
    };
    let options = lua.opt_string(subject + 1)?;
    let options = options.as_deref().unwrap_or(&known[..known.len() - 1]);
    lua.arg_check(!options.starts_with(b">"), subject + 1, "invalid option '>'")?;

    let info = if lua.is_function(subject) {
        lua.push_value(subject);
        lua.function_info(subject)
    } else {
        let is_level = lua.is_number(subject) || lua.dialect() == Dialect::Lua54;
        lua.arg_check(is_level, subject, "function or level expected")?;
        let level = usize::try_from(lua.check_integer(subject)?).unwrap_or(usize::MAX / 2);
        push_function(lua, thread, Some(level))?
    };
    let Some(info) = info else {
        lua.push_nil();
        return Ok(1);
    };
    lua.arg_check(
        options.len() <= MAX_OPTIONS && options.iter().all(|option| known.contains(option)),
        subject + 1,
        "invalid option",
    )?;
    lua.new_table()?;
    for &option in known.iter().filter(|option| options.contains(option)) {
        describe(lua, &info, option)?;
    }
    Ok(1)
}

/// Sets the fields of one option in the table on top, below which is the function.
fn describe(lua: &mut Lua, info: &FrameInfo, option: u8) -> Result<()> {
    let line = |line: Option<u32>| line.map_or(-1, i64::from);
    match option {
        b'S' => {
            set_text(lua, "source", &info.source)?;
            set_text(lua, "short_src", &info.short_source)?;
            set_integer(lua, "linedefined", line(info.line_defined))?;
            set_integer(lua, "lastlinedefined", line(info.last_line_defined))?;
            let what: &[u8] = match info.kind {
                FunctionKind::Lua => b"Lua",
                FunctionKind::Main => b"main",
                FunctionKind::Native => b"C",
            };
            set_text(lua, "what", what)
        }
        b'l' => set_integer(lua, "currentline", line(info.current_line)),
        b'u' => {
            if lua.dialect() != Dialect::Lua51 {
                set_integer(lua, "nparams", info.parameters as i64)?;
                set_boolean(lua, "isvararg", info.is_vararg)?;
            }
            set_integer(lua, "nups", info.upvalues as i64)
        }
        b'n' => {
            if let Some(name) = &info.name {
                set_text(lua, "name", name)?;
            }
            set_text(lua, "namewhat", info.name_kind.as_bytes())
        }
        b't' => set_boolean(lua, "istailcall", info.is_tail_call),
        b'r' => {
            set_integer(lua, "ftransfer", info.first_transferred as i64)?;
            set_integer(lua, "ntransfer", info.transferred as i64)
        }
        b'L' => {
            lua.push_active_lines(-2)?;
            lua.set_field(-2, "activelines")
        }
        _ => {
            lua.push_value(-2);
            lua.set_field(-2, "func")
        }
    }
}

fn set_text(lua: &mut Lua, field: &str, text: &[u8]) -> Result<()> {
    lua.push_string(text)?;
    lua.set_field(-2, field)
}

fn set_integer(lua: &mut Lua, field: &str, integer: i64) -> Result<()> {
    lua.push_integer(integer);
    lua.set_field(-2, field)
}

fn set_boolean(lua: &mut Lua, field: &str, boolean: bool) -> Result<()> {
    lua.push_boolean(boolean);
    lua.set_field(-2, field)
}
