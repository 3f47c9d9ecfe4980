//! The standalone interpreter, and the libraries that only it has: `io`, `package`, and the parts
//! of `os` and `debug` that reach outside a script.
//!
//! Nothing here is sandboxed or metered, which is why the server does not link this crate. Like
//! the standard libraries, it uses the engine's public interface alone. It runs on Unix.

mod command;
mod debug;
mod io;
mod load;
mod os;
mod package;
mod system;

use moonyard_engine::{LoadMode, Lua, Result};
use moonyard_stdlib::Host;

pub use command::run_command;
pub use debug::extend_debug;
pub use io::open_io;
pub use load::{do_file, load_file};
pub use os::extend_os;
pub use package::{IGNORE_ENVIRONMENT, open_package};
pub use system::{push_file_result, push_process_result};

/// Opens every library of the state's dialect, with the process's files, clock and time zone.
#[doc(alias = "luaL_openlibs")]
pub fn open_all_libraries(lua: &mut Lua) -> Result<()> {
    let host = Host {
        print: io::print_line,
        clock: system::processor_time,
        zone: system::local_zone,
        load_mode: LoadMode::Any,
        collector_control: true,
        ..Host::default()
    };
    moonyard_stdlib::open_libraries(lua, &host)?;
    moonyard_stdlib::seed_random(lua, system::random_seed());
    load::register(lua)?;
    lua.require_library("package", open_package, true)?;
    lua.require_library("io", open_io, true)?;
    lua.get_global("os")?;
    extend_os(lua)?;
    lua.get_global("debug")?;
    extend_debug(lua)?;
    lua.pop(4);
    Ok(())
}
