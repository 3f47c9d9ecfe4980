//! Key-value entries. Every write holds its tenant's lock, which makes it atomic across servers and
//! keeps the storage count exact.

use std::ops::Range;

use moonyard_api::EntrySummary;

use crate::connection::{Connection, LONG_STATEMENT_TIMEOUT};
use crate::error::Result;
use crate::tenants::Change;
use crate::values::{TenantId, now, time};

const NEVER: i64 = i64::MAX;
/// The most expired entries, and about the most bytes of them, that one transaction deletes.
const MAX_SWEPT: i64 = 1000;
const MAX_SWEPT_BYTES: i64 = 4 << 20;

/// SQL with the condition for a tenant's expired entries in the middle: the tenant is `$1` and the
/// time `$2`. The last term is that of the index.
macro_rules! where_expired {
    ($before:literal, $after:literal) => {
        concat!(
            $before,
            " WHERE tenant_id = $1 AND expires_at <= $2 AND expires_at < 9223372036854775807 ",
            $after
        )
    };
}

/// JSON text, and when it expires, in microseconds since 1970.
pub type KvRow = (String, Option<i64>);

impl Connection {
    /// What is stored, even if it has expired.
    pub async fn kv_entry(&mut self, tenant: &TenantId, key: &str) -> Result<Option<KvRow>> {
        read(self, tenant, key).await
    }

    /// The live entries whose keys are in `keys` and come after `after`, in order.
    pub async fn kv_entries(
        &mut self,
        tenant: &TenantId,
        keys: Range<&str>,
        after: &str,
        count: i64,
    ) -> Result<Vec<EntrySummary>> {
        let text = "SELECT name, size_bytes, expires_at FROM kv_entries \
             WHERE tenant_id = $1 AND name >= $2 AND name <> $3 AND name < $4 AND expires_at > $5 \
             ORDER BY name LIMIT $6";
        let (first, now) = (keys.start.max(after), now().as_microsecond());
        let select = sql!(text, &tenant.0, first, after, keys.end, now, count);
        let decode = |(key, size, end): (String, i64, i64)| {
            let expires_at = (end != NEVER).then(|| time(end));
            EntrySummary { key, size_bytes: size as u64, expires_at }
        };
        Ok(select.rows(self).await?.into_iter().map(decode).collect())
    }

    /// Whether more than `count` of the tenant's entries have expired and are still stored.
    pub async fn has_expired_kv(&mut self, tenant: &TenantId, count: i64) -> Result<bool> {
        let text = where_expired!("SELECT expires_at FROM kv_entries", "LIMIT 1 OFFSET $3");
        let select = sql!(text, &tenant.0, now().as_microsecond(), count);
        Ok(select.row::<i64>(self).await?.is_some())
    }

    pub async fn tenants_with_expired_kv(&mut self) -> Result<Vec<TenantId>> {
        let text = "SELECT DISTINCT tenant_id FROM kv_entries WHERE expires_at <= $1";
        let select = sql!(text, now().as_microsecond());
        Ok(select
            .rows(self.with_timeout(LONG_STATEMENT_TIMEOUT))
            .await?
            .into_iter()
            .map(TenantId)
            .collect())
    }
}

impl Change {
    /// What is stored, even if it has expired.
    pub async fn kv_entry(&mut self, key: &str) -> Result<Option<KvRow>> {
        read(&mut self.connection, &self.tenant.id, key).await
    }

    /// What an entry counts for and when it expires, without reading its value.
    pub async fn kv_size(&mut self, key: &str) -> Result<Option<(i64, Option<i64>)>> {
        let text =
            "SELECT size_bytes, expires_at FROM kv_entries WHERE tenant_id = $1 AND name = $2";
        let row = sql!(text, &self.tenant.id.0, key).row(&mut self.connection).await?;
        Ok(row.map(|(size, end): (i64, i64)| (size, (end != NEVER).then_some(end))))
    }

    /// `size` is what the entry counts for in storage. The caller adds the difference that it makes.
    pub async fn put_kv(&mut self, key: &str, (value, end): KvRow, size: i64) -> Result<()> {
        let text = "INSERT INTO kv_entries (tenant_id, name, expires_at, size_bytes, value) VALUES ($1, $2, $3, $4, $5) \
             ON CONFLICT (tenant_id, name) DO UPDATE SET \
             expires_at = excluded.expires_at, size_bytes = excluded.size_bytes, value = excluded.value";
        let insert = sql!(text, &self.tenant.id.0, key, end.unwrap_or(NEVER), size, value);
        insert.run(&mut self.connection).await.map(drop)
    }

    pub async fn delete_kv(&mut self, key: &str) -> Result<()> {
        let text = "DELETE FROM kv_entries WHERE tenant_id = $1 AND name = $2";
        sql!(text, &self.tenant.id.0, key).run(&mut self.connection).await.map(drop)
    }

    /// Deletes some of them, gives their storage back, and returns how many it deleted.
    pub async fn delete_expired_kv(&mut self) -> Result<usize> {
        let text = where_expired!(
            "DELETE FROM kv_entries WHERE tenant_id = $1 AND name IN (SELECT name FROM \
             (SELECT name, SUM(size_bytes) OVER (ROWS UNBOUNDED PRECEDING) - size_bytes AS earlier_bytes FROM \
             (SELECT name, size_bytes FROM kv_entries",
            "ORDER BY expires_at LIMIT $3) AS oldest) AS summed WHERE earlier_bytes < $4) RETURNING size_bytes"
        );
        let delete =
            sql!(text, &self.tenant.id.0, now().as_microsecond(), MAX_SWEPT, MAX_SWEPT_BYTES);
        let sizes: Vec<i64> = delete.rows(&mut self.connection).await?;
        self.add_storage(-sizes.iter().sum::<i64>()).await?;
        Ok(sizes.len())
    }
}

async fn read(database: &mut Connection, tenant: &TenantId, key: &str) -> Result<Option<KvRow>> {
    let text = "SELECT value, expires_at FROM kv_entries WHERE tenant_id = $1 AND name = $2";
    let row: Option<(String, i64)> = sql!(text, &tenant.0, key).row(database).await?;
    Ok(row.map(|(value, end)| (value, (end != NEVER).then_some(end))))
}
