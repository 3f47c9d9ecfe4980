//! Compares with reference Lua on generated library calls and generated programs.

use crate::process::{MOONYARD_LUA, Process, script_path};

fn compare(language: &str, reference: &str) {
    compare_on("generated-calls.lua", language, reference);
    compare_on("generated-programs.lua", language, reference);
}

fn compare_on(script: &str, language: &str, reference: &str) {
    let script = script_path(script);
    let script = script.to_str().unwrap();
    let ours = Process::new(MOONYARD_LUA, &["--language", language, script]).output();
    let theirs = Process::new(reference, &[script]).output();
    for (our_line, their_line) in ours.lines().zip(theirs.lines()) {
        assert_eq!(our_line, their_line);
    }
    assert_eq!(ours.len(), theirs.len());
}

#[test]
#[ignore = "needs lua5.4 on the PATH"]
fn generated_calls_and_programs_agree_with_lua54() {
    compare("lua54", "lua5.4");
}

#[test]
#[ignore = "needs lua5.2 on the PATH"]
fn generated_calls_and_programs_agree_with_lua52() {
    compare("lua52", "lua5.2");
}

#[test]
#[ignore = "needs lua5.1 on the PATH"]
fn generated_calls_and_programs_agree_with_lua51() {
    compare("lua51", "lua5.1");
}

#[test]
#[ignore = "needs MOONYARD_TEST_LUAU, the path of the `luau` program of loadtests/peers"]
fn generated_calls_and_programs_agree_with_luau() {
    compare("luau", &std::env::var("MOONYARD_TEST_LUAU").expect("MOONYARD_TEST_LUAU is not set"));
}
