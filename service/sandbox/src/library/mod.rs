//! Everything that a script finds in its state: the standard libraries and the sandbox's own.

mod arguments;
mod base64;
mod cjson;
mod crypto;
mod decimal;
mod hex;
mod host;
mod http;
mod ip;
mod json;
mod jwt;
mod kv;
mod log;
mod paths;
mod pieces;
mod regex;
mod require;
mod secrets;
mod signature;
mod stand_ins;
mod table;
mod text;
mod time;
mod url;
mod uuid;

use std::time::{SystemTime, UNIX_EPOCH};

use moonyard_engine::{GLOBALS, Lua, NativeFn, Result, Type};
use moonyard_stdlib::Host;

pub(crate) use self::require::add_module;
pub(crate) use self::stand_ins::{STAND_IN_FUNCTIONS, STAND_IN_GLOBALS};
use crate::hooks::RunContext;
use crate::{Environment, Script};

/// The sandbox's libraries, by the name that `require` takes. Each function leaves its library's
/// table on the stack. One that is not a global is opened by a run's first `require` of it.
const LIBRARIES: &[(&str, NativeFn)] = &[
    ("base64", base64::open),
    ("cjson", cjson::open),
    ("crypto", crypto::open),
    ("decimal", decimal::open),
    ("hex", hex::open),
    ("http", http::open),
    ("ip", ip::open),
    ("json", json::open),
    ("jwt", jwt::open),
    ("kv", kv::open),
    ("log", log::open),
    ("regex", regex::open),
    ("secrets", secrets::open),
    ("text", text::open),
    ("time", time::open),
    ("url", url::open),
    ("uuid", uuid::open),
    #[cfg(test)]
    ("probe", crate::tests::open_probe),
];

/// Further names that `require` takes, which code written for LuaJIT expects.
const LUAJIT_MODULES: &[(&str, NativeFn)] = &[
    ("cjson.safe", cjson::open_safe),
    ("table.clear", table::open_clear),
    ("table.new", table::open_new),
];

/// The names of the libraries that the sandbox adds to the standard ones.
pub fn library_names() -> impl Iterator<Item = &'static str> {
    LIBRARIES.iter().map(|&(name, _)| name)
}

/// The libraries that are also globals.
const GLOBAL_LIBRARIES: [&str; 2] = ["json", "log"];

/// The libraries that a script may add to.
const EXTENSIBLE_LIBRARIES: [&str; 4] = ["string", "table", "math", "os"];

/// Opens the libraries and makes them read-only.
pub(crate) fn open(lua: &mut Lua) -> Result<()> {
    moonyard_stdlib::open_libraries(
        lua,
        &Host { print: log::print, now, clock, ..Host::default() },
    )?;
    for &(name, open) in LIBRARIES.iter().filter(|(name, _)| GLOBAL_LIBRARIES.contains(name)) {
        lua.require_library(name, open, true)?;
        lua.pop(1);
    }
    require::open(lua)?;
    lua.sandbox()?;
    // The globals themselves are the script's, as in plain Lua: rollback undoes what it does to them.
    lua.push_global_table();
    lua.set_readonly(-1, false)?;
    lua.raw_reserve_field(-1, "input")?;
    lua.pop(1);
    set_extensible(lua, true)
}

fn set_extensible(lua: &mut Lua, on: bool) -> Result<()> {
    for name in EXTENSIBLE_LIBRARIES {
        lua.get_global(name)?;
        lua.set_extensible(-1, on)?;
        lua.pop(1);
    }
    Ok(())
}

/// Gives a state that has only its libraries the environment that `script` needs.
pub(crate) fn adapt(lua: &mut Lua, script: &Script) -> Result<()> {
    let (environment, top) = (script.environment(), lua.top());
    if environment.has_stand_ins {
        stand_ins::open(lua, script)?;
    }
    if environment.has_readonly_globals {
        make_readonly(lua)?;
    }
    lua.set_top(top);
    Ok(())
}

fn make_readonly(lua: &mut Lua) -> Result<()> {
    for name in ["setfenv", "module"] {
        if lua.get_global(name)? == Type::Function {
            lua.register_function(name, |lua| {
                Err(lua.raise("readonly globals cannot be replaced; use 'local' variables"))
            })?;
        }
    }
    set_extensible(lua, false)?;
    lua.sandbox()?;
    let mut position = 0;
    while let Some(next) = lua.raw_iter(GLOBALS, position)? {
        if lua.is_table(-1) {
            lua.name_refused_keys(-1)?;
        }
        lua.pop(2);
        position = next;
    }
    Ok(())
}

/// Pops a value into the global `input`, which only the host may assign where globals are read-only.
pub(crate) fn set_input(lua: &mut Lua, environment: Environment) -> Result<()> {
    if !environment.has_readonly_globals {
        return lua.set_global("input");
    }
    lua.set_readonly(GLOBALS, false)?;
    let assigned = lua.set_global("input");
    lua.set_readonly(GLOBALS, true).and(assigned)
}

/// Makes the read-only metatable of a kind of userdata. Its methods are the functions of the
/// library on top of the stack.
fn define_type(lua: &mut Lua, name: &str, metamethods: &[(&'static str, NativeFn)]) -> Result<()> {
    lua.new_metatable(name)?;
    lua.set_functions(metamethods, 0)?;
    lua.push_value(-2);
    lua.raw_set_field(-2, "__index")?;
    arguments::set_text(lua, "__metatable", name)?;
    lua.set_readonly(-1, true)?;
    lua.pop(1);
    Ok(())
}

/// The run's time, in seconds since 1970.
fn now(lua: &Lua) -> i64 {
    let fixed = lua.host_data::<RunContext>().and_then(|context| context.now);
    fixed.unwrap_or_else(|| {
        SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_secs() as i64)
    })
}

/// `os.clock`: whole milliseconds, estimated from fuel. A real clock would make runs unrepeatable,
/// and would let a script time its neighbours.
fn clock(lua: &Lua) -> f64 {
    const FUEL_PER_MILLISECOND: u64 = 250_000;
    (lua.fuel_used() / FUEL_PER_MILLISECOND) as f64 / 1000.0
}
