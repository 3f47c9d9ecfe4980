//! Measures the time that a unit of fuel buys in each library function, slowest first.
//!
//! `cargo run --profile profiling -p moonyard-stdlib --example fuel_rates`

use std::time::{Duration, Instant};

use moonyard_engine::{Dialect, LoadMode, Lua, Result};
use moonyard_stdlib::{Host, open_libraries};

/// Scripts that each give a list of functions to time: long calls, and loops over short calls.
const CASES: [&str; 2] =
    [include_str!("../tests/libraries/lua/limits/costly.lua"), include_str!("short_calls.lua")];

/// Each case stops here if it has not ended.
const FUEL: u64 = 2_000_000;

fn main() -> Result<()> {
    let mut rates = Vec::new();
    for dialect in [Dialect::Lua54, Dialect::Luau] {
        for source in CASES {
            let lua = &mut Lua::new(dialect);
            open_libraries(lua, &Host { print: |_, _| Ok(()), ..Host::default() })?;
            lua.load(source.as_bytes(), b"=cases", LoadMode::Text)??;
            lua.call(0, 1)?;
            for case in 1..=lua.raw_len(1) as i64 {
                let (rate, line) = measure(lua, case)?;
                rates.push((
                    rate,
                    dialect,
                    source.lines().nth(line - 1).unwrap_or_default().trim(),
                ));
            }
        }
    }
    rates.sort_by(|a, b| b.0.total_cmp(&a.0));
    for (rate, dialect, case) in rates {
        println!("{rate:7.2} ns  {dialect:?}  {case}");
    }
    Ok(())
}

/// The least nanoseconds a unit over three runs of a case, and the line that it is on.
fn measure(lua: &mut Lua, case: i64) -> Result<(f64, usize)> {
    let checkpoint = lua.checkpoint()?;
    let (mut best, mut fuel, mut line) = (Duration::MAX, 1, 1);
    for _ in 0..3 {
        lua.raw_get_index(1, case);
        line = lua.function_info(-1).and_then(|info| info.line_defined).unwrap_or(1);
        lua.set_interrupt(Some(Box::new(|_: &Lua| moonyard_engine::Verdict::Abort)));
        lua.reset_fuel();
        lua.poll_after(FUEL);
        let start = Instant::now();
        // A case may end in an error or an abort; only its time matters.
        let _ = lua.pcall(0, 0, 0);
        (best, fuel) = (best.min(start.elapsed()), lua.fuel_used());
        lua.set_interrupt(None);
        lua.rollback(checkpoint);
    }
    Ok((best.as_nanos() as f64 / fuel as f64, line as usize))
}
