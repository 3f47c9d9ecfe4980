//! `moonyard run`.

use serde_json::{Value, json};

use crate::harness::{ORDER_REQUEST, ORDER_RULE, SPIN, Terminal, utf16};

const HOT_LOOP: &str = "local function hot()\n  local n = 0\n  for i = 1, 50000 do n = n + i % 7 end\n  return n\nend\nreturn hot() + 1";

#[test]
fn the_result_is_json_on_standard_output() {
    let terminal = Terminal::new();
    terminal.write("rule.lua", ORDER_RULE);
    let input = serde_json::from_str::<Value>(ORDER_REQUEST).unwrap()["input"].to_string();
    assert_eq!(terminal.feed("run rule.lua --input -", &input).json()["total_cents"], 37273);
}

#[test]
fn results_keep_their_order_and_their_digits() {
    let (terminal, input) = (Terminal::new(), r#"{"z":9007199254740993,"a":1.0}"#);
    assert_eq!(terminal.feed(&format!("run - -d {input}"), "return input").ok().trim(), input);
    assert_eq!(terminal.feed("run -", "return 1, 'two'").json(), json!([1, "two"]));
    assert_eq!(terminal.feed("run -", "return").ok(), "null\n");
    let answer = terminal.feed("run - --json", "print('hi') return 1").json();
    assert_eq!((&answer["result"], &answer["logs"][0]["message"]), (&json!(1), &json!("hi")));
}

#[test]
fn logs_and_errors_go_to_standard_error() {
    let terminal = Terminal::new();
    terminal.write("bad.lua", "print('hello')\n  error('broken')");
    let printed = terminal.run("run bad.lua").fails_with("2 |   error('broken')\n  |   ^^^^^^");
    assert_eq!(printed.output, "");
    assert!(printed.errors.starts_with("hello\nruntime_error: bad.lua:2: broken"), "{printed:?}");
}

#[test]
fn a_syntax_error_is_marked_at_its_column() {
    let terminal = Terminal::new();
    terminal.write("bad.lua", utf16("local a = 1\r\nlocal s = 'é' + + 2\r\n"));
    terminal.run("run bad.lua").fails_with("2 | local s = 'é' + + 2\n  |                 ^\n");
    terminal.feed("run -", "if true then\n").fails_with("syntax_error");
}

#[test]
fn a_script_cannot_steer_the_terminal() {
    let printed = Terminal::new().feed("run -", "print('\\27[2J') error('\\27]0;x\\7') --\x1b[1m");
    let printed = printed.fails_with("\\u{1b}[2J");
    assert!(!printed.errors.contains(['\x1b', '\x07']), "{printed:?}");
}

#[test]
fn utf16_files_and_modules_are_read() {
    let terminal = Terminal::new();
    terminal.write("a.lua", utf16("return require('twice')(input)\r\n"));
    terminal.write("b.lua", utf16("return function(s) return s .. s end"));
    terminal.write("in.json", utf16("\"é\"\r\n"));
    assert_eq!(terminal.run("run a.lua --input in.json --module twice=b.lua").ok(), "\"éé\"\n");
}

#[test]
fn an_error_in_a_folder_is_shown_in_its_module() {
    let terminal = Terminal::new();
    terminal.write("app/main.lua", "return require('lib.money').round()");
    terminal.write("app/lib/money.lua", "return {\n  round = function(n) return n + 1 end\n}");
    terminal.run("run app").fails_with("app/lib/money.lua:2").fails_with("return n + 1 end");
}

#[test]
fn the_language_comes_from_the_flag_or_the_file() {
    let terminal = Terminal::new();
    terminal.write("sum.luau", "local n: number = 1\nn += 1\nreturn n");
    assert_eq!(terminal.run("run sum.luau").json(), 2);
    terminal.run("run sum.luau --language lua54").fails_with("syntax_error");
    for (language, version) in [("lua51", "Lua 5.1"), ("lua52", "Lua 5.2"), ("lua54", "Lua 5.4")] {
        assert_eq!(
            terminal.feed(&format!("run - -l {language}"), "return _VERSION").json(),
            version
        );
    }
    terminal.run("run sum.luau --language lua6").fails_with("lua54");
}

#[test]
fn the_limits_hold_without_a_server() {
    Terminal::new().feed("run - --fuel 1000", SPIN).fails_with("fuel_exhausted");
}

#[test]
fn a_missing_file_and_bad_input_are_named() {
    let terminal = Terminal::new();
    terminal.run("run absent.lua").fails_with("absent.lua");
    terminal.write("a.lua", "return 1");
    terminal.feed("run a.lua --input -", "{\"a\": }").fails_with("input");
}

#[test]
fn a_profile_lists_the_hottest_line_first_and_draws_the_stacks() {
    let terminal = Terminal::new();
    terminal.write("a<b>;c.lua", HOT_LOOP);
    let printed = terminal.run("run a<b>;c.lua --profile --flamegraph fuel.svg --timeout-ms 60000");
    let hottest = printed.errors.lines().nth(2).unwrap_or_default();
    assert!(hottest.contains("c.lua:3") && hottest.ends_with("i % 7 end"), "{printed:#?}");
    assert_eq!(printed.json(), 150_004);
    let graph = std::fs::read_to_string(terminal.path("fuel.svg")).unwrap();
    assert!(graph.contains("<title>hot (a&lt;b&gt;,c.lua:1) ("), "{graph}");
}

#[test]
fn a_run_that_a_limit_stopped_still_has_its_profile() {
    let printed = Terminal::new().feed("run - --profile --fuel 20000", SPIN);
    printed.fails_with("fuel_exhausted").fails_with("100.0%  script:1 ");
}

#[test]
fn a_path_in_a_project_leads_to_the_file_that_it_names() {
    let terminal = Terminal::new();
    for (name, text) in [
        (
            ".luaurc",
            "{\"aliases\": {\"all\": \"./shared\", \"deep\": \"@all/deep\"}} -- for every app",
        ),
        (
            "app/main.luau",
            "return {require('@all/x'), require('@deep'), require('./pkg/init'), (pcall(coroutine.wrap(require), './util'))}",
        ),
        ("shared/x.luau", "return require('../other/y')"),
        ("shared/deep/init.luau", "return require [[./z]]"),
        ("shared/z.luau", "return 'z'"),
        ("other/y.luau", "return 'outside'"),
        ("app/other/y.luau", "return 'inside'"),
        ("app/pkg.luau", "return 0"),
        ("app/pkg/init.luau", "return select(3, pcall(pcall, require, './util'))"),
        ("app/pkg/util.luau", "return 'below'"),
        ("app/util.luau", "return 'beside'"),
        ("lua/main.lua", "return (require('a/b'))"),
        ("lua/a.b.lua", "return 'dotted'"),
        ("lua/a/b/init.lua", "return 'folder'"),
    ] {
        terminal.write(name, text);
    }
    assert_eq!(terminal.run("run app").json(), json!(["outside", "z", "beside", false]));
    assert_eq!(terminal.run("run lua").json(), "folder");
}
