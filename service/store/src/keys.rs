//! Keys' rows.

use std::collections::HashMap;

use jiff::Timestamp;
use sqlx::{AnyExecutor, AnyPool};

use super::tenants::Change;
use super::{Store, from_json, time, to_json};
use crate::error::{Code, Error, Result};
use crate::tenants::TenantId;
use crate::tenants::access::Scope;
use crate::tenants::secret::Digest;

type Columns = (String, String, String, String, String, i64);

pub(crate) struct KeyRow {
    pub id: String,
    pub name: String,
    pub digest: Digest,
    pub scopes: Vec<Scope>,
    pub created_at: Timestamp,
}

impl Store {
    pub(crate) async fn keys(&self, tenant: &TenantId) -> Result<Vec<KeyRow>> {
        of_tenant(&self.reader, tenant).await
    }
}

impl Change {
    pub(crate) async fn keys(&mut self) -> Result<Vec<KeyRow>> {
        of_tenant(&mut *self.transaction, &self.tenant.id).await
    }

    pub(crate) async fn insert_key(&mut self, key: &KeyRow) -> Result<()> {
        let inserted = sqlx::query(
            "INSERT INTO api_keys (tenant_id, id, name, digest, scopes, created_at) \
             VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING",
        )
        .bind(&self.tenant.id.0)
        .bind(&key.id)
        .bind(&key.name)
        .bind(key.digest.to_hex())
        .bind(to_json(&key.scopes)?)
        .bind(key.created_at.as_microsecond())
        .execute(&mut *self.transaction)
        .await?;
        match inserted.rows_affected() {
            0 => Err(Error::new(Code::Conflict, "the key already belongs to another tenant")),
            _ => Ok(()),
        }
    }

    /// Returns whether there was such a key.
    pub(crate) async fn delete_key(&mut self, id: &str) -> Result<bool> {
        let query = sqlx::query("DELETE FROM api_keys WHERE tenant_id = $1 AND id = $2");
        Ok(query
            .bind(&self.tenant.id.0)
            .bind(id)
            .execute(&mut *self.transaction)
            .await?
            .rows_affected()
            > 0)
    }
}

pub(super) async fn of_tenant(
    executor: impl AnyExecutor<'_>,
    tenant: &TenantId,
) -> Result<Vec<KeyRow>> {
    let query = sqlx::query_as(
        "SELECT tenant_id, id, name, digest, scopes, created_at FROM api_keys WHERE tenant_id = $1 ORDER BY created_at, id",
    );
    query.bind(&tenant.0).fetch_all(executor).await?.into_iter().map(decode).collect()
}

/// Every key, by its tenant's id.
pub(super) async fn by_tenant(pool: &AnyPool) -> Result<HashMap<String, Vec<KeyRow>>> {
    let query = sqlx::query_as::<_, Columns>(
        "SELECT tenant_id, id, name, digest, scopes, created_at FROM api_keys",
    );
    let mut keys: HashMap<String, Vec<KeyRow>> = HashMap::new();
    for columns in query.fetch_all(pool).await? {
        keys.entry(columns.0.clone()).or_default().push(decode(columns)?);
    }
    Ok(keys)
}

fn decode((_, id, name, digest, scopes, created_at): Columns) -> Result<KeyRow> {
    let digest = Digest::from_hex(&digest).map_err(Error::internal)?;
    Ok(KeyRow { id, name, digest, scopes: from_json(&scopes)?, created_at: time(created_at) })
}
