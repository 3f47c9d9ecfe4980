//! Keys' rows, and snapshots of tenants with their keys.

use std::collections::HashMap;

use moonyard_api::KeyInfo;

use crate::connection::{Connection, LONG_STATEMENT_TIMEOUT};
use crate::error::{Error, Result};
use crate::tenants::{self, Change, TenantRow};
use crate::values::{TenantId, from_json, time, to_json};

type Columns = (String, String, String, String, String, i64);

pub struct KeyRow {
    pub info: KeyInfo,
    /// The SHA-256 of the key.
    pub digest: [u8; 32],
}

/// A tenant with its keys. The keys are read second: if they are newer than the row, a later
/// snapshot has a higher revision and still applies.
pub struct Snapshot {
    pub row: TenantRow,
    pub keys: Vec<KeyRow>,
}

impl Connection {
    pub async fn keys(&mut self, tenant: &TenantId) -> Result<Vec<KeyRow>> {
        of_tenant(self, tenant).await
    }

    /// Of every tenant.
    pub async fn snapshots(&mut self) -> Result<Vec<Snapshot>> {
        let rows = self.with_timeout(LONG_STATEMENT_TIMEOUT).tenants("", i64::MAX).await?;
        let select = sql!("SELECT tenant_id, id, name, digest, scopes, created_at FROM api_keys");
        let mut keys: HashMap<String, Vec<KeyRow>> = HashMap::new();
        for columns in select.rows::<Columns>(self).await? {
            keys.entry(columns.0.clone()).or_default().push(decode(columns)?);
        }
        let snapshot =
            |row: TenantRow| Snapshot { keys: keys.remove(&row.id.0).unwrap_or_default(), row };
        Ok(rows.into_iter().map(snapshot).collect())
    }
}

impl Change {
    pub async fn keys(&mut self) -> Result<Vec<KeyRow>> {
        of_tenant(&mut self.connection, &self.tenant.id).await
    }

    /// The tenant as this change leaves it; `None` if it deletes it.
    pub async fn snapshot(&mut self) -> Result<Option<Snapshot>> {
        if self.deleted {
            return Ok(None);
        }
        Ok(Some(Snapshot { keys: self.keys().await?, row: self.tenant.clone() }))
    }

    /// Returns false if some tenant has that key already.
    pub async fn insert_key(&mut self, KeyRow { info, digest }: &KeyRow) -> Result<bool> {
        let text = "INSERT INTO api_keys (tenant_id, id, name, digest, scopes, created_at) \
             VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING";
        let insert = sql!(text, &self.tenant.id.0, &info.id, &info.name, hex::encode(digest));
        let insert = insert.bind(to_json(&info.scopes)?).bind(info.created_at.as_microsecond());
        Ok(insert.run(&mut self.connection).await? > 0)
    }

    /// Returns whether there was such a key.
    pub async fn delete_key(&mut self, id: &str) -> Result<bool> {
        let text = "DELETE FROM api_keys WHERE tenant_id = $1 AND id = $2";
        Ok(sql!(text, &self.tenant.id.0, id).run(&mut self.connection).await? > 0)
    }
}

pub(crate) async fn snapshot(database: &mut Connection, id: &TenantId) -> Result<Option<Snapshot>> {
    let Some(row) = tenants::by_id(database, id).await? else { return Ok(None) };
    Ok(Some(Snapshot { row, keys: of_tenant(database, id).await? }))
}

async fn of_tenant(database: &mut Connection, tenant: &TenantId) -> Result<Vec<KeyRow>> {
    let text = "SELECT tenant_id, id, name, digest, scopes, created_at FROM api_keys \
         WHERE tenant_id = $1 ORDER BY created_at, id";
    sql!(text, &tenant.0).rows(database).await?.into_iter().map(decode).collect()
}

fn decode((_, id, name, digest, scopes, created_at): Columns) -> Result<KeyRow> {
    let info = KeyInfo { id, name, scopes: from_json(&scopes)?, created_at: time(created_at) };
    Ok(KeyRow { info, digest: hex::FromHex::from_hex(digest).map_err(Error::bad_value)? })
}
