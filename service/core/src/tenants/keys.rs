//! The operations on a tenant's keys.

use moonyard_api::{CreateKey, CreatedKey, Error, KeyInfo, KeyList, Result, Scope, names, quoted};
use moonyard_store::keys::KeyRow;
use moonyard_store::tenants::Change;

use super::Tenants;
use super::access::Admin;
use crate::ids::{self, Digest};

pub(crate) const KEY_PREFIX: &str = "myk";
const MAX_KEYS: usize = 1000;
const MAX_KEY_NAME_BYTES: usize = 200;

impl Tenants {
    pub async fn create_key(
        &self,
        admin: &Admin,
        tenant: &str,
        key: CreateKey,
    ) -> Result<CreatedKey> {
        let mut change = self.begin_change(admin, tenant).await?;
        let key = issue(&mut change, key).await?;
        self.publish(change).await?;
        tracing::info!(tenant, key_id = key.info.id, "created a key");
        Ok(key)
    }

    pub async fn list_keys(&self, admin: &Admin, tenant: &str) -> Result<KeyList> {
        let id = self.named(admin, tenant).await?.id;
        let rows = self.database.read(admin.hold()).await?.keys(&id).await?;
        Ok(KeyList { keys: rows.into_iter().map(|row| row.info).collect() })
    }

    pub async fn revoke_key(&self, admin: &Admin, tenant: &str, id: &str) -> Result<()> {
        let mut change = self.begin_change(admin, tenant).await?;
        if !(names::is_valid(id) && change.delete_key(id).await?) {
            let message = format!("the tenant '{tenant}' has no key with the id {}", quoted(id));
            return Err(Error::not_found(message));
        }
        self.publish(change).await?;
        tracing::info!(tenant, key_id = id, "revoked a key");
        Ok(())
    }
}

/// Generates a key and adds it to the tenant being changed.
pub(super) async fn issue(change: &mut Change, request: CreateKey) -> Result<CreatedKey> {
    let name = request.name.unwrap_or_default();
    if name.len() > MAX_KEY_NAME_BYTES || name.contains(char::is_control) {
        let message = format!("name: must be one line of {MAX_KEY_NAME_BYTES} bytes at most");
        return Err(Error::invalid(message));
    }
    let mut scopes = request.scopes.unwrap_or_else(|| Scope::ALL.to_vec());
    scopes.sort();
    scopes.dedup();
    if scopes.is_empty() {
        return Err(Error::invalid("scopes: must have at least one of run, eval and manage"));
    }
    if change.keys().await?.len() >= MAX_KEYS {
        let message = format!("a tenant may have {MAX_KEYS} keys at most; revoke one first");
        return Err(Error::conflict(message));
    }
    let info = KeyInfo { id: ids::new_id(), name, scopes, created_at: moonyard_store::now() };
    let key = ids::new_secret(KEY_PREFIX);
    Ok(CreatedKey { info: insert_key(change, info, &key).await?, key })
}

pub(crate) async fn insert_key(change: &mut Change, info: KeyInfo, key: &str) -> Result<KeyInfo> {
    let row = KeyRow { info, digest: Digest::of(key.as_bytes()).0 };
    let taken = || Error::conflict("the key already belongs to another tenant");
    change.insert_key(&row).await?.then_some(row.info).ok_or_else(taken)
}
