//! `TenantService`: tenants and their keys.

use moonyard_api::{self as api, Error, Result, quoted};
use moonyard_proto::v1::*;

use crate::call::Call;
use crate::messages::{given, globals, globals_number, limits_patch, page, time};

#[apply(unary_methods!)]
impl Call {
    #[status(crate::status::of_creating)]
    async fn create_tenant(&self, request: CreateTenantRequest) -> Result<CreateTenantResponse> {
        let admin = self.admin()?;
        let request = api::CreateTenant {
            name: request.name,
            limits: request.limits.map(limits_patch),
            quota: Some(quota_patch(request.quota, &request.unlimited_quotas)?),
            allowed_hosts: Some(request.allowed_hosts),
            record_inputs: Some(request.record_inputs),
            globals: globals(request.globals)?,
        };
        let created = self.service.tenants.create(&admin, request).await?;
        Ok(CreateTenantResponse {
            tenant: Some(described(created.tenant)),
            key: created.key,
            key_id: created.key_id,
        })
    }

    async fn list_tenants(&self, request: ListTenantsRequest) -> Result<ListTenantsResponse> {
        let ListTenantsRequest { limit, after } = request;
        let list = self.service.tenants.list(&self.admin()?, page(limit, after)).await?;
        Ok(ListTenantsResponse {
            tenants: list.tenants.into_iter().map(described).collect(),
            next: list.next.unwrap_or_default(),
        })
    }

    async fn get_tenant(&self, request: GetTenantRequest) -> Result<GetTenantResponse> {
        let info = self.service.tenants.get(&self.admin()?, &request.name).await?;
        Ok(GetTenantResponse { tenant: Some(described(info)) })
    }

    async fn update_tenant(&self, request: UpdateTenantRequest) -> Result<UpdateTenantResponse> {
        let admin = self.admin()?;
        let patch = api::SettingsPatch {
            limits: request.limits.map(limits_patch),
            quota: Some(quota_patch(request.quota, &request.unlimited_quotas)?),
            suspended: request.suspended,
            allowed_hosts: request.allowed_hosts.map(|list| list.hosts),
            record_inputs: request.record_inputs,
            globals: globals(request.globals)?,
        };
        let info = self.service.tenants.update(&admin, &request.name, patch).await?;
        Ok(UpdateTenantResponse { tenant: Some(described(info)) })
    }

    async fn delete_tenant(&self, request: DeleteTenantRequest) -> Result<DeleteTenantResponse> {
        self.service.tenants.delete(&self.admin()?, &request.name).await?;
        Ok(DeleteTenantResponse {})
    }

    async fn create_key(&self, request: CreateKeyRequest) -> Result<CreateKeyResponse> {
        let admin = self.admin()?;
        let scopes = request.scopes.into_iter().map(scope).collect::<Result<Vec<_>>>()?;
        let wanted = api::CreateKey {
            name: given(request.name),
            scopes: Some(scopes).filter(|scopes| !scopes.is_empty()),
        };
        let created = self.service.tenants.create_key(&admin, &request.tenant, wanted).await?;
        Ok(CreateKeyResponse { summary: Some(key(created.info)), key: created.key })
    }

    async fn list_keys(&self, request: ListKeysRequest) -> Result<ListKeysResponse> {
        let list = self.service.tenants.list_keys(&self.admin()?, &request.tenant).await?;
        Ok(ListKeysResponse { keys: list.keys.into_iter().map(key).collect() })
    }

    async fn revoke_key(&self, request: RevokeKeyRequest) -> Result<RevokeKeyResponse> {
        let RevokeKeyRequest { tenant, id } = request;
        self.service.tenants.revoke_key(&self.admin()?, &tenant, &id).await?;
        Ok(RevokeKeyResponse {})
    }

    async fn get_own_tenant(&self, _: GetOwnTenantRequest) -> Result<GetOwnTenantResponse> {
        let own = self.service.tenants.get_own(&self.access()?);
        Ok(GetOwnTenantResponse {
            tenant: Some(tenant(own.name, own.settings)),
            scopes: own.scopes.into_iter().map(scope_number).collect(),
        })
    }

    async fn update_own_tenant(
        &self,
        request: UpdateOwnTenantRequest,
    ) -> Result<UpdateOwnTenantResponse> {
        let patch = api::OwnSettingsPatch { record_inputs: request.record_inputs };
        let own = self.service.tenants.update_own(&self.access()?, patch).await?;
        Ok(UpdateOwnTenantResponse { tenant: Some(tenant(own.name, own.settings)) })
    }
}

fn quota_patch(quota: Option<Quota>, unlimited: &[String]) -> Result<api::QuotaPatch> {
    fn lift<T>(quota: &mut Option<Option<T>>) -> bool {
        quota.replace(None).flatten().is_some()
    }

    let quota = quota.unwrap_or_default();
    let mut patch = api::QuotaPatch {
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

fn described(info: api::TenantInfo) -> Tenant {
    Tenant { created_at: Some(time(info.created_at)), ..tenant(info.name, info.settings) }
}

fn tenant(name: String, settings: api::Settings) -> Tenant {
    let api::Settings { limits, quota, suspended, allowed_hosts, record_inputs, globals } =
        settings;
    let globals = globals_number(globals);
    let api::Limits { fuel, memory_bytes, timeout_ms, output_bytes, log_bytes } = limits;
    let limits = Some(Limits {
        fuel: Some(fuel),
        memory_bytes: Some(memory_bytes),
        timeout_ms: Some(timeout_ms),
        output_bytes: Some(output_bytes),
        log_bytes: Some(log_bytes),
    });
    let quota = Some(Quota {
        requests_per_second: quota.requests_per_second,
        concurrent_runs: quota.concurrent_runs,
        memory_bytes: quota.memory_bytes,
        fuel_per_day: quota.fuel_per_day,
        fuel_per_month: quota.fuel_per_month,
        storage_bytes: quota.storage_bytes,
    });
    Tenant {
        name,
        limits,
        quota,
        suspended,
        allowed_hosts,
        record_inputs,
        globals,
        created_at: None,
    }
}

fn key(api::KeyInfo { id, name, scopes, created_at }: api::KeyInfo) -> KeySummary {
    let scopes = scopes.into_iter().map(scope_number).collect();
    KeySummary { id, name, scopes, created_at: Some(time(created_at)) }
}

fn scope(number: i32) -> Result<api::Scope> {
    let found = api::Scope::ALL.into_iter().find(|&scope| scope_number(scope) == number);
    found.ok_or_else(|| Error::invalid(format!("scopes: {number} is not a scope")))
}

fn scope_number(scope: api::Scope) -> i32 {
    i32::from(match scope {
        api::Scope::Run => Scope::Run,
        api::Scope::Eval => Scope::Eval,
        api::Scope::Manage => Scope::Manage,
    })
}
