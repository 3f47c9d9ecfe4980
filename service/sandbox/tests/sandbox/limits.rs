//! No limit can be caught or outlasted.

use moonyard_sandbox::{ErrorKind, Language, LogLevel, Request};

use crate::fixture::{Fixture, OutcomeExt, RequestExt, request, request_in, run_once};

/// Ways in which a script might try to catch the limit that `work` reaches.
const CATCHING_CONTEXTS: [&str; 9] = [
    "work()",
    "pcall(work)",
    "xpcall(work, work)",
    "xpcall(error, work)",
    "coroutine.resume(coroutine.create(work))",
    "pcall(function() local x <close> = setmetatable({}, {__close = work}) error() end)",
    "setmetatable({}, {__gc = work}) collectgarbage()",
    "pcall(table.sort, {1, 2, 3}, work)",
    "error(setmetatable({}, {__tostring = work}))",
];

/// Three runs in which `work`, called from `place`, reaches the limit of fuel, time and memory.
pub(crate) fn runaways(
    language: Language,
    place: &str,
    timeout_ms: u64,
) -> [(Request, ErrorKind); 3] {
    let script = |work| {
        let source = format!("local function work() {work} end {place} return 'survived'");
        request_in(language, &source, &[]).limited(|limits| limits.fuel = u64::MAX)
    };
    let spinning = script("while true do end");
    let growing = script("local t = {} while true do t[#t + 1] = {} end");
    [
        (spinning.clone().limited(|limits| limits.fuel = 100_000), ErrorKind::FuelExhausted),
        (spinning.limited(|limits| limits.timeout_ms = timeout_ms), ErrorKind::Timeout),
        (growing.limited(|limits| limits.memory_bytes = 1 << 20), ErrorKind::MemoryExceeded),
    ]
}

#[test]
fn no_limit_can_be_caught() {
    let fixture = Fixture::new();
    for place in CATCHING_CONTEXTS {
        for (request, kind) in runaways(Language::Lua54, place, 20) {
            assert_eq!(fixture.run(request).error().kind, kind, "{place}");
        }
    }
}

#[test]
fn the_fuel_limit_is_exact() {
    let fixture = Fixture::new();
    let counting = request("local n = 0 for i = 1, 5000 do n = n + i end return {n}").given("[1]");
    let needed = fixture.run(counting.clone()).usage.fuel;
    assert_eq!(
        fixture.run(counting.clone().limited(|limits| limits.fuel = needed)).json(),
        "[12502500]"
    );
    let short = fixture.run(counting.limited(|limits| limits.fuel = needed - 1));
    assert_eq!((short.error().kind, short.usage.fuel), (ErrorKind::FuelExhausted, needed - 1));
}

#[test]
fn the_peak_is_enough_memory_to_run_in() {
    let fixture = Fixture::new();
    let building = request("local t = {} for i = 1, 1000 do t[i] = {i} end return #t");
    let peak = fixture.run(building.clone()).usage.peak_memory_bytes;
    assert_eq!(
        fixture.run(building.clone().limited(|limits| limits.memory_bytes = peak)).json(),
        "1000"
    );
    let short = fixture.run(building.limited(|limits| limits.memory_bytes = peak / 2));
    assert_eq!(short.error().kind, ErrorKind::MemoryExceeded);
    assert!(short.usage.peak_memory_bytes <= peak / 2);
}

#[test]
fn memory_is_reported_by_category() {
    let input = format!(r#""{}""#, "x".repeat(100_000));
    let memory = run_once(request("return #(input .. input)").given(&input)).usage.memory;
    assert!((1..10_000).contains(&memory.code), "{memory:?}");
    assert!((100_000..110_000).contains(&memory.input), "{memory:?}");
    assert!(memory.script >= 200_000, "{memory:?}");
}

#[test]
fn json_that_fails_to_decode_is_paid_for() {
    let fixture = Fixture::new();
    for (start, repeated) in [("\"", "a"), ("", "1"), ("[", " ")] {
        let text = format!("local text = '{start}' .. ('{repeated}'):rep(400000)");
        let made = fixture.run(request(&text)).usage.fuel;
        let failed = fixture.run(request(&format!("{text} return (pcall(json.decode, text))")));
        assert_eq!(failed.json(), "false");
        assert!(failed.usage.fuel > made + 50_000, "{start}{repeated}: {:?}", failed.usage);
    }
}

#[test]
fn input_and_json_are_under_the_limits() {
    let fixture = Fixture::new();
    let large = request("return 1").given(&format!("[{}1]", "[],".repeat(100_000)));
    assert_eq!(
        fixture.run(large.clone().limited(|limits| limits.fuel = 50_000)).error().kind,
        ErrorKind::FuelExhausted
    );
    assert_eq!(
        fixture.run(large.limited(|limits| limits.memory_bytes = 1 << 20)).error().kind,
        ErrorKind::MemoryExceeded
    );
    let doubling =
        request("local t = {} for i = 1, 60 do t = {t, t} end return pcall(json.encode, t)");
    assert_eq!(
        fixture.run(doubling.limited(|limits| limits.memory_bytes = 1 << 18)).error().kind,
        ErrorKind::MemoryExceeded
    );
}

#[test]
fn the_output_limit_is_exact() {
    let fixture = Fixture::new();
    for length in [10, 100_000] {
        let text = request(&format!("return ('x'):rep({})", length - 2));
        assert_eq!(
            fixture.run(text.clone().limited(|limits| limits.output_bytes = length)).json().len()
                as u64,
            length
        );
        assert_eq!(
            fixture.run(text.limited(|limits| limits.output_bytes = length - 1)).error().kind,
            ErrorKind::OutputTooLarge
        );
    }
}

#[test]
fn logs_are_cut_at_their_limit_and_the_run_goes_on() {
    let source = "log.warn('ab', 1) print('é', 'éé') for i = 1, 100 do print() end return 1";
    let outcome = run_once(request(source).limited(|limits| limits.log_bytes = 10));
    let logs: Vec<_> =
        outcome.logs.iter().map(|entry| (entry.level, entry.message.as_str())).collect();
    assert_eq!(logs, [(LogLevel::Warn, "ab\t1"), (LogLevel::Info, "é\té")]);
    assert_eq!((outcome.json(), outcome.logs_truncated), ("1", true));
}

#[test]
fn the_deepest_nesting_fits_the_native_stack() {
    let fixture = Fixture::new();
    for source in [
        "local function f() return (('x'):gsub('.', f)) end f()",
        "local function f() table.sort({1, 2, 3}, f) end f()",
        "local function f() coroutine.wrap(f)() end f()",
        "local t = setmetatable({}, {__tostring = function(t) return ('%s'):format(t) end}) print(t)",
        "local function f() assert(load(function() f() end)) end f()",
        "assert(load('return ' .. ('('):rep(1e5)))",
        "local code = 'return ' .. ('{'):rep(190) .. ('}'):rep(190)
         local function f() json.encode(json.decode(('['):rep(128) .. (']'):rep(128))) load(code) ;('x'):gsub('.', f) end f()",
    ] {
        assert_eq!(fixture.run(request(source)).error().kind, ErrorKind::Runtime, "{source}");
    }
}
