//! `moonyard-client` against the real server. The command's tests cover the methods that it calls.

use moonyard_client::api::{BatchEntry, BatchRequest, Code, OwnSettingsPatch, RunRequest, Scope};
use moonyard_client::{Client, Error};
use serde_json::value::RawValue;

use crate::harness::{API_KEY, Server, client_builder};

fn client_of(server: &Server) -> Client {
    let http = client_builder().build().unwrap();
    Client::with_http(http, server.url.parse().unwrap(), Some(API_KEY.to_owned()))
}

#[tokio::test]
async fn the_client_has_a_method_for_each_operation_of_the_api() {
    let source = include_str!("../../service/client/src/operations.rs").replace('_', "");
    let document = Server::start().await.stranger().get("/openapi.json").await.json;
    let paths = document["paths"].as_object().unwrap().iter();
    for (path, methods) in paths.filter(|(path, _)| path.starts_with("/v1/")) {
        for operation in methods.as_object().unwrap().values() {
            let name = operation["operationId"].as_str().unwrap().to_lowercase();
            assert!(source.contains(&format!("fn {name}(")), "{path} has no method {name}");
        }
    }
}

#[tokio::test]
async fn a_script_that_fails_is_an_answer_and_a_refusal_is_an_error() {
    let server = Server::start().await;
    let client = client_of(&server);
    let run = |source: &str| RunRequest { source: source.to_owned(), ..Default::default() };
    assert_eq!(client.run(&run("return 6 * 7")).await.unwrap().result.unwrap().to_str(), "42");
    let error = client.run(&run("\nerror('no')")).await.unwrap().error.unwrap();
    assert_eq!((error.code, error.line), (Code::RuntimeError, Some(Some(2))));
    let missing = client.run_script("missing", &Default::default()).await;
    assert!(matches!(missing, Err(Error::Refused(error)) if error.code == Code::NotFound));
}

#[tokio::test]
async fn a_batch_and_the_own_tenant_come_back_typed() {
    let server = Server::start().await;
    server.api().deploy("echo", "return input").await;
    let (client, input) = (client_of(&server), RawValue::from_string("[1.5]".into()).unwrap());
    let batch = BatchRequest { inputs: vec![&input], ..Default::default() };
    let runs = client.run_batch("echo", &batch).await.unwrap().runs;
    let [BatchEntry::Started(run)] = &runs[..] else { panic!("{runs:?}") };
    assert_eq!(run.result.as_ref().unwrap().to_str(), "[1.5]");

    let patch = OwnSettingsPatch { record_inputs: Some(true) };
    assert!(client.update_own_tenant(&patch).await.unwrap().settings.record_inputs);
    assert_eq!(client.get_own_tenant().await.unwrap().scopes, Scope::ALL);
}
