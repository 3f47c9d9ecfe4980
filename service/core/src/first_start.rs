//! Establishes the admin token and the tenant `default`, before the service starts.

use anyhow::{Context, Result};
use moonyard_api::{KeyInfo, Scope, Settings};
use moonyard_store::{Store, TenantId};

use crate::ids::{self, Digest};
use crate::tenants::keys::{KEY_PREFIX, insert_key};

const DEFAULT_TENANT: &str = "default";
/// The id of the key that `--api-key` sets, or that the first start generates.
const INITIAL_KEY: &str = "initial";
const ADMIN_TOKEN_SETTING: &str = "admin_token_digest";
/// Remembered, so that deleting the tenant `default` is not undone by a restart.
const DEFAULT_TENANT_SETTING: &str = "default_tenant_created";

/// A `configured` token replaces any other, and is never stored. Returns the token too if it is new.
pub async fn admin_token(
    store: &Store,
    configured: Option<&str>,
) -> Result<(Digest, Option<String>)> {
    if let Some(token) = configured {
        return Ok((Digest::of(token.as_bytes()), None));
    }
    let token = ids::new_secret("mya");
    let digest = Digest::of(token.as_bytes());
    if store.connect().await?.setting(ADMIN_TOKEN_SETTING).await?.is_none()
        && store.connect().await?.claim_setting(ADMIN_TOKEN_SETTING, &hex::encode(digest.0)).await?
    {
        return Ok((digest, Some(token)));
    }
    let stored = store.connect().await?.setting(ADMIN_TOKEN_SETTING).await?.unwrap_or_default();
    let digest = hex::FromHex::from_hex(stored).map(Digest);
    Ok((digest.context("the stored admin token is damaged; pass --admin-token")?, None))
}

/// Returns the key if it was generated.
pub async fn default_tenant(store: &Store, configured: Option<&str>) -> Result<Option<String>> {
    if configured.is_none()
        && store.connect().await?.setting(DEFAULT_TENANT_SETTING).await?.is_some()
    {
        return Ok(None);
    }
    let key = configured.map_or_else(|| ids::new_secret(KEY_PREFIX), str::to_owned);
    let (digest, id) = (Digest::of(key.as_bytes()), TenantId(ids::new_id()));
    let mut change = match store
        .connect()
        .await?
        .create_tenant(&id, DEFAULT_TENANT, &Settings::default())
        .await?
    {
        Some(change) => change,
        // Another server that is starting has made the tenant, and shows its key.
        None if configured.is_none() => return Ok(None),
        None => {
            let id = store
                .connect()
                .await?
                .tenant_named(DEFAULT_TENANT)
                .await?
                .context("it was deleted just now")?
                .id;
            if store
                .connect()
                .await?
                .keys(&id)
                .await?
                .iter()
                .any(|key| Digest(key.digest) == digest)
            {
                return Ok(None);
            }
            store.connect().await?.change(&id).await?.context("it was deleted just now")?
        }
    };
    change.delete_key(INITIAL_KEY).await?;
    let (id, name) = (INITIAL_KEY.to_owned(), "set at start".to_owned());
    let (scopes, created_at) = (Scope::ALL.to_vec(), moonyard_store::now());
    insert_key(&mut change, KeyInfo { id, name, scopes, created_at }, &key).await?;
    change.commit().await?;
    store.connect().await?.claim_setting(DEFAULT_TENANT_SETTING, "true").await?;
    Ok(configured.is_none().then_some(key))
}
