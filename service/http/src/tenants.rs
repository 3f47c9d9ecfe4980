//! The routes for tenants and their keys.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;

use super::Shared;
use super::extract::{Object, Path, Query};
use super::openapi::Failure;
use super::openapi::values::Name;
use crate::error::Result;
use crate::page::PageRequest;
use crate::tenants::access::{Access, Admin, AnyScope, Manage};
use crate::tenants::keys::{CreateKey, CreatedKey, KeyList};
use crate::tenants::operations::{
    CreateTenant, CreatedTenant, OwnSettingsPatch, OwnTenant, TenantInfo, TenantList,
};
use crate::tenants::settings::SettingsPatch;

/// Create a tenant
#[utoipa::path(
    post, path = "/v1/admin/tenants", operation_id = "createTenant", tag = "Tenants",
    security(("admin" = [])),
    request_body = CreateTenant,
    responses(
        (status = 201, description = "The tenant and its first key", body = CreatedTenant),
        (status = 409, description = "The name is taken", body = Failure),
    ),
)]
pub(super) async fn create(
    State(service): Shared,
    admin: Admin,
    Object(request): Object<CreateTenant>,
) -> Result<(StatusCode, Json<CreatedTenant>)> {
    Ok((StatusCode::CREATED, Json(service.create_tenant(&admin, request).await?)))
}

/// List tenants
#[utoipa::path(
    get, path = "/v1/admin/tenants", operation_id = "listTenants", tag = "Tenants",
    security(("admin" = [])),
    params(PageRequest),
    responses((status = 200, description = "A page of tenants, by name", body = TenantList)),
)]
pub(super) async fn list(
    State(service): Shared,
    admin: Admin,
    Query(page): Query<PageRequest>,
) -> Result<Json<TenantList>> {
    service.list_tenants(&admin, page).await.map(Json)
}

/// Get a tenant
#[utoipa::path(
    get, path = "/v1/admin/tenants/{name}", operation_id = "getTenant", tag = "Tenants",
    security(("admin" = [])),
    params(("name" = Name, Path, example = "acme")),
    responses((status = 200, description = "The tenant", body = TenantInfo)),
)]
pub(super) async fn get(
    State(service): Shared,
    admin: Admin,
    Path(name): Path<String>,
) -> Result<Json<TenantInfo>> {
    service.get_tenant(&admin, &name).await.map(Json)
}

/// Change or suspend a tenant
#[utoipa::path(
    patch, path = "/v1/admin/tenants/{name}", operation_id = "updateTenant", tag = "Tenants",
    security(("admin" = [])),
    params(("name" = Name, Path, example = "acme")),
    request_body = SettingsPatch,
    responses((status = 200, description = "The tenant as it now is", body = TenantInfo)),
)]
pub(super) async fn update(
    State(service): Shared,
    admin: Admin,
    Path(name): Path<String>,
    Object(patch): Object<SettingsPatch>,
) -> Result<Json<TenantInfo>> {
    service.update_tenant(&admin, &name, patch).await.map(Json)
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
pub(super) async fn delete(
    State(service): Shared,
    admin: Admin,
    Path(name): Path<String>,
) -> Result<StatusCode> {
    service.delete_tenant(&admin, &name).await.map(|()| StatusCode::NO_CONTENT)
}

/// Create a key
#[utoipa::path(
    post, path = "/v1/admin/tenants/{name}/keys", operation_id = "createKey", tag = "Tenants",
    security(("admin" = [])),
    params(("name" = Name, Path, example = "acme")),
    request_body = CreateKey,
    responses(
        (status = 201, description = "The key, shown only here", body = CreatedKey),
        (status = 409, description = "The tenant has too many keys", body = Failure),
    ),
)]
pub(super) async fn create_key(
    State(service): Shared,
    admin: Admin,
    Path(name): Path<String>,
    Object(request): Object<CreateKey>,
) -> Result<(StatusCode, Json<CreatedKey>)> {
    Ok((StatusCode::CREATED, Json(service.create_key(&admin, &name, request).await?)))
}

/// List a tenant's keys
#[utoipa::path(
    get, path = "/v1/admin/tenants/{name}/keys", operation_id = "listKeys", tag = "Tenants",
    security(("admin" = [])),
    params(("name" = Name, Path, example = "acme")),
    responses((status = 200, description = "The keys, without their secrets", body = KeyList)),
)]
pub(super) async fn list_keys(
    State(service): Shared,
    admin: Admin,
    Path(name): Path<String>,
) -> Result<Json<KeyList>> {
    service.list_keys(&admin, &name).await.map(Json)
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
pub(super) async fn revoke_key(
    State(service): Shared,
    admin: Admin,
    Path((name, id)): Path<(String, String)>,
) -> Result<StatusCode> {
    service.revoke_key(&admin, &name, &id).await.map(|()| StatusCode::NO_CONTENT)
}

/// Get this key's tenant and scopes
#[utoipa::path(
    get, path = "/v1/tenant", operation_id = "getOwnTenant", tag = "Tenants",
    security(("key" = [])),
    responses((status = 200, description = "The tenant", body = OwnTenant)),
)]
pub(super) async fn get_own(State(service): Shared, access: Access<AnyScope>) -> Json<OwnTenant> {
    Json(service.get_own_tenant(&access))
}

/// Change the settings that a tenant may change itself
#[utoipa::path(
    patch, path = "/v1/tenant", operation_id = "updateOwnTenant", tag = "Tenants",
    security(("key" = ["manage"])),
    request_body = OwnSettingsPatch,
    responses((status = 200, description = "The tenant as it now is", body = OwnTenant)),
)]
pub(super) async fn update_own(
    State(service): Shared,
    access: Access<Manage>,
    Object(patch): Object<OwnSettingsPatch>,
) -> Result<Json<OwnTenant>> {
    service.update_own_tenant(&access, patch).await.map(Json)
}
