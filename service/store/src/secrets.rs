//! Secrets, which reach the database only sealed.

use moonyard_api::SecretInfo;

use crate::connection::Connection;
use crate::error::Result;
use crate::tenants::Change;
use crate::values::{TenantId, time};

/// An encrypted secret.
pub struct Sealed {
    /// Which of the operator's keys opens it.
    pub key_id: String,
    pub hex: String,
}

impl Connection {
    pub async fn secret(&mut self, tenant: &TenantId, name: &str) -> Result<Option<Sealed>> {
        let text = "SELECT key_id, sealed FROM secrets WHERE tenant_id = $1 AND name = $2";
        let row = sql!(text, &tenant.0, name).row(self).await?;
        Ok(row.map(|(key_id, hex)| Sealed { key_id, hex }))
    }

    pub async fn secrets(&mut self, tenant: &TenantId) -> Result<Vec<SecretInfo>> {
        let text = "SELECT name, updated_at FROM secrets WHERE tenant_id = $1 ORDER BY name";
        let rows = sql!(text, &tenant.0).rows(self).await?.into_iter();
        Ok(rows.map(|(name, at)| SecretInfo { name, updated_at: time(at) }).collect())
    }

    /// The tenant and name of each secret that another key than this one sealed.
    pub async fn secrets_not_under(&mut self, key_id: &str) -> Result<Vec<(TenantId, String)>> {
        let select = sql!("SELECT tenant_id, name FROM secrets WHERE key_id <> $1", key_id);
        let rows = select.rows(self).await?.into_iter();
        Ok(rows.map(|(tenant, name)| (TenantId(tenant), name)).collect())
    }

    /// Replaces one sealing of a secret with another, unless the secret has been set anew.
    pub async fn reseal(
        &mut self,
        id: &TenantId,
        name: &str,
        old: Sealed,
        new: Sealed,
    ) -> Result<()> {
        let text = "UPDATE secrets SET key_id = $1, sealed = $2 WHERE tenant_id = $3 AND name = $4 AND sealed = $5";
        sql!(text, new.key_id, new.hex, &id.0, name, old.hex).run(self).await.map(drop)
    }
}

impl Change {
    pub async fn count_secrets(&mut self) -> Result<i64> {
        let select = sql!("SELECT COUNT(*) FROM secrets WHERE tenant_id = $1", &self.tenant.id.0);
        Ok(select.row(&mut self.connection).await?.unwrap_or(0))
    }

    pub async fn insert_secret(&mut self, info: &SecretInfo, sealed: Sealed) -> Result<()> {
        let text = "INSERT INTO secrets (tenant_id, name, key_id, updated_at, sealed) VALUES ($1, $2, $3, $4, $5)";
        let (id, updated_at) = (&self.tenant.id.0, info.updated_at.as_microsecond());
        let insert = sql!(text, id, &info.name, sealed.key_id, updated_at, sealed.hex);
        insert.run(&mut self.connection).await.map(drop)
    }

    /// Returns whether there was one.
    pub async fn delete_secret(&mut self, name: &str) -> Result<bool> {
        let text = "DELETE FROM secrets WHERE tenant_id = $1 AND name = $2";
        Ok(sql!(text, &self.tenant.id.0, name).run(&mut self.connection).await? == 1)
    }
}
