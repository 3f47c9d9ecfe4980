//! Runs one file on Luau's own interpreter, sandboxed and optimised as its `luau -O2` command does.

use mlua::Lua;
use mlua::chunk::Compiler;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("usage: luau FILE")?;
    let lua = Lua::new();
    // The sandbox marks the environment safe, which turns on Luau's fast paths for builtins.
    lua.sandbox(true)?;
    lua.set_compiler(Compiler::new().set_optimization_level(2));
    lua.load(std::fs::read(&path)?).set_name(path).exec()?;
    Ok(())
}
