//! Keeps what authors read in step with the bindings: the manual, and the definitions for editors.

use std::collections::BTreeSet;
use std::sync::Arc;

use moonyard_sandbox::{
    CannedResponse, HttpClient, Language, LocalCapabilities, Outcome, Request, library_names,
    same_json,
};
use regex::Regex;

use crate::fixture::{OutcomeExt, RequestExt, read, request, request_in, run_once};

const PAGES: [&str; 2] = ["docs/script-libraries.md", "docs/capabilities.md"];

fn found(pattern: &str, text: &str) -> BTreeSet<String> {
    Regex::new(pattern).unwrap().captures_iter(text).map(|groups| groups[1].to_owned()).collect()
}

#[test]
fn the_definitions_and_the_manual_name_exactly_what_each_library_has() {
    let luau = read("definitions/luau/moonyard.d.luau");
    let manual = PAGES.map(read).concat() + &read("docs/scripting.md");
    let source = "local names = {} for name in pairs(require(input)) do table.insert(names, name) end return names";
    for library in library_names() {
        let outcome = run_once(request(source).given(&format!("\"{library}\"")));
        let members: BTreeSet<String> = serde_json::from_str(outcome.json()).unwrap();

        let annotations = read(&format!("definitions/luals/{library}.lua"));
        assert_eq!(found(&format!(r"(?m)^(?:function )?{library}\.(\w+)"), &annotations), members);
        let name =
            found(&format!(r#"\(\("{library}"\) -> (\w+)\)"#), &luau).pop_first().expect(library);
        let body = luau.split(&format!("export type {name} = {{\n")).nth(1).expect(library);
        assert_eq!(found(r"(?m)^  (\w+):", body.split("\n}").next().unwrap()), members);
        assert_eq!(found(&format!(r"`{library}\.(\w+)[`(]"), &manual), members);
    }
}

/// Runs with every library in a local, at the manual's time, and with the manual's servers canned.
fn run_example(language: Language, example: &str) -> Outcome {
    let canned = |method: &str, path: &str, status, body: &str| CannedResponse {
        method: method.into(),
        url: format!("https://api.example.com/{path}"),
        status,
        headers: vec![("content-type".into(), "application/json".into())],
        body: body.into(),
    };
    let host = LocalCapabilities {
        client: HttpClient::canned(vec![
            canned("GET", "rates", 200, r#"{"EUR": 0.92}"#),
            canned("GET", "rates?base=USD", 200, r#"{"EUR": 0.92}"#),
            canned("POST", "orders", 201, "{}"),
            canned("DELETE", "orders/7", 204, ""),
        ]),
        allowed_hosts: vec!["api.example.com".into()],
        secrets: [("api_token".into(), "t0ken".into())].into(),
        ..LocalCapabilities::default()
    };
    let locals =
        String::from_iter(library_names().map(|name| format!("local {name} = require('{name}') ")));
    let request = request_in(language, &(locals + example), &[]);
    run_once(Request { now: Some(1_700_000_000), capabilities: Some(Arc::new(host)), ..request })
}

#[test]
fn every_example_in_the_manual_gives_what_it_says_in_every_language() {
    let manual = PAGES.map(read).concat();
    let rows = Regex::new(r"(?m)^\| `\w+\.\w+.* \| `([^`]+)` \| `([^`]+)` \|$").unwrap();
    assert_eq!(rows.find_iter(&manual).count(), found(r"(?m)^\| (`\w+\.\w+\()", &manual).len());
    for language in Language::ALL {
        for (_, [example, expected]) in rows.captures_iter(&manual).map(|row| row.extract()) {
            let (setup, value) = example.rsplit_once("; ").unwrap_or(("", example));
            let outcome = run_example(language, &format!("{setup} return {value}"));
            let returned = outcome.result.unwrap_or_else(|error| panic!("{example}: {error}"));
            let given = str::from_utf8(returned.all().unwrap_or(returned.first())).unwrap();
            let expected =
                if returned.all().is_some() { &format!("[{expected}]") } else { expected };
            assert!(same_json(given, expected), "{language}: {example} gave {given}");
        }
        for block in found(r"(?s)```lua\n(.*?)```", &manual) {
            let outcome = run_example(language, &block);
            let expected = block.rsplit_once("--> ").expect("a block ends with its result").1;
            assert!(
                same_json(outcome.json(), expected),
                "{language}: {block} gave {}",
                outcome.json()
            );
        }
    }
}
