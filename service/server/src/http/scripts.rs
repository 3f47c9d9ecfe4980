//! The routes that manage stored scripts.

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use moonyard_sandbox::Language;
use serde::Deserialize;

use super::extract::{Object, Path, Query};
use super::{Shared, body};
use crate::bounded;
use crate::error::{Error, Result};
use crate::memory::Reservation;
use crate::page::PageRequest;
use crate::scripts::operations::{ScriptList, SetTag, StoredScript, TagInfo, VersionList};
use crate::scripts::{Content, MOST_MODULES, ScriptInfo, Version};
use crate::tenants::access::{Access, Manage};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PutBody {
    source: String,
    language: Option<Language>,
    #[serde(default, deserialize_with = "bounded::strings::<MOST_MODULES, _>")]
    modules: BTreeMap<String, String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PutQuery {
    language: Option<Language>,
}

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

pub(super) async fn list(
    State(service): Shared,
    access: Access<Manage>,
    Query(page): Query<PageRequest>,
) -> Result<Json<ScriptList>> {
    service.list_scripts(&access, page).await.map(Json)
}

pub(super) async fn get(
    State(service): Shared,
    access: Access<Manage>,
    Path(name): Path<String>,
) -> Result<Json<ScriptInfo>> {
    service.get_script(&access, &name).await.map(Json)
}

pub(super) async fn delete(
    State(service): Shared,
    access: Access<Manage>,
    Path(name): Path<String>,
) -> Result<StatusCode> {
    service.delete_script(&access, &name).await.map(|()| StatusCode::NO_CONTENT)
}

pub(super) async fn list_versions(
    State(service): Shared,
    access: Access<Manage>,
    Path(name): Path<String>,
    Query(page): Query<PageRequest>,
) -> Result<Json<VersionList>> {
    service.list_versions(&access, &name, page).await.map(Json)
}

pub(super) async fn get_version(
    State(service): Shared,
    access: Access<Manage>,
    Path((name, version)): Path<(String, String)>,
) -> Result<Json<Version>> {
    service.get_version(&access, &name, &version.parse()?).await.map(Json)
}

pub(super) async fn set_tag(
    State(service): Shared,
    access: Access<Manage>,
    Path((name, tag)): Path<(String, String)>,
    Object(request): Object<SetTag>,
) -> Result<Json<TagInfo>> {
    service.set_tag(&access, &name, &tag, request).await.map(Json)
}

pub(super) async fn delete_tag(
    State(service): Shared,
    access: Access<Manage>,
    Path((name, tag)): Path<(String, String)>,
) -> Result<StatusCode> {
    service.delete_tag(&access, &name, &tag).await.map(|()| StatusCode::NO_CONTENT)
}
