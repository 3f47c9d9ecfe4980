//! An error says what went wrong and where.

use moonyard_sandbox::{Entry, ErrorKind, Language, Request};

use crate::fixture::{Fixture, OutcomeExt, RequestExt, request, request_in, run_once};

#[test]
fn a_runtime_error_has_its_line_traceback_and_logs() {
    let source = "print('a', 1)\nlocal function price(order)\n  return order.x.y\nend\nprice({})";
    let outcome = run_once(request(source));
    let error = outcome.error();
    assert_eq!(error.message, "script:3: attempt to index a nil value (field 'x')");
    assert_eq!((error.kind, error.line, &error.value), (ErrorKind::Runtime, Some(3), &None));
    assert_eq!(error.traceback, ["script:3: in function 'price'", "script:5: in main chunk"]);
    assert_eq!(outcome.logs[0].message, "a\t1");
}

#[test]
fn a_thrown_value_comes_back_as_json_with_the_best_message_it_has() {
    for (thrown, value, message) in [
        ("{code = 7}", Some(r#"{"code":7}"#), "(error object is a table value)"),
        ("{message = 'no'}", Some(r#"{"message":"no"}"#), "no"),
        ("42", Some("42"), "42"),
        ("setmetatable({}, {__tostring = function() return 'mine' end})", Some("{}"), "mine"),
        ("setmetatable({}, {__tostring = error})", Some("{}"), "(error object is a table value)"),
        ("print", None, "(error object is a function value)"),
    ] {
        let outcome = run_once(request(&format!("\nerror({thrown})")));
        let error = outcome.error();
        assert_eq!(
            (error.value.as_deref(), error.message.as_str(), error.line),
            (value, message, Some(2))
        );
    }
}

#[test]
fn an_error_from_a_coroutine_has_the_line_where_it_began() {
    let source = "local ok, e = coroutine.resume(coroutine.create(function()\n error('x')\nend))\nerror(e, 0)";
    assert_eq!(run_once(request(source)).error().line, Some(2));
}

#[test]
fn a_huge_message_and_a_deep_stack_are_cut() {
    let source =
        "local function f(n) if n == 0 then error(('x'):rep(1e6)) end f(n - 1) end f(5000)";
    let outcome = run_once(request(source));
    assert!(outcome.error().message.len() < 20_000);
    assert_eq!(outcome.error().traceback.len(), 21);
}

#[test]
fn a_syntax_error_has_its_module_line_and_column() {
    let request = request_in(Language::Lua54, "return 1", &[("util", "local a\nlocal b = = 1")]);
    let outcome = run_once(Request { entry: Entry::CompileOnly, ..request });
    let error = outcome.error();
    assert_eq!((error.kind, error.module.as_deref()), (ErrorKind::Syntax, Some("util")));
    assert_eq!((error.line, error.column), (Some(2), Some(11)));
}

#[test]
fn compiling_alone_runs_nothing() {
    let outcome = run_once(Request { entry: Entry::CompileOnly, ..request("error('ran')") });
    assert_eq!((outcome.json(), outcome.usage.fuel), ("null", 0));
}

#[test]
fn an_error_in_a_module_names_it() {
    let modules = [("a", "\nrequire('b')"), ("b", "\n\nrequire('a')")];
    let outcome = run_once(request_in(Language::Lua54, "require('a')", &modules));
    let error = outcome.error();
    assert_eq!(error.message, "b:3: module 'a' is required again while it is still loading");
    assert_eq!((error.module.as_deref(), error.line), (Some("b"), Some(3)));
}

#[test]
fn a_limit_says_where_it_stopped_the_script() {
    let fixture = Fixture::new();
    let spinning =
        fixture.run(request("\nwhile true do end").limited(|limits| limits.fuel = 10_000));
    assert_eq!(spinning.error().line, Some(2));
    let growing = fixture.run(
        request("\n\nlocal s = ('x'):rep(1e7)").limited(|limits| limits.memory_bytes = 1 << 20),
    );
    assert_eq!(growing.error().line, Some(3));
}
