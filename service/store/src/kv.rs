//! Key-value entries. Every write holds its tenant's lock, which makes it atomic across servers and
//! keeps the storage count exact.

use std::collections::HashMap;

use jiff::Timestamp;
use moonyard_sandbox::{KvEffect, KvEntry, KvListing, KvReply, KvWrite, MAX_KV_KEY_BYTES};

use super::tenants::Change;
use super::{Store, now, time};
use crate::error::{Error, Result};
use crate::tenants::TenantId;
use crate::tenants::access::stopped;

const NEVER: i64 = i64::MAX;
/// What an entry counts for beside its key and value, so that a quota bounds the rows too.
const ENTRY_BYTES: usize = 64;
/// The most expired entries that one transaction deletes.
const SWEPT_AT_ONCE: usize = 2000;

/// An entry without its value.
pub(crate) struct ListedEntry {
    pub key: String,
    pub size_bytes: u64,
    pub expires_at: Option<Timestamp>,
}

/// A key that a transaction has read.
struct Slot {
    entry: Option<KvEntry>,
    is_changed: bool,
}

impl Store {
    pub(crate) async fn kv_entry(&self, tenant: &TenantId, key: &str) -> Result<Option<KvEntry>> {
        let entry = read(&self.reader, tenant, key).await?;
        Ok(entry.filter(|entry| entry.is_live(now().as_microsecond())))
    }

    pub(crate) async fn kv_entries(
        &self,
        tenant: &TenantId,
        listing: &KvListing,
    ) -> Result<Vec<ListedEntry>> {
        let KvListing { prefix, after, limit } = listing;
        // Later than every key with the prefix: it goes on with the last character for longer than a key can.
        let end = prefix.clone() + &char::MAX.to_string().repeat(MAX_KV_KEY_BYTES / 4 + 1);
        let rows: Vec<(String, i64, i64)> = sqlx::query_as(
            "SELECT name, size_bytes, expires_at FROM kv_entries \
             WHERE tenant_id = $1 AND name >= $2 AND name <> $3 AND name < $4 AND expires_at > $5 \
             ORDER BY name LIMIT $6",
        )
        .bind(&tenant.0)
        .bind(prefix.max(after))
        .bind(after)
        .bind(end)
        .bind(now().as_microsecond())
        .bind(*limit as i64)
        .fetch_all(&self.reader)
        .await?;
        let decode = |(key, size, end): (String, i64, i64)| ListedEntry {
            key,
            size_bytes: size as u64,
            expires_at: (end != NEVER).then(|| time(end)),
        };
        Ok(rows.into_iter().map(decode).collect())
    }

    /// Makes the writes in order, in one transaction. One that is refused leaves the others be.
    pub(crate) async fn write_kv(
        &self,
        tenant: &TenantId,
        writes: Vec<(String, KvWrite)>,
    ) -> Result<Vec<Result<KvReply>>> {
        let mut change = self.lock_tenant(tenant).await?.ok_or_else(stopped)?;
        let most_growth: usize =
            writes.iter().map(|(key, write)| key.len() + write.most_bytes() + ENTRY_BYTES).sum();
        let quota = change.tenant.settings.quota.storage_bytes;
        if quota.is_some_and(|quota| change.tenant.storage_bytes + most_growth as u64 > quota) {
            change.delete_expired_kv().await?;
        }
        let (mut slots, mut replies, mut growth) = (HashMap::new(), Vec::new(), 0);
        let now = now().as_microsecond();
        for (key, write) in writes {
            if !slots.contains_key(&key) {
                let entry = read(&mut *change.transaction, tenant, &key).await?;
                slots.insert(key.clone(), Slot { entry, is_changed: false });
            }
            let slot = slots.get_mut(&key).expect("it was inserted if it was missing");
            let applied = write.apply(slot.entry.as_ref(), now).map_err(Error::invalid);
            replies.push(applied.and_then(|(effect, reply)| {
                let entry = match effect {
                    KvEffect::Keep => return Ok(reply),
                    KvEffect::Delete => None,
                    KvEffect::Put(entry) => Some(entry),
                };
                let more = size(&key, entry.as_ref()) - size(&key, slot.entry.as_ref());
                if more > 0 {
                    change.check_storage(growth + more)?;
                }
                growth += more;
                *slot = Slot { entry, is_changed: true };
                Ok(reply)
            }));
        }
        for (key, slot) in slots.into_iter().filter(|(_, slot)| slot.is_changed) {
            change.put_kv(&key, slot.entry).await?;
        }
        if growth != 0 {
            change.add_storage(growth).await?;
        }
        change.transaction.commit().await?;
        Ok(replies)
    }

    /// Deletes the entries that have expired, and gives their storage back.
    pub(crate) async fn sweep_kv(&self) -> Result<()> {
        let query =
            sqlx::query_scalar("SELECT DISTINCT tenant_id FROM kv_entries WHERE expires_at <= $1");
        let tenants: Vec<String> =
            query.bind(now().as_microsecond()).fetch_all(&self.reader).await?;
        for tenant in tenants.into_iter().map(TenantId) {
            while let Some(mut change) = self.lock_tenant(&tenant).await? {
                let deleted = change.delete_expired_kv().await?;
                change.transaction.commit().await?;
                if deleted < SWEPT_AT_ONCE {
                    break;
                }
            }
        }
        Ok(())
    }
}

impl Change {
    async fn put_kv(&mut self, key: &str, entry: Option<KvEntry>) -> Result<()> {
        let (id, size) = (&self.tenant.id.0, size(key, entry.as_ref()));
        let statement = match entry {
            None => sqlx::query("DELETE FROM kv_entries WHERE tenant_id = $1 AND name = $2").bind(id).bind(key),
            Some(KvEntry { value, expires_at }) => sqlx::query(
                "INSERT INTO kv_entries (tenant_id, name, expires_at, size_bytes, value) VALUES ($1, $2, $3, $4, $5) \
                 ON CONFLICT (tenant_id, name) DO UPDATE SET \
                 expires_at = excluded.expires_at, size_bytes = excluded.size_bytes, value = excluded.value",
            )
            .bind(id)
            .bind(key)
            .bind(expires_at.unwrap_or(NEVER))
            .bind(size)
            .bind(value),
        };
        statement.execute(&mut *self.transaction).await?;
        Ok(())
    }

    /// Returns how many it deleted.
    async fn delete_expired_kv(&mut self) -> Result<usize> {
        let sizes: Vec<i64> = sqlx::query_scalar(
            "DELETE FROM kv_entries WHERE tenant_id = $1 AND name IN \
             (SELECT name FROM kv_entries WHERE expires_at <= $2 AND tenant_id = $1 ORDER BY expires_at LIMIT $3) \
             RETURNING size_bytes",
        )
        .bind(&self.tenant.id.0)
        .bind(now().as_microsecond())
        .bind(SWEPT_AT_ONCE as i64)
        .fetch_all(&mut *self.transaction)
        .await?;
        self.add_storage(-sizes.iter().sum::<i64>()).await?;
        Ok(sizes.len())
    }
}

/// What is stored, even if it has expired.
async fn read(
    database: impl sqlx::Executor<'_, Database = sqlx::Any>,
    tenant: &TenantId,
    key: &str,
) -> Result<Option<KvEntry>> {
    let query = sqlx::query_as(
        "SELECT value, expires_at FROM kv_entries WHERE tenant_id = $1 AND name = $2",
    );
    let row: Option<(String, i64)> =
        query.bind(&tenant.0).bind(key).fetch_optional(database).await?;
    Ok(row.map(|(value, end)| KvEntry { value, expires_at: (end != NEVER).then_some(end) }))
}

fn size(key: &str, entry: Option<&KvEntry>) -> i64 {
    entry.map_or(0, |entry| key.len() + entry.value.len() + ENTRY_BYTES) as i64
}
