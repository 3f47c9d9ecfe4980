//! Secrets, which reach the database only sealed.

use jiff::Timestamp;

use super::tenants::Change;
use super::{Store, time};
use crate::error::Result;
use crate::secrets::vault::Sealed;
use crate::tenants::TenantId;

impl Store {
    pub(crate) async fn secret(&self, tenant: &TenantId, name: &str) -> Result<Option<Sealed>> {
        let query =
            sqlx::query_as("SELECT key_id, sealed FROM secrets WHERE tenant_id = $1 AND name = $2");
        let row = query.bind(&tenant.0).bind(name).fetch_optional(&self.reader).await?;
        Ok(row.map(|(key_id, hex)| Sealed { key_id, hex }))
    }

    /// Each name, with when it was last set.
    pub(crate) async fn secret_names(&self, tenant: &TenantId) -> Result<Vec<(String, Timestamp)>> {
        let query = sqlx::query_as(
            "SELECT name, updated_at FROM secrets WHERE tenant_id = $1 ORDER BY name",
        );
        let rows: Vec<(String, i64)> = query.bind(&tenant.0).fetch_all(&self.reader).await?;
        Ok(rows.into_iter().map(|(name, updated_at)| (name, time(updated_at))).collect())
    }

    /// The tenant and name of each secret that another key than this one sealed.
    pub(crate) async fn secrets_not_under(&self, key_id: &str) -> Result<Vec<(TenantId, String)>> {
        let query = sqlx::query_as("SELECT tenant_id, name FROM secrets WHERE key_id <> $1");
        let rows: Vec<(String, String)> = query.bind(key_id).fetch_all(&self.reader).await?;
        Ok(rows.into_iter().map(|(tenant, name)| (TenantId(tenant), name)).collect())
    }

    /// Replaces one sealing of a secret with another, unless the secret has been set anew.
    pub(crate) async fn reseal_secret(
        &self,
        tenant: &TenantId,
        name: &str,
        old: Sealed,
        new: Sealed,
    ) -> Result<()> {
        sqlx::query("UPDATE secrets SET key_id = $1, sealed = $2 WHERE tenant_id = $3 AND name = $4 AND sealed = $5")
            .bind(new.key_id)
            .bind(new.hex)
            .bind(&tenant.0)
            .bind(name)
            .bind(old.hex)
            .execute(&self.writer)
            .await?;
        Ok(())
    }
}

impl Change {
    pub(crate) async fn count_secrets(&mut self) -> Result<i64> {
        let query = sqlx::query_scalar("SELECT COUNT(*) FROM secrets WHERE tenant_id = $1");
        Ok(query.bind(&self.tenant.id.0).fetch_one(&mut *self.transaction).await?)
    }

    pub(crate) async fn insert_secret(
        &mut self,
        name: &str,
        sealed: Sealed,
        updated_at: Timestamp,
    ) -> Result<()> {
        sqlx::query("INSERT INTO secrets (tenant_id, name, key_id, updated_at, sealed) VALUES ($1, $2, $3, $4, $5)")
            .bind(&self.tenant.id.0)
            .bind(name)
            .bind(sealed.key_id)
            .bind(updated_at.as_microsecond())
            .bind(sealed.hex)
            .execute(&mut *self.transaction)
            .await?;
        Ok(())
    }

    /// Says whether there was one.
    pub(crate) async fn delete_secret(&mut self, name: &str) -> Result<bool> {
        let query = sqlx::query("DELETE FROM secrets WHERE tenant_id = $1 AND name = $2");
        let done = query.bind(&self.tenant.id.0).bind(name).execute(&mut *self.transaction).await?;
        Ok(done.rows_affected() == 1)
    }
}
