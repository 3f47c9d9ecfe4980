//! The standard libraries of Lua 5.4, 5.2, 5.1 and Luau that are safe to give to a stranger.
//!
//! Everything here is written on the engine's public interface alone. Files, processes, modules
//! and the intrusive part of `debug` live in the standalone interpreter instead.
//!
//! # Invariants
//!
//! - Work that grows with an argument charges fuel in proportion, at about 2 ns a unit. Long work
//!   is done in pieces, so that the host's interrupt is polled along the way.
//! - Memory that grows with an argument is a string buffer, reserved scratch space or a Lua value,
//!   so the host's allocator hears of it first.
//! - No argument makes a function panic or recurse without bound.
//! - No state lives outside the Lua heap, so a rollback undoes everything.
//!
//! ```
//! use moonyard_engine::{Dialect, LoadMode, Lua};
//! use moonyard_stdlib::{Host, open_libraries};
//!
//! let mut lua = Lua::new(Dialect::Lua54);
//! open_libraries(&mut lua, &Host::default())?;
//! lua.load(b"return ('%.2f'):format(math.pi)", b"=example", LoadMode::Text)??;
//! lua.call(0, 1)?;
//! assert_eq!(lua.as_bytes(-1), Some(&b"3.14"[..]));
//! # Ok::<(), moonyard_engine::Error>(())
//! ```

#![forbid(unsafe_code)]

mod base;
mod bit;
mod bit32;
mod buffer;
mod coroutine;
mod debug;
mod host;
mod math;
mod module;
mod os;
mod registration;
mod string;
mod table;
mod utf8;
mod vector;

use moonyard_engine::{LOADED_TABLE, Lua, NativeFn, REGISTRY, Result};

pub use base::{finish_load, join_arguments, load_source, open_base};
pub use bit::open_bit;
pub use bit32::open_bit32;
pub use buffer::open_buffer;
pub use coroutine::open_coroutine;
pub use debug::{getinfo, open_debug, optional_thread};
pub use host::{Host, Zone};
pub use math::{open_math, seed_random};
pub use module::open_module;
pub use os::open_os;
pub use string::open_string;
pub use table::open_table;
pub use utf8::open_utf8;
pub use vector::open_vector;

use registration::{ALL_DIALECTS, Dialects, LUA51, LUA52, LUA54, LUAU, includes};

/// The libraries that need nothing from the host.
const LIBRARIES: &[(&str, NativeFn, Dialects)] = &[
    ("coroutine", open_coroutine, ALL_DIALECTS),
    ("table", open_table, ALL_DIALECTS),
    ("string", open_string, ALL_DIALECTS),
    ("math", open_math, ALL_DIALECTS),
    ("debug", open_debug, ALL_DIALECTS),
    ("utf8", open_utf8, LUA54 | LUAU),
    ("bit", open_bit, LUA51),
    ("bit32", open_bit32, LUA52 | LUAU),
    ("buffer", open_buffer, LUAU),
    ("vector", open_vector, LUAU),
];

/// Opens every library of this crate that the state's dialect has, as globals and as loaded
/// modules.
#[doc(alias = "luaL_openlibs")]
pub fn open_libraries(lua: &mut Lua, host: &Host) -> Result<()> {
    open_base(lua, host)?;
    register_module(lua, "_G")?;
    open_os(lua, host)?;
    register_module(lua, "os")?;
    for &(name, open, dialects) in LIBRARIES {
        if includes(dialects, lua.dialect()) {
            open(lua)?;
            register_module(lua, name)?;
        }
    }
    Ok(())
}

/// Pops a library and makes it known as `name`.
fn register_module(lua: &mut Lua, name: &str) -> Result<()> {
    lua.get_subtable(REGISTRY, LOADED_TABLE)?;
    lua.push_value(-2);
    lua.set_field(-2, name)?;
    lua.pop(1);
    lua.set_global(name)
}
