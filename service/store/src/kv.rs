//! Key-value entries. Every write holds its tenant's lock, which makes it atomic across servers and
//! keeps the storage count exact.

use std::ops::Range;

use moonyard_api::EntrySummary;
use sqlx::AnyExecutor;

use crate::Store;
use crate::error::Result;
use crate::tenants::Change;
use crate::values::{TenantId, now, time};

const NEVER: i64 = i64::MAX;
/// The most expired entries that one transaction deletes.
const MAX_SWEPT: usize = 2000;

/// JSON text, and when it expires, in microseconds since 1970.
pub type KvRow = (String, Option<i64>);

impl Store {
    /// What is stored, even if it has expired.
    pub async fn kv_entry(&self, tenant: &TenantId, key: &str) -> Result<Option<KvRow>> {
        read(&self.reader, tenant, key).await
    }

    /// The live entries whose keys are in `keys` and come after `after`, in order.
    pub async fn kv_entries(
        &self,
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
        Ok(select.rows(&self.reader).await?.into_iter().map(decode).collect())
    }

    /// Deletes the entries that have expired, and gives their storage back.
    pub async fn sweep_kv(&self) -> Result<()> {
        let text = "SELECT DISTINCT tenant_id FROM kv_entries WHERE expires_at <= $1";
        let tenants = sql!(text, now().as_microsecond()).values(&self.reader).await?;
        for tenant in tenants.into_iter().map(TenantId) {
            while let Some(mut change) = self.lock_tenant(&tenant).await? {
                let deleted = change.delete_expired_kv().await?;
                change.commit().await?;
                if deleted < MAX_SWEPT {
                    break;
                }
            }
        }
        Ok(())
    }
}

impl Change {
    /// What is stored, even if it has expired.
    pub async fn kv_entry(&mut self, key: &str) -> Result<Option<KvRow>> {
        read(&mut *self.transaction, &self.tenant.id, key).await
    }

    /// `size` is what the entry counts for in storage. The caller adds the difference that it makes.
    pub async fn put_kv(&mut self, key: &str, (value, end): KvRow, size: i64) -> Result<()> {
        let text = "INSERT INTO kv_entries (tenant_id, name, expires_at, size_bytes, value) VALUES ($1, $2, $3, $4, $5) \
             ON CONFLICT (tenant_id, name) DO UPDATE SET \
             expires_at = excluded.expires_at, size_bytes = excluded.size_bytes, value = excluded.value";
        let insert = sql!(text, &self.tenant.id.0, key, end.unwrap_or(NEVER), size, value);
        insert.run(&mut *self.transaction).await.map(drop)
    }

    pub async fn delete_kv(&mut self, key: &str) -> Result<()> {
        let text = "DELETE FROM kv_entries WHERE tenant_id = $1 AND name = $2";
        sql!(text, &self.tenant.id.0, key).run(&mut *self.transaction).await.map(drop)
    }

    /// Gives their storage back, and returns how many it deleted.
    pub async fn delete_expired_kv(&mut self) -> Result<usize> {
        let text = "DELETE FROM kv_entries WHERE tenant_id = $1 AND name IN \
             (SELECT name FROM kv_entries WHERE expires_at <= $2 AND tenant_id = $1 ORDER BY expires_at LIMIT $3) \
             RETURNING size_bytes";
        let delete = sql!(text, &self.tenant.id.0, now().as_microsecond(), MAX_SWEPT as i64);
        let sizes: Vec<i64> = delete.values(&mut *self.transaction).await?;
        self.add_storage(-sizes.iter().sum::<i64>()).await?;
        Ok(sizes.len())
    }
}

async fn read(
    database: impl AnyExecutor<'_>,
    tenant: &TenantId,
    key: &str,
) -> Result<Option<KvRow>> {
    let text = "SELECT value, expires_at FROM kv_entries WHERE tenant_id = $1 AND name = $2";
    let row: Option<(String, i64)> = sql!(text, &tenant.0, key).row(database).await?;
    Ok(row.map(|(value, end)| (value, (end != NEVER).then_some(end))))
}
