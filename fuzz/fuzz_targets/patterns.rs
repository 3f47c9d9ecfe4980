//! Any pattern ends within its limits, and `find`, `match` and `gsub` agree about it.
//!
//! The lines of an input are the pattern, the subject and the replacement. With switch 0 the
//! first is given to `string.format`, `string.pack` and `os.date` instead.

#![no_main]

use libfuzzer_sys::fuzz_target;
use moonyard_engine::{Lua, Result};
use moonyard_fuzz::{Limits, Mode, limited};

fn check(lua: &mut Lua, function: &str, text: &[u8]) -> Result<()> {
    lua.get_global(function)?;
    let mut lines = text.splitn(3, |&byte| byte == b'\n');
    for _ in 0..3 {
        lua.push_string(lines.next().unwrap_or_default())?;
    }
    if lua.pcall(3, 1, 0)?.is_ok() {
        assert_eq!(lua.as_bytes(-1).map(String::from_utf8_lossy), None);
    }
    Ok(())
}

fuzz_target!(|input: &[u8]| {
    let Some((mode, text)) = Mode::split(input) else { return };
    let function = if mode.switch(0) { "format" } else { "match" };
    // Reaching a limit is a fine way to end.
    let _ = limited(mode, include_str!("patterns.lua"), Limits::default(), |lua| {
        check(lua, function, text)
    });
});
