//! Tenants' rows, and the transaction in which anything of a tenant's is changed.

use std::collections::HashMap;

use jiff::Timestamp;
use sqlx::{Any, AnyConnection, Transaction};

use super::keys::{self, KeyRow};
use super::replicas::number_change;
use super::{Backend, Store, from_json, now, time, to_json};
use crate::error::{Code, Error, Result};
use crate::names;
use crate::page::Page;
use crate::tenants::TenantId;
use crate::tenants::settings::Settings;

/// SQL that ends with, or goes on after, the columns of a [`TenantRow`].
macro_rules! with_columns {
    ($before:literal, $after:literal) => {
        concat!($before, " id, name, settings, storage_bytes, revision, created_at ", $after)
    };
}

type Columns = (String, String, String, i64, i64, i64);

#[derive(Clone)]
pub(crate) struct TenantRow {
    pub id: TenantId,
    pub name: String,
    pub settings: Settings,
    pub storage_bytes: u64,
    pub revision: i64,
    pub created_at: Timestamp,
}

/// A tenant with its keys, which are at least as new as its revision.
pub(crate) struct Snapshot {
    pub row: TenantRow,
    pub keys: Vec<KeyRow>,
}

/// A transaction that holds one tenant's lock and has raised its revision. So changes to a tenant
/// happen one after another, on any number of servers. Dropping it undoes it.
pub(crate) struct Change {
    pub(super) transaction: Transaction<'static, Any>,
    pub tenant: TenantRow,
    deleted: bool,
    backend: Backend,
}

impl Store {
    /// Begins with a new tenant; `None` if the name is taken.
    pub(crate) async fn create_tenant(
        &self,
        name: &str,
        settings: &Settings,
    ) -> Result<Option<Change>> {
        let mut transaction = self.writer.begin().await?;
        let inserted: Vec<Columns> = sqlx::query_as(with_columns!(
            "INSERT INTO tenants (id, name, settings, storage_bytes, revision, created_at) \
             VALUES ($1, $2, $3, 0, 1, $4) ON CONFLICT DO NOTHING RETURNING",
            ""
        ))
        .bind(names::random_id())
        .bind(name)
        .bind(to_json(settings)?)
        .bind(now().as_microsecond())
        .fetch_all(&mut *transaction)
        .await?;
        Change::of(transaction, inserted, self.backend)
    }

    /// Begins a change; `None` if the tenant is gone.
    pub(crate) async fn change(&self, id: &TenantId) -> Result<Option<Change>> {
        let mut transaction = self.writer.begin().await?;
        let query = sqlx::query_as(with_columns!(
            "UPDATE tenants SET revision = revision + 1 WHERE id = $1 RETURNING",
            ""
        ));
        let updated = query.bind(&id.0).fetch_all(&mut *transaction).await?;
        Change::of(transaction, updated, self.backend)
    }

    /// Takes a tenant's lock but leaves its revision, for a change to what no server caches.
    pub(super) async fn lock_tenant(&self, id: &TenantId) -> Result<Option<Change>> {
        let mut transaction = self.writer.begin().await?;
        let query = sqlx::query_as(with_columns!(
            "UPDATE tenants SET revision = revision WHERE id = $1 RETURNING",
            ""
        ));
        let locked = query.bind(&id.0).fetch_all(&mut *transaction).await?;
        Change::of(transaction, locked, self.backend)
    }

    pub(crate) async fn tenant_named(&self, name: &str) -> Result<Option<TenantRow>> {
        let query = sqlx::query_as(with_columns!("SELECT", "FROM tenants WHERE name = $1"));
        query.bind(name).fetch_optional(&self.reader).await?.map(decode).transpose()
    }

    pub(crate) async fn tenants(&self, page: &Page) -> Result<Vec<TenantRow>> {
        let query = sqlx::query_as(with_columns!(
            "SELECT",
            "FROM tenants WHERE name > $1 ORDER BY name LIMIT $2"
        ));
        let query = query.bind(page.after.as_deref().unwrap_or("")).bind(page.fetch_count());
        query.fetch_all(&self.reader).await?.into_iter().map(decode).collect()
    }

    /// Every tenant. The keys are read second: if they are newer than the row, a later snapshot
    /// has a higher revision and still applies.
    pub(crate) async fn snapshots(&self) -> Result<Vec<Snapshot>> {
        let rows: Vec<Columns> =
            sqlx::query_as(with_columns!("SELECT", "FROM tenants")).fetch_all(&self.reader).await?;
        let mut keys: HashMap<String, Vec<KeyRow>> = keys::by_tenant(&self.reader).await?;
        let snapshot =
            |row: TenantRow| Snapshot { keys: keys.remove(&row.id.0).unwrap_or_default(), row };
        Ok(rows
            .into_iter()
            .map(decode)
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .map(snapshot)
            .collect())
    }
}

impl Change {
    fn of(
        transaction: Transaction<'static, Any>,
        mut rows: Vec<Columns>,
        backend: Backend,
    ) -> Result<Option<Change>> {
        Ok(rows.pop().map(decode).transpose()?.map(|tenant| Change {
            transaction,
            tenant,
            deleted: false,
            backend,
        }))
    }

    pub(crate) async fn set_settings(&mut self, settings: Settings) -> Result<()> {
        let query = sqlx::query("UPDATE tenants SET settings = $1 WHERE id = $2");
        query
            .bind(to_json(&settings)?)
            .bind(&self.tenant.id.0)
            .execute(&mut *self.transaction)
            .await?;
        self.tenant.settings = settings;
        Ok(())
    }

    /// What storage would come to with `bytes` more, or fewer, if the quota allows that.
    pub(super) fn check_storage(&self, bytes: i64) -> Result<u64> {
        let used = self.tenant.storage_bytes;
        let total = used.saturating_add_signed(bytes);
        if let Some(quota) =
            self.tenant.settings.quota.storage_bytes.filter(|&quota| bytes > 0 && total > quota)
        {
            let message = format!(
                "the quota storage_bytes of {quota} has no room for {bytes} more bytes, with {used} in use; \
                 it does not reset, so delete something first"
            );
            return Err(Error::new(Code::QuotaExceeded, message)
                .of_quota("storage_bytes")
                .retry_after(3600));
        }
        Ok(total)
    }

    /// Counts `bytes` more, or fewer, against the storage quota.
    pub(crate) async fn add_storage(&mut self, bytes: i64) -> Result<()> {
        let total = self.check_storage(bytes)?;
        let query = sqlx::query("UPDATE tenants SET storage_bytes = $1 WHERE id = $2");
        query.bind(total as i64).bind(&self.tenant.id.0).execute(&mut *self.transaction).await?;
        self.tenant.storage_bytes = total;
        Ok(())
    }

    pub(crate) async fn delete_tenant(&mut self) -> Result<()> {
        for sql in
            ["DELETE FROM tenants WHERE id = $1", "DELETE FROM run_records WHERE tenant_id = $1"]
        {
            sqlx::query(sql).bind(&self.tenant.id.0).execute(&mut *self.transaction).await?;
        }
        self.deleted = true;
        Ok(())
    }

    /// The tenant as this change leaves it; `None` if it deletes it.
    pub(crate) async fn snapshot(&mut self) -> Result<Option<Snapshot>> {
        if self.deleted {
            return Ok(None);
        }
        Ok(Some(Snapshot { keys: self.keys().await?, row: self.tenant.clone() }))
    }

    /// Once the server is serving, go through `Service::publish`, which also updates the caches.
    /// Returns the change's number in the feed that replicas follow, if there is one.
    pub(crate) async fn commit(mut self) -> Result<Option<i64>> {
        let number = match self.backend {
            Backend::Postgres => Some(number_change(&mut self.transaction, &self.tenant.id).await?),
            Backend::Sqlite => None,
        };
        self.transaction.commit().await?;
        Ok(number)
    }
}

/// One tenant, read in the order that [`Store::snapshots`] explains.
pub(super) async fn snapshot_of(
    connection: &mut AnyConnection,
    id: &TenantId,
) -> Result<Option<Snapshot>> {
    let query = sqlx::query_as(with_columns!("SELECT", "FROM tenants WHERE id = $1"));
    let Some(row) = query.bind(&id.0).fetch_optional(&mut *connection).await? else {
        return Ok(None);
    };
    Ok(Some(Snapshot { row: decode(row)?, keys: keys::of_tenant(connection, id).await? }))
}

fn decode((id, name, settings, storage_bytes, revision, created_at): Columns) -> Result<TenantRow> {
    Ok(TenantRow {
        id: TenantId(id),
        name,
        settings: from_json(&settings)?,
        storage_bytes: storage_bytes as u64,
        revision,
        created_at: time(created_at),
    })
}
