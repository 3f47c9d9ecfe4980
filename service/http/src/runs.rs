//! The routes that run scripts. An input is never parsed here: it stays a slice of the body until
//! the sandbox reads it.

use std::collections::BTreeMap;

use axum::Extension;
use axum::body::Bytes;
use axum::http::request::Parts;
use axum::response::Response;
use hyper::body::Incoming;
use moonyard_api::formats::Name;
use moonyard_api::*;
use moonyard_core::Service;
use moonyard_core::runs::Target;
use moonyard_core::scripts::Source;
use moonyard_core::tenants::access::{Access, Eval, Run};
use serde_json::value::RawValue;

use crate::body::{self, Decoded, Kind};
use crate::download::Reserved;
use crate::exchange::Exchange;
use crate::extract::{self, Path, SharedService};
use crate::reply::{self, Rejection};

/// What a map takes for an entry, beside its texts.
const BYTES_PER_MODULE: usize = 128;

/// The answer of a route that reserves it itself.
type Answered = Result<(Extension<Reserved>, Response), Rejection>;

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
pub(crate) async fn eval_route(
    service: SharedService,
    access: Access<Eval>,
    parts: Parts,
) -> Answered {
    let answer = eval(&service, &access, &parts, Exchange::of(&parts).take_upload().body()).await?;
    Ok((Extension(Reserved), reply::run(access.hold().clone(), answer).await))
}

pub(crate) async fn eval(
    service: &Service,
    access: &Access<Eval>,
    parts: &Parts,
    body: &mut Incoming,
) -> Result<RunAnswer> {
    let query =
        if parts.uri.query().is_some() { extract::query(parts)? } else { RunQuery::default() };
    let decoding = decode(service, access, (parts, body), |it| decode_eval(it, query));
    let (source, input, options) = decoding.await?;
    service.runs.eval(access, source, input, options).await
}

/// Reading a large body is work, which a tenant that has no fuel left does not get.
async fn decode<S, T: Send + 'static>(
    service: &Service,
    access: &Access<S>,
    (parts, body): (&Parts, &mut Incoming),
    decode: impl FnOnce(&Bytes) -> Result<Decoded<T>> + Send + 'static,
) -> Result<T> {
    if body::may_be_large(parts, body) {
        Box::pin(service.runs.check_fuel(access)).await?;
    }
    body::decode(service, access.hold(), (parts, body), Kind::Script, decode).await
}

fn decode_eval(
    bytes: &Bytes,
    query: RunQuery,
) -> Result<Decoded<(Source, Option<Bytes>, RunOptions)>> {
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
    let copied =
        text.len() + name.as_ref().map_or(0, String::len) + size_of_modules(&request.modules);
    let bytes = copied + if input.is_some() { bytes.len() } else { 0 };
    let globals = request.globals.max(query.globals).unwrap_or_default();
    let stand_ins = request.stand_ins.or(query.stand_ins).unwrap_or_default();
    let source = Source { name, language, text, modules: request.modules, globals, stand_ins };
    Ok(Decoded { value: (source, input, options), bytes })
}

pub(crate) fn size_of_modules(modules: &BTreeMap<String, String>) -> usize {
    modules.iter().map(|(name, source)| name.len() + source.len() + BYTES_PER_MODULE).sum()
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
    access: Access<Run>,
    Path(name): Path<String>,
    parts: Parts,
) -> Answered {
    let mut upload = Exchange::of(&parts).take_upload();
    let answer = stored(&service, &access, &name, &parts, upload.body()).await?;
    Ok((Extension(Reserved), reply::run(access.hold().clone(), answer).await))
}

pub(crate) async fn stored(
    service: &Service,
    access: &Access<Run>,
    name: &str,
    parts: &Parts,
    body: &mut Incoming,
) -> Result<RunAnswer> {
    refuse_query(parts)?;
    let decoding = decode(service, access, (parts, body), |bytes| {
        let request: RunScriptRequest<'_> = body::parse(bytes)?;
        let (input, options) = (request.input.map(|input| slice(bytes, input)), request.options());
        let bytes = bytes.len() + request.function.as_ref().map_or(0, String::len);
        Ok(Decoded { value: (target(request.version, request.function), input, options), bytes })
    });
    let (target, input, options) = decoding.await?;
    service.runs.stored(access, name, target, input, options).await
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
) -> Answered {
    refuse_query(&parts)?;
    let mut upload = Exchange::of(&parts).take_upload();
    let decoding = decode(&service, &access, (&parts, upload.body()), |bytes| {
        let request: BatchRequest<'_> = body::parse(bytes)?;
        let options = request.options();
        let inputs: Vec<_> = request.inputs.into_iter().map(|input| slice(bytes, input)).collect();
        let copied = size_of_val(&*inputs) + request.function.as_ref().map_or(0, String::len);
        let value = (target(request.version, request.function), inputs, options);
        Ok(Decoded { value, bytes: bytes.len() + copied })
    });
    let (target, inputs, options) = decoding.await?;
    let batch = service.runs.batch(&access, &name, target, inputs, options).await?;
    Ok((Extension(Reserved), reply::batch(access.hold().clone(), batch).await?))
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
