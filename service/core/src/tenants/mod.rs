//! Tenants: the operations on them and their keys, and what this process holds for each.

pub mod access;
mod changes;
mod directory;
pub(crate) mod keys;
pub mod settings;
mod tenant;

use std::sync::Arc;

use moonyard_api::*;
use moonyard_store::TenantId;
use moonyard_store::deletion::Deletion;
use moonyard_store::tenants::{Change, TenantRow};

use self::access::{Access, Admin, AnyScope, Manage};
pub(crate) use self::{changes::Changes, directory::StaleScripts};
pub use self::{directory::Directory, tenant::Tenant};
use crate::ids;
use crate::page::Page;
use crate::sharing::Database;

pub struct Tenants {
    pub(crate) database: Database,
    pub(crate) changes: Arc<Changes>,
}

impl Tenants {
    pub async fn create(&self, admin: &Admin, request: CreateTenant) -> Result<CreatedTenant> {
        let CreateTenant { name, limits, quota, allowed_hosts, record_inputs, globals } = request;
        names::check("tenant", &name)?;
        let patch =
            SettingsPatch { limits, quota, allowed_hosts, record_inputs, globals, suspended: None };
        let settings = settings::patched(Settings::default(), patch)?;
        let database = self.database.write(admin.hold()).await?;
        let change = database.create_tenant(&TenantId(ids::new_id()), &name, &settings).await?;
        let taken = || Error::conflict(format!("a tenant named '{name}' already exists"));
        let mut change = change.ok_or_else(taken)?;
        let key = keys::issue(&mut change, CreateKey::default()).await?;
        let tenant = self.publish(change).await?;
        tracing::info!(tenant = name, "created a tenant");
        Ok(CreatedTenant { tenant, key: key.key, key_id: key.info.id })
    }

    pub async fn list(&self, admin: &Admin, page: PageRequest) -> Result<TenantList> {
        let page = Page::new(page)?;
        let after = page.after.as_deref().unwrap_or_default();
        let mut rows =
            self.database.read(admin.hold()).await?.tenants(after, page.fetch_count()).await?;
        let next = page.cut(&mut rows, |row| row.name.clone());
        Ok(TenantList { tenants: rows.into_iter().map(info).collect(), next })
    }

    pub async fn get(&self, admin: &Admin, name: &str) -> Result<TenantInfo> {
        self.named(admin, name).await.map(info)
    }

    pub async fn update(
        &self,
        admin: &Admin,
        name: &str,
        patch: SettingsPatch,
    ) -> Result<TenantInfo> {
        let tenant = self.patch_settings(self.begin_change(admin, name).await?, patch).await?;
        tracing::info!(tenant = name, suspended = tenant.settings.suspended, "changed a tenant");
        Ok(tenant)
    }

    /// Deletes all that the tenant has, but for its usage, which the operator may still have to bill.
    /// A large tenant takes several transactions, and is without keys from the first.
    pub async fn delete(&self, admin: &Admin, name: &str) -> Result<()> {
        let mut change = self.begin_change(admin, name).await?;
        if change.delete_some(Deletion::TenantData).await? {
            let id = change.tenant.id.clone();
            change.delete_all_keys().await?;
            self.changes.publish(change, StaleScripts::All).await?;
            self.database.finish_deletion(admin.hold(), &id, Deletion::TenantData).await?;
            let Some(last) = self.database.write(admin.hold()).await?.change(&id).await? else {
                return Ok(());
            };
            change = last;
        }
        change.delete_tenant().await?;
        self.publish(change).await?;
        tracing::info!(tenant = name, "deleted a tenant");
        Ok(())
    }

    pub fn get_own(&self, access: &Access<AnyScope>) -> OwnTenant {
        own_tenant(access)
    }

    pub async fn update_own(
        &self,
        access: &Access<Manage>,
        patch: OwnSettingsPatch,
    ) -> Result<OwnTenant> {
        let patch = SettingsPatch { record_inputs: patch.record_inputs, ..Default::default() };
        self.patch_settings(self.changes.begin(access).await?, patch).await?;
        Ok(own_tenant(access))
    }

    async fn patch_settings(&self, mut change: Change, patch: SettingsPatch) -> Result<TenantInfo> {
        change.set_settings(settings::patched(change.tenant.settings.clone(), patch)?).await?;
        self.publish(change).await
    }

    /// Returns the tenant as the change leaves it.
    async fn publish(&self, change: Change) -> Result<TenantInfo> {
        let tenant = info(change.tenant.clone());
        self.changes.publish(change, StaleScripts::None).await.map(|()| tenant)
    }

    async fn begin_change(&self, admin: &Admin, name: &str) -> Result<Change> {
        let id = self.named(admin, name).await?.id;
        self.database
            .write(admin.hold())
            .await?
            .change(&id)
            .await?
            .ok_or_else(|| no_such_tenant(name))
    }

    async fn named(&self, admin: &Admin, name: &str) -> Result<TenantRow> {
        names::check("tenant", name)?;
        let mut database = self.database.read(admin.hold()).await?;
        database.tenant_named(name).await?.ok_or_else(|| no_such_tenant(name))
    }
}

fn own_tenant<S>(access: &Access<S>) -> OwnTenant {
    let (tenant, scopes) = (access.tenant(), access.scopes().to_vec());
    OwnTenant { name: tenant.name.clone(), settings: tenant.settings().clone(), scopes }
}

fn info(row: TenantRow) -> TenantInfo {
    TenantInfo { name: row.name, settings: row.settings, created_at: row.created_at }
}

fn no_such_tenant(name: &str) -> Error {
    Error::not_found(format!("there is no tenant named {}", quoted(name)))
}
