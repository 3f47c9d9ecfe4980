//! Every function stays within small limits of fuel and memory, and pays for its work.

use moonyard_engine::{Allocator, Dialect, LoadMode, Lua, Verdict};
use moonyard_stdlib::Host;

use crate::state::{DIALECTS, open, run_file, script_path, with_big_stack};

/// Refuses to let the state grow by more than so many bytes.
struct LimitedAllocator(usize);

impl Allocator for LimitedAllocator {
    fn grow(&mut self, bytes: usize, _: u8) -> bool {
        self.0.checked_sub(bytes).inspect(|left| self.0 = *left).is_some()
    }

    fn shrink(&mut self, bytes: usize, _: u8) {
        self.0 += bytes;
    }
}

/// A state with the list that a script of `lua/limits` returns at index 1.
fn open_with_list(dialect: Dialect, script: &str) -> Lua {
    let mut lua = open(dialect, &Host { print: |_, _| Ok(()), ..Host::default() });
    run_file(&mut lua, &script_path(script)).unwrap();
    lua
}

/// Calls the function on top. Gives whether it ended within `fuel`, with a result or an error.
fn call_limited(lua: &mut Lua, arguments: usize, fuel: u64) -> bool {
    lua.reset_fuel();
    lua.set_interrupt(Some(Box::new(|_: &Lua| Verdict::Abort)));
    lua.poll_after(fuel);
    let has_ended = lua.pcall(arguments, 0, 0).is_ok();
    lua.set_interrupt(None);
    has_ended
}

#[test]
fn hostile_arguments_never_panic_hang_or_outgrow_the_memory_limit() {
    const CALLS_PER_FUNCTION: u64 = 1500;
    const MAX_MEMORY: usize = 1 << 20;
    with_big_stack(|| {
        for dialect in DIALECTS {
            let lua = &mut open_with_list(dialect, "limits/hostile.lua");
            lua.get_field(1, "functions").unwrap();
            lua.get_field(1, "values").unwrap();
            let (functions, values) = (lua.raw_len(2) as i64, lua.raw_len(3) as u64);
            assert!(functions > 90, "only {functions} functions were found");
            let checkpoint = lua.checkpoint().unwrap();
            let ceiling = lua.total_bytes(None) + MAX_MEMORY;

            let mut random = 0x9e37_79b9_7f4a_7c15_u64;
            for function in 1..=functions {
                for call in 0..CALLS_PER_FUNCTION {
                    lua.raw_get_index(2, function);
                    let count = call % 6;
                    for _ in 0..count {
                        random = random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                        lua.raw_get_index(3, ((random >> 33) % (values + 1)) as i64);
                    }
                    lua.set_allocator(Some(Box::new(LimitedAllocator(MAX_MEMORY))));
                    call_limited(lua, count as usize, 20_000);
                    assert!(lua.total_bytes(None) <= ceiling);
                    lua.set_allocator(None);
                    lua.rollback(checkpoint);
                }
            }
        }
    });
}

#[test]
fn long_work_is_stopped_by_a_small_fuel_limit() {
    with_big_stack(|| {
        for dialect in DIALECTS {
            let lua = &mut open_with_list(dialect, "limits/costly.lua");
            let checkpoint = lua.checkpoint().unwrap();
            for case in 1..=lua.raw_len(1) as i64 {
                lua.raw_get_index(1, case);
                let line = lua.function_info(-1).unwrap().line_defined.unwrap();
                let has_ended = call_limited(lua, 0, 5_000);
                assert!(!has_ended, "{dialect:?}: costly.lua:{line} used {}", lua.fuel_used());
                lua.rollback(checkpoint);
            }
        }
    });
}

#[test]
fn straight_code_stops_after_one_long_search_by_next() {
    const EMPTIED: u64 = 100_000;
    let lua = &mut open(Dialect::Lua54, &Host::default());
    let source = format!(
        "local t = {{}} for i = 1, {EMPTIED} do t[-i] = 1 end for k in pairs(t) do t[k] = nil end
        return function() {} end",
        "next(t) ".repeat(50)
    );
    lua.load(source.as_bytes(), b"=emptied", LoadMode::Text).unwrap().unwrap();
    lua.call(0, 1).unwrap();
    assert!(!call_limited(lua, 0, 5_000));
    assert!(lua.fuel_used() < EMPTIED, "it used {}", lua.fuel_used());
}
