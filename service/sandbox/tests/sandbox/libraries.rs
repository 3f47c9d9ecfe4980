//! The libraries that need nothing from the host: what they give, and what they cost.

use moonyard_sandbox::{ErrorKind, Language, Request, library_names};

use crate::fixture::{Fixture, OutcomeExt, RequestExt, call, request, request_in, run_once};

const CHECK: (&str, &str) = ("check", include_str!("lua/libraries/check.lua"));

/// A Lua file of tests, as a request in each language.
pub(crate) fn in_every_language(source: &str) -> impl Iterator<Item = Request> {
    let modules = [CHECK, ("counter", "return require('kv').increment('counter')")];
    let requests = Language::ALL.map(|language| request_in(language, source, &modules));
    requests.into_iter().map(|request| Request { now: Some(1_700_000_000), ..request })
}

/// The script passes in every language, and costs the same on a cold state and on a warm one.
fn check(source: &str) {
    for request in in_every_language(source) {
        let request = request.given(include_str!("lua/libraries/tokens.json"));
        let fixture = Fixture::new();
        let [cold, warm] = [(); 2].map(|()| fixture.run(request.clone()));
        assert!(cold.result.is_ok(), "{}: {:#?}", request.script.language(), cold.result);
        assert_eq!((cold.usage.fuel, cold.usage.memory), (warm.usage.fuel, warm.usage.memory));
    }
}

#[test]
fn hashes_and_uuids_match_their_published_vectors() {
    check(include_str!("lua/libraries/hashes.lua"));
}

#[test]
fn encodings_and_urls_match_their_published_vectors() {
    check(include_str!("lua/libraries/encodings.lua"));
}

#[test]
fn a_token_is_verified_only_on_the_callers_terms() {
    check(include_str!("lua/libraries/jwt.lua"));
}

#[test]
fn signatures_and_ciphers_agree_with_another_implementation() {
    check(include_str!("lua/libraries/signing.lua"));
}

#[test]
fn no_library_rounds_a_number() {
    check(include_str!("lua/libraries/numbers.lua"));
}

#[test]
fn regular_expressions_match_replace_and_refuse_what_is_too_large() {
    check(include_str!("lua/libraries/regex.lua"));
}

#[test]
fn times_follow_their_zones() {
    check(include_str!("lua/libraries/time.lua"));
}

#[test]
fn decimals_are_exact() {
    check(include_str!("lua/libraries/decimal.lua"));
}

#[test]
fn text_and_addresses_are_read_by_their_standards() {
    check(include_str!("lua/libraries/text.lua"));
}

#[test]
fn every_library_is_read_only() {
    for name in library_names() {
        let outcome = run_once(request(&format!("require('{name}').added = 1")));
        assert!(outcome.error().message.contains("readonly"), "{name}");
    }
}

#[test]
fn a_run_that_loaded_every_library_leaves_none_for_the_next() {
    let source = "for _, name in ipairs(input) do require(name) end return collectgarbage('count')";
    let (fixture, names) = (Fixture::new(), Vec::from_iter(library_names()));
    let before = fixture.run(request(source).given("[]"));
    let loaded = fixture.run(request(source).given(&serde_json::to_string(&names).unwrap()));
    let after = fixture.run(request(source).given("[]"));
    assert!(loaded.usage.peak_memory_bytes > before.usage.peak_memory_bytes + 4096);
    assert_eq!((before.json(), before.usage.fuel), (after.json(), after.usage.fuel));
}

#[test]
fn work_on_a_long_string_is_paid_for_as_it_goes() {
    for call in [
        "crypto.sha256(s)",
        "crypto.hmac('md5', s, '')",
        "crypto.equal(s, s)",
        "crypto.aes_gcm_encrypt(s:sub(1, 16), s:sub(1, 12), s)",
        "crypto.verify('HS256', 'key', s, '')",
        "uuid.v5('dns', s)",
        "base64.encode(s)",
        "base64.decode(s)",
        "hex.decode(s)",
        "url.escape(s)",
        "url.parse_query(s)",
        "text.upper(s)",
        "text.length(s)",
        "text.split(s)",
        "text.contains(s, 'b')",
        "regex.is_match('b', s)",
        "regex.is_match('(a|aa){50}b', s)",
        "regex.replace('^', '', s)",
    ] {
        let library = call.split('.').next().unwrap();
        let source = format!(
            "local s = ('a'):rep(input) print() require('{library}'){}",
            &call[library.len()..]
        );
        let outcome =
            run_once(request(&source).given("4000000").limited(|limits| limits.fuel = 800_000));
        assert_eq!(
            (outcome.logs.len(), outcome.error().kind),
            (1, ErrorKind::FuelExhausted),
            "{call}"
        );
    }
}

#[test]
fn what_a_library_builds_counts_as_the_runs_memory() {
    for source in [
        "require('hex').encode(('a'):rep(600000))",
        "require('text').replace(('a'):rep(2000), 'a', ('b'):rep(2000))",
        "local all = {} for i = 1, 100 do all[i] = require('regex').new('a{5000}') end",
        "require('regex').captures(('(a{100})'):rep(100), '')",
    ] {
        let outcome = run_once(request(source).limited(|limits| limits.memory_bytes = 1 << 20));
        assert_eq!(outcome.error().kind, ErrorKind::MemoryExceeded, "{source}");
    }
}

#[test]
fn a_plugins_top_level_keeps_compiled_values_but_gets_no_random_ones() {
    let fixture = Fixture::new();
    let plugin = "local word, rate = require('regex').new('\\\\w+'), require('decimal').new('1.5')
        return { f = function() return word:match(' é ') .. rate * 2 .. #require('uuid').v4() end }";
    let [cold, warm] = [(); 2].map(|()| fixture.run(call(plugin, "f")));
    assert_eq!((cold.json(), cold.usage.fuel), ("\"é3.036\"", warm.usage.fuel));
    let refused = fixture.run(call("require('uuid').v4()", "f"));
    assert!(refused.error().message.contains("top level cannot make random values"));
}

/// Builds random patterns from a few parts, and compares the results with the `regex` crate's.
#[test]
fn regular_expressions_agree_with_the_regex_crate() {
    const ATOMS: [&str; 14] =
        ["a", "b", "é", ".", "[ab]", "[^a]", r"\w", r"\s", r"\b", "^", "$", "(?m:^)", "(?i:É)", ""];
    const REPEATS: [&str; 12] =
        ["", "", "", "*", "+", "?", "*?", "+?", "??", "{2}", "{0,2}", "{1,}?"];
    fn pattern(pick: &mut impl FnMut(usize) -> usize, depth: usize) -> String {
        let inner = match if depth == 0 { 0 } else { pick(5) } {
            0 => ATOMS[pick(ATOMS.len())].to_owned(),
            1 => format!("({})", pattern(pick, depth - 1)),
            2 => format!("{}|{}", pattern(pick, depth - 1), pattern(pick, depth - 1)),
            _ => pattern(pick, depth - 1) + &pattern(pick, depth - 1),
        };
        format!("(?:{inner}){}", REPEATS[pick(REPEATS.len())])
    }
    let mut state = 1_u64;
    let mut pick = |count: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as usize % count
    };
    let fixture = Fixture::new();
    let source = "local regex, marked = require('regex'), {}
        local pattern = regex.new(input.pattern)
        for i, text in ipairs(input.texts) do marked[i] = pattern:replace(text, input.template) end
        return marked";
    for _ in 0..600 {
        let pattern = pattern(&mut pick, 3);
        let texts = [(); 6].map(|()| {
            String::from_iter((0..pick(9)).map(|_| ["a", "a", "b", "é", " ", "\n"][pick(6)]))
        });
        let oracle = regex::Regex::new(&pattern).unwrap();
        let template =
            String::from_iter((0..oracle.captures_len()).map(|group| format!("<${{{group}}}>")));
        let expected = texts.each_ref().map(|text| oracle.replace_all(text, &template));
        let input = serde_json::json!({"pattern": pattern, "texts": texts, "template": template});
        let outcome = fixture.run(request(source).given(&input.to_string()));
        assert_eq!(outcome.json(), serde_json::to_string(&expected).unwrap(), "{input}");
    }
}

#[test]
fn a_long_foreign_host_pays_for_its_punycode_and_a_long_path_does_not() {
    let parse = |start: &str| {
        let source = format!("return require('url').parse('{start}' .. ('漢'):rep(900)) ~= nil");
        run_once(request(&source)).usage.fuel
    };
    assert!(parse("http://") > 3_000_000);
    assert!(parse("http://example.com/") < 300_000);
}
