//! Any text is refused as input or comes back as the same JSON value, by `serde_json`'s reading.
//!
//! With switch 0 the text is a script instead, and whatever it returns must be valid JSON.

#![no_main]

use libfuzzer_sys::fuzz_target;
use moonyard_fuzz::{Mode, sandboxed};
use moonyard_sandbox::ErrorKind;
use serde_json::Value;
use serde_json::value::RawValue;

/// `None` for what `serde_json` cannot hold: deep nesting, and integers past a float's range.
fn parse(text: &[u8]) -> Option<Value> {
    match serde_json::from_slice(text) {
        Err(error) if error.to_string().starts_with("recursion limit") => None,
        Err(error) if error.to_string().starts_with("number out of range") => {
            serde_json::from_slice::<&RawValue>(text).expect("a large number is in valid JSON");
            None
        }
        parsed => Some(parsed.expect("the bridge took or made what is not JSON")),
    }
}

/// Equal, but for `1.0` and `1` in a language that has only one kind of number.
fn same(a: &Value, b: &Value, has_integers: bool) -> bool {
    match (a, b) {
        (Value::Number(a), Value::Number(b)) if !has_integers || a.as_f64() == Some(0.0) => {
            a.as_f64() == b.as_f64()
        }
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b, has_integers))
        }
        (Value::Object(a), Value::Object(b)) => {
            a.keys().eq(b.keys())
                && a.values().zip(b.values()).all(|(a, b)| same(a, b, has_integers))
        }
        _ => a == b,
    }
}

fn pass_through(mode: Mode, text: &[u8]) {
    let source = b"return input, json.decode(json.encode(input))";
    match sandboxed(mode, source, Some(text), 10_000_000).unwrap().result {
        Ok(returned) => {
            let (Some(given), Some(Value::Array(copies))) =
                (parse(text), parse(returned.all().unwrap()))
            else {
                return;
            };
            for copy in copies {
                assert!(same(&given, &copy, mode.dialect() == 0), "{given} became {copy}");
            }
        }
        Err(error) => assert!(error.kind == ErrorKind::InvalidInput, "{error}"),
    }
}

fuzz_target!(|input: &[u8]| {
    let Some((mode, text)) = Mode::split(input) else { return };
    if !mode.switch(0) {
        return pass_through(mode, text);
    }
    match sandboxed(mode, text, None, 50_000).map(|outcome| outcome.result) {
        Some(Ok(returned)) => _ = parse(returned.all().unwrap_or(returned.first())),
        Some(Err(error)) => {
            assert!(error.kind != ErrorKind::Internal, "{error}");
            _ = error.value.map(|value| parse(value.as_bytes()));
        }
        None => {}
    }
});
