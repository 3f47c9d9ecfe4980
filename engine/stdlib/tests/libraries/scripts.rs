//! Runs the scripts of `lua/`: those in `every/` in each dialect, those in `since52/` in Lua 5.2
//! and 5.4, and the others in their own.
//!
//! Scripts named `own-*` show choices of ours. The rest must pass in reference Lua too.

use std::path::PathBuf;
use std::process::Command;

use moonyard_engine::Dialect;
use moonyard_stdlib::Host;

use crate::state::{open, run_file, script_path, scripts_in, with_big_stack};

pub(crate) const FOLDERS: [(Dialect, &str); 4] = [
    (Dialect::Lua54, "lua54"),
    (Dialect::Lua52, "lua52"),
    (Dialect::Lua51, "lua51"),
    (Dialect::Luau, "luau"),
];

pub(crate) fn scripts_for(folder: &str) -> Vec<PathBuf> {
    let since52 = matches!(folder, "lua54" | "lua52").then_some("since52");
    let folders = ["every", folder].into_iter().chain(since52);
    folders.flat_map(|folder| scripts_in(&script_path(folder))).collect()
}

fn check(dialect: Dialect, folder: &'static str) {
    with_big_stack(move || {
        let run = |script: &PathBuf| {
            let mut lua = open(dialect, &Host::default());
            run_file(&mut lua, &script_path("prelude.lua")).unwrap();
            run_file(&mut lua, script).err()
        };
        let failures: Vec<_> = scripts_for(folder).iter().filter_map(run).collect();
        assert!(failures.is_empty(), "{}", failures.join("\n"));
    });
}

#[test]
fn lua54_scripts_pass() {
    check(Dialect::Lua54, "lua54");
}

#[test]
fn lua52_scripts_pass() {
    check(Dialect::Lua52, "lua52");
}

#[test]
fn lua51_scripts_pass() {
    check(Dialect::Lua51, "lua51");
}

#[test]
fn luau_scripts_pass() {
    check(Dialect::Luau, "luau");
}

#[test]
#[ignore = "needs lua5.4, lua5.2 and lua5.1 on the PATH"]
fn the_scripts_pass_in_reference_lua() {
    for (program, folder) in [("lua5.4", "lua54"), ("lua5.2", "lua52"), ("lua5.1", "lua51")] {
        for script in scripts_for(folder) {
            if script.file_name().unwrap().to_string_lossy().starts_with("own-") {
                continue;
            }
            let output = Command::new(program)
                .env("TZ", "UTC")
                .current_dir(script_path(""))
                .args(["-e", "dofile 'prelude.lua'"])
                .arg(&script)
                .output()
                .unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        }
    }
}
