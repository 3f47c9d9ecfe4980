//! Embeds the engine with a native function, a userdata, a memory limit and an interrupt.
//!
//! Run it with `cargo run -p moonyard-engine --example embed`.

use moonyard_engine::{Allocator, Dialect, Error, LoadMode, Lua, Result, Verdict};

/// Lets a state hold so many more bytes.
struct MemoryLimit(usize);

impl Allocator for MemoryLimit {
    fn grow(&mut self, bytes: usize, _category: u8) -> bool {
        self.0.checked_sub(bytes).map(|left| self.0 = left).is_some()
    }

    fn shrink(&mut self, bytes: usize, _category: u8) {
        self.0 += bytes;
    }
}

/// A Rust value that scripts hold.
struct Point {
    x: f64,
    y: f64,
}

/// `point(x, y)`
fn new_point(lua: &mut Lua) -> Result<usize> {
    let point = Point { x: lua.check_number(1)?, y: lua.check_number(2)? };
    lua.new_userdata(point, 0, 0)?;
    lua.set_named_metatable("Point")?;
    Ok(1)
}

/// `point:length()`
fn length(lua: &mut Lua) -> Result<usize> {
    let &Point { x, y } = lua.check_userdata(1, "Point")?;
    lua.push_number(x.hypot(y));
    Ok(1)
}

/// Runs `source`, and gives its result or its error as text.
fn run(lua: &mut Lua, source: &str) -> Result<String> {
    if lua.load(source.as_bytes(), b"=script", LoadMode::Text)?.is_ok() {
        // Either way, one value is left to show.
        _ = lua.pcall(0, 1, 0)?;
    }
    Ok(String::from_utf8_lossy(&lua.to_display(-1)?).into_owned())
}

fn main() -> Result<()> {
    let mut lua = Lua::with_allocator(Dialect::Lua54, Box::new(MemoryLimit(1 << 20)))?;
    lua.set_interrupt(Some(Box::new(|lua: &Lua| {
        if lua.fuel_used() < 1_000_000 { Verdict::Continue(10_000) } else { Verdict::Abort }
    })));

    lua.new_metatable("Point")?;
    lua.new_library(&[("length", length)])?;
    lua.set_field(-2, "__index")?;
    lua.pop(1);
    lua.register_function("point", new_point)?;
    let clean = lua.checkpoint()?;

    for (source, expected) in [
        ("return point(3, 4):length()", Ok("5.0")),
        ("local s = 'x' while true do s = s .. s end", Ok("not enough memory")),
        ("while true do end", Err(&Error::Abort)),
    ] {
        lua.reset_fuel();
        let result = run(&mut lua, source);
        println!("{source}\n    {result:?}");
        assert_eq!(result.as_deref(), expected);
        lua.rollback(clean);
    }
    Ok(())
}

#[test]
fn each_script_ends_as_expected() -> Result<()> {
    main()
}
