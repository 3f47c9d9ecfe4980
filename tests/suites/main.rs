//! The test suites of the reference implementations, run unmodified through `moonyard-lua`.
//!
//! They are not part of the project. `docs/compatibility.md` says how to get them.

mod suite;

use suite::Suite;

const LUA54: Suite = Suite { variable: "LUA54_SUITE", options: &["-e", "_U=true"] };

const LUA52: Suite = Suite {
    variable: "LUA52_SUITE",
    options: &["--language", "lua52", "-e", "_U=true _soft=true _port=true _nomsg=true"],
};

const LUA51: Suite = Suite { variable: "LUA51_SUITE", options: &["--language", "lua51"] };

const LUAU: Suite = Suite { variable: "LUAU_SUITE", options: &["--language", "luau"] };

/// The code is joined to `-e`, since on its own its opening comment would pass for an option.
const LUAU_WITH_HARNESS: Suite =
    Suite { options: &["--language", "luau", concat!("-e", include_str!("harness.luau"))], ..LUAU };

/// Makes a module with one test for each file of a suite.
macro_rules! files {
    ($module:ident, $suite:ident, $extension:literal, $reason:literal: $($file:ident)+) => {
        mod $module {$(
            #[test]
            #[ignore = $reason]
            fn $file() {
                super::$suite.run(concat!(stringify!($file), $extension));
            }
        )+}
    };
}

#[test]
#[ignore = "needs Lua 5.4's test suite in the folder LUA54_SUITE"]
fn lua54_reaches_its_final_ok() {
    let output = LUA54.run("all.lua");
    assert!(output.contains("final OK"), "{output}");
}

files! {
    lua52, LUA52, ".lua", "needs Lua 5.2's test suite in the folder LUA52_SUITE":
    attrib bitwise calls closure constructs coroutine db errors events files gc goto literals locals
    math nextvar pm sort strings vararg verybig
}

files! {
    lua51, LUA51, ".lua", "needs Lua 5.1's test suite in the folder LUA51_SUITE":
    attrib calls closure constructs errors events files gc literals locals nextvar sort strings
    vararg verybig
}

files! {
    luau, LUAU, ".luau", "needs Luau's conformance tests in the folder LUAU_SUITE":
    assert attrib bitwise calls clear closure constructs coroutine datetime debug events
    explicit_type_instantiations ifelseexpr iter_fenv literals locals math pm safeenv sort strconv
    stringinterp strings tmerror tpack utf8 vararg
}

files! {
    luau_with_harness, LUAU_WITH_HARNESS, ".luau",
    "needs Luau's conformance tests in the folder LUAU_SUITE":
    buffers iter vector_library
}

/// Apart from the others, since its name is a keyword.
#[test]
#[ignore = "needs Luau's conformance tests in the folder LUAU_SUITE"]
fn luau_move() {
    LUAU.run("move.luau");
}
