//! What a hostile source cannot do: take more than linear time or memory, or overflow the stack.

use super::{CountingMeter, DIALECTS, compiled};
use crate::Dialect;
use crate::bytecode::Prototype;
use crate::compiler::{CompileError, compile, short_source};

/// The most native stack that compiling may need.
const STACK_BYTES: usize = 512 * 1024;

fn on_a_small_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(test).unwrap().join().unwrap();
}

/// `head`, then `part` with each `@` numbered until there are `length` bytes, then `tail`.
fn repeated([head, part, tail]: [&str; 3], length: usize) -> String {
    let mut source = head.to_owned();
    let mut number = 100_000;
    while source.len() < length {
        source += &part.replace('@', &number.to_string());
        number += 1;
    }
    source + tail
}

fn total_size(function: &Prototype) -> usize {
    function.size() + function.children.iter().map(|child| total_size(child)).sum::<usize>()
}

#[test]
fn long_chains_take_linear_fuel_and_memory_and_no_stack() {
    use Dialect::{Lua52, Lua54, Luau};
    let chains = [
        (Lua54, ["local a return a", " + a * 2", ""]),
        (Lua54, ["return 1", " + 1", ""]),
        (Lua54, ["local a a = a", " and a or a", ""]),
        (Lua54, ["if a", " == a", " then end"]),
        (Lua54, ["return a", ":b().c[d]'e'", ""]),
        (Lua54, ["if a then", " elseif a == @ then b()", " end"]),
        (Lua54, ["", "goto l@ f() ::l@:: ", ""]),
        (Lua54, ["", "::l@:: ", ""]),
        (Lua54, ["", "goto last ", "::last::"]),
        (Lua52, ["::a:: ", "goto a do goto a ::a:: end ", ""]),
        (Lua54, ["while a do ", "if b then break end ", "end"]),
        (Lua54, ["return {", "@.5, 's@', ", "}"]),
        (Lua54, ["return {", "k@ = @, ", "}"]),
        (Lua54, ["", "do local t = {} t.k@ = 1 end ", ""]),
        (Lua54, ["local up ", "function f@() return up end ", ""]),
        (Luau, ["return if a then 1", " elseif a then @", " else 2"]),
        (Luau, ["type T = A", " | { x: B@? }", ""]),
    ];
    on_a_small_stack(move || {
        for (dialect, shape) in chains {
            let [small, large] = [100_000, 1_000_000].map(|length| {
                let mut tally = CountingMeter::default();
                let main =
                    compile(repeated(shape, length).as_bytes(), b"", dialect, &mut tally).unwrap();
                assert!(main.is_well_formed(), "{shape:?}");
                assert!(
                    total_size(&main) <= tally.memory,
                    "{shape:?} holds more than it announced"
                );
                assert!(
                    tally.fuel < 40 * length as u64 && tally.memory < 64 * length,
                    "{shape:?}: {tally:?}"
                );
                tally
            });
            assert!(large.fuel < 12 * small.fuel, "{shape:?}: {small:?}, {large:?}");
            assert!(large.memory < 15 * small.memory, "{shape:?}: {small:?}, {large:?}");
        }
    });
}

#[test]
fn nesting_is_accepted_up_to_its_limit_and_refused_past_it() {
    let everywhere = [
        ["return ", "(", "a", ")"],
        ["return ", "{", "a", "}"],
        ["return ", "{k = ", "a", "}"],
        ["return ", "f(", "a", ")"],
        ["return ", "t[", "a", "]"],
        ["return ", "not ", "a", ""],
        ["return ", "a .. ", "a", ""],
        ["return ", "a ^ ", "a", ""],
        ["return ", "(", "a", " + a .. a < a and a or a)"],
        ["", "do ", "", " end"],
        ["", "if a then else ", "", " end"],
        ["", "while a do ", "", " end"],
        ["", "repeat ", "", " until a"],
        ["", "function f() ", "", " end"],
    ];
    let in_luau = [
        ["return ", "if a then a else ", "a", ""],
        ["return ", "`{ ", "a", "}`"],
        ["type T = ", "{", "A", "}"],
        ["type T = ", "A<", "A", ">"],
        ["type T = ", "() -> ", "A", ""],
    ];
    on_a_small_stack(move || {
        let shapes = DIALECTS.iter().flat_map(|&dialect| everywhere.map(|shape| (dialect, shape)));
        for (dialect, [head, open, core, close]) in
            shapes.chain(in_luau.map(|shape| (Dialect::Luau, shape)))
        {
            let nested =
                |depth| format!("{head}{}{core}{}", open.repeat(depth), close.repeat(depth));
            // Each level of an interpolated string holds two registers.
            let depth = if open.starts_with('`') { 120 } else { 195 };
            assert_eq!(compiled(&nested(depth), dialect).err(), None, "{open}");
            let message = compiled(&nested(10_000), dialect).unwrap_err();
            assert!(message.contains("levels") || message.contains("recursion depth"), "{message}");
        }
    });
}

#[test]
fn locals_upvalues_and_registers_are_limited() {
    let names =
        |prefix: &str, count| (0..count).map(|n| format!("{prefix}{n}")).collect::<Vec<_>>();
    let locals = |count| format!("local {}", names("a", count).join(","));
    let upvalues = |count| {
        let (outer, inner) = (names("a", 150), names("b", count - 150));
        let sum = [outer.join("+"), inner.join("+")].join("+");
        format!(
            "{} function f() local {}\nreturn function() return {sum} end end",
            locals(150),
            inner.join(",")
        )
    };
    let arguments = |count| format!("f({})", names("a", count).join(","));
    for (fits, overflows, message) in [
        (locals(200), locals(201), "too many local variables (limit is 200) in main function"),
        (upvalues(255), upvalues(256), "too many upvalues (limit is 255) in function at line 2"),
        (arguments(253), arguments(254), "function or expression needs too many registers"),
    ] {
        assert_eq!(compiled(&fits, Dialect::Lua54).err(), None);
        assert!(compiled(&overflows, Dialect::Lua54).unwrap_err().contains(message), "{message}");
    }
}

#[test]
fn the_meter_can_stop_it_at_every_call() {
    // The second ends in an error, after which other dialects are tried.
    for tail in ["", "x += 1"] {
        let source = repeated(["", "function f@(a) return {a, k = @.5, 's@'} end ", tail], 3000);
        let run = |max_calls| {
            let mut tally = CountingMeter { max_calls, ..CountingMeter::default() };
            (compile(source.as_bytes(), b"", Dialect::Lua54, &mut tally).err(), tally)
        };
        let whole = run(None).1;
        assert_eq!(run(None).1, whole, "the charges do not depend on the hash key");
        for max_calls in 0..whole.calls {
            let (error, tally) = run(Some(max_calls));
            assert_eq!((error, tally.calls), (Some(CompileError::Stopped), max_calls + 1));
        }
    }
}

#[test]
fn chunk_names_are_cut_to_fit_in_messages() {
    let short =
        |name: &str| String::from_utf8(short_source(name.as_bytes(), Dialect::Lua54)).unwrap();
    let long = "x".repeat(100);
    assert_eq!(short("=stdin"), "stdin");
    assert_eq!(short("@rule.lua"), "rule.lua");
    assert_eq!(short("return 1"), "[string \"return 1\"]");
    assert_eq!(short("one\ntwo"), "[string \"one...\"]");
    assert_eq!(short(&format!("={long}")), long[..59]);
    assert_eq!(short(&format!("@{long}.lua")), format!("...{}.lua", &long[..52]));
    assert_eq!(short(&long), format!("[string \"{}...\"]", &long[..45]));
}
