//! `/openapi.json` against the routes that exist. Schemathesis, in `tests/clients`, checks the rest.

use serde_json::{Value, json};

use crate::access::{Needs, ROUTES};
use crate::harness::Server;

fn fits(template: &str, path: &str) -> bool {
    let (template, path) = (template.split('/'), path.split('?').next().unwrap().split('/'));
    template.clone().count() == path.clone().count()
        && template.zip(path).all(|(wanted, part)| wanted == part || wanted.starts_with('{'))
}

#[tokio::test]
async fn the_document_has_exactly_the_routes_that_exist_and_says_what_each_needs() {
    let server = Server::start().await;
    let document = server.stranger().get("/openapi.json").await.expect(200);
    let mut undocumented = ROUTES.to_vec();
    for (template, methods) in document["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            assert!(operation["summary"].is_string(), "{method} {template} has no summary");
            if operation["security"].is_null() {
                server.stranger().get(template).await.expect(200);
                continue;
            }
            let routes: Vec<_> = undocumented
                .extract_if(.., |route| {
                    route.0.eq_ignore_ascii_case(method) && fits(template, route.1)
                })
                .collect();
            let security = match routes.first().map(|route| route.3) {
                Some(Needs::Admin) => json!([{"admin": []}]),
                Some(Needs::AnyKey) => json!([{"key": []}]),
                Some(Needs::Scope(scope)) => json!([{"key": [scope]}]),
                None => panic!("{method} {template} is documented, but is not in ROUTES"),
            };
            assert_eq!(operation["security"], security, "{method} {template}");
        }
    }
    let missing: Vec<_> = undocumented.iter().map(|route| (route.0, route.1)).collect();
    assert_eq!(missing, []);
}

#[tokio::test]
async fn every_reference_leads_somewhere_and_the_example_run_works() {
    fn check_references(value: &Value, document: &Value) {
        if let Some(target) = value["$ref"].as_str() {
            assert!(document.pointer(&target[1..]).is_some(), "{target} is not defined");
        }
        let members = value.as_object().into_iter().flat_map(|object| object.values());
        let items = value.as_array().into_iter().flatten();
        members.chain(items).for_each(|inner| check_references(inner, document));
    }

    let server = Server::start().await;
    let document = server.stranger().get("/openapi.json").await.json;
    check_references(&document, &document);
    let example = |name: &str| document["components"]["schemas"][name]["examples"][0].clone();
    let reply = server.api().post("/v1/run", example("RunRequest")).await.expect(200);
    let shown = example("RunAnswer");
    assert_eq!((&reply["result"], &reply["logs"]), (&shown["result"], &shown["logs"]));
}

#[tokio::test]
async fn an_integer_may_be_written_with_a_fraction_of_zero_as_json_schema_allows() {
    let server = Server::start().await;
    let api = server.api();
    api.deploy("clock", "return os.time()").await;
    api.put("/v1/scripts/clock/tags/live", json!({"version": 1.0})).await.expect(200);
    assert_eq!(
        api.call("clock", json!({"version": 1.0, "now": 1.7e9, "seed": -2.0})).await.result(),
        1_700_000_000
    );
    for wrong in [json!({"now": 1.5}), json!({"seed": u64::MAX}), json!({"version": 1.5})] {
        api.call("clock", wrong).await.expect_error(400, "invalid_request");
    }
}

#[tokio::test]
async fn a_bad_name_in_the_query_is_refused_even_when_the_body_has_a_name() {
    let server = Server::start().await;
    let reply = server.api().post("/v1/run?name=", json!({"source": "", "name": "good"})).await;
    reply.expect_error(400, "invalid_request").mentioning("name");
}
