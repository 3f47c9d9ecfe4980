//! How the libraries treat what only a host can do: breaks, and named light userdata.

use moonyard_engine::{Dialect, LoadMode, Lua, Result, Resumed};
use moonyard_stdlib::{Host, open_libraries};

fn luau() -> Result<Lua> {
    let mut lua = Lua::new(Dialect::Luau);
    open_libraries(&mut lua, &Host::default()).map(|()| lua)
}

#[test]
fn a_break_in_a_nested_coroutine_reaches_the_host_unseen() -> Result<()> {
    let mut lua = luau()?;
    lua.register_function("pause", |lua| Err(lua.break_now()))?;
    let thread = lua.new_thread()?;
    let source = b"return select(2, coroutine.resume(coroutine.create(coroutine.wrap(function(x)
        pause() return x + 1 end)), 6))";
    lua.with_thread(thread, |lua| lua.load(source, b"=test", LoadMode::Text))??;
    assert_eq!(lua.resume_with(thread, 0)?, Resumed::Yielded(0));
    assert!(lua.is_at_break(thread));
    assert_eq!(lua.resume_with(thread, 0)?, Resumed::Returned(1));
    assert_eq!(lua.to_integer(-1), Some(7));
    Ok(())
}

#[test]
fn typeof_gives_the_name_of_a_light_userdata_tag() -> Result<()> {
    let mut lua = luau()?;
    lua.set_light_userdata_name(1, "Handle")?;
    for (tag, name) in [(0, "userdata"), (1, "Handle")] {
        lua.get_global("typeof")?;
        lua.push_light_userdata_tagged(5, tag);
        lua.call(1, 1)?;
        assert_eq!(lua.as_bytes(-1), Some(name.as_bytes()));
    }
    Ok(())
}
