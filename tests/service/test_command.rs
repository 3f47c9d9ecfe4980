//! `moonyard test`, on the examples and on cases that must fail.

use std::path::Path;

use serde_json::json;

use crate::harness::{Server, Terminal, command, utf16};

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples");

fn test(folder: impl AsRef<Path>) -> (bool, String) {
    let output = command().arg("test").arg(folder.as_ref()).output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn every_example_passes_its_cases() {
    let (passed, report) = test(EXAMPLES);
    assert!(passed, "{report}");
    for example in ["pricing-rule", "access-policy", "webhook-transformer", "rate-limiter"] {
        assert!(report.contains(example), "{report}");
    }
}

#[tokio::test]
async fn the_rate_limiter_works_on_a_server_too() {
    let server = Server::start().await;
    let api = server.api();
    api.deploy("limit", include_str!("../../examples/rate-limiter/main.lua")).await;
    for allow in [true, true, false] {
        let request = json!({"input": {"user": "ada"}, "now": 1_700_000_000});
        assert_eq!(api.call("limit", request).await.result()["allow"], allow);
    }
}

#[test]
fn each_way_of_failing_is_reported_and_the_other_cases_still_run() {
    let terminal = Terminal::new();
    terminal.write(
        "main.lua",
        "print('seen') return require('double')(input or require('kv').get('n'))",
    );
    terminal.write("double.lua", "return function(n) return n * 2 end");
    let cases = json!([
        {"name": "right", "kv": {"n": 4}, "result": 8, "logs": ["seen"]},
        {"name": "wrong", "input": 1, "result": 3},
        {"name": "null", "input": 1, "result": null},
        {"name": "raises", "input": "x", "result": 2},
        {"name": "does not raise", "input": 1, "error": {}},
        {"name": "other code", "input": "x", "error": {"code": "timeout"}},
        {"name": "other logs", "input": 1, "result": 2, "logs": []},
        {"name": "expects nothing", "input": 1},
    ]);
    terminal.write("tests/a.case.json", utf16(&cases.to_string()));
    terminal.write("tests/b.case.json", r#"{"reslut": 1}"#);
    terminal.write("tests/c.case.json", r#"{"error": {"message": "nil value"}}"#);
    let (passed, report) = test(terminal.path(""));
    assert!(!passed);
    for words in [
        "2 passed, 8 failed",
        "expected 3\n           got 2\n      log: seen",
        "expected null",
        "double.lua:1",
        "expected an error",
        "expected timeout",
        "expected the logs []",
        "needs a \"result\" or an \"error\"",
        "unknown field `reslut`",
    ] {
        assert!(report.contains(words), "no {words:?} in {report}");
    }
    assert!(terminal.run("test tests/c.case.json").ok().contains("1 passed, 0 failed"));
    terminal.run("test --filter absent tests/c.case.json").fails_with("no case");
}

#[test]
fn a_folder_without_cases_does_not_pass() {
    Terminal::new().run("test").fails_with("has no *.case.json files");
}
