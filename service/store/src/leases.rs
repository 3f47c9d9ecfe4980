//! The rows of fuel leases, which `moonyard_core::quotas::lease` explains. PostgreSQL only.
//!
//! The invariant, for each of a tenant's fuel quotas: what is in `usage` for the period, plus each
//! lease's `ceiling - billed`, never passes the quota. A flush moves fuel from the second term to the
//! first in one transaction, and grants to one tenant are made one at a time.

use std::time::Duration;

use jiff::Timestamp;

use crate::connection::Connection;
use crate::error::Result;
use crate::values::{TenantId, to_json};

const LEASE_QUERY_TIMEOUT: Duration = Duration::from_secs(5);

/// Sets these advisory locks apart from any others in the database.
const LOCK_CLASS: i64 = 7700;

/// The fuel of one tenant that the database knows to be spent or leased.
#[derive(Default)]
pub struct Claims {
    /// By all replicas, in the day and in the month.
    pub billed: [u64; 2],
    pub own_billed: u64,
    /// Known to be spent, but not yet flushed.
    pub unbilled_by_others: u64,
    /// Leased, and perhaps not spent.
    pub held_by_others: u64,
}

/// What a renewal writes. The amounts are values of the replica's running count of the tenant's fuel.
pub struct LeaseRow {
    pub billed: u64,
    pub spent: u64,
    pub ceiling: u64,
    /// Whether to ask the other replicas to give back what they have not spent.
    pub recalls_others: bool,
}

impl Connection {
    /// Under the tenant's lock, reads the claims since the `starts` of the present day and month, and
    /// writes the row that `decide` makes of them.
    pub async fn renew_lease<T>(
        &mut self,
        replica_id: &str,
        tenant: &TenantId,
        starts: fn(Timestamp) -> [Timestamp; 2],
        decide: impl FnOnce(&Claims) -> (LeaseRow, T),
    ) -> Result<T> {
        self.with_timeout(LEASE_QUERY_TIMEOUT).begin().await?;
        let lock = "SELECT CAST(1 AS BIGINT) FROM pg_advisory_xact_lock(CAST($1 AS INTEGER), hashtext($2))";
        sql!(lock, LOCK_CLASS, &tenant.0).run(self).await?;
        let (row, decision) =
            decide(&claims(self, replica_id, tenant, starts(Timestamp::now())).await?);
        if row.recalls_others {
            let recall = "UPDATE fuel_leases SET recalled = 1 \
                     WHERE tenant_id = $1 AND replica_id <> $2 AND ceiling > GREATEST(spent, billed) AND recalled = 0";
            sql!(recall, &tenant.0, replica_id).run(self).await?;
        }
        let write = "INSERT INTO fuel_leases (tenant_id, replica_id, billed, spent, ceiling, recalled) \
                 VALUES ($1, $2, $3, $4, $5, 0) ON CONFLICT (tenant_id, replica_id) DO UPDATE SET \
                 billed = GREATEST(fuel_leases.billed, $3), spent = $4, ceiling = $5, recalled = 0";
        let [billed, spent, ceiling] = [row.billed, row.spent, row.ceiling].map(u64::cast_signed);
        sql!(write, &tenant.0, replica_id, billed, spent, ceiling).run(self).await?;
        self.commit().await.map(|()| decision)
    }
}

/// One statement, so that a flush is seen either wholly or not at all.
async fn claims(
    connection: &mut Connection,
    replica_id: &str,
    tenant: &TenantId,
    [day, month]: [Timestamp; 2],
) -> Result<Claims> {
    let text = "SELECT * FROM \
         (SELECT CAST(COALESCE(SUM(fuel + preparation_fuel) FILTER (WHERE hour >= $3), 0) AS BIGINT) AS today, \
                 CAST(COALESCE(SUM(fuel + preparation_fuel), 0) AS BIGINT) AS this_month \
          FROM usage WHERE tenant_id = $1 AND hour >= $4) AS used, \
         (SELECT COALESCE(MAX(billed) FILTER (WHERE replica_id = $2), 0) AS own_billed, \
                 CAST(COALESCE(SUM(GREATEST(spent - billed, 0)) FILTER (WHERE replica_id <> $2), 0) AS BIGINT) AS unbilled, \
                 CAST(COALESCE(SUM(GREATEST(ceiling - GREATEST(spent, billed), 0)) FILTER (WHERE replica_id <> $2), 0) AS BIGINT) AS held \
          FROM fuel_leases WHERE tenant_id = $1) AS leased";
    let select = sql!(text, &tenant.0, replica_id, day.as_second(), month.as_second());
    let row: (i64, i64, i64, i64, i64) = select.row(connection).await?.unwrap_or_default();
    let [today, this_month, own_billed, unbilled_by_others, held_by_others] =
        <[i64; 5]>::from(row).map(i64::unsigned_abs);
    Ok(Claims { billed: [today, this_month], own_billed, unbilled_by_others, held_by_others })
}

/// Part of a flush: notes how much of each lease the flush puts into `usage`.
pub(crate) async fn note_billed(
    connection: &mut Connection,
    replica_id: &str,
    billed: &[(TenantId, u64)],
) -> Result<()> {
    if billed.is_empty() {
        return Ok(());
    }
    let rows: Vec<_> = billed.iter().map(|(id, billed)| (&id.0, billed)).collect();
    let text = "UPDATE fuel_leases SET billed = GREATEST(billed, CAST(item ->> 1 AS BIGINT)) \
         FROM json_array_elements(CAST($2 AS JSON)) AS item WHERE replica_id = $1 AND tenant_id = item ->> 0";
    sql!(text, replica_id, to_json(&rows)?).run(connection).await.map(drop)
}
