//! The routes that manage stored scripts.

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use moonyard_sandbox::Language;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use super::extract::{Object, Path, Query};
use super::openapi::Failure;
use super::openapi::values::{self, Name};
use super::{Shared, body};
use crate::bounded;
use crate::error::{Error, Result};
use crate::memory::Reservation;
use crate::page::PageRequest;
use crate::scripts::operations::{ScriptList, SetTag, StoredScript, TagInfo, VersionList};
use crate::scripts::{Content, MOST_MODULES, ScriptInfo, Version};
use crate::tenants::access::{Access, Manage};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = PutScriptRequest, examples(json!({"source": "return input.quantity * 250"})))]
struct PutBody {
    source: String,
    #[schema(value_type = Option<values::Language>)]
    language: Option<Language>,
    /// Names and sources for `require`; 1,000 at most.
    #[serde(default, deserialize_with = "bounded::strings::<MOST_MODULES, _>")]
    #[schema(value_type = Option<BTreeMap<values::Label, String>>)]
    modules: BTreeMap<String, String>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct PutQuery {
    #[param(value_type = Option<values::Language>)]
    language: Option<Language>,
}

/// Store a version of a script
///
/// Compiles it, stores it as the next version and moves the tag `latest` to it. A body that does
/// not start with `{` is the source itself.
#[utoipa::path(
    put, path = "/v1/scripts/{name}", operation_id = "putScript", tag = "Scripts",
    security(("key" = ["manage"])),
    params(("name" = Name, Path, example = "pricing"), PutQuery),
    request_body(content(
        (PutBody = "application/json"),
        (values::Source = "text/plain", example = "return input.quantity * 250"),
    )),
    responses(
        (status = 201, description = "A new version is stored", body = StoredScript),
        (status = 200, description = "`latest` has this content already", body = StoredScript),
        (status = 422, description = "It does not compile, and is not stored", body = Failure),
    ),
)]
pub(super) async fn put(
    State(service): Shared,
    access: Access<Manage>,
    Path(name): Path<String>,
    Query(query): Query<PutQuery>,
    request: Request,
) -> Result<(StatusCode, Json<StoredScript>)> {
    let (parts, incoming) = request.into_parts();
    let mut held = Reservation::new(&service.memory, access.tenant());
    let bytes = body::read(&service, &parts.headers, incoming, Some(&mut held)).await?;
    let content = body::decode(bytes, move |bytes| decode_content(bytes, query.language)).await?;
    let stored = service.put_script(&access, &name, content).await?;
    Ok((if stored.created { StatusCode::CREATED } else { StatusCode::OK }, Json(stored)))
}

fn decode_content(bytes: &[u8], language: Option<Language>) -> Result<Content> {
    // An upload of a missing file must not release an empty script.
    if bytes.is_empty() {
        return Err(Error::invalid(
            "the body is empty; send {\"source\": \"…\"}, or the source itself",
        ));
    }
    let body = if body::is_object(bytes) {
        body::parse(bytes)?
    } else {
        PutBody {
            source: str::from_utf8(bytes).map_err(body::not_utf8)?.to_owned(),
            language,
            modules: BTreeMap::new(),
        }
    };
    Ok(Content {
        language: body.language.or(language).unwrap_or_default(),
        source: body.source,
        modules: body.modules,
    })
}

/// List scripts
#[utoipa::path(
    get, path = "/v1/scripts", operation_id = "listScripts", tag = "Scripts",
    security(("key" = ["manage"])),
    params(PageRequest),
    responses((status = 200, description = "A page of scripts, by name", body = ScriptList)),
)]
pub(super) async fn list(
    State(service): Shared,
    access: Access<Manage>,
    Query(page): Query<PageRequest>,
) -> Result<Json<ScriptList>> {
    service.list_scripts(&access, page).await.map(Json)
}

/// Get a script and its tags
#[utoipa::path(
    get, path = "/v1/scripts/{name}", operation_id = "getScript", tag = "Scripts",
    security(("key" = ["manage"])),
    params(("name" = Name, Path, example = "pricing")),
    responses((status = 200, description = "The script", body = ScriptInfo)),
)]
pub(super) async fn get(
    State(service): Shared,
    access: Access<Manage>,
    Path(name): Path<String>,
) -> Result<Json<ScriptInfo>> {
    service.get_script(&access, &name).await.map(Json)
}

/// Delete a script, with every version and tag
#[utoipa::path(
    delete, path = "/v1/scripts/{name}", operation_id = "deleteScript", tag = "Scripts",
    security(("key" = ["manage"])),
    params(("name" = Name, Path, example = "pricing")),
    responses((status = 204, description = "Deleted")),
)]
pub(super) async fn delete(
    State(service): Shared,
    access: Access<Manage>,
    Path(name): Path<String>,
) -> Result<StatusCode> {
    service.delete_script(&access, &name).await.map(|()| StatusCode::NO_CONTENT)
}

/// List a script's versions
#[utoipa::path(
    get, path = "/v1/scripts/{name}/versions", operation_id = "listVersions", tag = "Scripts",
    security(("key" = ["manage"])),
    params(
        ("name" = Name, Path, example = "pricing"),
        ("limit" = Option<u32>, Query, minimum = 1, maximum = 1000),
        ("after" = Option<String>, Query, description = "The `next` of the page before", pattern = "^[0-9]{0,10}$"),
    ),
    responses((status = 200, description = "A page of versions", body = VersionList)),
)]
pub(super) async fn list_versions(
    State(service): Shared,
    access: Access<Manage>,
    Path(name): Path<String>,
    Query(page): Query<PageRequest>,
) -> Result<Json<VersionList>> {
    service.list_versions(&access, &name, page).await.map(Json)
}

/// Get a version's source
#[utoipa::path(
    get, path = "/v1/scripts/{name}/versions/{version}", operation_id = "getVersion", tag = "Scripts",
    security(("key" = ["manage"])),
    params(
        ("name" = Name, Path, example = "pricing"),
        ("version" = values::VersionOrTag, Path, example = "latest"),
    ),
    responses((status = 200, description = "The version", body = Version)),
)]
pub(super) async fn get_version(
    State(service): Shared,
    access: Access<Manage>,
    Path((name, version)): Path<(String, String)>,
) -> Result<Json<Version>> {
    service.get_version(&access, &name, &version.parse()?).await.map(Json)
}

/// Point a tag at a version, to release or to roll back
#[utoipa::path(
    put, path = "/v1/scripts/{name}/tags/{tag}", operation_id = "setTag", tag = "Scripts",
    security(("key" = ["manage"])),
    params(
        ("name" = Name, Path, example = "pricing"),
        ("tag" = values::Tag, Path, example = "live"),
    ),
    request_body = SetTag,
    responses(
        (status = 200, description = "Where the tag now points", body = TagInfo),
        (status = 409, description = "The script has too many tags", body = Failure),
    ),
)]
pub(super) async fn set_tag(
    State(service): Shared,
    access: Access<Manage>,
    Path((name, tag)): Path<(String, String)>,
    Object(request): Object<SetTag>,
) -> Result<Json<TagInfo>> {
    service.set_tag(&access, &name, &tag, request).await.map(Json)
}

/// Delete any tag but `latest`
#[utoipa::path(
    delete, path = "/v1/scripts/{name}/tags/{tag}", operation_id = "deleteTag", tag = "Scripts",
    security(("key" = ["manage"])),
    params(
        ("name" = Name, Path, example = "pricing"),
        ("tag" = values::Tag, Path, example = "live"),
    ),
    responses((status = 204, description = "Deleted")),
)]
pub(super) async fn delete_tag(
    State(service): Shared,
    access: Access<Manage>,
    Path((name, tag)): Path<(String, String)>,
) -> Result<StatusCode> {
    service.delete_tag(&access, &name, &tag).await.map(|()| StatusCode::NO_CONTENT)
}
