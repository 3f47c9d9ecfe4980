//! The roll of replicas, and the feed of changes that they follow. PostgreSQL only.

use std::time::Duration;

use sqlx::AnyConnection;

use super::Store;
use super::link::{Link, within};
use super::tenants::{self, Snapshot};
use crate::error::Result;
use crate::tenants::TenantId;

/// With the poll's own interval, this bounds how long a silent connection delays a change.
const PATIENCE: Duration = Duration::from_millis(1500);
const CHANGES_AT_ONCE: i64 = 100;

/// SQL with the database's time, in microseconds, in the middle. Replicas' clocks may disagree.
macro_rules! with_now {
    ($before:literal, $after:literal) => {
        concat!($before, " CAST(EXTRACT(EPOCH FROM now()) * 1000000 AS BIGINT) ", $after)
    };
}

/// A tenant that has changed.
pub(crate) struct Changed {
    pub number: i64,
    pub id: TenantId,
}

/// What a replica has to act on.
#[derive(Default)]
pub(crate) struct News {
    /// The oldest first; there may be more after these.
    pub changes: Vec<Changed>,
    /// Tenants whose leased fuel another replica needs.
    pub recalls: Vec<TenantId>,
}

pub(crate) struct Roll {
    /// Replicas that were heard from lately, this one included.
    pub live: u32,
    /// Whether this one was missing, and so holds no lease.
    pub was_absent: bool,
}

/// Numbers a change to a tenant. It must be the transaction's last statement.
pub(super) async fn number_change(connection: &mut AnyConnection, id: &TenantId) -> Result<i64> {
    let query = sqlx::query_scalar(
        "WITH counter AS (UPDATE change_counter SET last_change = last_change + 1 RETURNING last_change) \
         INSERT INTO tenant_changes (tenant_id, last_change) SELECT $1, last_change FROM counter \
         ON CONFLICT (tenant_id) DO UPDATE SET last_change = excluded.last_change RETURNING last_change",
    );
    Ok(query.bind(&id.0).fetch_one(connection).await?)
}

impl Store {
    pub(crate) async fn last_change(&self) -> Result<i64> {
        let query = sqlx::query_scalar("SELECT last_change FROM change_counter");
        Ok(query.fetch_one(&self.reader).await?)
    }

    /// Whether a replica other than `own_id`, heard from within `silence`, has yet to apply `change`.
    pub(crate) async fn is_any_replica_behind(
        &self,
        own_id: &str,
        change: i64,
        silence: Duration,
    ) -> Result<bool> {
        let query = sqlx::query(with_now!(
            "SELECT id FROM replicas WHERE id <> $1 AND applied_change < $2 AND heard_at + $3 >",
            "LIMIT 1"
        ));
        let query = query.bind(own_id).bind(change).bind(silence.as_micros() as i64);
        Ok(query.fetch_optional(&self.reader).await?.is_some())
    }

    /// Gives up the replica's leases too.
    pub(crate) async fn remove_replica(&self, id: &str) -> Result<()> {
        sqlx::query("DELETE FROM replicas WHERE id = $1").bind(id).execute(&self.writer).await?;
        Ok(())
    }
}

impl Link {
    /// One statement, since it is sent many times a second and mostly finds nothing.
    pub(crate) async fn news(&mut self, own_id: &str, applied_change: i64) -> Result<News> {
        let query = sqlx::query_as(
            "(SELECT tenant_id, last_change FROM tenant_changes WHERE last_change > $1 ORDER BY last_change LIMIT $2) \
             UNION ALL SELECT tenant_id, 0 FROM fuel_leases WHERE replica_id = $3 AND recalled = 1 ORDER BY 2",
        );
        let query = query.bind(applied_change).bind(CHANGES_AT_ONCE).bind(own_id);
        let mut connection = self.take().await?;
        let rows: Vec<(String, i64)> =
            within(PATIENCE, async { Ok(query.fetch_all(&mut connection).await?) }).await?;
        self.keep(connection);
        let mut news = News::default();
        for (id, number) in rows {
            match number {
                0 => news.recalls.push(TenantId(id)),
                _ => news.changes.push(Changed { number, id: TenantId(id) }),
            }
        }
        Ok(news)
    }

    /// `None` if the tenant has been deleted.
    pub(crate) async fn snapshot(&mut self, id: &TenantId) -> Result<Option<Snapshot>> {
        let mut connection = self.take().await?;
        let snapshot = within(PATIENCE, tenants::snapshot_of(&mut connection, id)).await?;
        self.keep(connection);
        Ok(snapshot)
    }

    /// Says that this replica lives, and how far it has got. Those not heard from within `silence`
    /// are not counted, and with `may_evict` are removed, with their leases.
    pub(crate) async fn answer_roll(
        &mut self,
        own_id: &str,
        applied_change: i64,
        silence: Duration,
        may_evict: bool,
    ) -> Result<Roll> {
        let mut connection = self.take().await?;
        let silence = silence.as_micros() as i64;
        let roll = within(PATIENCE, async {
            // Every part of the statement sees the table as it was before the insertion.
            let query = sqlx::query_as(concat!(
                with_now!(
                    "WITH answer AS (INSERT INTO replicas (id, applied_change, heard_at) VALUES ($1, $2,",
                    ") ON CONFLICT (id) DO UPDATE SET applied_change = $2, heard_at = excluded.heard_at) "
                ),
                with_now!(
                    "SELECT COUNT(*) FILTER (WHERE id = $1), COUNT(*) FILTER (WHERE id <> $1), \
                     COUNT(*) FILTER (WHERE id <> $1 AND heard_at + $3 >",
                    ") FROM replicas"
                )
            ));
            let query = query.bind(own_id).bind(applied_change).bind(silence);
            let (own, others, live_others): (i64, i64, i64) = query.fetch_one(&mut connection).await?;
            if may_evict && live_others < others {
                let evict = sqlx::query(with_now!("DELETE FROM replicas WHERE heard_at + $1 <=", ""));
                evict.bind(silence).execute(&mut connection).await?;
            }
            Ok(Roll { live: live_others as u32 + 1, was_absent: own == 0 })
        })
        .await?;
        self.keep(connection);
        Ok(roll)
    }
}
