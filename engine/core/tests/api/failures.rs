//! Running out of memory or fuel in the middle of any function leaves a state that rolls back.

use moonyard_engine::*;

use crate::states::*;

/// Refuses everything once it has granted so many requests.
struct Countdown(usize);

impl Allocator for Countdown {
    fn grow(&mut self, _: usize, _: u8) -> bool {
        self.0.checked_sub(1).map(|left| self.0 = left).is_some()
    }

    fn shrink(&mut self, _: usize, _: u8) {}
}

/// Uses the functions that keep something in the state, and leaves 12 on top.
fn tour(lua: &mut Lua) -> Result<()> {
    lua.callbacks_mut().assign_atom = Some(|_, _| Some(1));
    lua.callbacks_mut().debug_break = Some(|lua| Err(lua.break_now()));
    lua.callbacks_mut().debug_protected_error = Some(Lua::new_table);
    lua.callbacks_mut().thread_freed = Some(|_, _, _| {});
    lua.set_userdata_destructor(1, Some(|_, value| assert!(value.is::<u8>())));
    lua.set_coverage(true);
    lua.register_library(Some("a.b"), &[("__namecall", |lua| lua.namecall_atom().map(|_| 1))])?;
    lua.set_userdata_metatable(1)?;
    lua.new_userdata_with_metatable(0u8, 0, 1)?;
    lua.pin(-1)?;
    lua.set_global("object")?;
    lua.push_replaced(&[b'a'; 2000], b"a", b"bb")?;
    lua.to_string_atom(-1)?;
    let mut pieces = ["pcall(nil)\n", "return object:last(12)"].into_iter();
    lua.load_from(|_| Ok(pieces.next()), b"=tour", LoadMode::Text)??;
    lua.set_breakpoint(-1, 2, true)?;
    lua.clone_function(-1)?;
    let (main, thread) = (lua.main_thread(), lua.new_thread()?);
    lua.xpush(main, thread, -2)?;
    loop {
        match lua.resume_with(thread, 0)? {
            Resumed::Yielded(_) => _ = lua.coverage(-2)?,
            Resumed::Returned(_) => return Ok(()),
            Resumed::Failed(error) => return Err(error),
        }
    }
}

/// Has `limit` set ever looser limits until the tour gets through.
fn fail_at_every_point(expected: Error, limit: impl Fn(&mut Lua, usize)) -> Result<()> {
    let lua = &mut state(Dialect::Luau);
    lua.gc_set_stress(expected == Error::Memory);
    let (clean, bytes) = (lua.checkpoint()?, lua.total_bytes(None));
    for point in 0.. {
        limit(lua, point);
        match lua.protect(tour).and_then(|outcome| outcome) {
            Err(error) => assert_eq!(error, expected),
            Ok(()) => {
                assert!(point > 30 && lua.to_integer(-1) == Some(12));
                break;
            }
        }
        lua.rollback(clean);
        assert_eq!((lua.total_bytes(None), lua.top()), (bytes, 0));
    }
    Ok(())
}

#[test]
fn any_allocation_may_be_refused() -> Result<()> {
    fail_at_every_point(Error::Memory, |lua, point| {
        _ = lua.set_allocator(Some(Box::new(Countdown(point))))
    })
}

#[test]
fn any_unit_of_fuel_may_be_the_last() -> Result<()> {
    fail_at_every_point(Error::Abort, |lua, point| {
        lua.set_interrupt(Some(Box::new(|_: &Lua| Verdict::Abort)));
        lua.poll_after(point as u64);
    })
}
