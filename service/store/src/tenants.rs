//! Tenants' rows, and the transaction in which anything of a tenant's is changed.

use jiff::Timestamp;
use moonyard_api::Settings;

use crate::connection::Connection;
use crate::error::Result;
use crate::statement::Statement;
use crate::values::{TenantId, from_json, now, time, to_json};

/// SQL with the columns of a [`TenantRow`] in the middle.
macro_rules! with_columns {
    ($before:literal, $after:literal) => {
        concat!($before, " id, name, settings, storage_bytes, revision, created_at ", $after)
    };
}

type Columns = (String, String, String, i64, i64, i64);

#[derive(Clone)]
pub struct TenantRow {
    pub id: TenantId,
    pub name: String,
    pub settings: Settings,
    pub storage_bytes: u64,
    pub revision: i64,
    pub created_at: Timestamp,
}

/// A transaction that holds one tenant's lock, so that changes to a tenant happen one after another,
/// on any number of servers. Dropping it undoes it.
pub struct Change {
    pub(crate) connection: Connection,
    pub tenant: TenantRow,
    pub(crate) deleted: bool,
    /// Whether other replicas must hear of it.
    is_announced: bool,
}

impl Connection {
    /// Begins with a new tenant; `None` if the name is taken.
    pub async fn create_tenant(
        self,
        id: &TenantId,
        name: &str,
        settings: &Settings,
    ) -> Result<Option<Change>> {
        let text = with_columns!(
            "INSERT INTO tenants (id, name, settings, storage_bytes, revision, created_at) \
             VALUES ($1, $2, $3, 0, 1, $4) ON CONFLICT DO NOTHING RETURNING",
            ""
        );
        self.begin_change(sql!(text, &id.0, name, to_json(settings)?, now().as_microsecond()), true)
            .await
    }

    /// Begins a change, and raises the tenant's revision; `None` if the tenant is gone.
    pub async fn change(self, id: &TenantId) -> Result<Option<Change>> {
        let text =
            with_columns!("UPDATE tenants SET revision = revision + 1 WHERE id = $1 RETURNING", "");
        self.begin_change(sql!(text, &id.0), true).await
    }

    /// Begins a change to what no server caches, and so leaves the revision as it is.
    pub async fn lock_tenant(self, id: &TenantId) -> Result<Option<Change>> {
        let text =
            with_columns!("UPDATE tenants SET revision = revision WHERE id = $1 RETURNING", "");
        self.begin_change(sql!(text, &id.0), false).await
    }

    async fn begin_change(mut self, lock: Statement, is_cached: bool) -> Result<Option<Change>> {
        self.begin().await?;
        let tenant = lock.row(&mut self).await?.map(decode).transpose()?;
        let is_announced = is_cached && self.store.is_shared();
        Ok(tenant.map(|tenant| Change { connection: self, tenant, deleted: false, is_announced }))
    }

    pub async fn tenant_named(&mut self, name: &str) -> Result<Option<TenantRow>> {
        let select = sql!(with_columns!("SELECT", "FROM tenants WHERE name = $1"), name);
        select.row(self).await?.map(decode).transpose()
    }

    /// By name.
    pub async fn tenants(&mut self, after: &str, count: i64) -> Result<Vec<TenantRow>> {
        let text = with_columns!("SELECT", "FROM tenants WHERE name > $1 ORDER BY name LIMIT $2");
        sql!(text, after, count).rows(self).await?.into_iter().map(decode).collect()
    }
}

impl Change {
    pub async fn set_settings(&mut self, settings: Settings) -> Result<()> {
        let text = "UPDATE tenants SET settings = $1 WHERE id = $2";
        sql!(text, to_json(&settings)?, &self.tenant.id.0).run(&mut self.connection).await?;
        self.tenant.settings = settings;
        Ok(())
    }

    /// Counts `bytes` more, or fewer, as stored. The caller has checked the quota.
    pub async fn add_storage(&mut self, bytes: i64) -> Result<()> {
        let total = self.tenant.storage_bytes.saturating_add_signed(bytes);
        let text = "UPDATE tenants SET storage_bytes = $1 WHERE id = $2";
        sql!(text, total as i64, &self.tenant.id.0).run(&mut self.connection).await?;
        self.tenant.storage_bytes = total;
        Ok(())
    }

    /// While serving, commit what servers cache with `Changes::publish`, which updates the caches too.
    /// Returns the change's number in the feed that replicas follow, if it is in that feed.
    pub async fn commit(mut self) -> Result<Option<i64>> {
        // Last, since it locks the counter that every other change needs.
        let text = "WITH counter AS (UPDATE change_counter SET last_change = last_change + 1 RETURNING last_change) \
             INSERT INTO tenant_changes (tenant_id, last_change) SELECT $1, last_change FROM counter \
             ON CONFLICT (tenant_id) DO UPDATE SET last_change = excluded.last_change RETURNING last_change";
        let number = match self.is_announced {
            true => sql!(text, &self.tenant.id.0).row(&mut self.connection).await?,
            false => None,
        };
        self.connection.commit().await?;
        Ok(number)
    }
}

pub(crate) async fn by_id(database: &mut Connection, id: &TenantId) -> Result<Option<TenantRow>> {
    let select = sql!(with_columns!("SELECT", "FROM tenants WHERE id = $1"), &id.0);
    select.row(database).await?.map(decode).transpose()
}

fn decode((id, name, settings, storage_bytes, revision, created_at): Columns) -> Result<TenantRow> {
    let (id, settings, created_at) = (TenantId(id), from_json(&settings)?, time(created_at));
    Ok(TenantRow { id, name, settings, storage_bytes: storage_bytes as u64, revision, created_at })
}
