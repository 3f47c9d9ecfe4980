//! A tenant's secrets: the API sets, lists and deletes them, and only a run reads them.

mod vault;

use std::sync::Arc;

use moonyard_api::{Error, Result, SecretInfo, SecretList, SetSecret, names};

pub use self::vault::Vault;
use crate::sharing::Database;
use crate::tenants::access::{Access, Manage};
use crate::tenants::{Changes, StaleScripts, Tenant};

const MAX_SECRETS: i64 = 500;
const MAX_VALUE_BYTES: usize = 16 << 10;

pub struct Secrets {
    pub(crate) database: Database,
    pub(crate) changes: Arc<Changes>,
    pub(crate) vault: Vault,
}

impl Secrets {
    pub async fn set(
        &self,
        access: &Access<Manage>,
        name: String,
        request: SetSecret,
    ) -> Result<SecretInfo> {
        names::check("secret", &name)?;
        let value =
            request.value.as_str().filter(|value| (1..=MAX_VALUE_BYTES).contains(&value.len()));
        let value = value.ok_or_else(|| {
            Error::invalid(format!("value: must be a string of 1 to {MAX_VALUE_BYTES} bytes"))
        })?;
        let sealed = self.vault.seal(&access.tenant().id, &name, value)?;
        let mut change = self.changes.begin(access).await?;
        if !change.delete_secret(&name).await? && change.count_secrets().await? >= MAX_SECRETS {
            let message =
                format!("a tenant may have {MAX_SECRETS} secrets at most; delete one first");
            return Err(Error::conflict(message));
        }
        let info = SecretInfo { name, updated_at: moonyard_store::now() };
        change.insert_secret(&info, sealed).await?;
        self.changes.publish(change, StaleScripts::None).await?;
        Ok(info)
    }

    pub async fn list(&self, access: &Access<Manage>) -> Result<SecretList> {
        let mut database = self.database.read(access.hold()).await?;
        Ok(SecretList { secrets: database.secrets(&access.tenant().id).await? })
    }

    pub async fn delete(&self, access: &Access<Manage>, name: &str) -> Result<()> {
        names::check("secret", name)?;
        let mut change = self.changes.begin(access).await?;
        if !change.delete_secret(name).await? {
            return Err(Error::not_found(format!("there is no secret named '{name}'")));
        }
        self.changes.publish(change, StaleScripts::None).await
    }

    /// For a run.
    pub(crate) async fn read(&self, tenant: &Tenant, name: String) -> Result<Option<String>> {
        let generation = match tenant.secrets.get(&name) {
            Ok(value) => return Ok(Some(value)),
            Err(generation) => generation,
        };
        names::check("secret", &name)?;
        let mut database = self.database.read(&tenant.payer.hold()).await?;
        let Some(sealed) = database.secret(&tenant.id, &name).await? else { return Ok(None) };
        let value = self.vault.unseal(&tenant.id, &name, &sealed)?;
        tenant.secrets.insert(generation, name, &value);
        Ok(Some(value))
    }

    /// Moves every secret under the first key, after which the others can be dropped.
    pub(crate) async fn reseal(&self) -> Result<()> {
        let Some(key_id) = self.vault.sealing_key_id() else { return Ok(()) };
        let mut unreadable = 0;
        let mut database = self.database.write(&self.database.server).await?;
        for (tenant, name) in database.secrets_not_under(key_id).await? {
            let Some(old) = database.secret(&tenant, &name).await? else { continue };
            let Ok(value) = self.vault.unseal(&tenant, &name, &old) else {
                unreadable += 1;
                continue;
            };
            let new = self.vault.seal(&tenant, &name, &value)?;
            database.reseal(&tenant, &name, old, new).await?;
        }
        if unreadable > 0 {
            let count = unreadable;
            tracing::warn!(count, "some secrets were sealed with a key that --secrets-key lacks");
        }
        Ok(())
    }
}
