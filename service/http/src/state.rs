//! The routes for what scripts keep and are given: key-value entries and secrets.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;

use super::Shared;
use super::extract::{Object, Path, Query};
use super::openapi::Failure;
use super::openapi::values::{EntryKey, Name};
use crate::error::Result;
use crate::kv::{Entry, EntryList, ListEntries, SetEntry};
use crate::secrets::{SecretInfo, SecretList, SetSecret};
use crate::tenants::access::{Access, Manage};

/// List key-value entries
#[utoipa::path(
    get, path = "/v1/kv", operation_id = "listEntries", tag = "State",
    security(("key" = ["manage"])),
    params(ListEntries),
    responses((status = 200, description = "A page of entries, by key, without their values", body = EntryList)),
)]
pub(super) async fn list_entries(
    State(service): Shared,
    access: Access<Manage>,
    Query(request): Query<ListEntries>,
) -> Result<Json<EntryList>> {
    service.list_entries(&access, request).await.map(Json)
}

/// Get a key-value entry
#[utoipa::path(
    get, path = "/v1/kv/{key}", operation_id = "getEntry", tag = "State",
    security(("key" = ["manage"])),
    params(("key" = EntryKey, Path, example = "cart:7")),
    responses((status = 200, description = "The entry", body = Entry)),
)]
pub(super) async fn get_entry(
    State(service): Shared,
    access: Access<Manage>,
    Path(key): Path<String>,
) -> Result<Json<Entry>> {
    service.get_entry(&access, key).await.map(Json)
}

/// Set a key-value entry
#[utoipa::path(
    put, path = "/v1/kv/{key}", operation_id = "setEntry", tag = "State",
    security(("key" = ["manage"])),
    params(("key" = EntryKey, Path, example = "cart:7")),
    request_body = SetEntry,
    responses((status = 204, description = "It is stored")),
)]
pub(super) async fn set_entry(
    State(service): Shared,
    access: Access<Manage>,
    Path(key): Path<String>,
    Object(request): Object<SetEntry>,
) -> Result<StatusCode> {
    service.set_entry(&access, key, request).await.map(|()| StatusCode::NO_CONTENT)
}

/// Delete a key-value entry
#[utoipa::path(
    delete, path = "/v1/kv/{key}", operation_id = "deleteEntry", tag = "State",
    security(("key" = ["manage"])),
    params(("key" = EntryKey, Path, example = "cart:7")),
    responses((status = 204, description = "It is gone")),
)]
pub(super) async fn delete_entry(
    State(service): Shared,
    access: Access<Manage>,
    Path(key): Path<String>,
) -> Result<StatusCode> {
    service.delete_entry(&access, key).await.map(|()| StatusCode::NO_CONTENT)
}

/// List the names of secrets
#[utoipa::path(
    get, path = "/v1/secrets", operation_id = "listSecrets", tag = "State",
    security(("key" = ["manage"])),
    responses((status = 200, description = "The secrets, by name, without their values", body = SecretList)),
)]
pub(super) async fn list_secrets(
    State(service): Shared,
    access: Access<Manage>,
) -> Result<Json<SecretList>> {
    service.list_secrets(&access).await.map(Json)
}

/// Set a secret
#[utoipa::path(
    put, path = "/v1/secrets/{name}", operation_id = "setSecret", tag = "State",
    security(("key" = ["manage"])),
    params(("name" = Name, Path, example = "api_token")),
    request_body = SetSecret,
    responses(
        (status = 200, description = "It is stored. No route gives its value back", body = SecretInfo),
        (status = 409, description = "The tenant has all the secrets it may, or the server has no key", body = Failure),
    ),
)]
pub(super) async fn set_secret(
    State(service): Shared,
    access: Access<Manage>,
    Path(name): Path<String>,
    Object(request): Object<SetSecret>,
) -> Result<Json<SecretInfo>> {
    service.set_secret(&access, name, request).await.map(Json)
}

/// Delete a secret
#[utoipa::path(
    delete, path = "/v1/secrets/{name}", operation_id = "deleteSecret", tag = "State",
    security(("key" = ["manage"])),
    params(("name" = Name, Path, example = "api_token")),
    responses((status = 204, description = "It is gone")),
)]
pub(super) async fn delete_secret(
    State(service): Shared,
    access: Access<Manage>,
    Path(name): Path<String>,
) -> Result<StatusCode> {
    service.delete_secret(&access, &name).await.map(|()| StatusCode::NO_CONTENT)
}
