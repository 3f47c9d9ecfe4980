//! The state as a whole: its memory, collector, warnings and end.

use moonyard_engine::Dialect::*;
use moonyard_engine::*;

use crate::states::*;

#[test]
fn the_allocator_is_told_of_everything_and_can_refuse() -> Result<()> {
    assert!(Lua::with_allocator(Lua54, Box::new(Budget { used: 0, limit: 100 })).is_err());
    let lua = &mut Lua::with_allocator(Luau, Box::new(Budget { used: 0, limit: 100_000 }))?;
    lua.set_memory_category(3);
    lua.new_buffer(5000)?;
    assert!((5000..5100).contains(&lua.total_bytes(Some(3))));
    assert_eq!(lua.allocator::<Budget>().unwrap().used, lua.total_bytes(None));
    assert_eq!(lua.pcall_native(|lua| lua.new_buffer(100_000).map(|()| 0), 0)?, Err(Error::Memory));
    assert!(lua.set_allocator(None).is_some());
    lua.new_buffer(100_000)?;
    holds(lua, "buffer not enough memory buffer");
    Ok(())
}

#[test]
fn the_collector_obeys_its_options() -> Result<()> {
    let lua = &mut Lua::new(Lua54);
    lua.gc_stop();
    let before = lua.gc_count();
    for _ in 0..10 {
        lua.new_buffer(100_000)?;
        lua.pop(1);
    }
    assert!(!lua.gc_is_running() && lua.gc_count() > before + 1_000_000 && lua.gc_is_paused());
    assert!(!lua.gc_step(0)? && !lua.gc_is_paused());
    assert_eq!(lua.gc_set_step_size(2000), 2);
    assert!(lua.gc_step(0)? && lua.gc_count() <= before);
    lua.gc_restart();
    assert!(lua.gc_is_running());
    assert_eq!(
        [
            lua.gc_set_pause(150),
            lua.gc_set_pause(200),
            lua.gc_set_step_multiplier(300),
            lua.gc_set_step_multiplier(1)
        ],
        [200, 150, 100, 300]
    );
    assert_eq!(lua.gc_set_mode(GcMode::Generational), GcMode::Incremental);
    holds(lua, "");
    Ok(())
}

#[test]
fn closing_runs_finalizers_whose_errors_are_warnings() -> Result<()> {
    let mut lua = holding(Lua54, "{}, {__gc = function() return #1 end}");
    lua.set_metatable(1)?;
    lua.set_warning_handler(Some(Box::new(|piece, continued| {
        note(format!("{} {continued}", text(piece)))
    })));
    lua.warning(b"own", false);
    lua.close();
    assert_eq!(
        notes(),
        "own false, error in __gc ( true, test:1: attempt to get length of a number value true, ) false"
    );
    Ok(())
}

#[test]
fn a_state_knows_its_version_and_scrambles_pointers() -> Result<()> {
    assert_eq!(
        [Lua54, Lua52, Lua51, Luau].map(|dialect| Lua::new(dialect).version()),
        [504, 502, 501, 501]
    );
    let lua = &mut state(Luau);
    lua.check_version(Luau)?;
    raises(lua, "version mismatch: the library needs Lua54, but the state is Luau", |lua| {
        lua.check_version(Lua54)
    });
    assert_eq!(lua.encode_pointer(5), 5);
    lua.set_pointer_key([2, 3, 1, 1]);
    lua.push_light_userdata(5);
    lua.to_display(1)?;
    holds(lua, &format!("userdata userdata: 0x{:016x}", 11 ^ 16));
    assert!(clock() <= clock());
    Ok(())
}

#[test]
fn rollback_removes_callbacks() -> Result<()> {
    let lua = &mut state(Luau);
    let clean = lua.checkpoint()?;
    lua.callbacks_mut().thread_created = Some(|lua, _| Err(lua.raise("no threads")));
    raises(lua, "no threads", Lua::new_thread);
    lua.rollback(clean);
    assert!(lua.callbacks().thread_created.is_none());
    Ok(())
}
