//! JSON in and JSON out: nothing is silently rounded, dropped or retyped.

use moonyard_sandbox::{ErrorKind, Language, MAX_JSON_DEPTH, Outcome};

use crate::fixture::{Fixture, OutcomeExt, RequestExt, request, request_in, run_once};

fn pass_through(language: Language, input: &str) -> Outcome {
    run_once(request_in(language, "return input", &[]).given(input))
}

#[test]
fn the_json_library_follows_the_rules_in_every_language() {
    for language in Language::ALL {
        assert_eq!(
            run_once(request_in(language, include_str!("lua/json.lua"), &[])).json(),
            "true"
        );
    }
}

#[test]
fn numbers_keep_their_type_and_every_digit() {
    let input =
        "[1,1.0,-0.0,9223372036854775807,-9223372036854775808,0.1,5e-324,1.7976931348623157e+308]";
    assert_eq!(pass_through(Language::Lua54, input).json(), input);
}

#[test]
fn a_language_without_integers_writes_whole_numbers_without_a_fraction() {
    for language in [Language::Lua52, Language::Lua51, Language::Luau] {
        let exact = "[0,-0,0.5,9007199254740992,-9007199254740994,18446744073709551616]";
        assert_eq!(pass_through(language, exact).json(), exact);
        assert_eq!(pass_through(language, "[1.0,1e3]").json(), "[1,1000]");
    }
}

#[test]
fn an_integer_that_the_language_cannot_hold_passes_through() {
    let input =
        "[9007199254740993,9223372036854775807,9223372036854775808,-100000000000000000000001]";
    for language in Language::ALL {
        assert_eq!(pass_through(language, input).json(), input, "{language}");
    }
}

#[test]
fn an_input_that_would_be_changed_is_refused_with_its_path() {
    for (language, input, message) in [
        (Language::Lua54, "[1e999]", "input[1] is 1e999, which is too large"),
        (Language::Lua54, r#"{"a":{"b":1,"b":null}}"#, "input.a.b appears twice"),
        (Language::Lua54, r#"{"a":null,"a":1}"#, "input.a appears twice"),
        (Language::Lua54, r#"{"a":"\ud800"}"#, "input.a is not valid JSON"),
    ] {
        let outcome = pass_through(language, input);
        assert_eq!(outcome.error().kind, ErrorKind::InvalidInput);
        assert!(outcome.error().message.starts_with(message), "{}", outcome.error());
    }
}

#[test]
fn a_wide_object_keeps_its_order_and_its_nulls() {
    let member = |n| if n % 3 == 0 { format!(r#""k{n}":null"#) } else { format!(r#""k{n}":{n}"#) };
    let input = format!("{{{}}}", (0..500).rev().map(member).collect::<Vec<_>>().join(","));
    assert_eq!(pass_through(Language::Lua54, &input).json(), input);
}

#[test]
fn nesting_is_limited_in_both_directions() {
    let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
    let deepest = nested(MAX_JSON_DEPTH);
    assert_eq!(pass_through(Language::Lua54, &deepest).json(), deepest);
    assert_eq!(
        pass_through(Language::Lua54, &nested(MAX_JSON_DEPTH + 1)).error().kind,
        ErrorKind::InvalidInput
    );
    let wrapped = run_once(request("return {input}").given(&deepest));
    assert_eq!(wrapped.error().kind, ErrorKind::InvalidResult);
}

#[test]
fn a_result_that_json_cannot_hold_names_its_path() {
    for (source, message) in [
        ("return {items = {{}, {price = 0/0}}}", "result.items[2].price is NaN"),
        ("local t = {} t.a = {t} return t", "result.a[1] contains itself"),
        ("return 1, {print}", "results[2][1] is a function"),
        ("return {[{}] = 1}", "result has a table as a key"),
    ] {
        let outcome = run_once(request(source));
        assert_eq!(outcome.error().kind, ErrorKind::InvalidResult);
        assert!(outcome.error().message.starts_with(message), "{}", outcome.error());
    }
}

#[test]
fn several_results_come_with_the_first_apart() {
    let fixture = Fixture::new();
    let several = fixture.run(request("return {1}, nil, ...").given("3")).result.unwrap();
    assert_eq!((several.first(), several.all()), (&b"[1]"[..], Some(&b"[[1],null,3]"[..])));
    let none = fixture.run(request("")).result.unwrap();
    assert_eq!((none.first(), none.all()), (&b"null"[..], None));
}
