//! The sandbox's `regex` library takes the patterns that the `regex` crate takes, but for its own
//! limits, and finds the same matches and groups in UTF-8 text.
//!
//! The lines of an input are the pattern, a replacement template and the text, which is all the
//! rest. Switch 0 starts one search from the middle of the text.

#![no_main]

use libfuzzer_sys::fuzz_target;
use moonyard_fuzz::{Mode, sandboxed};
use moonyard_sandbox::ErrorKind;
use regex::{Captures, Error, Regex, RegexBuilder};
use serde_json::{Value, json};

const SCRIPT: &[u8] = include_bytes!("regex.lua");
/// Enough for one class of all characters under `(?i)`.
const FUEL: u64 = 1_500_000;
/// Words of the refusals that come from the sandbox's limits, which the crate does not have.
const OWN_LIMITS: [&str; 4] = ["steps", "groups", "classes are too large", "nested"];

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The crate writes classes out as bytes, so a pattern may be too large for it alone.
fn oracle(pattern: &str) -> Result<Regex, Error> {
    RegexBuilder::new(pattern).size_limit(256 << 10).build()
}

/// What `regex.lua` should give.
fn expected(oracle: &Regex, text: &str, start: usize) -> Value {
    let marked = oracle.replace_all(text, |groups: &Captures| {
        let parts = groups.iter().map(|group| group.map_or("-", |group| group.as_str()));
        format!("<{}>", Vec::from_iter(parts).join("|"))
    });
    let mut answer = json!({"marked": hex(marked.as_bytes())});
    if let Some(found) = oracle.find_at(text, start) {
        answer["found"] = format!("{:?}", found.range()).into();
    }
    answer
}

fuzz_target!(|input: &[u8]| {
    let Some((mode, lines)) = Mode::split(input) else { return };
    let mut lines = lines.splitn(3, |&byte| byte == b'\n');
    let [pattern, template, bytes] = [(); 3].map(|()| lines.next().unwrap_or_default());
    let [pattern, template] = [pattern, template].map(String::from_utf8_lossy);
    let text = str::from_utf8(bytes).ok();
    let start = if mode.switch(0) { bytes.len() / 2 } else { 0 };
    let start = text.map_or(start, |text| text.floor_char_boundary(start));

    let given =
        json!({"pattern": pattern, "template": template, "text": hex(bytes), "start": start});
    let outcome = sandboxed(mode, SCRIPT, Some(given.to_string().as_bytes()), FUEL).unwrap();
    let answer: Value = match outcome.result {
        Ok(returned) => serde_json::from_slice(returned.first()).unwrap(),
        Err(error) => {
            let is_limit =
                matches!(error.kind, ErrorKind::FuelExhausted | ErrorKind::MemoryExceeded);
            return assert!(is_limit, "{given}: {error}");
        }
    };
    let refusal = answer["refusal"].as_str();
    if refusal.is_some_and(|why| OWN_LIMITS.iter().any(|words| why.contains(words))) {
        return;
    }
    match (oracle(&pattern), refusal, text) {
        (Ok(_), Some(why), _) => panic!("only the sandbox refuses {pattern:?}: {why}"),
        (Ok(oracle), None, Some(text)) => {
            assert_eq!(answer, expected(&oracle, text, start), "{pattern:?} in {text:?}");
        }
        _ => {}
    }
});
