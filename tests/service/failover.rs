//! Two replicas under load, while one is killed or PostgreSQL crashes: nothing acknowledged is lost,
//! and nothing is counted twice.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{Api, Database, Postgres, Reply, Server, eventually};

/// The clients of one replica, and what they were told.
struct Load {
    api: Api,
    /// Of the script that only these clients run.
    name: &'static str,
    is_over: Cell<bool>,
    runs: Cell<u64>,
    fuel: Cell<u64>,
    /// Each acknowledged version of the script that all clients write, and what it returns.
    versions: RefCell<Vec<(Value, String)>>,
}

const RUNNERS: u64 = 3;

impl Load {
    async fn new(server: &Server, name: &'static str) -> Load {
        let api = server.api();
        api.deploy(name, "for i = 1, 100 do end").await;
        let (is_over, runs, fuel, versions) = Default::default();
        Load { api, name, is_over, runs, fuel, versions }
    }

    async fn apply(&self) {
        tokio::join!(join_all((0..RUNNERS).map(|_| self.run())), self.write());
    }

    async fn run(&self) {
        let path = format!("/v1/scripts/{}/run", self.name);
        while let Some(reply) = self.send(Method::POST, &path, "{}".into()).await {
            if let Some(fuel) = reply["usage"]["fuel"].as_u64() {
                self.runs.update(|runs| runs + 1);
                self.fuel.update(|total| total + fuel);
            }
        }
    }

    async fn write(&self) {
        for round in 0.. {
            let mark = format!("{}-{round}", self.name);
            let source = format!("return '{mark}'");
            match self.send(Method::PUT, "/v1/scripts/shared", source).await {
                Some(reply) if reply.status == 201 => {
                    self.versions.borrow_mut().push((reply["version"].clone(), mark));
                }
                Some(_) => {}
                None => break,
            }
        }
    }

    /// `None` once the load is over, or the replica is gone.
    async fn send(&self, method: Method, path: &str, body: String) -> Option<Reply> {
        tokio::time::sleep(Duration::from_millis(2)).await;
        if self.is_over.get() {
            return None;
        }
        let reply = Reply::of(self.api.request(method, path).body(body)).await.ok()?;
        assert!([200, 201, 503].contains(&reply.status), "{}", reply.text);
        Some(reply)
    }

    async fn until_progress(&self) {
        let (runs, versions) = (self.runs.get(), self.versions.borrow().len());
        let is_so =
            async || self.runs.get() > runs + 50 && self.versions.borrow().len() > versions + 2;
        eventually("runs and writes succeed", is_so).await;
    }

    /// Runs and fuel, by the database.
    async fn billed(&self, api: &Api) -> [u64; 2] {
        let report = api.get(&format!("/v1/usage?script={}", self.name)).await.expect(200);
        ["runs", "fuel"].map(|counter| report["total"][counter].as_u64().unwrap())
    }

    async fn assert_versions_kept(&self, api: &Api) {
        for (version, mark) in self.versions.take() {
            assert_eq!(api.call("shared", json!({"version": version})).await.result(), mark);
        }
    }
}

/// With a fuel quota, so that leases are at work too.
async fn pair(postgres: &Postgres) -> (Server, Server) {
    let database = Arc::new(Database::at(postgres.url()));
    let (one, two) =
        tokio::join!(Server::sharing(database.clone(), &[]), Server::sharing(database, &[]));
    let quota = json!({"quota": {"fuel_per_day": 1_000_000_000}});
    one.admin().patch("/v1/admin/tenants/default", quota).await.expect(200);
    (one, two)
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs in MOONYARD_TEST_POSTGRES_PROGRAMS"]
async fn usage_is_exact_and_writes_are_kept_when_postgres_crashes() {
    let postgres = Arc::new(Postgres::start());
    let (mut one, mut two) = pair(&postgres).await;
    let loads = [Load::new(&one, "first").await, Load::new(&two, "second").await];
    let upset = async {
        for outage in [Duration::ZERO, Duration::from_secs(2), Duration::from_secs(6)] {
            join_all(loads.iter().map(Load::until_progress)).await;
            let postgres = postgres.clone();
            let restart = move || {
                postgres.crash();
                std::thread::sleep(outage);
                postgres.resume();
            };
            tokio::task::spawn_blocking(restart).await.unwrap();
        }
        join_all(loads.iter().map(Load::until_progress)).await;
        loads.iter().for_each(|load| load.is_over.set(true));
    };
    tokio::join!(join_all(loads.iter().map(Load::apply)), upset);

    tokio::join!(one.stop(), two.stop());
    one.restart().await;
    for load in &loads {
        assert_eq!(load.billed(&one.api()).await, [load.runs.get(), load.fuel.get()]);
        load.assert_versions_kept(&one.api()).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs in MOONYARD_TEST_POSTGRES_PROGRAMS"]
async fn a_killed_replica_costs_only_its_unwritten_usage_on_postgres() {
    let postgres = Postgres::start();
    let (one, mut two) = pair(&postgres).await;
    let (survivor, victim) = (Load::new(&one, "first").await, Load::new(&two, "second").await);
    let upset = async {
        tokio::join!(survivor.until_progress(), victim.until_progress());
        let written = victim.runs.get();
        let is_written = async || victim.billed(&one.api()).await[0] >= written;
        eventually("the other replica has written its usage", is_written).await;
        two.kill().await;
        survivor.until_progress().await;
        survivor.is_over.set(true);
        written
    };
    let ((), (), written) = tokio::join!(survivor.apply(), victim.apply(), upset);

    two.restart().await;
    assert_eq!(survivor.billed(&one.api()).await, [survivor.runs.get(), survivor.fuel.get()]);
    // A run that was billed just before the kill may never have been answered.
    let [runs, _] = victim.billed(&two.api()).await;
    assert!((written..=victim.runs.get() + RUNNERS).contains(&runs), "{runs} of {:?}", victim.runs);
    survivor.assert_versions_kept(&two.api()).await;
    victim.assert_versions_kept(&one.api()).await;
}
