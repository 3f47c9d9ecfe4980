//! Every route, tried by everyone who must not get through.

use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{Api, Backend, Reply, Server};

const SCOPES: [&str; 3] = ["run", "eval", "manage"];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Needs {
    Admin,
    AnyKey,
    Scope(&'static str),
}

/// In an order in which each succeeds. `{run}` and `{key}` stand for ids.
pub(crate) const ROUTES: &[(&str, &str, &str, Needs)] = &[
    ("POST", "/v1/run", "return 1", Needs::Scope("eval")),
    ("POST", "/v1/scripts/private/run", "{}", Needs::Scope("run")),
    ("POST", "/v1/scripts/%70rivate/run", "{}", Needs::Scope("run")),
    ("POST", "/v1/scripts/private/batch", r#"{"inputs": [1]}"#, Needs::Scope("run")),
    ("GET", "/v1/scripts", "", Needs::Scope("manage")),
    ("PUT", "/v1/scripts/other", "return 2", Needs::Scope("manage")),
    ("GET", "/v1/scripts/private", "", Needs::Scope("manage")),
    ("GET", "/v1/scripts/private/versions", "", Needs::Scope("manage")),
    ("GET", "/v1/scripts/private/versions/1", "", Needs::Scope("manage")),
    ("PUT", "/v1/scripts/private/tags/live", r#"{"version": 1}"#, Needs::Scope("manage")),
    ("DELETE", "/v1/scripts/private/tags/live", "", Needs::Scope("manage")),
    ("DELETE", "/v1/scripts/private", "", Needs::Scope("manage")),
    ("GET", "/v1/runs", "", Needs::Scope("manage")),
    ("GET", "/v1/runs/{run}", "", Needs::Scope("manage")),
    ("GET", "/v1/usage", "", Needs::Scope("manage")),
    ("PUT", "/v1/kv/note", r#"{"value": 1}"#, Needs::Scope("manage")),
    ("GET", "/v1/kv", "", Needs::Scope("manage")),
    ("GET", "/v1/kv/private", "", Needs::Scope("manage")),
    ("DELETE", "/v1/kv/private", "", Needs::Scope("manage")),
    ("PUT", "/v1/secrets/note", r#"{"value": "v"}"#, Needs::Scope("manage")),
    ("GET", "/v1/secrets", "", Needs::Scope("manage")),
    ("DELETE", "/v1/secrets/private", "", Needs::Scope("manage")),
    ("GET", "/v1/tenant", "", Needs::AnyKey),
    ("PATCH", "/v1/tenant", "{}", Needs::Scope("manage")),
    ("GET", "/metrics", "", Needs::Admin),
    ("GET", "/v1/admin/usage", "", Needs::Admin),
    ("GET", "/v1/admin/tenants", "", Needs::Admin),
    ("POST", "/v1/admin/tenants", r#"{"name": "new"}"#, Needs::Admin),
    ("GET", "/v1/admin/tenants/owner", "", Needs::Admin),
    ("PATCH", "/v1/admin/tenants/owner", "{}", Needs::Admin),
    ("POST", "/v1/admin/tenants/owner/keys", "{}", Needs::Admin),
    ("GET", "/v1/admin/tenants/owner/keys", "", Needs::Admin),
    ("DELETE", "/v1/admin/tenants/owner/keys/{key}", "", Needs::Admin),
    ("DELETE", "/v1/admin/tenants/owner", "", Needs::Admin),
];

on_both_databases!(
    each_route_lets_in_only_the_right_key,
    another_tenant_sees_the_same_as_if_nothing_were_there
);

/// Gives a tenant a script, a tag, an entry, a secret, a failed run and a spare key. Returns the routes with those ids in place.
async fn furnish(server: &Server, owner: &Api) -> Vec<(Method, String, &'static str, Needs)> {
    owner.deploy("private", "return 'classified'").await;
    owner.put("/v1/scripts/private/tags/live", json!({"version": 1})).await.expect(200);
    owner.put("/v1/kv/private", json!({"value": "classified"})).await.expect(204);
    owner.put("/v1/secrets/private", json!({"value": "classified"})).await.expect(200);
    owner.call("private", json!({})).await.expect(200);
    let run = owner.eval("error('classified')").await.expect(422);
    let key = server.admin().post("/v1/admin/tenants/owner/keys", json!({})).await.expect(201);
    let fill = |path: &str| {
        path.replace("{run}", run["id"].as_str().unwrap())
            .replace("{key}", key["id"].as_str().unwrap())
    };
    ROUTES
        .iter()
        .map(|&(method, path, body, needs)| (method.parse().unwrap(), fill(path), body, needs))
        .collect()
}

async fn each_route_lets_in_only_the_right_key(backend: Backend) {
    let server = Server::on(backend, &["--secrets-key", &"k".repeat(32)]).await;
    let owner = server.tenant("owner", json!({})).await;
    let suspended = server.tenant("suspended", json!({})).await;
    server
        .admin()
        .patch("/v1/admin/tenants/suspended", json!({"suspended": true}))
        .await
        .expect(200);
    let (mut only, mut all_but) = (Vec::new(), Vec::new());
    for scope in SCOPES {
        only.push((scope, server.key("owner", &[scope]).await));
        all_but.push((
            scope,
            server
                .key(
                    "owner",
                    &SCOPES.into_iter().filter(|&other| other != scope).collect::<Vec<_>>(),
                )
                .await,
        ));
    }
    let (admin, neighbour) = (server.admin(), server.api());

    for (method, path, body, needs) in furnish(&server, &owner).await {
        println!("{method} {path}");
        let attempt = async |api: &Api| api.send(method.clone(), &path, body).await;
        for unknown in [server.stranger(), server.client("not-a-key-of-anyone")] {
            assert_eq!(
                attempt(&unknown)
                    .await
                    .expect_error(401, "unauthenticated")
                    .header("www-authenticate"),
                "Bearer"
            );
        }
        let mut forbidden = vec![&suspended];
        let allowed = match needs {
            Needs::Admin => {
                forbidden.extend(
                    [&owner, &neighbour].into_iter().chain(only.iter().map(|(_, api)| api)),
                );
                &admin
            }
            Needs::AnyKey => {
                forbidden.push(&admin);
                &only[0].1
            }
            Needs::Scope(needed) => {
                forbidden.push(&admin);
                forbidden
                    .extend(only.iter().filter(|(scope, _)| *scope != needed).map(|(_, api)| api));
                forbidden.extend(
                    all_but.iter().filter(|(scope, _)| *scope == needed).map(|(_, api)| api),
                );
                &only.iter().find(|(scope, _)| *scope == needed).unwrap().1
            }
        };
        for api in forbidden {
            attempt(api).await.expect_error(403, "forbidden");
        }
        let reply = attempt(allowed).await;
        assert!((200..300).contains(&reply.status), "{}", reply.text);
    }
}

async fn another_tenant_sees_the_same_as_if_nothing_were_there(backend: Backend) {
    let server = Server::on(backend, &["--secrets-key", &"k".repeat(32)]).await;
    let (owner, other) =
        (server.tenant("owner", json!({})).await, server.tenant("other", json!({})).await);
    let routes = furnish(&server, &owner).await;
    let of_owner = |path: &str| path.contains("rivate") || path.starts_with("/v1/runs/");
    let probe = async || {
        let mut answers: Vec<Value> = Vec::new();
        for (method, path, body, _) in routes.iter().filter(|(_, path, ..)| of_owner(path)) {
            answers.push(
                other.send(method.clone(), path, *body).await.expect_error(404, "not_found").json,
            );
        }
        answers
    };

    let while_it_exists = probe().await;
    assert_eq!(other.get("/v1/scripts").await["scripts"], json!([]));
    assert_eq!(other.get("/v1/runs").await["runs"], json!([]));
    assert_eq!(other.get("/v1/usage").await["total"]["runs"], 0);
    other.get("/v1/usage?tenant=owner").await.expect_error(400, "invalid_request");
    assert_eq!(owner.call("private", json!({"version": "live"})).await.result(), "classified");

    server.admin().delete("/v1/admin/tenants/owner").await.expect(204);
    assert_eq!(probe().await, while_it_exists);
}

#[tokio::test]
async fn tenants_share_neither_states_nor_compiled_code() {
    let server = Server::start().await;
    for name in ["one", "two"] {
        let api = server.tenant(name, json!({})).await;
        for _ in 0..3 {
            api.eval("return 1").await.expect(200);
        }
    }
    assert_eq!(server.metric("moonyard_code_cache_misses_total").await, 2.0);
    assert_eq!(server.metric("moonyard_pool_misses_total").await, 2.0);
}

#[tokio::test]
async fn only_a_bearer_header_authenticates() {
    let server = Server::start().await;
    let key = server.api().secret.unwrap();
    for (value, status) in [
        (format!("bearer  {key}"), 200),
        (format!("Basic {key}"), 401),
        (key, 401),
        ("Bearer".into(), 401),
    ] {
        let request =
            server.stranger().request(Method::GET, "/v1/tenant").header("authorization", value);
        Reply::of(request).await.unwrap().expect(status);
    }
}
