//! Databases that released servers wrote, which every later migration has to keep whole.
//!
//! Each folder of `tests/releases` has one release's databases and its answers about them.
//! `tests/releases/write.py` makes such a folder.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use serde::Deserialize;
use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, Connection, PgConnection};

use crate::harness::{Api, Backend, Database, Reply, Server};

const RELEASES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/releases");

/// The most that `--run-record-age` accepts.
const MAX_RECORD_AGE_DAYS: u64 = 3650;

on_both_databases!(a_database_of_each_release_opens_whole_and_takes_new_writes);

#[derive(Deserialize)]
struct Fixture {
    /// In Unix seconds.
    written_at: u64,
    secrets_key: String,
    /// The admin token and the keys, by the names that exchanges give their callers.
    credentials: BTreeMap<String, String>,
    reads: Vec<Exchange>,
    runs: Vec<Exchange>,
}

/// A request, and what the release answered.
#[derive(Deserialize)]
struct Exchange {
    caller: String,
    path: String,
    #[serde(default)]
    body: Value,
    status: u16,
    answer: Value,
}

/// Today's server on a copy of a release's database.
struct Upgraded {
    server: Server,
    fixture: Fixture,
}

async fn a_database_of_each_release_opens_whole_and_takes_new_writes(backend: Backend) {
    let paths = fs::read_dir(RELEASES).unwrap().map(|entry| entry.unwrap().path());
    let folders: Vec<_> = paths.filter(|path| path.is_dir()).collect();
    assert!(!folders.is_empty(), "{RELEASES} has no releases");
    for folder in folders {
        println!("opening {}", folder.display());
        let mut upgraded = Upgraded::open(&folder, backend).await;
        upgraded.repeat_reads().await;
        // The second start finds the tables already upgraded.
        upgraded.restart().await;
        upgraded.repeat_reads().await;
        upgraded.repeat_runs().await;
        upgraded.check_who_is_refused().await;
        upgraded.check_new_writes().await;
    }
}

impl Upgraded {
    async fn open(folder: &Path, backend: Backend) -> Upgraded {
        let database = Database::new(backend).await;
        let answers = match backend {
            Backend::Sqlite => {
                fs::create_dir(database.data_dir()).unwrap();
                let copy = database.data_dir().join("moonyard.db");
                fs::write(copy, fs::read(folder.join("sqlite.db")).unwrap()).unwrap();
                "sqlite.json"
            }
            Backend::Postgres => {
                let dump = fs::read_to_string(folder.join("postgres.sql")).unwrap();
                let url = database.url.as_ref().unwrap();
                let mut connection = PgConnection::connect(url).await.unwrap();
                sqlx::raw_sql(AssertSqlSafe(dump)).execute(&mut connection).await.unwrap();
                "postgres.json"
            }
        };
        let fixture: Fixture =
            serde_json::from_slice(&fs::read(folder.join(answers)).unwrap()).unwrap();
        // No admin token or key is set, so the server knows them only from the database.
        let server = Server::custom(Arc::new(database), |command| {
            command.args(["--workers", "2", "--secrets-key", &fixture.secrets_key]);
            command.args(["--run-record-age", &format!("{MAX_RECORD_AGE_DAYS}d")]);
        })
        .await;
        Upgraded { server, fixture }
    }

    fn client(&self, caller: &str) -> Api {
        self.server.client(&self.fixture.credentials[caller])
    }

    async fn restart(&mut self) {
        self.server.stop().await;
        self.server.restart().await;
    }

    async fn repeat_reads(&self) {
        let written_at = UNIX_EPOCH + Duration::from_secs(self.fixture.written_at);
        let age_days = written_at.elapsed().unwrap_or_default().as_secs() / 86_400;
        // No setting keeps a record for longer.
        let has_records = age_days + 1 < MAX_RECORD_AGE_DAYS;
        for read in &self.fixture.reads {
            if has_records || !read.path.starts_with("/v1/runs") {
                read.check(&self.client(&read.caller).get(&read.path).await);
            }
        }
    }

    async fn repeat_runs(&self) {
        for run in &self.fixture.runs {
            run.check(&self.client(&run.caller).post(&run.path, run.body.clone()).await);
        }
    }

    async fn check_who_is_refused(&self) {
        for caller in ["revoked", "gone"] {
            self.client(caller).get("/v1/scripts").await.expect_error(401, "unauthenticated");
        }
        self.client("acme-runner").eval("return 1").await.expect_error(403, "forbidden");
        let paused = self.client("paused");
        paused.call("state", json!({})).await.expect_error(403, "forbidden");
        let resume = json!({"suspended": false});
        self.client("admin").patch("/v1/admin/tenants/paused", resume).await.expect(200);
        assert_eq!(
            paused.call("state", json!({})).await.result(),
            json!({"rates": "rates of paused", "token": "secret of paused"})
        );
    }

    async fn check_new_writes(&mut self) {
        let (admin, acme) = (self.client("admin"), self.client("acme"));
        let source = "return {require('kv').increment('visits'), require('secrets').get('token')}";
        assert_eq!(acme.deploy("pricing", source).await, 4);
        assert_eq!(acme.deploy("added", "error('no')").await, 1);
        acme.put("/v1/scripts/pricing/tags/stable", json!({"version": 4})).await.expect(200);
        acme.put("/v1/secrets/token", json!({"value": "new"})).await.expect(200);
        acme.delete("/v1/kv/rates").await.expect(204);
        acme.delete("/v1/scripts/plugin").await.expect(204);
        let failed = acme.call("added", json!({})).await.expect(422);
        let key = admin.post("/v1/admin/tenants/acme/keys", json!({})).await.expect(201);
        let tenant = admin.post("/v1/admin/tenants", json!({"name": "gone"})).await.expect(201);
        admin.delete("/v1/admin/tenants/paused").await.expect(204);

        self.restart().await;
        let acme = self.server.client(key["key"].as_str().unwrap());
        let stable = acme.call("pricing", json!({"version": "stable"})).await;
        assert_eq!(stable.result(), json!([4, "new"]));
        acme.get("/v1/kv/rates").await.expect(404);
        acme.get("/v1/scripts/plugin").await.expect(404);
        acme.get(&format!("/v1/runs/{}", failed["id"].as_str().unwrap())).await.expect(200);
        assert_eq!(acme.get("/v1/usage?script=added").await["total"]["errors"], 1);
        self.client("paused").get("/v1/tenant").await.expect(401);
        let namesake = self.server.client(tenant["key"].as_str().unwrap());
        assert_eq!(namesake.get("/v1/scripts").await["scripts"], json!([]));
    }
}

impl Exchange {
    fn check(&self, reply: &Reply) {
        let request = format!("{} as {}", self.path, self.caller);
        assert_eq!(reply.status, self.status, "{request}: {}", reply.text);
        let mut expected = self.answer.clone();
        if self.status >= 400 {
            // A refusal's wording is not stored, and may improve.
            expected = json!({"error": {"code": expected["error"]["code"]}});
        }
        // A quota that resets counts from the present day or month, whatever range was asked for.
        for quota in ["/quota/fuel_per_day", "/quota/fuel_per_month"] {
            if let Some(Value::Object(standing)) = expected.pointer_mut(quota) {
                standing.retain(|name, _| name == "limit");
            }
        }
        assert_includes(&reply.json, &expected, &format!("{request}: answer"));
    }
}

/// Equality, except that objects in `actual` may have more members.
fn assert_includes(actual: &Value, expected: &Value, place: &str) {
    match (actual, expected) {
        (Value::Object(actual), Value::Object(expected)) => {
            for (name, expected) in expected {
                let place = format!("{place}.{name}");
                let actual = actual.get(name).unwrap_or_else(|| panic!("{place} is missing"));
                assert_includes(actual, expected, &place);
            }
        }
        (Value::Array(actual), Value::Array(expected)) if actual.len() == expected.len() => {
            for (index, (actual, expected)) in actual.iter().zip(expected).enumerate() {
                assert_includes(actual, expected, &format!("{place}[{index}]"));
            }
        }
        _ => assert_eq!(actual, expected, "{place}"),
    }
}
