//! Runs the scripts of `lua/` that test `io`, `os`, `package` and `debug`.

use crate::process::{MOONYARD_LUA, Process, script_path};

const SCRIPTS: [(&str, &str, &str); 8] = [
    ("files.lua", "lua54", "lua5.4"),
    ("modules.lua", "lua54", "lua5.4"),
    ("debugging.lua", "lua54", "lua5.4"),
    ("loop-events.lua", "lua52", "lua5.2"),
    ("loop-events.lua", "lua51", "lua5.1"),
    ("upvalues.lua", "lua52", "lua5.2"),
    ("module-function.lua", "lua52", "lua5.2"),
    ("module-function.lua", "lua51", "lua5.1"),
];

fn check(program: &str, options: &[&str], script: &str) {
    let prelude = script_path("../../../../stdlib/tests/libraries/lua/prelude.lua");
    let script = script_path(script);
    Process::new(program, &[options, &[script.to_str().unwrap()]].concat())
        .variable("LUA_INIT", &format!("@{}", prelude.display()))
        .output();
}

#[test]
fn the_scripts_pass() {
    for (script, language, _) in SCRIPTS {
        check(MOONYARD_LUA, &["--language", language], script);
    }
}

#[test]
#[ignore = "needs lua5.4, lua5.2 and lua5.1 on the PATH"]
fn the_scripts_pass_in_reference_lua() {
    for (script, _, reference) in SCRIPTS {
        check(reference, &[], script);
    }
}
