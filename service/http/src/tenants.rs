//! The routes for tenants and their keys.

use moonyard_api::formats::Name;
use moonyard_api::*;
use moonyard_core::tenants::access::{Access, Admin, AnyScope, Manage};

use crate::extract::{Object, Path, Query, SharedService};
use crate::reply::{Created, NoContent, Reply};

/// Create a tenant
#[utoipa::path(
    post, path = "/v1/admin/tenants", operation_id = "createTenant", tag = "Tenants",
    security(("admin" = [])),
    request_body = CreateTenant,
    responses(
        (status = 201, description = "The tenant and its first key", body = CreatedTenant),
        (status = 409, description = "The name is taken", body = Refusal),
    ),
)]
pub(crate) async fn create(
    service: SharedService,
    admin: Admin,
    Object(request): Object<CreateTenant>,
) -> Created<CreatedTenant> {
    Created(service.tenants.create(&admin, request).await)
}

/// List tenants
#[utoipa::path(
    get, path = "/v1/admin/tenants", operation_id = "listTenants", tag = "Tenants",
    security(("admin" = [])),
    params(PageRequest),
    responses((status = 200, description = "A page of tenants, by name", body = TenantList)),
)]
pub(crate) async fn list(
    service: SharedService,
    admin: Admin,
    Query(page): Query<PageRequest>,
) -> Reply<TenantList> {
    Reply(service.tenants.list(&admin, page).await)
}

/// Get a tenant
#[utoipa::path(
    get, path = "/v1/admin/tenants/{name}", operation_id = "getTenant", tag = "Tenants",
    security(("admin" = [])),
    params(("name" = Name, Path, example = "acme")),
    responses((status = 200, description = "The tenant", body = TenantInfo)),
)]
pub(crate) async fn get(
    service: SharedService,
    admin: Admin,
    Path(name): Path<String>,
) -> Reply<TenantInfo> {
    Reply(service.tenants.get(&admin, &name).await)
}

/// Change or suspend a tenant
#[utoipa::path(
    patch, path = "/v1/admin/tenants/{name}", operation_id = "updateTenant", tag = "Tenants",
    security(("admin" = [])),
    params(("name" = Name, Path, example = "acme")),
    request_body = SettingsPatch,
    responses((status = 200, description = "The tenant as it now is", body = TenantInfo)),
)]
pub(crate) async fn update(
    service: SharedService,
    admin: Admin,
    Path(name): Path<String>,
    Object(patch): Object<SettingsPatch>,
) -> Reply<TenantInfo> {
    Reply(service.tenants.update(&admin, &name, patch).await)
}

/// Delete a tenant
///
/// Stops its runs and deletes all that it has, but for its usage.
#[utoipa::path(
    delete, path = "/v1/admin/tenants/{name}", operation_id = "deleteTenant", tag = "Tenants",
    security(("admin" = [])),
    params(("name" = Name, Path, example = "acme")),
    responses((status = 204, description = "Deleted")),
)]
pub(crate) async fn delete(
    service: SharedService,
    admin: Admin,
    Path(name): Path<String>,
) -> NoContent {
    NoContent(service.tenants.delete(&admin, &name).await)
}

/// Create a key
#[utoipa::path(
    post, path = "/v1/admin/tenants/{name}/keys", operation_id = "createKey", tag = "Tenants",
    security(("admin" = [])),
    params(("name" = Name, Path, example = "acme")),
    request_body = CreateKey,
    responses(
        (status = 201, description = "The key, shown only here", body = CreatedKey),
        (status = 409, description = "The tenant has too many keys", body = Refusal),
    ),
)]
pub(crate) async fn create_key(
    service: SharedService,
    admin: Admin,
    Path(name): Path<String>,
    Object(request): Object<CreateKey>,
) -> Created<CreatedKey> {
    Created(service.tenants.create_key(&admin, &name, request).await)
}

/// List a tenant's keys
#[utoipa::path(
    get, path = "/v1/admin/tenants/{name}/keys", operation_id = "listKeys", tag = "Tenants",
    security(("admin" = [])),
    params(("name" = Name, Path, example = "acme")),
    responses((status = 200, description = "The keys, without their secrets", body = KeyList)),
)]
pub(crate) async fn list_keys(
    service: SharedService,
    admin: Admin,
    Path(name): Path<String>,
) -> Reply<KeyList> {
    Reply(service.tenants.list_keys(&admin, &name).await)
}

/// Revoke a key
#[utoipa::path(
    delete, path = "/v1/admin/tenants/{name}/keys/{id}", operation_id = "revokeKey", tag = "Tenants",
    security(("admin" = [])),
    params(
        ("name" = Name, Path, example = "acme"),
        ("id" = String, Path, example = "3f9a1c07b2e84d5a6c10"),
    ),
    responses((status = 204, description = "Revoked")),
)]
pub(crate) async fn revoke_key(
    service: SharedService,
    admin: Admin,
    Path((name, id)): Path<(String, String)>,
) -> NoContent {
    NoContent(service.tenants.revoke_key(&admin, &name, &id).await)
}

/// Get this key's tenant and scopes
#[utoipa::path(
    get, path = "/v1/tenant", operation_id = "getOwnTenant", tag = "Tenants",
    security(("key" = [])),
    responses((status = 200, description = "The tenant", body = OwnTenant)),
)]
pub(crate) async fn get_own(service: SharedService, access: Access<AnyScope>) -> Reply<OwnTenant> {
    Reply(Ok(service.tenants.get_own(&access)))
}

/// Change the settings that a tenant may change itself
#[utoipa::path(
    patch, path = "/v1/tenant", operation_id = "updateOwnTenant", tag = "Tenants",
    security(("key" = ["manage"])),
    request_body = OwnSettingsPatch,
    responses((status = 200, description = "The tenant as it now is", body = OwnTenant)),
)]
pub(crate) async fn update_own(
    service: SharedService,
    access: Access<Manage>,
    Object(patch): Object<OwnSettingsPatch>,
) -> Reply<OwnTenant> {
    Reply(service.tenants.update_own(&access, patch).await)
}
