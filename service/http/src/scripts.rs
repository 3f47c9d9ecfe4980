//! The routes that manage stored scripts.

use axum::body::Bytes;
use axum::http::StatusCode;
use axum::http::request::Parts;
use moonyard_api::formats::Name;
use moonyard_api::*;
use moonyard_core::tenants::access::{Access, Manage};

use crate::body::{self, Decoded, Kind};
use crate::exchange::Exchange;
use crate::extract::{Object, Path, Query, SharedService};
use crate::reply::{NoContent, Rejection, Reply};
use crate::runs::size_of_modules;

/// Store a version of a script
///
/// Compiles it, stores it as the next version and moves the tag `latest` to it. A body that does
/// not start with `{` is the source itself.
#[utoipa::path(
    put, path = "/v1/scripts/{name}", operation_id = "putScript", tag = "Scripts",
    security(("key" = ["manage"])),
    params(("name" = Name, Path, example = "pricing"), PutScriptQuery),
    request_body(content(
        (PutScriptRequest = "application/json"),
        (formats::Source = "text/plain", example = "return input.quantity * 250"),
    )),
    responses(
        (status = 201, description = "A new version is stored", body = StoredScript),
        (status = 200, description = "`latest` has this content already", body = StoredScript),
        (status = 422, description = "It does not compile, and is not stored", body = Refusal),
    ),
)]
pub(crate) async fn put(
    service: SharedService,
    access: Access<Manage>,
    Path(name): Path<String>,
    Query(query): Query<PutScriptQuery>,
    parts: Parts,
) -> Result<(StatusCode, Reply<StoredScript>), Rejection> {
    let mut upload = Exchange::of(&parts).take_upload();
    let decode = move |bytes: &Bytes| decode_content(bytes, query);
    let request = (&parts, upload.body());
    let content = body::decode(&service, access.hold(), request, Kind::Script, decode).await?;
    let stored = service.scripts.put(&access, &name, content).await?;
    Ok((if stored.created { StatusCode::CREATED } else { StatusCode::OK }, Reply(Ok(stored))))
}

fn decode_content(bytes: &[u8], query: PutScriptQuery) -> Result<Decoded<Content>> {
    let request = match body::is_source(bytes)? {
        true => {
            let source = str::from_utf8(bytes).map_err(body::not_utf8)?.to_owned();
            PutScriptRequest { source, ..PutScriptRequest::default() }
        }
        false => body::parse(bytes)?,
    };
    let language = request.language.or(query.language).unwrap_or_default();
    let globals = request.globals.max(query.globals).unwrap_or_default();
    let stand_ins = request.stand_ins.or(query.stand_ins).unwrap_or_default();
    let bytes = request.source.len() + size_of_modules(&request.modules);
    let value =
        Content { language, source: request.source, modules: request.modules, globals, stand_ins };
    Ok(Decoded { value, bytes })
}

/// List scripts
#[utoipa::path(
    get, path = "/v1/scripts", operation_id = "listScripts", tag = "Scripts",
    security(("key" = ["manage"])),
    params(PageRequest),
    responses((status = 200, description = "A page of scripts, by name", body = ScriptList)),
)]
pub(crate) async fn list(
    service: SharedService,
    access: Access<Manage>,
    Query(page): Query<PageRequest>,
) -> Reply<ScriptList> {
    Reply(service.scripts.list(&access, page).await)
}

/// Get a script and its tags
#[utoipa::path(
    get, path = "/v1/scripts/{name}", operation_id = "getScript", tag = "Scripts",
    security(("key" = ["manage"])),
    params(("name" = Name, Path, example = "pricing")),
    responses((status = 200, description = "The script", body = ScriptInfo)),
)]
pub(crate) async fn get(
    service: SharedService,
    access: Access<Manage>,
    Path(name): Path<String>,
) -> Reply<ScriptInfo> {
    Reply(service.scripts.get(&access, &name).await)
}

/// Delete a script, with every version and tag
#[utoipa::path(
    delete, path = "/v1/scripts/{name}", operation_id = "deleteScript", tag = "Scripts",
    security(("key" = ["manage"])),
    params(("name" = Name, Path, example = "pricing")),
    responses((status = 204, description = "Deleted")),
)]
pub(crate) async fn delete(
    service: SharedService,
    access: Access<Manage>,
    Path(name): Path<String>,
) -> NoContent {
    NoContent(service.scripts.delete(&access, &name).await)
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
pub(crate) async fn list_versions(
    service: SharedService,
    access: Access<Manage>,
    Path(name): Path<String>,
    Query(page): Query<PageRequest>,
) -> Reply<VersionList> {
    Reply(service.scripts.list_versions(&access, &name, page).await)
}

/// Get a version's source
#[utoipa::path(
    get, path = "/v1/scripts/{name}/versions/{version}", operation_id = "getVersion", tag = "Scripts",
    security(("key" = ["manage"])),
    params(
        ("name" = Name, Path, example = "pricing"),
        ("version" = formats::VersionOrTag, Path, example = "latest"),
    ),
    responses((status = 200, description = "The version", body = Version)),
)]
pub(crate) async fn get_version(
    service: SharedService,
    access: Access<Manage>,
    Path((name, version)): Path<(String, String)>,
) -> Reply<Version> {
    Reply(async { service.scripts.get_version(&access, &name, &version.parse()?).await }.await)
}

/// Point a tag at a version, to release or to roll back
#[utoipa::path(
    put, path = "/v1/scripts/{name}/tags/{tag}", operation_id = "setTag", tag = "Scripts",
    security(("key" = ["manage"])),
    params(
        ("name" = Name, Path, example = "pricing"),
        ("tag" = formats::Tag, Path, example = "live"),
    ),
    request_body = SetTag,
    responses(
        (status = 200, description = "Where the tag now points", body = TagInfo),
        (status = 409, description = "The script has too many tags", body = Refusal),
    ),
)]
pub(crate) async fn set_tag(
    service: SharedService,
    access: Access<Manage>,
    Path((name, tag)): Path<(String, String)>,
    Object(request): Object<SetTag>,
) -> Reply<TagInfo> {
    Reply(service.scripts.set_tag(&access, &name, &tag, request).await)
}

/// Delete any tag but `latest`
#[utoipa::path(
    delete, path = "/v1/scripts/{name}/tags/{tag}", operation_id = "deleteTag", tag = "Scripts",
    security(("key" = ["manage"])),
    params(
        ("name" = Name, Path, example = "pricing"),
        ("tag" = formats::Tag, Path, example = "live"),
    ),
    responses((status = 204, description = "Deleted")),
)]
pub(crate) async fn delete_tag(
    service: SharedService,
    access: Access<Manage>,
    Path((name, tag)): Path<(String, String)>,
) -> NoContent {
    NoContent(service.scripts.delete_tag(&access, &name, &tag).await)
}
