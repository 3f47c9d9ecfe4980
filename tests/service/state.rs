//! Key-value entries and secrets, as scripts, the API and the commands see them.

use std::sync::Arc;

use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::harness::{Api, Backend, Database, Server, Terminal, eventually};

const KEY: &str = "the-first-key-of-the-operator-0123456789";
const NEW_KEY: &str = "the-second-key-of-the-operator-0123456789";
const READ_TOKEN: &str = "return require('secrets').get('token')";

on_both_databases!(
    the_database_keeps_entries_by_the_same_rules_as_memory,
    no_increment_is_lost_and_one_rival_wins_each_swap,
    entries_count_against_storage_until_they_are_deleted_or_expire,
    a_secret_is_read_only_by_its_tenants_runs_and_survives_a_change_of_key,
);

fn long_timeout() -> Value {
    json!({"limits": {"timeout_ms": 600_000}})
}

async fn storage_used(api: &Api) -> Value {
    api.get("/v1/usage").await.expect(200).json["quota"]["storage_bytes"]["used"].take()
}

async fn the_database_keeps_entries_by_the_same_rules_as_memory(backend: Backend) {
    let mut server = Server::on(backend, &[]).await;
    let (api, other) =
        (server.tenant("acme", long_timeout()).await, server.tenant("other", long_timeout()).await);
    let source = include_str!("../../service/sandbox/tests/sandbox/lua/libraries/kv.lua");
    let check = include_str!("../../service/sandbox/tests/sandbox/lua/libraries/check.lua");
    api.post("/v1/run", json!({"source": source, "modules": {"check": check}})).await.expect(200);
    assert_eq!(other.eval("return require('kv').list()").await.result(), json!([]));

    api.put("/v1/kv/cart%2F7", json!({"value": {"items": 2}, "ttl": 3600})).await.expect(204);
    server.kill().await;
    server.restart().await;
    let api = server.again(&api);
    assert_eq!(api.eval("return require('kv').get('cart/7').items").await.result(), 2);
    assert!(api.get("/v1/kv/cart%2F7").await.expect(200)["expires_at"].is_string());
    let page = api.get("/v1/kv?prefix=u/&limit=2").await.expect(200);
    assert_eq!(
        (page.column("entries", "key"), &page["next"]),
        (json!(["u/B", "u/a"]), &json!("u/a"))
    );
    assert_eq!(
        api.get("/v1/kv?prefix=u/&limit=1&after=u/a").await.column("entries", "key"),
        json!(["u/b"])
    );
    api.delete("/v1/kv/cart%2F7").await.expect(204);
    api.get("/v1/kv/cart%2F7").await.expect_error(404, "not_found");
    api.put("/v1/kv/a%00b", json!({"value": 1})).await.expect_error(400, "invalid_request");
    api.put("/v1/kv/a", json!({"value": 1, "ttl": -1})).await.expect(400).mentioning("ttl");
    api.put("/v1/kv/a", json!({"value": "x".repeat(300_000)}))
        .await
        .expect(400)
        .mentioning("262144");
}

/// On PostgreSQL the runs are dealt between two replicas.
async fn no_increment_is_lost_and_one_rival_wins_each_swap(backend: Backend) {
    const RUNS: usize = 100;
    let database = Arc::new(Database::new(backend).await);
    let mut servers = vec![Server::sharing(database.clone(), &["--workers", "2"]).await];
    let api = servers[0].tenant("acme", long_timeout()).await;
    if backend == Backend::Postgres {
        servers.push(Server::sharing(database, &["--workers", "2"]).await);
    }
    let apis: Vec<Api> = servers.iter().map(|server| server.again(&api)).collect();
    let source = "local kv, counts, wins = require('kv'), {}, 0
        for round = 1, 10 do
          counts[round] = kv.increment('count')
          wins = wins + (kv.compare_and_set('round ' .. round, nil, true) and 1 or 0)
        end
        return { counts = counts, wins = wins }";
    let replies = join_all(apis.iter().cycle().take(RUNS).map(|api| api.eval(source))).await;
    let results: Vec<Value> = replies.into_iter().map(|reply| reply.result()).collect();
    let counts = results.iter().flat_map(|result| result["counts"].as_array().unwrap());
    let mut counts: Vec<u64> = counts.map(|count| count.as_u64().unwrap()).collect();
    counts.sort();
    assert_eq!(counts, Vec::from_iter(1..=10 * RUNS as u64));
    assert_eq!(results.iter().map(|result| result["wins"].as_u64().unwrap()).sum::<u64>(), 10);

    let entries = api.get("/v1/kv").await.column("entries", "size_bytes");
    let stored: u64 = entries.as_array().unwrap().iter().map(|size| size.as_u64().unwrap()).sum();
    assert_eq!(storage_used(&api).await, stored);
    eventually("every write is metered", async || {
        api.get("/v1/usage").await["total"]["kv_writes"] == 20 * RUNS
    })
    .await;
}

async fn entries_count_against_storage_until_they_are_deleted_or_expire(backend: Backend) {
    let mut server = Server::on(backend, &[]).await;
    let api = server.tenant("acme", json!({"quota": {"storage_bytes": 1000}})).await;
    let fill = |key: &str, ttl: &str| format!("require('kv').set('{key}', ('x'):rep(600), {ttl})");
    let reply = api.eval(&fill("a", "nil")).await.expect(200);
    assert_eq!(reply["usage"]["calls"], json!({"http_requests": 0, "kv_reads": 0, "kv_writes": 1}));
    assert_eq!(storage_used(&api).await, 1 + 602 + 64);
    api.eval(&fill("b", "nil"))
        .await
        .expect_error(422, "runtime_error")
        .mentioning("storage_bytes");
    api.put("/v1/kv/b", json!({"value": "x".repeat(600)}))
        .await
        .expect_error(429, "quota_exceeded");

    api.eval(&fill("a", "0.05")).await.expect(200);
    eventually("it expires", async || api.get("/v1/kv/a").await.status == 404).await;
    api.eval(&fill("b", "0.05")).await.expect(200);
    eventually("it expires", async || api.get("/v1/kv/b").await.status == 404).await;
    // A server sweeps as it starts, and then each minute.
    server.stop().await;
    server.restart().await;
    let api = server.again(&api);
    eventually("it is swept", async || storage_used(&api).await == 0).await;
}

async fn a_secret_is_read_only_by_its_tenants_runs_and_survives_a_change_of_key(backend: Backend) {
    let database = Arc::new(Database::new(backend).await);
    let start =
        async |keys: &str| Server::sharing(database.clone(), &["--secrets-key", keys]).await;
    let mut server = start(KEY).await;
    let (api, other) =
        (server.tenant("acme", json!({})).await, server.tenant("other", json!({})).await);
    for value in ["an-earlier-value", "the-classified-value"] {
        let set = api.put("/v1/secrets/token", json!({"value": value})).await.expect(200);
        assert!(!set.text.contains(value));
        assert_eq!(api.eval(READ_TOKEN).await.result(), value);
    }
    assert_eq!(other.eval(READ_TOKEN).await.result(), Value::Null);
    let list = api.get("/v1/secrets").await.expect(200);
    assert!(
        list.column("secrets", "name") == json!(["token"]) && !list.text.contains("classified")
    );
    api.get("/v1/secrets/token").await.expect(405);
    assert!(
        !api.put("/v1/secrets/pin", json!({"value": 4711})).await.expect(400).text.contains("4711")
    );

    for (keys, opens) in [(NEW_KEY, false), (&format!("{NEW_KEY},{KEY}"), true), (NEW_KEY, true)] {
        server.stop().await;
        server = start(keys).await;
        let reply = server.again(&api).eval(READ_TOKEN).await;
        match opens {
            true => assert_eq!(reply.result(), "the-classified-value"),
            false => drop(reply.expect(422).mentioning("--secrets-key")),
        }
    }
    let api = server.again(&api);
    api.delete("/v1/secrets/token").await.expect(204);
    assert_eq!(api.eval(READ_TOKEN).await.result(), Value::Null);
    api.delete("/v1/secrets/token").await.expect_error(404, "not_found");
}

#[tokio::test]
#[ignore = "needs PostgreSQL at MOONYARD_TEST_POSTGRES_URL"]
async fn replicas_on_postgres_need_a_key_and_follow_each_others_secrets() {
    let database = Arc::new(Database::new(Backend::Postgres).await);
    let keyless = Server::sharing(database.clone(), &[]).await;
    let refusal = keyless.api().put("/v1/secrets/token", json!({"value": "one"})).await;
    refusal.expect_error(409, "conflict").mentioning("--secrets-key");
    let writer = Server::sharing(database.clone(), &["--secrets-key", KEY]).await;
    let reader = Server::sharing(database, &["--secrets-key", KEY]).await;
    for value in ["one", "two"] {
        writer.api().put("/v1/secrets/token", json!({"value": value})).await.expect(200);
        eventually("it follows", async || reader.api().eval(READ_TOKEN).await.result() == value)
            .await;
    }
}

#[tokio::test]
async fn a_secret_is_in_no_record_no_log_and_no_file() {
    let database = Arc::new(Database::new(Backend::Sqlite).await);
    let mut server = Server::sharing(database.clone(), &["--log-level", "debug"]).await;
    let api = server.tenant("acme", json!({"record_inputs": true})).await;
    api.put("/v1/secrets/token", json!({"value": "the-classified-value"})).await.expect(200);
    let source = "local token = require('secrets').get('token') -- the-classified-value
        print(input.given == token, token) error('bad ' .. token, 0)";
    let request = json!({"source": source, "input": {"given": "the-classified-value"}});
    let run = api.post("/v1/run", request).await.expect(422).mentioning("bad ***");
    let record = api.get(&format!("/v1/runs/{}", run["id"].as_str().unwrap())).await.expect(200);
    assert_eq!(
        (&record["input"], record.column("logs", "message")),
        (&json!({"given": "***"}), json!(["true\t***"]))
    );

    // The key that the first start made is found again.
    server.stop().await;
    server.restart().await;
    assert_eq!(server.again(&api).eval(READ_TOKEN).await.result(), "the-classified-value");
    assert!(!server.log().contains("classified"));
    for file in std::fs::read_dir(database.data_dir()).unwrap().map(|entry| entry.unwrap().path()) {
        let bytes = std::fs::read(&file).unwrap();
        assert!(!String::from_utf8_lossy(&bytes).contains("classified"), "{}", file.display());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_commands_inspect_entries_and_set_secrets() {
    let server = Server::start().await;
    let terminal = Terminal::of(&server);
    terminal.run("kv set cart/7 [2,1.0] --ttl 1h").ok();
    terminal.run("kv set other -5").ok();
    assert_eq!(terminal.run("kv get cart/7").ok().trim(), "[2,1.0]");
    assert_eq!(terminal.run("kv list cart --json").json()["entries"].as_array().unwrap().len(), 1);
    terminal.run("kv set name Ada").fails_with("not JSON");
    terminal.run("kv delete cart/7").ok();
    terminal.run("kv get cart/7").fails_with("no entry");

    terminal.feed("secrets set token", "\u{feff}a-token\r\n").ok();
    assert_eq!(server.api().eval(READ_TOKEN).await.result(), "a-token");
    assert!(terminal.run("secrets list").ok().contains("token"));
    terminal.run("secrets delete token").ok();
    assert_eq!(terminal.run("secrets list --json").json(), json!({"secrets": []}));
}
