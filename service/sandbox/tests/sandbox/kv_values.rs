//! Comparing and checking stored JSON: the answers, and what they cost.

use std::sync::Arc;

use moonyard_sandbox::{KvEntry, LocalCapabilities, Request, check_kv_value, same_json};
use serde_json::{Number, Value};

use crate::fixture::{Fixture, request};

const SCALARS: &str = r#"null true false 0 -0 0.0 1 1.0 1e0 -1 -1.0 256 1.5 9007199254740992
    9007199254740993 9007199254740992.0 9223372036854775807 9223372036854775808 1e308 1e999 1e-999
    -9223372036854775808 18446744073709551616 "" "a" "\u0061" "é" "\u0000"
    "\ud83d\ude00" "\ud800" "\x" 01 1. - NaN nul"#;
const KEYS: [&str; 7] = ["a", "\\u0061", "b", "", "1", "é", "\\udc00"];

struct Seeded(u64);

impl Seeded {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) as usize % bound
    }
}

/// Text that is mostly JSON. With the same `shape`, another `noise` gives a text that is nearly the
/// same value.
fn text(shape: &mut Seeded, noise: &mut Seeded, depth: usize) -> String {
    let kind = if depth == 0 { 0 } else { shape.below(4) };
    if kind < 2 {
        let scalars: Vec<_> = SCALARS.split_whitespace().collect();
        let index = shape.below(scalars.len()) + usize::from(noise.below(4) == 0);
        return scalars[index % scalars.len()].to_owned();
    }
    let mut items: Vec<_> = (0..shape.below(4)).map(|_| text(shape, noise, depth - 1)).collect();
    if kind == 2 {
        items.truncate(noise.below(40));
        return format!("[{}]", items.join(" ,"));
    }
    for item in &mut items {
        *item = format!("\"{}\":{item}", KEYS[shape.below(KEYS.len())]);
    }
    let turn = noise.below(items.len() + 1);
    items.rotate_left(turn);
    format!(" {{{}}}", items.join(","))
}

fn nested(depth: usize, inner: &str) -> String {
    format!("{}{inner}{}", "[".repeat(depth), "]".repeat(depth))
}

fn same_trees(left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::Number(left), Value::Number(right)) if left.is_f64() || right.is_f64() => {
            let exact = |it: &Number| it.as_i128().unwrap_or_else(|| it.as_f64().unwrap() as i128);
            left.as_f64() == right.as_f64() && exact(left) == exact(right)
        }
        (Value::Array(left), Value::Array(right)) => {
            left.len() == right.len() && left.iter().zip(right).all(|(l, r)| same_trees(l, r))
        }
        (Value::Object(left), Value::Object(right)) => {
            left.len() == right.len()
                && left.iter().all(|(key, l)| right.get(key).is_some_and(|r| same_trees(l, r)))
        }
        _ => left == right,
    }
}

fn with_value(value: &str, source: &str) -> Request {
    let host = LocalCapabilities::default();
    host.entries.lock().insert("k".into(), KvEntry { value: value.into(), expires_at: None });
    Request { capabilities: Some(Arc::new(host)), ..request(source) }
}

#[test]
fn comparing_texts_agrees_with_comparing_their_trees() {
    let (mut noise, mut answers) = (Seeded(1), [0, 0]);
    for seed in 0..20_000 {
        let [left, right] = [(); 2].map(|()| text(&mut Seeded(seed * 7919), &mut noise, 3));
        let trees = left.parse().ok().zip(right.parse().ok());
        let expected = left == right || trees.is_some_and(|(l, r)| same_trees(&l, &r));
        assert_eq!(same_json(&left, &right), expected, "{left} {right}");
        answers[usize::from(expected)] += usize::from(left != right);
    }
    assert!(answers.iter().all(|&count| count > 500), "{answers:?}");
}

#[test]
fn wide_and_deep_objects_are_compared_in_any_order() {
    let object = |members: Vec<String>| format!("{{{}}}", members.join(","));
    let members = || (0..50_000).map(|key| format!("\"{key}\":0"));
    assert!(same_json(&object(members().collect()), &object(members().rev().collect())));
    let (mut left, mut right) = ("1".to_owned(), "1.0".to_owned());
    for _ in 0..120 {
        left = format!(r#"{{"a":0,"a":{left},"b":0}}"#);
        right = format!(r#"{{"b":0,"a":{right}}}"#);
    }
    assert!(same_json(&left, &right));
    assert!(!same_json(&nested(100_000, "1"), &nested(100_000, "2")));
}

#[tokio::test]
async fn a_value_passes_the_check_exactly_if_a_script_can_read_it() {
    let (fixture, mut noise, mut answers) = (Fixture::new().with_worker(), Seeded(2), [0, 0]);
    for seed in 0..4_000 {
        let mut value = text(&mut Seeded(seed * 7919), &mut noise, 3);
        match noise.below(12) {
            0 => value = nested(125 + noise.below(5), &value),
            1 => drop(value.remove(value.floor_char_boundary(noise.below(value.len())))),
            2 => value.push(['1', ' ', ',', ']'][noise.below(4)]),
            _ => {}
        }
        let read = fixture.spawn(with_value(&value, "require('kv').get('k')")).await.unwrap();
        assert_eq!(check_kv_value(&value).is_ok(), read.result.is_ok(), "{value}");
        answers[usize::from(read.result.is_ok())] += 1;
    }
    assert!(answers.iter().all(|&count| count > 500), "{answers:?}");
}

#[test]
fn a_refused_value_is_told_its_cause() {
    for (value, cause) in [
        (r#"{"id":[-1e999]}"#, "value.id[1] is -1e999, which"),
        (&nested(129, ""), "is nested more than 128 deep"),
        (r#"{"a":null,"b":1,"\u0061":2}"#, "value.a appears twice"),
        ("1e999", "too large for a float"),
        (r#""\x""#, "invalid escape"),
    ] {
        let message = check_kv_value(value).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_write_pays_for_the_stored_value_only_if_it_reads_it() {
    let (fixture, large) = (Fixture::new(), format!("1{}", "0".repeat(100_000)) + "e-100000");
    let extra = |call: &str| {
        let source = format!("pcall(require('kv').{call})");
        let fuel = |value| fixture.run(with_value(value, &source)).usage.fuel;
        fuel(&large) - fuel("1")
    };
    assert!(extra("compare_and_set, 'k', 0, 1") >= 400_000);
    assert!(extra("increment, 'k'") >= 400_000);
    assert_eq!((extra("set, 'k', 1"), extra("delete, 'k'")), (0, 0));
}
