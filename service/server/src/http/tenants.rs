//! The routes for tenants and their keys.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;

use super::Shared;
use super::extract::{Object, Path, Query};
use crate::error::Result;
use crate::page::PageRequest;
use crate::tenants::access::{Access, Admin, AnyScope, Manage};
use crate::tenants::keys::{CreateKey, CreatedKey, KeyList};
use crate::tenants::operations::{
    CreateTenant, CreatedTenant, OwnSettingsPatch, OwnTenant, TenantInfo, TenantList,
};
use crate::tenants::settings::SettingsPatch;

pub(super) async fn create(
    State(service): Shared,
    admin: Admin,
    Object(request): Object<CreateTenant>,
) -> Result<(StatusCode, Json<CreatedTenant>)> {
    Ok((StatusCode::CREATED, Json(service.create_tenant(&admin, request).await?)))
}

pub(super) async fn list(
    State(service): Shared,
    admin: Admin,
    Query(page): Query<PageRequest>,
) -> Result<Json<TenantList>> {
    service.list_tenants(&admin, page).await.map(Json)
}

pub(super) async fn get(
    State(service): Shared,
    admin: Admin,
    Path(name): Path<String>,
) -> Result<Json<TenantInfo>> {
    service.get_tenant(&admin, &name).await.map(Json)
}

pub(super) async fn update(
    State(service): Shared,
    admin: Admin,
    Path(name): Path<String>,
    Object(patch): Object<SettingsPatch>,
) -> Result<Json<TenantInfo>> {
    service.update_tenant(&admin, &name, patch).await.map(Json)
}

pub(super) async fn delete(
    State(service): Shared,
    admin: Admin,
    Path(name): Path<String>,
) -> Result<StatusCode> {
    service.delete_tenant(&admin, &name).await.map(|()| StatusCode::NO_CONTENT)
}

pub(super) async fn create_key(
    State(service): Shared,
    admin: Admin,
    Path(name): Path<String>,
    Object(request): Object<CreateKey>,
) -> Result<(StatusCode, Json<CreatedKey>)> {
    Ok((StatusCode::CREATED, Json(service.create_key(&admin, &name, request).await?)))
}

pub(super) async fn list_keys(
    State(service): Shared,
    admin: Admin,
    Path(name): Path<String>,
) -> Result<Json<KeyList>> {
    service.list_keys(&admin, &name).await.map(Json)
}

pub(super) async fn revoke_key(
    State(service): Shared,
    admin: Admin,
    Path((name, id)): Path<(String, String)>,
) -> Result<StatusCode> {
    service.revoke_key(&admin, &name, &id).await.map(|()| StatusCode::NO_CONTENT)
}

pub(super) async fn get_own(State(service): Shared, access: Access<AnyScope>) -> Json<OwnTenant> {
    Json(service.get_own_tenant(&access))
}

pub(super) async fn update_own(
    State(service): Shared,
    access: Access<Manage>,
    Object(patch): Object<OwnSettingsPatch>,
) -> Result<Json<OwnTenant>> {
    service.update_own_tenant(&access, patch).await.map(Json)
}
