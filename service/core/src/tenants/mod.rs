//! The operations on tenants.

use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::access::{Access, Admin, AnyScope, Manage, Scope, stopped};
use super::keys::{CreateKey, issue};
use super::settings::{LimitsPatch, QuotaPatch, Settings, SettingsPatch};
use super::{TenantId, Touched};
use crate::error::{Code, Error, Result, quoted};
use crate::http::openapi::values;
use crate::names;
use crate::page::PageRequest;
use crate::service::Service;
use crate::store::tenants::{Change, TenantRow};

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"name": "acme", "limits": {"timeout_ms": 500}, "quota": {"fuel_per_day": 1000000000}})))]
pub(crate) struct CreateTenant {
    #[schema(value_type = values::Name)]
    pub name: String,
    #[serde(default, deserialize_with = "crate::shapes::object")]
    pub limits: Option<LimitsPatch>,
    #[serde(default, deserialize_with = "crate::shapes::object")]
    pub quota: Option<QuotaPatch>,
    #[schema(value_type = Option<Vec<values::Host>>, max_items = 1000)]
    pub allowed_hosts: Option<Vec<String>>,
    pub record_inputs: Option<bool>,
}

/// The settings that a tenant may change itself.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"record_inputs": true})))]
pub(crate) struct OwnSettingsPatch {
    pub record_inputs: Option<bool>,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct TenantInfo {
    pub name: String,
    #[serde(flatten)]
    pub settings: Settings,
    pub created_at: Timestamp,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct CreatedTenant {
    #[serde(flatten)]
    pub tenant: TenantInfo,
    /// Its first key, with every scope. Shown only here.
    pub key: String,
    pub key_id: String,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct TenantList {
    pub tenants: Vec<TenantInfo>,
    #[schema(required)]
    pub next: Option<String>,
}

/// A tenant as one of its keys sees it.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct OwnTenant {
    pub name: String,
    #[serde(flatten)]
    pub settings: Settings,
    /// The scopes of the key that asked.
    pub scopes: Vec<Scope>,
}

impl Service {
    pub(crate) async fn create_tenant(
        self: &Arc<Self>,
        _: &Admin,
        request: CreateTenant,
    ) -> Result<CreatedTenant> {
        let CreateTenant { name, limits, quota, allowed_hosts, record_inputs } = request;
        names::check("tenant", &name)?;
        let patch = SettingsPatch { limits, quota, allowed_hosts, record_inputs, suspended: None };
        let settings = Settings::default().patched(patch)?;
        let Some(mut change) = self.store.create_tenant(&name, &settings).await? else {
            return Err(Error::new(
                Code::Conflict,
                format!("a tenant named '{name}' already exists"),
            ));
        };
        let key = issue(&mut change, CreateKey::default()).await?;
        let tenant = change.tenant.clone().into();
        self.publish(change, Touched::NoScript).await?;
        tracing::info!(tenant = name, "created a tenant");
        Ok(CreatedTenant { tenant, key: key.key, key_id: key.info.id })
    }

    pub(crate) async fn list_tenants(&self, _: &Admin, page: PageRequest) -> Result<TenantList> {
        let page = page.check()?;
        let mut rows = self.store.tenants(&page).await?;
        let next = page.cut(&mut rows, |row| row.name.clone());
        Ok(TenantList { tenants: rows.into_iter().map(TenantInfo::from).collect(), next })
    }

    pub(crate) async fn get_tenant(&self, _: &Admin, name: &str) -> Result<TenantInfo> {
        Ok(self.tenant_named(name).await?.into())
    }

    pub(crate) async fn update_tenant(
        self: &Arc<Self>,
        _: &Admin,
        name: &str,
        patch: SettingsPatch,
    ) -> Result<TenantInfo> {
        let tenant = self.patch_settings(self.change_named(name).await?, patch).await?;
        tracing::info!(tenant = name, suspended = tenant.settings.suspended, "changed a tenant");
        Ok(tenant)
    }

    /// Deletes all that the tenant has, but for its usage, which the operator may still have to bill.
    pub(crate) async fn delete_tenant(self: &Arc<Self>, _: &Admin, name: &str) -> Result<()> {
        let mut change = self.change_named(name).await?;
        change.delete_tenant().await?;
        self.publish(change, Touched::Unknown).await?;
        tracing::info!(tenant = name, "deleted a tenant");
        Ok(())
    }

    pub(crate) fn get_own_tenant(&self, access: &Access<AnyScope>) -> OwnTenant {
        own_tenant(access)
    }

    pub(crate) async fn update_own_tenant(
        self: &Arc<Self>,
        access: &Access<Manage>,
        patch: OwnSettingsPatch,
    ) -> Result<OwnTenant> {
        let patch =
            SettingsPatch { record_inputs: patch.record_inputs, ..SettingsPatch::default() };
        self.patch_settings(self.change_own(access).await?, patch).await?;
        Ok(own_tenant(access))
    }

    async fn patch_settings(
        self: &Arc<Self>,
        mut change: Change,
        patch: SettingsPatch,
    ) -> Result<TenantInfo> {
        change.set_settings(change.tenant.settings.clone().patched(patch)?).await?;
        let tenant = change.tenant.clone().into();
        self.publish(change, Touched::NoScript).await?;
        Ok(tenant)
    }

    /// Begins a change that a tenant makes to what it has.
    pub(crate) async fn change_own(&self, access: &Access<Manage>) -> Result<Change> {
        access.check_not_revoked()?;
        let change = self.store.change(&access.tenant().id).await?;
        change.filter(|change| !change.tenant.settings.suspended).ok_or_else(stopped)
    }

    pub(super) async fn change_named(&self, name: &str) -> Result<Change> {
        let id: TenantId = self.tenant_named(name).await?.id;
        self.store.change(&id).await?.ok_or_else(|| no_such_tenant(name))
    }

    pub(super) async fn tenant_named(&self, name: &str) -> Result<TenantRow> {
        names::check("tenant", name)?;
        self.store.tenant_named(name).await?.ok_or_else(|| no_such_tenant(name))
    }
}

fn own_tenant<S>(access: &Access<S>) -> OwnTenant {
    let tenant = access.tenant();
    OwnTenant {
        name: tenant.name.clone(),
        settings: tenant.settings().clone(),
        scopes: access.scopes().to_vec(),
    }
}

fn no_such_tenant(name: &str) -> Error {
    Error::not_found(format!("there is no tenant named {}", quoted(name)))
}

impl From<TenantRow> for TenantInfo {
    fn from(row: TenantRow) -> Self {
        TenantInfo { name: row.name, settings: row.settings, created_at: row.created_at }
    }
}
