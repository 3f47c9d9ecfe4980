//! `/openapi.json`. Each handler describes its own route; this adds what they have in common.

use std::collections::BTreeMap;

use axum::Extension;
use axum::body::Bytes;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use moonyard_api::{Code, Error, Format, Refusal, formats};
use serde_json::json;
use utoipa::openapi::path::Operation;
use utoipa::openapi::schema::AdditionalProperties;
use utoipa::openapi::security::{HttpAuthScheme, HttpBuilder, SecurityScheme};
use utoipa::openapi::{
    ContentBuilder, HeaderBuilder, OpenApi, Ref, RefOr, Required, ResponseBuilder, Schema,
};

/// Beside those of requests.
const SCHEMAS_WITHOUT_EXTRA_FIELDS: [&str; 10] = [
    "RunAnswer",
    "BatchAnswer",
    "Error",
    "LogEntry",
    "Usage",
    "Calls",
    "MemoryUsage",
    "Profile",
    "LineFuel",
    "StackFuel",
];

#[derive(utoipa::OpenApi)]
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
    // Those that only parameters and shared failures refer to, which utoipa does not follow.
    components(schemas(Refusal, formats::Name, formats::Label, formats::Tag, formats::EntryKey, Format)),
)]
struct Outline;

/// The document without its routes.
pub(crate) fn outline() -> OpenApi {
    <Outline as utoipa::OpenApi>::openapi()
}

/// Get this document
#[utoipa::path(
    get, path = "/openapi.json", operation_id = "getOpenApi", tag = "Server",
    responses((status = 200, description = "The API in OpenAPI 3.1", body = Object)),
)]
pub(crate) async fn serve(Extension(document): Extension<Bytes>) -> impl IntoResponse {
    ([(CONTENT_TYPE, "application/json")], document)
}

/// Completes the document that the routes have made, and gives its JSON.
pub(crate) fn complete(mut document: OpenApi) -> Bytes {
    let bearer = |description| {
        let scheme = HttpBuilder::new().scheme(HttpAuthScheme::Bearer);
        SecurityScheme::Http(scheme.description(Some(description)).build())
    };
    let components = document.components.get_or_insert_default();
    components.add_security_scheme("key", bearer("A tenant's key, with the scope that is listed"));
    components.add_security_scheme("admin", bearer("The admin token"));
    describe_run_answers(&mut components.schemas);
    // OpenAPI has no way to say that a parameter may hold slashes.
    let paths = std::mem::take(&mut document.paths.paths).into_iter();
    document.paths.paths = paths.map(|(path, item)| (path.replace("{*", "{"), item)).collect();
    for (path, item) in &mut document.paths.paths {
        let methods =
            [&mut item.get, &mut item.post, &mut item.put, &mut item.patch, &mut item.delete];
        for operation in methods.into_iter().flatten() {
            add_failures(path, operation);
            allow_empty_body(operation, &components.schemas);
        }
    }
    document.to_json().expect("the document has only strings as keys").into()
}

/// Makes three schemas of the one type `RunAnswer`, since which fields it has depends on the status.
fn describe_run_answers(schemas: &mut BTreeMap<String, RefOr<Schema>>) {
    let mut close = |name| {
        let Some(RefOr::T(Schema::Object(object))) = schemas.get_mut(name) else {
            panic!("the document has no object named {name}")
        };
        object.additional_properties = Some(AdditionalProperties::FreeForm(false).into());
        object.clone()
    };
    let [whole, ..] = SCHEMAS_WITHOUT_EXTRA_FIELDS.map(&mut close);
    let any_failure = "A request that failed. It has `id`, `logs` and `usage` exactly when a run started, and so was billed.";
    for (name, description, absent, required) in [
        ("RunAnswer", "A run that succeeded.", "error", &["id", "result", "logs", "usage"][..]),
        ("RunFailure", "A script that failed.", "result", &["id", "error", "logs", "usage"]),
        ("Failure", any_failure, "result", &["error"]),
    ] {
        let mut schema = whole.clone();
        schema.properties.retain(|field, _| !field.starts_with(absent));
        schema.examples.retain(|example| example.get(absent).is_none());
        schema.required = required.iter().map(|&field| field.to_owned()).collect();
        schema.description = Some(description.into());
        schemas.insert(name.to_owned(), schema.into());
    }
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
    let charges_tenant = needs_key && path.starts_with("/v1/") && !path.starts_with("/v1/admin/");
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
        let status = crate::reply::status_of(code).as_str().to_owned();
        operation.responses.responses.entry(status).or_insert(response.build().into());
    }
}
