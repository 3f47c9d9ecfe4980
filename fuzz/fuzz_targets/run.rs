//! Any script ends within its limits, and does exactly the same again after a rollback.
//!
//! Switch 0 collects before every allocation, 1 makes memory scarce, and 2 makes its lack abort.

#![no_main]

use libfuzzer_sys::fuzz_target;
use moonyard_engine::{Chunk, Exhaustion, Lua, Outcome, Result};
use moonyard_fuzz::{Limits, Mode, limited};

const PRELUDE: &str = include_str!("run.lua");

/// How the script ended, and its result or error if that is a string.
fn run(lua: &mut Lua, chunk: &Chunk, stress: bool) -> Result<(Outcome, Option<Vec<u8>>)> {
    lua.gc_set_stress(stress);
    lua.load_chunk(chunk)?;
    let outcome = lua.pcall(0, 1, 0)?;
    Ok((outcome, lua.as_bytes(-1).map(<[u8]>::to_vec)))
}

fuzz_target!(|input: &[u8]| {
    let Some((mode, source)) = Mode::split(input) else { return };
    let roomy = Limits { fuel: 1_000_000, ..Limits::default() };
    let (Ok(Ok(chunk)), _) = limited(mode, PRELUDE, roomy, |lua| lua.compile(source, b"=fuzz"))
    else {
        return;
    };
    let limits = Limits {
        memory: if mode.switch(1) { 16 << 10 } else { 1 << 20 },
        exhaustion: if mode.switch(2) { Exhaustion::Abort } else { Exhaustion::Raise },
        ..Limits::default()
    };
    let [first, second] = [2000, 7].map(|poll_interval| {
        let limits = Limits { poll_interval, ..limits };
        limited(mode, PRELUDE, limits, |lua| run(lua, &chunk, mode.switch(0)))
    });
    assert_eq!(first, second);
});
