//! States to run test scripts in.

use std::path::{Path, PathBuf};

use moonyard_engine::{Dialect, LoadMode, Lua};
use moonyard_stdlib::{Host, open_libraries};

pub(crate) const DIALECTS: [Dialect; 4] =
    [Dialect::Lua54, Dialect::Lua52, Dialect::Lua51, Dialect::Luau];

pub(crate) fn open(dialect: Dialect, host: &Host) -> Lua {
    let mut lua = Lua::new(dialect);
    open_libraries(&mut lua, host).unwrap();
    lua
}

/// Runs a chunk and leaves its first result on the stack, or gives its error.
pub(crate) fn run(lua: &mut Lua, name: &str, source: &[u8]) -> Result<(), String> {
    let loaded = lua.load(source, format!("@{name}").as_bytes(), LoadMode::Text).unwrap();
    let outcome = loaded.and_then(|()| lua.pcall(0, 1, 0).unwrap());
    outcome.map_err(|_| String::from_utf8_lossy(&lua.to_display(-1).unwrap()).into_owned())
}

pub(crate) fn run_file(lua: &mut Lua, path: &Path) -> Result<(), String> {
    run(lua, &path.file_name().unwrap().to_string_lossy(), &std::fs::read(path).unwrap())
}

pub(crate) fn script_path(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/libraries/lua").join(relative)
}

/// The scripts in a folder, which must have some.
pub(crate) fn scripts_in(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let is_script = |path: &PathBuf| path.extension().is_some_and(|it| it == "lua" || it == "luau");
    let mut scripts: Vec<_> = paths.filter(is_script).collect();
    assert!(!scripts.is_empty(), "no scripts in {}", folder.display());
    scripts.sort();
    scripts
}

/// Runs `test` with room for the engine's nesting limits in an unoptimised build.
pub(crate) fn with_big_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(64 << 20).spawn(test).unwrap().join().unwrap();
}
