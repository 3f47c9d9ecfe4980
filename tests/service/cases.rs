//! The sample cases of `tests/cases/`, each sent to a server as a user would send it.

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value, json};

use crate::harness::{Server, Terminal};

/// It has a `request` for `/v1/run`, or the files of a `folder`.
#[derive(Deserialize)]
struct Case {
    name: String,
    before: Option<Preparation>,
    request: Option<Box<RawValue>>,
    #[serde(default)]
    folder: Map<String, Value>,
    status: u16,
    #[serde(default)]
    result: Value,
    codes: Option<Vec<Value>>,
    #[serde(default)]
    message_has: String,
}

#[derive(Deserialize)]
struct Preparation {
    method: String,
    path: String,
    body: String,
}

async fn check(cases: &str) {
    let server = Server::start().await;
    let api = server.tenant("patient", json!({"limits": {"timeout_ms": 50_000}})).await;
    for case in serde_json::from_str::<Vec<Case>>(cases).unwrap() {
        if let Some(Preparation { method, path, body }) = case.before {
            assert!(api.send(method.parse().unwrap(), &path, body).await.status < 300);
        }
        let reply = match case.request {
            Some(request) => {
                api.send(reqwest::Method::POST, "/v1/run", request.get().to_owned()).await
            }
            None => {
                let terminal = Terminal::of(&server);
                for (name, text) in &case.folder {
                    terminal.write(&format!("app/{name}"), text.as_str().unwrap());
                }
                assert_eq!(terminal.run("run app").json(), case.result, "{}", case.name);
                terminal.run("deploy app").ok();
                server.api().call("app", json!({})).await
            }
        };
        let context = format!("{}: {:.500}", case.name, reply.text);
        assert_eq!(case.status, reply.status, "{context}");
        match case.codes {
            None => assert_eq!(reply["result"], case.result, "{context}"),
            Some(codes) => assert!(codes.contains(&reply["error"]["code"]), "{context}"),
        }
        reply.mentioning(&case.message_has);
    }
}

#[tokio::test]
async fn every_sample_case_gets_its_answer() {
    check(include_str!("../cases/service.json")).await;
}

#[tokio::test]
async fn the_libraries_take_data_as_it_really_comes() {
    check(include_str!("../cases/libraries.json")).await;
}

#[tokio::test]
async fn what_vendored_libraries_do_works() {
    check(include_str!("../cases/vendoring.json")).await;
}
