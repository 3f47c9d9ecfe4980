//! Any bytes compile or give a syntax error, and the verifier accepts whatever was compiled.

#![no_main]

use libfuzzer_sys::fuzz_target;
use moonyard_engine::{LoadMode, Lua, Result};
use moonyard_fuzz::{Limits, Mode, limited};

fn compile(lua: &mut Lua, source: &[u8], strip: bool) -> Result<()> {
    match lua.compile(source, b"=fuzz")? {
        Ok(chunk) => {
            lua.load_chunk(&chunk)?;
            let binary = lua.dump(strip)?.expect("a chunk is a Lua function");
            let loaded = lua.load(&binary, b"=fuzz", LoadMode::Binary)?;
            assert_eq!(loaded, Ok(()), "{:?}", lua.as_bytes(-1).map(String::from_utf8_lossy));
        }
        Err(error) => {
            assert!((1..=source.len() + 1).contains(&(error.line as usize)), "{error:?}");
            assert!(error.column >= 1 && !error.message.is_empty(), "{error:?}");
        }
    }
    Ok(())
}

fuzz_target!(|input: &[u8]| {
    let Some((mode, source)) = Mode::split(input) else { return };
    // Limits in proportion to the source, so that reaching one shows a cost that is not linear.
    let limits = Limits {
        fuel: 10_000 + 500 * source.len() as u64,
        memory: (256 << 10) + 1000 * source.len(),
        ..Limits::default()
    };
    let (compiled, _) = limited(mode, "", limits, |lua| compile(lua, source, mode.switch(0)));
    assert_eq!(compiled, Ok(()));
});
