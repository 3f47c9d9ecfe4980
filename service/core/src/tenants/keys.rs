//! The operations on a tenant's keys.

use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Touched;
use super::access::{Admin, Scope};
use super::secret::{self, Digest};
use crate::error::{Code, Error, Result, quoted};
use crate::names;
use crate::service::Service;
use crate::store::keys::KeyRow;
use crate::store::tenants::Change;
use crate::store::{self};

const MOST_KEYS: usize = 1000;
const LONGEST_LABEL: usize = 200;

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"name": "checkout", "scopes": ["run"]})))]
pub(crate) struct CreateKey {
    /// A label for people.
    #[schema(max_length = 200, pattern = r"^[^\x00-\x1f\x7f-\x9f]*$")]
    pub name: Option<String>,
    /// All of them when missing.
    #[schema(min_items = 1)]
    pub scopes: Option<Vec<Scope>>,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct KeyInfo {
    pub id: String,
    pub name: String,
    pub scopes: Vec<Scope>,
    pub created_at: Timestamp,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct CreatedKey {
    #[serde(flatten)]
    pub info: KeyInfo,
    /// Shown only here.
    pub key: String,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct KeyList {
    pub keys: Vec<KeyInfo>,
}

impl Service {
    pub(crate) async fn create_key(
        self: &Arc<Self>,
        _: &Admin,
        tenant: &str,
        request: CreateKey,
    ) -> Result<CreatedKey> {
        let mut change = self.change_named(tenant).await?;
        let key = issue(&mut change, request).await?;
        self.publish(change, Touched::NoScript).await?;
        tracing::info!(tenant, key_id = key.info.id, "created a key");
        Ok(key)
    }

    pub(crate) async fn list_keys(&self, _: &Admin, tenant: &str) -> Result<KeyList> {
        let rows = self.store.keys(&self.tenant_named(tenant).await?.id).await?;
        Ok(KeyList { keys: rows.into_iter().map(KeyInfo::from).collect() })
    }

    pub(crate) async fn revoke_key(
        self: &Arc<Self>,
        _: &Admin,
        tenant: &str,
        id: &str,
    ) -> Result<()> {
        let mut change = self.change_named(tenant).await?;
        if !(names::is_valid(id) && change.delete_key(id).await?) {
            return Err(Error::not_found(format!(
                "the tenant '{tenant}' has no key with the id {}",
                quoted(id)
            )));
        }
        self.publish(change, Touched::NoScript).await?;
        tracing::info!(tenant, key_id = id, "revoked a key");
        Ok(())
    }
}

/// Generates a key and adds it to the tenant being changed.
pub(crate) async fn issue(change: &mut Change, request: CreateKey) -> Result<CreatedKey> {
    let name = request.name.unwrap_or_default();
    if name.len() > LONGEST_LABEL || name.contains(char::is_control) {
        return Err(Error::invalid(format!(
            "name: must be one line of {LONGEST_LABEL} bytes at most"
        )));
    }
    let mut scopes = request.scopes.unwrap_or_else(|| Scope::ALL.to_vec());
    scopes.sort();
    scopes.dedup();
    if scopes.is_empty() {
        return Err(Error::invalid("scopes: must have at least one of run, eval and manage"));
    }
    if change.keys().await?.len() >= MOST_KEYS {
        return Err(Error::new(
            Code::Conflict,
            format!("a tenant may have {MOST_KEYS} keys at most; revoke one first"),
        ));
    }
    let key = secret::generate("myk");
    let row = KeyRow {
        id: names::random_id(),
        name,
        digest: Digest::of(key.as_bytes()),
        scopes,
        created_at: store::now(),
    };
    change.insert_key(&row).await?;
    Ok(CreatedKey { info: row.into(), key })
}

impl From<KeyRow> for KeyInfo {
    fn from(row: KeyRow) -> Self {
        KeyInfo { id: row.id, name: row.name, scopes: row.scopes, created_at: row.created_at }
    }
}
