//! A tenant's secrets: the API sets, lists and deletes them, and only a run reads them.

pub(crate) mod vault;

use std::collections::HashMap;
use std::sync::Arc;

use jiff::Timestamp;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::error::{Code, Error, Result};
use crate::service::Service;
use crate::tenants::access::{Access, Manage};
use crate::tenants::{Tenant, Touched};
use crate::{names, store};

const MOST_SECRETS: i64 = 500;
const LONGEST_VALUE: usize = 16 << 10;
const MOST_CACHED_BYTES: usize = 64 << 10;

/// Has no `Debug`, since it holds a secret.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"value": "a-token"})))]
pub(crate) struct SetSecret {
    /// Text of up to 16 KiB.
    // Any JSON is taken here, since the parser's complaint about a number would repeat it.
    #[schema(value_type = String, min_length = 1, max_length = 16384)]
    pub value: Value,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct SecretInfo {
    pub name: String,
    pub updated_at: Timestamp,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct SecretList {
    pub secrets: Vec<SecretInfo>,
}

/// The secrets that a tenant's runs have read since it last changed.
#[derive(Default)]
pub(crate) struct SecretCache(Mutex<Cached>);

#[derive(Default)]
struct Cached {
    /// Rises with each change, so that a read which a change overtook is not kept.
    generation: u64,
    values: HashMap<String, String>,
    bytes: usize,
}

impl SecretCache {
    pub(crate) fn clear(&self) {
        let mut cached = self.0.lock();
        *cached = Cached { generation: cached.generation + 1, ..Cached::default() };
    }
}

impl Service {
    pub(crate) async fn set_secret(
        self: &Arc<Self>,
        access: &Access<Manage>,
        name: String,
        request: SetSecret,
    ) -> Result<SecretInfo> {
        names::check("secret", &name)?;
        let value =
            request.value.as_str().filter(|value| (1..=LONGEST_VALUE).contains(&value.len()));
        let value = value.ok_or_else(|| {
            Error::invalid(format!("value: must be a string of 1 to {LONGEST_VALUE} bytes"))
        })?;
        let (sealed, updated_at) =
            (self.vault.seal(&access.tenant().id, &name, value)?, store::now());
        let mut change = self.change_own(access).await?;
        if !change.delete_secret(&name).await? && change.count_secrets().await? >= MOST_SECRETS {
            let message =
                format!("a tenant may have {MOST_SECRETS} secrets at most; delete one first");
            return Err(Error::new(Code::Conflict, message));
        }
        change.insert_secret(&name, sealed, updated_at).await?;
        self.publish(change, Touched::NoScript).await?;
        Ok(SecretInfo { name, updated_at })
    }

    pub(crate) async fn list_secrets(&self, access: &Access<Manage>) -> Result<SecretList> {
        let names = self.store.secret_names(&access.tenant().id).await?;
        let secrets = names.into_iter().map(|(name, updated_at)| SecretInfo { name, updated_at });
        Ok(SecretList { secrets: secrets.collect() })
    }

    pub(crate) async fn delete_secret(
        self: &Arc<Self>,
        access: &Access<Manage>,
        name: &str,
    ) -> Result<()> {
        names::check("secret", name)?;
        let mut change = self.change_own(access).await?;
        if !change.delete_secret(name).await? {
            return Err(Error::not_found(format!("there is no secret named '{name}'")));
        }
        self.publish(change, Touched::NoScript).await
    }

    /// For a run.
    pub(crate) async fn read_secret(
        &self,
        tenant: &Tenant,
        name: String,
    ) -> Result<Option<String>> {
        let generation = {
            let cached = tenant.secrets.0.lock();
            if let Some(value) = cached.values.get(&name) {
                return Ok(Some(value.clone()));
            }
            cached.generation
        };
        names::check("secret", &name)?;
        let _turn = tenant.traffic.reads.acquire().await;
        let Some(sealed) = self.store.secret(&tenant.id, &name).await? else { return Ok(None) };
        let value = self.vault.unseal(&tenant.id, &name, &sealed)?;
        let mut cached = tenant.secrets.0.lock();
        let bytes = cached.bytes + name.len() + value.len();
        if cached.generation == generation
            && bytes <= MOST_CACHED_BYTES
            && cached.values.insert(name, value.clone()).is_none()
        {
            cached.bytes = bytes;
        }
        Ok(Some(value))
    }

    /// Moves every secret under the first key, after which the others can be dropped.
    pub(crate) async fn reseal_secrets(&self) -> Result<()> {
        let Some(key_id) = self.vault.sealing_key_id() else { return Ok(()) };
        let mut unreadable = 0;
        for (tenant, name) in self.store.secrets_not_under(key_id).await? {
            let Some(old) = self.store.secret(&tenant, &name).await? else { continue };
            let Ok(value) = self.vault.unseal(&tenant, &name, &old) else {
                unreadable += 1;
                continue;
            };
            let new = self.vault.seal(&tenant, &name, &value)?;
            self.store.reseal_secret(&tenant, &name, old, new).await?;
        }
        if unreadable > 0 {
            tracing::warn!(
                count = unreadable,
                "some secrets were sealed with a key that --secrets-key lacks"
            );
        }
        Ok(())
    }
}
