//! `/openapi.json`. Each handler describes its own route; here they are listed, and given the
//! failures that follow from what they need and take.

mod answers;
pub(crate) mod values;

use std::collections::BTreeMap;
use std::sync::LazyLock;

use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde_json::json;
use utoipa::OpenApi;
use utoipa::openapi::path::Operation;
use utoipa::openapi::security::{HttpAuthScheme, HttpBuilder, SecurityScheme};
use utoipa::openapi::{
    ContentBuilder, HeaderBuilder, Ref, RefOr, Required, ResponseBuilder, Schema,
};

pub(super) use self::answers::{BatchAnswer, Failure, RunAnswer, RunFailure};
use super::{health, runs, scripts, state, tenants, usage};
use crate::error::{Code, Error};

#[derive(OpenApi)]
#[openapi(
    info(
        title = "Moonyard",
        description = "Runs Lua and Luau scripts within limits of fuel, memory and time.\n\n\
            A request body may be compressed with `Content-Encoding: gzip` or `deflate`. An unknown \
            field or query parameter is an error that names it. Every answer has an `X-Request-Id`."
    ),
    tags(
        (name = "Runs", description = "Running source and stored scripts"),
        (name = "Scripts", description = "Stored scripts, their versions and tags"),
        (name = "State", description = "Key-value entries and secrets"),
        (name = "Usage", description = "What was used, and which runs failed"),
        (name = "Tenants", description = "Tenants, their limits and keys"),
        (name = "Server", description = "Probes and metrics"),
    ),
    paths(
        runs::eval_route,
        runs::stored_route,
        runs::batch,
        scripts::list,
        scripts::put,
        scripts::get,
        scripts::delete,
        scripts::list_versions,
        scripts::get_version,
        scripts::set_tag,
        scripts::delete_tag,
        state::list_entries,
        state::get_entry,
        state::set_entry,
        state::delete_entry,
        state::list_secrets,
        state::set_secret,
        state::delete_secret,
        usage::own,
        usage::all,
        usage::list_runs,
        usage::get_run,
        tenants::get_own,
        tenants::update_own,
        tenants::create,
        tenants::list,
        tenants::get,
        tenants::update,
        tenants::delete,
        tenants::create_key,
        tenants::list_keys,
        tenants::revoke_key,
        health::live,
        health::ready,
        health::metrics,
        serve,
    ),
    // Those that only parameters and shared failures refer to, which utoipa does not follow.
    components(schemas(Failure, values::Name, values::Label, values::Tag, values::EntryKey, crate::usage::report::Format)),
)]
struct Document;

/// Get this document
#[utoipa::path(
    get, path = "/openapi.json", operation_id = "getOpenApi", tag = "Server",
    responses((status = 200, description = "The API in OpenAPI 3.1", body = Object)),
)]
pub(super) async fn serve() -> impl IntoResponse {
    static TEXT: LazyLock<String> =
        LazyLock::new(|| document().to_json().expect("the document has only strings as keys"));
    ([(CONTENT_TYPE, "application/json")], TEXT.as_str())
}

fn document() -> utoipa::openapi::OpenApi {
    let mut document = Document::openapi();
    let bearer = |description| {
        let scheme = HttpBuilder::new().scheme(HttpAuthScheme::Bearer);
        SecurityScheme::Http(scheme.description(Some(description)).build())
    };
    let components = document.components.get_or_insert_default();
    components.add_security_scheme("key", bearer("A tenant's key, with the scope that is listed"));
    components.add_security_scheme("admin", bearer("The admin token"));
    for (path, item) in &mut document.paths.paths {
        let methods =
            [&mut item.get, &mut item.post, &mut item.put, &mut item.patch, &mut item.delete];
        for operation in methods.into_iter().flatten() {
            add_failures(path, operation);
            allow_empty_body(operation, &components.schemas);
        }
    }
    document
}

/// An empty body stands for `{}`, so a body is required only if one of its fields is.
fn allow_empty_body(operation: &mut Operation, schemas: &BTreeMap<String, RefOr<Schema>>) {
    let Some(body) = &mut operation.request_body else { return };
    let described = serde_json::to_value(&*body).unwrap_or_default();
    let reference = described["content"]["application/json"]["schema"]["$ref"].as_str();
    let schema = reference.and_then(|reference| schemas.get(reference.rsplit('/').next()?));
    if let (Some(RefOr::T(Schema::Object(object))), RefOr::T(body)) = (schema, body)
        && object.required.is_empty()
    {
        body.required = Some(Required::False);
    }
}

/// A response that a route describes itself stays as it is.
fn add_failures(path: &str, operation: &mut Operation) {
    let (needs_key, has_body) = (operation.security.is_some(), operation.request_body.is_some());
    let takes_input = has_body || operation.parameters.is_some();
    let charges_tenant = has_body && !path.starts_with("/v1/admin/");
    let failures = [
        (takes_input, Code::InvalidRequest, "the request is not valid"),
        (needs_key, Code::Unauthenticated, "the key is missing or not known"),
        (needs_key, Code::Forbidden, "the key may not do this, or its tenant is suspended"),
        (path.contains('{'), Code::NotFound, "something that the path names does not exist"),
        (has_body, Code::RequestTimeout, "the body arrived too slowly"),
        (has_body, Code::PayloadTooLarge, "the body is larger than its limit"),
        (charges_tenant, Code::QuotaExceeded, "a quota of the tenant is used up"),
        (needs_key, Code::Internal, "the server failed; its log has the cause"),
        (
            needs_key,
            Code::Unavailable,
            "the server is overloaded, stopping or without its database",
        ),
    ];
    for (_, code, message) in failures.into_iter().filter(|(applies, ..)| *applies) {
        let example = Error::new(code, message);
        let content = ContentBuilder::new()
            .schema(Some(Ref::from_schema_name("Failure")))
            .example(Some(json!({"error": example})));
        let mut response = ResponseBuilder::new()
            .description(message[..1].to_uppercase() + &message[1..])
            .content("application/json", content.build());
        if example.retry_after_seconds.is_some() {
            let header = HeaderBuilder::new()
                .schema(Some(<u64 as utoipa::PartialSchema>::schema()))
                .description(Some("Seconds to wait before trying again"));
            response = response.header("Retry-After", header.build());
        }
        let status = super::reply::status_of(code).as_str().to_owned();
        operation.responses.responses.entry(status).or_insert(response.build().into());
    }
}
