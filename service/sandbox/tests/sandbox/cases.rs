//! The project's shared cases and workload, run in the sandbox.

use std::collections::BTreeMap;
use std::fs;

use moonyard_sandbox::{ErrorKind, Language, Request, Script};
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::fixture::{
    Fixture, OutcomeExt, RequestExt, in_repository, read, request, request_in, test_limits,
};

#[derive(Deserialize)]
struct Case {
    name: String,
    request: Body,
    result: Option<Value>,
    #[serde(default)]
    codes: Vec<String>,
    #[serde(default)]
    message_has: String,
}

#[derive(Deserialize)]
struct Body {
    source: Option<String>,
    name: Option<String>,
    input: Option<Box<RawValue>>,
    #[serde(default)]
    modules: BTreeMap<String, String>,
    #[serde(default)]
    limits: BTreeMap<String, u64>,
}

impl Body {
    fn into_request(self) -> Request {
        let modules =
            self.modules.into_iter().map(|(name, source)| (name, source.into())).collect();
        let name = self.name.as_deref().unwrap_or("script");
        let script =
            Script::new(name, Language::Lua54, self.source.unwrap().into(), modules).unwrap();
        let mut limits = test_limits();
        for (name, value) in self.limits {
            match name.as_str() {
                "fuel" => limits.fuel = value,
                "memory_bytes" => limits.memory_bytes = value,
                other => panic!("this runner does not know the limit {other}"),
            }
        }
        let input = self.input.map(|input| input.get().to_owned().into());
        Request { input, limits, ..Request::new(script) }
    }
}

fn code(kind: ErrorKind) -> &'static str {
    match kind {
        ErrorKind::InvalidInput => "invalid_request",
        ErrorKind::Syntax => "syntax_error",
        ErrorKind::Runtime => "runtime_error",
        ErrorKind::FuelExhausted => "fuel_exhausted",
        ErrorKind::MemoryExceeded => "memory_exceeded",
        ErrorKind::OutputTooLarge => "output_too_large",
        ErrorKind::InvalidResult => "invalid_result",
        _ => "unexpected",
    }
}

#[test]
fn the_service_cases_give_their_answers() {
    let fixture = Fixture::new();
    for case in serde_json::from_str::<Vec<Case>>(&read("tests/cases/service.json")).unwrap() {
        let name = case.name;
        match fixture.run(case.request.into_request()).result {
            Ok(returned) => {
                assert_eq!(serde_json::from_slice(returned.first()).ok(), case.result, "{name}")
            }
            Err(error) => {
                assert!(
                    case.codes.iter().any(|wanted| wanted == code(error.kind)),
                    "{name}: {error:?}"
                );
                assert!(error.message.contains(&case.message_has), "{name}: {error:?}");
            }
        }
    }
}

#[test]
fn the_language_cases_print_what_reference_lua_prints() {
    let fixture = Fixture::new();
    let files = fs::read_dir(in_repository("tests/cases/language"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let scripts: Vec<_> =
        files.filter(|path| path.extension().is_some_and(|end| end == "lua")).collect();
    assert!(!scripts.is_empty());
    for path in scripts {
        let outcome = fixture.run(request(&fs::read_to_string(&path).unwrap()));
        assert_eq!(outcome.result.err(), None, "{path:?}");
        let printed: String = outcome.logs.into_iter().map(|entry| entry.message + "\n").collect();
        assert_eq!(printed, fs::read_to_string(path.with_extension("out")).unwrap(), "{path:?}");
    }
}

#[test]
fn the_order_rule_prices_its_order_in_every_language() {
    let body: Body = serde_json::from_str(&read("loadtests/workload/order-request.json")).unwrap();
    let (rule, input) = (read("loadtests/workload/order-rule.lua"), body.input.unwrap());
    let fixture = Fixture::new();
    for language in Language::ALL {
        let outcome = fixture.run(request_in(language, &rule, &[]).given(input.get()));
        let wanted = r#"{"id":"ord-100482","decision":"review","risk":50,"total_cents":37273,"#;
        assert!(outcome.json().starts_with(wanted), "{language}: {}", outcome.json());
    }
}
