//! The routes that run scripts. An input is never parsed here: it stays a slice of the body until
//! the sandbox reads it.

use axum::body::{Body, Bytes};
use axum::http::request::Parts;
use axum::response::Response;
use moonyard_api::formats::Name;
use moonyard_api::*;
use moonyard_core::Service;
use moonyard_core::runs::Target;
use moonyard_core::scripts::Source;
use moonyard_core::tenants::access::{Access, Eval, Run};
use moonyard_core::upload::RequestBody;
use serde_json::value::RawValue;

use crate::body;
use crate::extract::{self, Path, SharedService};
use crate::reply::{self, Rejection};

/// Run source
///
/// A body that does not start with `{` is the source itself. Closing the connection cancels the run.
#[utoipa::path(
    post, path = "/v1/run", operation_id = "run", tag = "Runs",
    security(("key" = ["eval"])),
    params(RunQuery),
    request_body(content(
        (RunRequest = "application/json"),
        (formats::Source = "text/plain", example = "return 6 * 7"),
    )),
    responses(
        (status = 200, description = "The script returned", body = RunAnswer),
        (status = 422, description = "The script failed or passed a limit", body = ref("#/components/schemas/RunFailure")),
    ),
)]
pub(crate) async fn eval_route(service: SharedService, parts: Parts, body: Body) -> Response {
    reply::run(eval(&service, &parts, body).await)
}

pub(crate) async fn eval(
    service: &Service,
    parts: &Parts,
    body: impl RequestBody,
) -> Result<RunAnswer> {
    let access: Access<Eval> = extract::caller(service, parts)?.access()?;
    let query =
        if parts.uri.query().is_some() { extract::query(parts)? } else { RunQuery::default() };
    let mut held = service.memory.reserve(&access.tenant().buffers);
    let decoding = body::decode(service, (parts, body), &mut held, |it| decode_eval(it, query));
    let (source, input, options) = decoding.await?;
    service.runs.eval(&access, source, input, options).await
}

fn decode_eval(bytes: &Bytes, query: RunQuery) -> Result<(Source, Option<Bytes>, RunOptions)> {
    let (request, text) = if body::is_source(bytes)? {
        (RunRequest::default(), bytes.to_vec())
    } else {
        query.name.iter().try_for_each(|name| names::check_label("name", name))?;
        let mut request: RunRequest<'_> = body::parse(bytes)?;
        let text = std::mem::take(&mut request.source).into_bytes();
        (request, text)
    };
    let (input, options) = (request.input.map(|input| slice(bytes, input)), request.options());
    let language = request.language.or(query.language).unwrap_or_default();
    let name = request.name.or(query.name);
    Ok((Source { name, language, text, modules: request.modules }, input, options))
}

/// Run a stored script
///
/// With `function`, the script is a plugin: its top level runs once and returns a table of
/// functions, and every call starts from the state that it left.
#[utoipa::path(
    post, path = "/v1/scripts/{name}/run", operation_id = "runScript", tag = "Runs",
    security(("key" = ["run"])),
    params(("name" = Name, Path, example = "pricing")),
    request_body = RunScriptRequest,
    responses(
        (status = 200, description = "The script returned", body = RunAnswer),
        (status = 422, description = "The script failed or passed a limit", body = ref("#/components/schemas/RunFailure")),
    ),
)]
pub(crate) async fn stored_route(
    service: SharedService,
    _: Access<Run>,
    Path(name): Path<String>,
    parts: Parts,
    body: Body,
) -> Response {
    reply::run(stored(&service, &name, &parts, body).await)
}

pub(crate) async fn stored(
    service: &Service,
    name: &str,
    parts: &Parts,
    body: impl RequestBody,
) -> Result<RunAnswer> {
    let access: Access<Run> = extract::caller(service, parts)?.access()?;
    refuse_query(parts)?;
    let mut held = service.memory.reserve(&access.tenant().buffers);
    let decoding = body::decode(service, (parts, body), &mut held, |bytes| {
        let request: RunScriptRequest<'_> = body::parse(bytes)?;
        let (input, options) = (request.input.map(|input| slice(bytes, input)), request.options());
        Ok((target(request.version, request.function), input, options))
    });
    let (target, input, options) = decoding.await?;
    service.runs.stored(&access, name, target, input, options).await
}

/// Run a stored script over many inputs
///
/// Each run is isolated, has the limits to itself, and has its own result or error.
#[utoipa::path(
    post, path = "/v1/scripts/{name}/batch", operation_id = "runBatch", tag = "Runs",
    security(("key" = ["run"])),
    params(("name" = Name, Path, example = "pricing")),
    request_body = BatchRequest,
    responses((status = 200, description = "How each run ended", body = BatchAnswer)),
)]
pub(crate) async fn batch(
    service: SharedService,
    access: Access<Run>,
    Path(name): Path<String>,
    parts: Parts,
    body: Body,
) -> Result<Response, Rejection> {
    refuse_query(&parts)?;
    let mut held = service.memory.reserve(&access.tenant().buffers);
    let decoding = body::decode(&service, (&parts, body), &mut held, |bytes| {
        let request: BatchRequest<'_> = body::parse(bytes)?;
        let options = request.options();
        let inputs = request.inputs.into_iter().map(|input| slice(bytes, input)).collect();
        Ok((target(request.version, request.function), inputs, options))
    });
    let (target, inputs, options) = decoding.await?;
    Ok(reply::json(service.runs.batch(&access, &name, target, inputs, options).await?.into_json()))
}

fn target(version: Option<Selector>, function: Option<String>) -> Target {
    Target { version: version.unwrap_or_default(), function }
}

fn slice(body: &Bytes, input: &RawValue) -> Bytes {
    body.slice_ref(input.get().as_bytes())
}

/// Ignoring `?version=3` would quietly run the wrong version.
fn refuse_query(parts: &Parts) -> Result<()> {
    match parts.uri.query() {
        None | Some("") => Ok(()),
        Some(_) => Err(Error::invalid(
            "this route takes no query string; put `version` and `function` in the JSON body",
        )),
    }
}
