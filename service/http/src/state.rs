//! The routes for what scripts keep and are given: key-value entries and secrets.

use moonyard_api::formats::{EntryKey, Name};
use moonyard_api::*;
use moonyard_core::tenants::access::{Access, Manage};

use crate::extract::{Object, Path, Query, SharedService};
use crate::reply::{NoContent, Reply};

/// List key-value entries
#[utoipa::path(
    get, path = "/v1/kv", operation_id = "listEntries", tag = "State",
    security(("key" = ["manage"])),
    params(ListEntries),
    responses((status = 200, description = "A page of entries, by key, without their values", body = EntryList)),
)]
pub(crate) async fn list_entries(
    service: SharedService,
    access: Access<Manage>,
    Query(request): Query<ListEntries>,
) -> Reply<EntryList> {
    Reply(service.kv.list(&access, request).await)
}

/// Get a key-value entry
#[utoipa::path(
    get, path = "/v1/kv/{*key}", operation_id = "getEntry", tag = "State",
    security(("key" = ["manage"])),
    params(("key" = EntryKey, Path, example = "cart:7")),
    responses((status = 200, description = "The entry", body = KvEntry)),
)]
pub(crate) async fn get_entry(
    service: SharedService,
    access: Access<Manage>,
    Path(key): Path<String>,
) -> Reply<KvEntry> {
    Reply(service.kv.get(&access, key).await)
}

/// Set a key-value entry
#[utoipa::path(
    put, path = "/v1/kv/{*key}", operation_id = "setEntry", tag = "State",
    security(("key" = ["manage"])),
    params(("key" = EntryKey, Path, example = "cart:7")),
    request_body = SetEntry,
    responses((status = 204, description = "It is stored")),
)]
pub(crate) async fn set_entry(
    service: SharedService,
    access: Access<Manage>,
    Path(key): Path<String>,
    Object(request): Object<SetEntry>,
) -> NoContent {
    NoContent(service.kv.set(&access, key, request).await)
}

/// Delete a key-value entry
#[utoipa::path(
    delete, path = "/v1/kv/{*key}", operation_id = "deleteEntry", tag = "State",
    security(("key" = ["manage"])),
    params(("key" = EntryKey, Path, example = "cart:7")),
    responses((status = 204, description = "It is gone")),
)]
pub(crate) async fn delete_entry(
    service: SharedService,
    access: Access<Manage>,
    Path(key): Path<String>,
) -> NoContent {
    NoContent(service.kv.delete(&access, key).await)
}

/// List the names of secrets
#[utoipa::path(
    get, path = "/v1/secrets", operation_id = "listSecrets", tag = "State",
    security(("key" = ["manage"])),
    responses((status = 200, description = "The secrets, by name, without their values", body = SecretList)),
)]
pub(crate) async fn list_secrets(
    service: SharedService,
    access: Access<Manage>,
) -> Reply<SecretList> {
    Reply(service.secrets.list(&access).await)
}

/// Set a secret
#[utoipa::path(
    put, path = "/v1/secrets/{name}", operation_id = "setSecret", tag = "State",
    security(("key" = ["manage"])),
    params(("name" = Name, Path, example = "api_token")),
    request_body = SetSecret,
    responses(
        (status = 200, description = "It is stored. No route gives its value back", body = SecretInfo),
        (status = 409, description = "The tenant has all the secrets it may, or the server has no key", body = Refusal),
    ),
)]
pub(crate) async fn set_secret(
    service: SharedService,
    access: Access<Manage>,
    Path(name): Path<String>,
    Object(request): Object<SetSecret>,
) -> Reply<SecretInfo> {
    Reply(service.secrets.set(&access, name, request).await)
}

/// Delete a secret
#[utoipa::path(
    delete, path = "/v1/secrets/{name}", operation_id = "deleteSecret", tag = "State",
    security(("key" = ["manage"])),
    params(("name" = Name, Path, example = "api_token")),
    responses((status = 204, description = "It is gone")),
)]
pub(crate) async fn delete_secret(
    service: SharedService,
    access: Access<Manage>,
    Path(name): Path<String>,
) -> NoContent {
    NoContent(service.secrets.delete(&access, &name).await)
}
