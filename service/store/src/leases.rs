//! Grants fuel to replicas. PostgreSQL only.
//!
//! The invariant, for each of a tenant's fuel quotas: what is in `usage` for the period, plus each
//! lease's `ceiling - billed`, never passes the quota. A flush moves fuel from the second term to the
//! first in one transaction, and grants to one tenant are made one at a time.

use std::time::Duration;

use jiff::Timestamp;
use sqlx::{AnyConnection, Connection};

use super::link::{Link, within};
use crate::error::Result;
use crate::quotas::fuel::{day_of, month_of};
use crate::quotas::lease::{Claims, Renewal, Verdict};
use crate::tenants::TenantId;

const PATIENCE: Duration = Duration::from_secs(5);

/// Sets these advisory locks apart from any others in the database.
const LOCK_CLASS: i32 = 7700;

impl Link {
    /// Returns the lease's new ceiling, and what to tell runs once that is reached.
    pub(crate) async fn renew_lease(
        &mut self,
        replica_id: &str,
        tenant: &TenantId,
        renewal: &Renewal,
    ) -> Result<(u64, Verdict)> {
        let mut connection = self.take().await?;
        let granted = within(PATIENCE, renew(&mut connection, replica_id, tenant, renewal)).await?;
        self.keep(connection);
        Ok(granted)
    }
}

async fn renew(
    connection: &mut AnyConnection,
    replica_id: &str,
    tenant: &TenantId,
    renewal: &Renewal,
) -> Result<(u64, Verdict)> {
    let mut transaction = connection.begin().await?;
    let lock = sqlx::query("SELECT 1 FROM pg_advisory_xact_lock($1, hashtext($2))");
    lock.bind(LOCK_CLASS).bind(&tenant.0).execute(&mut *transaction).await?;
    let claims = claims(&mut transaction, replica_id, tenant).await?;
    let (ceiling, verdict) = renewal.decide(&claims);
    if verdict == Verdict::HeldByOthers && renewal.is_starved() {
        let recall = sqlx::query(
            "UPDATE fuel_leases SET recalled = 1 \
             WHERE tenant_id = $1 AND replica_id <> $2 AND ceiling > GREATEST(spent, billed) AND recalled = 0",
        );
        recall.bind(&tenant.0).bind(replica_id).execute(&mut *transaction).await?;
    }
    let write = sqlx::query(
        "INSERT INTO fuel_leases (tenant_id, replica_id, billed, spent, ceiling, recalled) \
         VALUES ($1, $2, $3, $4, $5, 0) ON CONFLICT (tenant_id, replica_id) DO UPDATE SET \
         billed = GREATEST(fuel_leases.billed, $3), spent = $4, ceiling = $5, recalled = 0",
    );
    let amounts = [renewal.billed, renewal.spent, ceiling.max(renewal.spent)];
    let write = write.bind(&tenant.0).bind(replica_id);
    let write = amounts.into_iter().fold(write, |write, amount| write.bind(amount as i64));
    write.execute(&mut *transaction).await?;
    transaction.commit().await?;
    Ok((ceiling, verdict))
}

/// One statement, so that a flush is seen either wholly or not at all.
async fn claims(
    connection: &mut AnyConnection,
    replica_id: &str,
    tenant: &TenantId,
) -> Result<Claims> {
    let query = sqlx::query_as(
        "SELECT * FROM \
         (SELECT CAST(COALESCE(SUM(fuel) FILTER (WHERE hour >= $3), 0) AS BIGINT) AS today, \
                 CAST(COALESCE(SUM(fuel), 0) AS BIGINT) AS this_month \
          FROM usage WHERE tenant_id = $1 AND hour >= $4) AS used, \
         (SELECT COALESCE(MAX(billed) FILTER (WHERE replica_id = $2), 0) AS own_billed, \
                 CAST(COALESCE(SUM(GREATEST(spent - billed, 0)) FILTER (WHERE replica_id <> $2), 0) AS BIGINT) AS unbilled, \
                 CAST(COALESCE(SUM(GREATEST(ceiling - GREATEST(spent, billed), 0)) FILTER (WHERE replica_id <> $2), 0) AS BIGINT) AS held \
          FROM fuel_leases WHERE tenant_id = $1) AS leased",
    );
    let now = Timestamp::now();
    let query = query.bind(&tenant.0).bind(replica_id);
    let query = query.bind(day_of(now).0.as_second()).bind(month_of(now).0.as_second());
    let row: (i64, i64, i64, i64, i64) = query.fetch_one(connection).await?;
    let [today, this_month, own_billed, unbilled_by_others, held_by_others] =
        <[i64; 5]>::from(row).map(i64::unsigned_abs);
    Ok(Claims { billed: [today, this_month], own_billed, unbilled_by_others, held_by_others })
}

/// Part of a flush: notes how much of each lease the flush puts into `usage`.
pub(super) async fn note_billed(
    connection: &mut AnyConnection,
    replica_id: &str,
    billed: &[(TenantId, u64)],
) -> Result<()> {
    if billed.is_empty() {
        return Ok(());
    }
    let rows: Vec<_> = billed.iter().map(|(id, billed)| (&id.0, billed)).collect();
    let query = sqlx::query(
        "UPDATE fuel_leases SET billed = GREATEST(billed, CAST(item ->> 1 AS BIGINT)) \
         FROM json_array_elements(CAST($2 AS JSON)) AS item WHERE replica_id = $1 AND tenant_id = item ->> 0",
    );
    query.bind(replica_id).bind(super::to_json(&rows)?).execute(connection).await?;
    Ok(())
}
