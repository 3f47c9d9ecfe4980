//! Runs one file on Luau's own interpreter, sandboxed and optimised as its `luau -O2` command does.
//! The file also gets `arg` and `io.write`, which the test generators use.

use std::io::{Write, stdout};

use mlua::chunk::Compiler;
use mlua::{BString, Lua, Variadic};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("usage: luau FILE [ARGUMENT...]")?;
    let lua = Lua::new();
    let write = lua.create_function(|_, texts: Variadic<BString>| {
        Ok(texts.iter().try_for_each(|text| stdout().write_all(text))?)
    })?;
    lua.globals().set("io", lua.create_table_from([("write", write)])?)?;
    lua.globals().set("arg", Vec::from_iter(std::env::args().skip(2)))?;
    // The sandbox marks the environment safe, which turns on Luau's fast paths for builtins.
    lua.sandbox(true)?;
    lua.set_compiler(Compiler::new().set_optimization_level(2));
    lua.load(std::fs::read(&path)?).set_name(format!("@{path}")).exec()?;
    Ok(())
}
