//! `TenantService`: tenants and their keys.

use moonyard_proto::v1 as proto;
use moonyard_proto::v1::tenant_service_server::TenantService;
use tonic::{Request, Response};

use super::messages::{given, limits_patch, page, time};
use super::{Answer, Call, status};
use crate::error::{Error, Result, quoted};
use crate::tenants::access::Scope;
use crate::tenants::keys::{CreateKey, KeyInfo};
use crate::tenants::operations::{CreateTenant, OwnSettingsPatch, TenantInfo};
use crate::tenants::settings::{Limits, Quota, QuotaPatch, Settings, SettingsPatch};

#[tonic::async_trait]
impl TenantService for Call {
    async fn create_tenant(
        &self,
        request: Request<proto::CreateTenantRequest>,
    ) -> Answer<proto::CreateTenantResponse> {
        let (admin, request) = (self.admin()?, request.into_inner());
        let request = CreateTenant {
            name: request.name,
            limits: request.limits.map(limits_patch),
            quota: Some(quota_patch(request.quota, &request.unlimited_quotas)?),
            allowed_hosts: Some(request.allowed_hosts),
            record_inputs: Some(request.record_inputs),
        };
        let created =
            self.service.create_tenant(&admin, request).await.map_err(status::of_creating)?;
        Ok(Response::new(proto::CreateTenantResponse {
            tenant: Some(described(created.tenant)),
            key: created.key,
            key_id: created.key_id,
        }))
    }

    async fn list_tenants(
        &self,
        request: Request<proto::ListTenantsRequest>,
    ) -> Answer<proto::ListTenantsResponse> {
        let proto::ListTenantsRequest { limit, after } = request.into_inner();
        let list = self.service.list_tenants(&self.admin()?, page(limit, after)).await?;
        Ok(Response::new(proto::ListTenantsResponse {
            tenants: list.tenants.into_iter().map(described).collect(),
            next: list.next.unwrap_or_default(),
        }))
    }

    async fn get_tenant(
        &self,
        request: Request<proto::GetTenantRequest>,
    ) -> Answer<proto::GetTenantResponse> {
        let info = self.service.get_tenant(&self.admin()?, &request.get_ref().name).await?;
        Ok(Response::new(proto::GetTenantResponse { tenant: Some(described(info)) }))
    }

    async fn update_tenant(
        &self,
        request: Request<proto::UpdateTenantRequest>,
    ) -> Answer<proto::UpdateTenantResponse> {
        let (admin, request) = (self.admin()?, request.into_inner());
        let patch = SettingsPatch {
            limits: request.limits.map(limits_patch),
            quota: Some(quota_patch(request.quota, &request.unlimited_quotas)?),
            suspended: request.suspended,
            allowed_hosts: request.allowed_hosts.map(|list| list.hosts),
            record_inputs: request.record_inputs,
        };
        let info = self.service.update_tenant(&admin, &request.name, patch).await?;
        Ok(Response::new(proto::UpdateTenantResponse { tenant: Some(described(info)) }))
    }

    async fn delete_tenant(
        &self,
        request: Request<proto::DeleteTenantRequest>,
    ) -> Answer<proto::DeleteTenantResponse> {
        self.service.delete_tenant(&self.admin()?, &request.get_ref().name).await?;
        Ok(Response::new(proto::DeleteTenantResponse {}))
    }

    async fn create_key(
        &self,
        request: Request<proto::CreateKeyRequest>,
    ) -> Answer<proto::CreateKeyResponse> {
        let (admin, request) = (self.admin()?, request.into_inner());
        let scopes = request.scopes.into_iter().map(scope).collect::<Result<Vec<_>>>()?;
        let wanted = CreateKey {
            name: given(request.name),
            scopes: Some(scopes).filter(|scopes| !scopes.is_empty()),
        };
        let created = self.service.create_key(&admin, &request.tenant, wanted).await?;
        Ok(Response::new(proto::CreateKeyResponse {
            summary: Some(key(created.info)),
            key: created.key,
        }))
    }

    async fn list_keys(
        &self,
        request: Request<proto::ListKeysRequest>,
    ) -> Answer<proto::ListKeysResponse> {
        let list = self.service.list_keys(&self.admin()?, &request.get_ref().tenant).await?;
        Ok(Response::new(proto::ListKeysResponse {
            keys: list.keys.into_iter().map(key).collect(),
        }))
    }

    async fn revoke_key(
        &self,
        request: Request<proto::RevokeKeyRequest>,
    ) -> Answer<proto::RevokeKeyResponse> {
        let proto::RevokeKeyRequest { tenant, id } = request.into_inner();
        self.service.revoke_key(&self.admin()?, &tenant, &id).await?;
        Ok(Response::new(proto::RevokeKeyResponse {}))
    }

    async fn get_own_tenant(
        &self,
        _: Request<proto::GetOwnTenantRequest>,
    ) -> Answer<proto::GetOwnTenantResponse> {
        let own = self.service.get_own_tenant(&self.access()?);
        Ok(Response::new(proto::GetOwnTenantResponse {
            tenant: Some(tenant(own.name, own.settings)),
            scopes: own.scopes.into_iter().map(scope_number).collect(),
        }))
    }

    async fn update_own_tenant(
        &self,
        request: Request<proto::UpdateOwnTenantRequest>,
    ) -> Answer<proto::UpdateOwnTenantResponse> {
        let patch = OwnSettingsPatch { record_inputs: request.get_ref().record_inputs };
        let own = self.service.update_own_tenant(&self.access()?, patch).await?;
        Ok(Response::new(proto::UpdateOwnTenantResponse {
            tenant: Some(tenant(own.name, own.settings)),
        }))
    }
}

fn quota_patch(quota: Option<proto::Quota>, unlimited: &[String]) -> Result<QuotaPatch> {
    fn lift<T>(quota: &mut Option<Option<T>>) -> bool {
        quota.replace(None).flatten().is_some()
    }

    let quota = quota.unwrap_or_default();
    let mut patch = QuotaPatch {
        requests_per_second: quota.requests_per_second.map(Some),
        concurrent_runs: quota.concurrent_runs.map(Some),
        memory_bytes: quota.memory_bytes.map(Some),
        fuel_per_day: quota.fuel_per_day.map(Some),
        fuel_per_month: quota.fuel_per_month.map(Some),
        storage_bytes: quota.storage_bytes.map(Some),
    };
    for name in unlimited {
        let refuse = |why| Err(Error::invalid(format!("unlimited_quotas: {} {why}", quoted(name))));
        let had_value = match name.as_str() {
            "requests_per_second" => lift(&mut patch.requests_per_second),
            "concurrent_runs" => lift(&mut patch.concurrent_runs),
            "memory_bytes" => lift(&mut patch.memory_bytes),
            "fuel_per_day" => lift(&mut patch.fuel_per_day),
            "fuel_per_month" => lift(&mut patch.fuel_per_month),
            "storage_bytes" => lift(&mut patch.storage_bytes),
            _ => return refuse("is not a field of Quota"),
        };
        if had_value {
            return refuse("is given a value in `quota` too");
        }
    }
    Ok(patch)
}

fn described(info: TenantInfo) -> proto::Tenant {
    proto::Tenant { created_at: Some(time(info.created_at)), ..tenant(info.name, info.settings) }
}

fn tenant(name: String, settings: Settings) -> proto::Tenant {
    let Settings { limits, quota, suspended, allowed_hosts, record_inputs } = settings;
    let Limits { fuel, memory_bytes, timeout_ms, output_bytes, log_bytes } = limits;
    let limits = Some(proto::Limits {
        fuel: Some(fuel),
        memory_bytes: Some(memory_bytes),
        timeout_ms: Some(timeout_ms),
        output_bytes: Some(output_bytes),
        log_bytes: Some(log_bytes),
    });
    let Quota {
        requests_per_second,
        concurrent_runs,
        memory_bytes,
        fuel_per_day,
        fuel_per_month,
        storage_bytes,
    } = quota;
    let quota = Some(proto::Quota {
        requests_per_second,
        concurrent_runs,
        memory_bytes,
        fuel_per_day,
        fuel_per_month,
        storage_bytes,
    });
    proto::Tenant { name, limits, quota, suspended, allowed_hosts, record_inputs, created_at: None }
}

fn key(KeyInfo { id, name, scopes, created_at }: KeyInfo) -> proto::KeySummary {
    let scopes = scopes.into_iter().map(scope_number).collect();
    proto::KeySummary { id, name, scopes, created_at: Some(time(created_at)) }
}

fn scope(number: i32) -> Result<Scope> {
    let found = Scope::ALL.into_iter().find(|&scope| scope_number(scope) == number);
    found.ok_or_else(|| Error::invalid(format!("scopes: {number} is not a scope")))
}

fn scope_number(scope: Scope) -> i32 {
    i32::from(match scope {
        Scope::Run => proto::Scope::Run,
        Scope::Eval => proto::Scope::Eval,
        Scope::Manage => proto::Scope::Manage,
    })
}
