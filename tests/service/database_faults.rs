//! PostgreSQL as it is really found: going silent, refusing rows, and with unusual defaults.

use std::sync::Arc;

use futures_util::future::join_all;
use serde_json::json;

use crate::harness::{Database, Postgres, Server, eventually};

async fn serve(options: &str) -> (Arc<Database>, Server) {
    let database = Arc::new(Database::postgres(options).await);
    (database.clone(), Server::sharing(database, &[]).await)
}

#[tokio::test]
#[ignore = "needs PostgreSQL at MOONYARD_TEST_POSTGRES_URL"]
async fn silent_connections_to_postgres_are_reported_and_replaced() {
    let (database, server) = serve("").await;
    let api = server.api();
    join_all((0..20).map(|_| api.get("/v1/kv"))).await;
    database.go_silent();
    api.eval("return 1").await.expect(200);
    api.put("/v1/kv/k", json!({"value": 1})).await.expect_error(503, "unavailable");
    let is = async |status| api.get("/readyz").await["status"] == status;
    eventually("the server is degraded", async || is("degraded").await).await;

    database.set_reachable(true);
    eventually("the server has recovered", async || is("ok").await).await;
    assert_eq!(api.get("/v1/usage").await.expect(200)["total"]["runs"], 1);
    assert_eq!(api.eval("return require('kv').increment('n')").await.result(), 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL at MOONYARD_TEST_POSTGRES_URL"]
async fn a_row_that_postgres_refuses_blocks_no_other_and_is_written_later() {
    let (database, server) = serve("").await;
    let other = server.tenant("other", json!({})).await;
    database.execute("ALTER TABLE usage ADD CONSTRAINT odd CHECK (tenant <> 'other')").await;
    other.eval("return 1").await.expect(200);
    server.api().eval("return 1").await.expect(200);
    assert_eq!(server.api().get("/v1/usage").await.expect(200)["total"]["runs"], 1);
    assert_eq!(server.metric("moonyard_usage_rows_refused").await, 1.0);

    other.eval("return 2").await.expect(200);
    database.execute("ALTER TABLE usage DROP CONSTRAINT odd").await;
    eventually("it is written", async || other.get("/v1/usage").await["total"]["runs"] == 2).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL at MOONYARD_TEST_POSTGRES_URL"]
async fn a_server_that_stops_with_usage_that_postgres_refuses_says_so() {
    let (database, mut server) = serve("").await;
    database.execute("ALTER TABLE usage ADD CONSTRAINT odd CHECK (runs = 0)").await;
    server.api().eval("return 1").await.expect(200);
    server.terminate();
    assert!(!server.exit_status().await.success());
}

#[tokio::test]
#[ignore = "needs PostgreSQL at MOONYARD_TEST_POSTGRES_URL"]
async fn text_that_a_latin1_postgres_lacks_fails_only_its_own_write() {
    let (_database, server) = serve("ENCODING 'LATIN1' TEMPLATE template0").await;
    let api = server.api();
    let id = api.eval("error('€', 0)").await.expect(422).json["id"].take();
    let record = api.get(&format!("/v1/runs/{}", id.as_str().unwrap())).await.expect(200);
    assert_eq!(record["error"]["message"], "€");
    assert_eq!(api.get("/v1/usage").await.expect(200)["total"]["runs"], 1);

    let put = async |value: char| {
        api.put(&format!("/v1/kv/{}", u32::from(value)), json!({"value": value})).await.status
    };
    assert_eq!(join_all(['a', 'b', '€', 'c', 'd'].map(put)).await, [204, 204, 400, 204, 204]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL at MOONYARD_TEST_POSTGRES_URL"]
async fn increments_add_up_where_postgres_defaults_to_repeatable_read() {
    let database = Arc::new(Database::postgres("").await);
    database
        .execute("ALTER DATABASE {name} SET default_transaction_isolation = 'repeatable read'")
        .await;
    let (one, two) =
        tokio::join!(Server::sharing(database.clone(), &[]), Server::sharing(database, &[]));
    let apis = [one.api(), two.api()];
    let source = "for i = 1, 10 do require('kv').increment('n') end";
    for reply in join_all(apis.iter().cycle().take(8).map(|api| api.eval(source))).await {
        reply.expect(200);
    }
    assert_eq!(apis[0].get("/v1/kv/n").await["value"], 80);
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs at MOONYARD_TEST_POSTGRES_PROGRAMS, and MOONYARD_TEST_PGBOUNCER"]
async fn postgres_works_behind_pgbouncer_in_session_mode_and_is_refused_in_transaction_mode() {
    let postgres = Postgres::start();
    let (_pooler, url) = postgres.behind_pooler("session").await;
    let server = Server::sharing(Arc::new(Database::at(url)), &[]).await;
    assert_eq!(server.api().eval("return require('kv').increment('n')").await.result(), 1);
    assert_eq!(server.api().get("/v1/usage").await.expect(200)["total"]["kv_writes"], 1);

    let postgres = Postgres::start();
    let (_pooler, url) = postgres.behind_pooler("transaction").await;
    let refusal = moonyard_store::Store::open_postgres(&url).await.err().unwrap();
    assert!(refusal.to_string().contains("pool_mode = session"), "{refusal}");
}
