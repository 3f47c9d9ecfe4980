//! Several servers on one PostgreSQL database: what they share.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use serde_json::json;

use crate::harness::{Api, Backend, Database, Reply, SPIN, Server, endless_limits, eventually};

/// The most that one run may pass a quota by.
const SLICE: u64 = 20_000;
const BURN: &str = "for i = 1, input do end";

/// Two replicas that have counted each other, each with its own way to the database.
async fn pair() -> (Server, Server) {
    let database = Database::new(Backend::Postgres).await;
    let other_way = database.by_another_way().await;
    let (one, two) = tokio::join!(
        Server::sharing(Arc::new(database), &[]),
        Server::sharing(Arc::new(other_way), &[])
    );
    until_counting(&one, 2).await;
    until_counting(&two, 2).await;
    (one, two)
}

async fn until_counting(server: &Server, replicas: u32) {
    let is_so = async || server.metric("moonyard_replicas").await == f64::from(replicas);
    eventually(&format!("{replicas} replicas are counted"), is_so).await;
}

/// A tenant with a daily quota, as a client of each replica.
async fn capped(one: &Server, two: &Server, quota: u64) -> (Api, Api) {
    let settings = json!({"limits": endless_limits(), "quota": {"fuel_per_day": quota}});
    let api = one.tenant("capped", settings).await;
    let other = two.again(&api);
    eventually("both know the key", async || other.get("/v1/tenant").await.status == 200).await;
    (api, other)
}

async fn burn(api: &Api, rounds: u64) -> Reply {
    api.post("/v1/run", json!({"source": BURN, "input": rounds})).await
}

/// The fuel of a run that a quota stopped. A replica that holds a lease may be slow to answer a recall.
async fn spin_until_used_up(api: &Api) -> u64 {
    let mut fuel = 0;
    eventually("the quota is used up", async || {
        let reply = api.eval(SPIN).await;
        fuel += reply["usage"]["fuel"].as_u64().unwrap_or(0);
        reply.status != 503 && reply.expect_error(429, "quota_exceeded").status == 429
    })
    .await;
    fuel
}

#[tokio::test]
#[ignore = "needs PostgreSQL at MOONYARD_TEST_POSTGRES_URL"]
async fn replicas_that_start_together_set_up_postgres_once() {
    let database = Arc::new(Database::new(Backend::Postgres).await);
    let folders: Vec<_> = (0..4).map(|_| tempfile::tempdir().unwrap()).collect();
    let start = |folder: &tempfile::TempDir| {
        let folder = folder.path().to_owned();
        Server::custom(database.clone(), |command| {
            command.env("MOONYARD_DATA_DIR", folder).env("MOONYARD_WORKERS", "1");
        })
    };
    let servers = join_all(folders.iter().map(start)).await;
    let printed = |label: &str| {
        let lines = servers.iter().flat_map(|server| server.announcement.lines());
        let secrets: Vec<_> = lines.filter_map(|line| line.trim().strip_prefix(label)).collect();
        assert_eq!(secrets.len(), 1, "{label} {secrets:?}");
        secrets[0].trim().to_owned()
    };
    let (token, key) = (printed("Admin token:"), printed("API key:"));
    for server in &servers {
        let tenants = server.client(&token).get("/v1/admin/tenants").await.expect(200);
        assert_eq!(tenants.column("tenants", "name"), json!(["default"]));
        assert_eq!(server.client(&key).eval("return 1").await.result(), 1);
    }
}

/// A write waits for the other replica, so the first look nearly always succeeds.
async fn assert_spreads(what: &str, has_arrived: impl AsyncFnMut() -> bool) {
    let started = Instant::now();
    eventually(what, has_arrived).await;
    // Several times the two seconds that are promised, for slow machines.
    assert!(started.elapsed() < Duration::from_secs(10), "{what} took {:?}", started.elapsed());
}

#[tokio::test]
#[ignore = "needs PostgreSQL at MOONYARD_TEST_POSTGRES_URL"]
async fn every_kind_of_change_reaches_the_other_replica_on_postgres() {
    let (one, two) = pair().await;
    let api = one.tenant("acme", json!({})).await;
    let other = two.again(&api);
    let gives = async |word: &str| other.call("rule", json!({})).await["result"] == word;
    let answers = async |status: u16| other.eval("return 1").await.status == status;
    assert_spreads("a new tenant", async || answers(200).await).await;
    for word in ["first", "second"] {
        api.deploy("rule", &format!("return '{word}'")).await;
        assert_spreads("a new version", async || gives(word).await).await;
    }
    api.put("/v1/scripts/rule/tags/latest", json!({"version": 1})).await.expect(200);
    assert_spreads("a moved tag", async || gives("first").await).await;
    api.delete("/v1/scripts/rule").await.expect(204);
    assert_spreads("a deletion", async || other.call("rule", json!({})).await.status == 404).await;
    for (suspended, status) in [(true, 403), (false, 200)] {
        let patch = json!({"suspended": suspended});
        one.admin().patch("/v1/admin/tenants/acme", patch).await.expect(200);
        assert_spreads("a setting", async || answers(status).await).await;
    }
    one.admin().delete("/v1/admin/tenants/acme").await.expect(204);
    assert_spreads("a deleted tenant", async || answers(401).await).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL at MOONYARD_TEST_POSTGRES_URL"]
async fn a_replica_catches_up_when_it_reaches_postgres_again() {
    let (one, two) = pair().await;
    let (api, other) = (one.api(), two.api());
    api.deploy("rule", "return 'old'").await;
    let doomed = two.key("default", &["eval"]).await;
    assert_eq!(other.call("rule", json!({})).await.result(), "old");

    two.database.set_reachable(false);
    api.deploy("rule", "return 'new'").await;
    let keys = one.admin().get("/v1/admin/tenants/default/keys").await;
    let path =
        format!("/v1/admin/tenants/default/keys/{}", keys["keys"][1]["id"].as_str().unwrap());
    one.admin().delete(&path).await.expect(204);
    assert_eq!(other.call("rule", json!({})).await.result(), "old");
    until_counting(&one, 1).await;
    // More changes than one poll brings.
    let mut newest = api;
    for index in 0..120 {
        newest = one.tenant(&format!("tenant-{index}"), json!({})).await;
    }

    two.database.set_reachable(true);
    assert_spreads("all that it missed", async || {
        other.call("rule", json!({})).await["result"] == "new"
            && doomed.eval("return 1").await.status == 401
            && two.again(&newest).eval("return 1").await.status == 200
    })
    .await;
    until_counting(&one, 2).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL at MOONYARD_TEST_POSTGRES_URL"]
async fn a_fuel_quota_holds_across_replicas_on_postgres() {
    const QUOTA: u64 = 20_000_000;
    let (one, two) = pair().await;
    let (api, other) = capped(&one, &two, QUOTA).await;
    let spinners = (0..8).map(|index| spin_until_used_up([&api, &other][index % 2]));
    let fuel: u64 = join_all(spinners).await.into_iter().sum();
    // A report waits for the usage of the replica that is asked.
    other.preparation_fuel().await;
    let billed = fuel + api.preparation_fuel().await;
    assert!((QUOTA..=QUOTA + 8 * SLICE).contains(&billed), "{billed}");
    for api in [&api, &other] {
        let refused = api.eval("return 1").await.expect_error(429, "quota_exceeded");
        assert_eq!(refused["error"]["quota"], "fuel_per_day");
        let used = async || api.get("/v1/usage").await["quota"]["fuel_per_day"]["used"] == billed;
        eventually("each reports what both have used", used).await;
    }

    let raise = json!({"quota": {"fuel_per_day": 2 * QUOTA}});
    one.admin().patch("/v1/admin/tenants/capped", raise).await.expect(200);
    assert_spreads("a raised quota", async || other.eval("return 1").await.status == 200).await;
    let lower = json!({"quota": {"fuel_per_month": QUOTA}});
    one.admin().patch("/v1/admin/tenants/capped", lower).await.expect(200);
    let names_month = async || other.eval("return 1").await["error"]["quota"] == "fuel_per_month";
    assert_spreads("a lowered quota", names_month).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL at MOONYARD_TEST_POSTGRES_URL"]
async fn one_run_may_use_what_was_leased_to_an_idle_replica_on_postgres() {
    let (one, two) = pair().await;
    let fuel = burn(&one.api(), 1_000_000).await.expect(200)["usage"]["fuel"].as_u64().unwrap();
    let (api, other) = capped(&one, &two, fuel + 2 * SLICE).await;
    burn(&other, 1).await.expect(200);
    assert_eq!(burn(&api, 1_000_000).await.expect(200)["usage"]["fuel"], fuel);
    assert!(spin_until_used_up(&other).await <= 3 * SLICE);
}

#[tokio::test]
#[ignore = "needs PostgreSQL at MOONYARD_TEST_POSTGRES_URL"]
async fn a_dead_replicas_lease_comes_back_on_postgres() {
    const QUOTA: u64 = 4_000_000;
    let (one, mut two) = pair().await;
    let (api, other) = capped(&one, &two, QUOTA).await;
    let before = burn(&other, 100_000).await.expect(200)["usage"]["fuel"].as_u64().unwrap();
    assert_eq!(other.get("/v1/usage").await["total"]["fuel"], before);
    two.kill().await;
    let billed = before + spin_until_used_up(&api).await + api.preparation_fuel().await;
    assert!((QUOTA..=QUOTA + SLICE).contains(&billed), "{billed}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL at MOONYARD_TEST_POSTGRES_URL"]
async fn without_postgres_a_replica_spends_its_lease_and_no_more() {
    const QUOTA: u64 = 4_000_000;
    let (one, two) = pair().await;
    let (_, other) = capped(&one, &two, QUOTA).await;
    let mut billed = burn(&other, 1).await.expect(200)["usage"]["fuel"].as_u64().unwrap();
    two.database.set_reachable(false);
    billed += burn(&other, 1000).await.expect(200)["usage"]["fuel"].as_u64().unwrap();
    let stopped = other.eval(SPIN).await.expect_error(503, "unavailable").mentioning("fuel quota");
    billed += stopped["usage"]["fuel"].as_u64().unwrap();
    assert!(billed <= QUOTA / 2 + SLICE, "{billed}");
    two.api().eval("return 1").await.expect(200);

    two.database.set_reachable(true);
    billed += spin_until_used_up(&other).await + other.preparation_fuel().await;
    assert!((QUOTA..=QUOTA + SLICE).contains(&billed), "{billed}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL at MOONYARD_TEST_POSTGRES_URL"]
async fn the_request_rate_is_shared_among_live_replicas_on_postgres() {
    let (one, mut two) = pair().await;
    let api = one.tenant("limited", json!({"quota": {"requests_per_second": 10}})).await;
    let burst = async |api: &Api| {
        let replies = join_all((0..30).map(|_| api.eval("return 1"))).await;
        replies.iter().filter(|reply| reply.status == 200).count() as f64
    };
    let started = Instant::now();
    let passed = burst(&api).await + burst(&two.again(&api)).await;
    assert!((10.0..=10.0 * (1.0 + started.elapsed().as_secs_f64())).contains(&passed), "{passed}");

    two.stop().await;
    until_counting(&one, 1).await;
    tokio::time::sleep(Duration::from_millis(1100)).await;
    assert!(burst(&api).await >= 10.0);
}
