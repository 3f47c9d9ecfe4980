//! What the tests are written with: a server, its database, and a client.

mod api;
mod database;
mod postgres;
mod server;
mod terminal;

use std::time::{Duration, Instant};

pub(crate) use api::{Api, Reply, client_builder};
pub(crate) use database::{Backend, Database};
pub(crate) use postgres::Postgres;
pub(crate) use server::{ADMIN_TOKEN, API_KEY, Server, command};
pub(crate) use terminal::Terminal;

pub(crate) const ORDER_RULE: &str = include_str!("../../../loadtests/workload/order-rule.lua");
pub(crate) const ORDER_REQUEST: &str =
    include_str!("../../../loadtests/workload/order-request.json");
pub(crate) const SPIN: &str = "while true do end";

/// How long a test waits for something that should take a moment. Generous, for busy machines.
pub(crate) const WAIT_TIMEOUT: Duration = Duration::from_secs(60);

/// Makes two tests of each `async fn(Backend)`: `name::sqlite`, and the ignored `name::postgres`.
macro_rules! on_both_databases {
    ($($name:ident),+ $(,)?) => {$(
        mod $name {
            #[tokio::test]
            async fn sqlite() {
                super::$name($crate::harness::Backend::Sqlite).await;
            }

            #[tokio::test]
            #[ignore = "needs PostgreSQL at MOONYARD_TEST_POSTGRES_URL"]
            async fn postgres() {
                super::$name($crate::harness::Backend::Postgres).await;
            }
        }
    )+};
}

/// Waits until `condition` holds; `what` names it if it never does.
pub(crate) async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + WAIT_TIMEOUT;
    while !condition().await {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

/// Tenant settings under which [`SPIN`] goes on for longer than any test.
pub(crate) fn endless_limits() -> serde_json::Value {
    serde_json::json!({"fuel": 1_u64 << 52, "timeout_ms": 600_000})
}

/// `text` as some Windows programs save it.
pub(crate) fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}
