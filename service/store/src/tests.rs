//! What only the store's own interface can show. Each test runs on both databases.

use moonyard_api::Counters;

use crate::usage::{Flush, Selection, UsageRow};
use crate::{Store, TenantId};

async fn a_flush_sent_twice_counts_once(store: Store) {
    let process_id = jiff::Timestamp::now().as_nanosecond().to_string();
    let tenant_id = TenantId(process_id.clone());
    // More rows than go into one statement, and not a multiple of that.
    let flush = |sequence, peak_memory_bytes| {
        let row = |hour: i64| UsageRow {
            tenant_id: tenant_id.clone(),
            hour: hour * 3600,
            script: "rule".into(),
            outcome: "ok",
            tenant: "acme".into(),
            counters: Counters { runs: 1, fuel: 1 << 40, peak_memory_bytes, ..Counters::default() },
        };
        Flush {
            process_id: process_id.clone(),
            sequence,
            usage: (0..70).map(row).collect(),
            leases: vec![],
        }
    };
    let mut store = store.connect().await.unwrap();
    for (sequence, peak) in [(1, 900), (1, 900), (2, 500), (2, 500), (1, 900)] {
        store.write_flush(&flush(sequence, peak), &mut Vec::new()).await.unwrap();
    }
    let selection = Selection {
        hours: 0..i64::MAX,
        tenant_id: Some(&tenant_id),
        max_rows: 10,
        ..Selection::default()
    };
    let sums = store.sum_usage(&selection).await.unwrap();
    let totals: Vec<_> = sums
        .iter()
        .map(|sum| (sum.counters.runs, sum.counters.fuel, sum.counters.peak_memory_bytes))
        .collect();
    assert_eq!(totals, [(140, 140 << 40, 900)]);
}

#[tokio::test]
async fn a_flush_sent_twice_counts_once_on_sqlite() {
    let folder = tempfile::tempdir().unwrap();
    a_flush_sent_twice_counts_once(
        Store::open_sqlite(&folder.path().join("odd name #1?%20")).await.unwrap(),
    )
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL at MOONYARD_TEST_POSTGRES_URL"]
async fn a_flush_sent_twice_counts_once_on_postgres() {
    let url =
        std::env::var("MOONYARD_TEST_POSTGRES_URL").expect("MOONYARD_TEST_POSTGRES_URL is not set");
    a_flush_sent_twice_counts_once(Store::open_postgres(&url).await.unwrap()).await;
}
