//! `moonyard run`.

use std::io::Write;
use std::process::Stdio;

use serde_json::Value;

use crate::harness::{ORDER_REQUEST, ORDER_RULE, command, utf16};

/// Runs in a folder that holds `files`; returns success, standard output and standard error.
fn run(files: &[(&str, &[u8])], arguments: &[&str], stdin: &str) -> (bool, String, String) {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    let mut command = command();
    command.arg("run").args(arguments).current_dir(&folder);
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(stdin.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    (
        output.status.success(),
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

#[test]
fn the_result_is_json_on_standard_output() {
    let input = serde_json::from_str::<Value>(ORDER_REQUEST).unwrap()["input"].to_string();
    let (succeeded, output, errors) =
        run(&[("rule.lua", ORDER_RULE.as_bytes())], &["rule.lua", "--input", "-"], &input);
    assert!(succeeded, "{errors}");
    assert_eq!(serde_json::from_str::<Value>(&output).unwrap()["total_cents"], 37273);
}

#[test]
fn logs_and_errors_go_to_standard_error() {
    let (succeeded, output, errors) =
        run(&[("bad.lua", b"print('hello')\nerror('broken')")], &["bad.lua"], "");
    assert_eq!((succeeded, &*output), (false, ""));
    assert!(errors.starts_with("hello\nruntime_error: bad.lua:2: broken"), "{errors}");
}

#[test]
fn utf16_files_and_modules_are_read() {
    let (script, module, input) = (
        utf16("return require('twice')(input)\r\n"),
        utf16("return function(s) return s .. s end"),
        utf16("\"é\"\r\n"),
    );
    let files: [(&str, &[u8]); 3] = [("a.lua", &script), ("b.lua", &module), ("in.json", &input)];
    let (_, output, errors) =
        run(&files, &["a.lua", "--input", "in.json", "--module", "twice=b.lua"], "");
    assert_eq!(output, "\"éé\"\n", "{errors}");
}

#[test]
fn the_limits_hold_without_a_server() {
    let (succeeded, _, errors) = run(&[], &["-", "--fuel", "1000"], "while true do end");
    assert!(!succeeded && errors.starts_with("fuel_exhausted"), "{errors}");
}

#[test]
fn a_missing_file_and_bad_input_are_named() {
    let (succeeded, _, errors) = run(&[], &["absent.lua"], "");
    assert!(!succeeded && errors.contains("absent.lua"), "{errors}");
    let (succeeded, _, errors) =
        run(&[("a.lua", b"return 1")], &["a.lua", "--input", "-"], "{\"a\": }");
    assert!(!succeeded && errors.contains("input"), "{errors}");
}
