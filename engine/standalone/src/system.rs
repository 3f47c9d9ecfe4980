//! The operating system's paths, errors, processes and clocks, in the shapes that Lua gives them.

use std::ffi::OsStr;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus};

use jiff::Timestamp;
use jiff::tz::TimeZone;
use moonyard_engine::{Lua, Result};
use moonyard_stdlib::Zone;
use rustix::time::{ClockId, clock_gettime};

/// A name as C would see it, which is up to its first zero byte.
pub(crate) fn os_str(name: &[u8]) -> &OsStr {
    OsStr::from_bytes(name.split(|&byte| byte == 0).next().unwrap_or_default())
}

/// C's words for an error, without the number that Rust appends.
pub(crate) fn describe(error: &io::Error) -> String {
    let mut text = error.to_string();
    text.truncate(text.find(" (os error").unwrap_or(text.len()));
    text
}

/// Pushes what a file function returns: `true`, or else nil, a message that names the file if
/// `name` is given, and the error's number. Gives how many values that is.
#[doc(alias = "luaL_fileresult")]
pub fn push_file_result(
    lua: &mut Lua,
    result: io::Result<()>,
    name: Option<&[u8]>,
) -> Result<usize> {
    let Err(error) = result else {
        lua.push_boolean(true);
        return Ok(1);
    };
    let prefix = name.map(|name| [name, b": "].concat()).unwrap_or_default();
    lua.push_nil();
    lua.push_string([&prefix, describe(&error).as_bytes()].concat())?;
    lua.push_integer(error.raw_os_error().unwrap_or(0).into());
    Ok(3)
}

/// Pushes what `os.execute` returns: `true` or nil, `"exit"` or `"signal"`, and that code. Gives
/// how many values that is.
#[doc(alias = "luaL_execresult")]
pub fn push_process_result(lua: &mut Lua, status: io::Result<ExitStatus>) -> Result<usize> {
    let status = match status {
        Ok(status) => status,
        Err(error) => return push_file_result(lua, Err(error), None),
    };
    if status.success() {
        lua.push_boolean(true);
    } else {
        lua.push_nil();
    }
    lua.push_string(if status.signal().is_some() { "signal" } else { "exit" })?;
    lua.push_integer(status.signal().or(status.code()).unwrap_or(0).into());
    Ok(3)
}

/// The command that gives `line` to the shell. What this process has written comes out first.
pub(crate) fn shell(line: &[u8]) -> Command {
    crate::io::flush_all();
    let mut command = Command::new("/bin/sh");
    command.arg("-c").arg(os_str(line));
    command
}

pub(crate) fn processor_time(_: &Lua) -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    time.tv_sec as f64 + (time.tv_nsec / 1000) as f64 / 1e6
}

pub(crate) fn local_zone(time: i64) -> Zone {
    // Beyond the years that the database covers, its first and last rules hold.
    let nearest = if time < 0 { Timestamp::MIN } else { Timestamp::MAX };
    let zone = TimeZone::try_system().unwrap_or(TimeZone::UTC);
    let rule = zone.to_offset_info(Timestamp::from_second(time).unwrap_or(nearest));
    Zone {
        offset: rule.offset().seconds(),
        is_daylight_saving: rule.dst().is_dst(),
        abbreviation: rule.abbreviation().to_owned().into(),
    }
}

pub(crate) fn random_seed() -> i64 {
    RandomState::new().hash_one(std::process::id()) as i64
}
