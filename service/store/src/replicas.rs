//! The replicas' heartbeats, and the feed of changes that they follow. PostgreSQL only.

use std::time::Duration;

use crate::connection::Connection;
use crate::error::Result;
use crate::keys::{self, Snapshot};
use crate::values::TenantId;

/// With the poll's own interval, this bounds how long a silent connection delays a change.
const POLL_TIMEOUT: Duration = Duration::from_millis(1500);
const MAX_CHANGES_PER_POLL: i64 = 100;

/// SQL with the database's time, in microseconds, in the middle. Replicas' clocks may disagree.
macro_rules! with_now {
    ($before:literal, $after:literal) => {
        concat!($before, " CAST(EXTRACT(EPOCH FROM now()) * 1000000 AS BIGINT) ", $after)
    };
}

/// What a replica has to act on.
#[derive(Default)]
pub struct Updates {
    /// Tenants that have changed, each with its change's number. The oldest is first, and there may be more.
    pub changes: Vec<(TenantId, i64)>,
    /// Tenants whose leased fuel another replica needs.
    pub recalls: Vec<TenantId>,
}

pub struct Membership {
    /// Replicas that were heard from lately, this one included.
    pub live: u32,
    /// Whether this one was missing, and so holds no lease.
    pub was_absent: bool,
}

impl Connection {
    pub async fn last_change(&mut self) -> Result<i64> {
        Ok(sql!("SELECT last_change FROM change_counter").row(self).await?.unwrap_or(0))
    }

    /// Whether a replica other than `own_id`, heard from within `silence`, has yet to apply `change`.
    pub async fn is_any_replica_behind(
        &mut self,
        own_id: &str,
        change: i64,
        silence: Duration,
    ) -> Result<bool> {
        let text = with_now!(
            "SELECT id FROM replicas WHERE id <> $1 AND applied_change < $2 AND heard_at + $3 >",
            "LIMIT 1"
        );
        let select = sql!(text, own_id, change, silence.as_micros() as i64);
        Ok(select.row::<String>(self).await?.is_some())
    }

    /// Gives up the replica's leases too.
    pub async fn remove_replica(&mut self, id: &str) -> Result<()> {
        sql!("DELETE FROM replicas WHERE id = $1", id).run(self).await.map(drop)
    }

    /// One statement, since it is sent many times a second and mostly finds nothing.
    pub async fn poll(&mut self, own_id: &str, applied_change: i64) -> Result<Updates> {
        let text = "(SELECT tenant_id, last_change FROM tenant_changes WHERE last_change > $1 ORDER BY last_change LIMIT $2) \
             UNION ALL SELECT tenant_id, 0 FROM fuel_leases WHERE replica_id = $3 AND recalled = 1 ORDER BY 2";
        let select = sql!(text, applied_change, MAX_CHANGES_PER_POLL, own_id);
        let rows: Vec<(String, i64)> = select.rows(self.with_timeout(POLL_TIMEOUT)).await?;
        let mut updates = Updates::default();
        for (id, number) in rows {
            match number {
                0 => updates.recalls.push(TenantId(id)),
                _ => updates.changes.push((TenantId(id), number)),
            }
        }
        Ok(updates)
    }

    /// `None` if the tenant has been deleted.
    pub async fn snapshot(&mut self, id: &TenantId) -> Result<Option<Snapshot>> {
        keys::snapshot(self.with_timeout(POLL_TIMEOUT), id).await
    }

    /// Says that this replica lives, and how far it has got. Those not heard from within `silence`
    /// are not counted, and with `may_evict` are removed, with their leases.
    pub async fn heartbeat(
        &mut self,
        own_id: &str,
        applied_change: i64,
        silence: Duration,
        may_evict: bool,
    ) -> Result<Membership> {
        // Every part of the statement sees the table as it was before the insertion.
        let text = concat!(
            with_now!(
                "WITH beat AS (INSERT INTO replicas (id, applied_change, heard_at) VALUES ($1, $2,",
                ") ON CONFLICT (id) DO UPDATE SET applied_change = $2, heard_at = excluded.heard_at) "
            ),
            with_now!(
                "SELECT COUNT(*) FILTER (WHERE id = $1), COUNT(*) FILTER (WHERE id <> $1), \
                 COUNT(*) FILTER (WHERE id <> $1 AND heard_at + $3 >",
                ") FROM replicas"
            )
        );
        let silence = silence.as_micros() as i64;
        self.with_timeout(POLL_TIMEOUT);
        let counts = sql!(text, own_id, applied_change, silence).row(self).await?;
        let (own, others, live_others): (i64, i64, i64) = counts.unwrap_or_default();
        if may_evict && live_others < others {
            let evict = with_now!("DELETE FROM replicas WHERE heard_at + $1 <=", "");
            sql!(evict, silence).run(self).await?;
        }
        Ok(Membership { live: live_others as u32 + 1, was_absent: own == 0 })
    }
}
