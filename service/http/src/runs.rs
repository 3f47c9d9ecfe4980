//! The routes that run scripts, and their bodies. An input is never parsed here: it stays a slice
//! of the body until the sandbox reads it.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::request::Parts;
use bytes::Bytes;
use moonyard_sandbox::Language;
use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};

use super::Shared;
use super::body;
use super::extract::{self, Path};
use super::openapi::values::{self, Name};
use super::openapi::{self, RunFailure};
use crate::bounded;
use crate::error::{Error, Result};
use crate::memory::Reservation;
use crate::runs::answer::RunAnswer;
use crate::runs::batch::{BatchAnswer, MOST_INPUTS};
use crate::runs::{RunOptions, Source, Target};
use crate::scripts::{MOST_MODULES, Selector, check_label};
use crate::service::Service;
use crate::tenants::access::{Access, Eval, Run};
use crate::tenants::settings::LimitsPatch;
use crate::upload::RequestBody;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = RunRequest, examples(json!({
    "source": "print('hi') return {total = input.a + input.b}",
    "name": "sum",
    "input": {"a": 1, "b": 2}
})))]
struct EvalBody<'a> {
    source: String,
    #[schema(value_type = Option<values::Language>)]
    language: Option<Language>,
    /// What errors call the script; `script` by default.
    #[schema(value_type = Option<values::Label>)]
    name: Option<String>,
    /// Any JSON value. The script gets it as `...` and as the global `input`.
    #[serde(borrow)]
    #[schema(value_type = Option<Value>)]
    input: Option<&'a RawValue>,
    /// Names and sources for `require`; 1,000 at most.
    #[serde(default, deserialize_with = "bounded::strings::<MOST_MODULES, _>")]
    #[schema(value_type = Option<BTreeMap<values::Label, String>>)]
    modules: BTreeMap<String, String>,
    /// May only lower the tenant's limits.
    #[serde(default, deserialize_with = "crate::shapes::object")]
    limits: Option<LimitsPatch>,
    /// Fixes `math.random`.
    #[serde(default, deserialize_with = "crate::shapes::integer")]
    seed: Option<i64>,
    /// Fixes `os.time` and `os.date`, in Unix seconds.
    #[serde(default, deserialize_with = "crate::shapes::integer")]
    now: Option<i64>,
    /// Adds fuel by line and by call stack to the answer.
    profile: Option<bool>,
    /// Keeps a record of the run even if it succeeds.
    record: Option<bool>,
}

#[derive(Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct EvalQuery {
    #[param(value_type = Option<values::Language>)]
    language: Option<Language>,
    #[param(value_type = Option<values::Label>)]
    name: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = RunScriptRequest, examples(json!({"input": {"quantity": 3}, "version": "latest"})))]
struct StoredBody<'a> {
    /// Any JSON value. The script gets it as `...` and as the global `input`.
    #[serde(borrow)]
    #[schema(value_type = Option<Value>)]
    input: Option<&'a RawValue>,
    /// `latest` by default.
    #[schema(value_type = Option<values::Selector>)]
    version: Option<Selector>,
    /// The function to call, of those that the script's top level returns.
    #[schema(value_type = Option<values::Label>)]
    function: Option<String>,
    /// May only lower the tenant's limits.
    #[serde(default, deserialize_with = "crate::shapes::object")]
    limits: Option<LimitsPatch>,
    /// Fixes `math.random`.
    #[serde(default, deserialize_with = "crate::shapes::integer")]
    seed: Option<i64>,
    /// Fixes `os.time` and `os.date`, in Unix seconds.
    #[serde(default, deserialize_with = "crate::shapes::integer")]
    now: Option<i64>,
    /// Adds fuel by line and by call stack to the answer.
    profile: Option<bool>,
    /// Keeps a record of the run even if it succeeds.
    record: Option<bool>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = BatchRequest, examples(json!({"inputs": [{"quantity": 3}, {"quantity": 40}]})))]
struct BatchBody<'a> {
    /// One run for each.
    #[serde(borrow, deserialize_with = "bounded::list::<MOST_INPUTS, _, _>")]
    #[schema(value_type = Vec<Value>, max_items = 1000)]
    inputs: Vec<&'a RawValue>,
    /// `latest` by default.
    #[schema(value_type = Option<values::Selector>)]
    version: Option<Selector>,
    /// The function to call, of those that the script's top level returns.
    #[schema(value_type = Option<values::Label>)]
    function: Option<String>,
    /// May only lower the tenant's limits.
    #[serde(default, deserialize_with = "crate::shapes::object")]
    limits: Option<LimitsPatch>,
    /// Fixes `math.random`.
    #[serde(default, deserialize_with = "crate::shapes::integer")]
    seed: Option<i64>,
    /// Fixes `os.time` and `os.date`, in Unix seconds.
    #[serde(default, deserialize_with = "crate::shapes::integer")]
    now: Option<i64>,
    /// Adds fuel by line and by call stack to the answer.
    profile: Option<bool>,
    /// Keeps a record of the run even if it succeeds.
    record: Option<bool>,
}

/// The options that all three bodies have. `#[serde(flatten)]` would buffer the input and let unknown fields by.
macro_rules! options_of {
    ($body:ident) => {
        RunOptions {
            limits: $body.limits,
            seed: $body.seed,
            now: $body.now,
            profile: $body.profile.unwrap_or(false),
            record: $body.record.unwrap_or(false),
        }
    };
}

pub(super) async fn eval(
    service: &Arc<Service>,
    parts: &Parts,
    incoming: impl RequestBody,
) -> Result<RunAnswer> {
    let access: Access<Eval> = extract::caller(service, parts)?.access()?;
    let query =
        if parts.uri.query().is_some() { extract::query(parts)? } else { EvalQuery::default() };
    let mut held = Reservation::new(&service.memory, access.tenant());
    let bytes = body::read(service, &parts.headers, incoming, Some(&mut held)).await?;
    let (source, input, options) = body::decode(bytes, |bytes| decode_eval(bytes, query)).await?;
    service.eval(&access, source, input, options).await
}

fn decode_eval(bytes: &Bytes, query: EvalQuery) -> Result<(Source, Option<Bytes>, RunOptions)> {
    if bytes.is_empty() {
        return Err(Error::invalid(
            "the body is empty; send {\"source\": \"…\"}, or the source itself",
        ));
    }
    if !body::is_object(bytes) {
        let language = query.language.unwrap_or_default();
        let source =
            Source { name: query.name, language, text: bytes.to_vec(), modules: BTreeMap::new() };
        return Ok((source, None, RunOptions::default()));
    }
    query.name.iter().try_for_each(|name| check_label("name", name))?;
    let body: EvalBody<'_> = body::parse(bytes)?;
    let options = options_of!(body);
    let language = body.language.or(query.language).unwrap_or_default();
    let source = Source {
        name: body.name.or(query.name),
        language,
        text: body.source.into_bytes(),
        modules: body.modules,
    };
    Ok((source, body.input.map(|input| slice(bytes, input)), options))
}

pub(super) async fn stored(
    service: &Arc<Service>,
    name: &str,
    parts: &Parts,
    incoming: impl RequestBody,
) -> Result<RunAnswer> {
    let access: Access<Run> = extract::caller(service, parts)?.access()?;
    refuse_query(parts)?;
    let mut held = Reservation::new(&service.memory, access.tenant());
    let bytes = body::read(service, &parts.headers, incoming, Some(&mut held)).await?;
    let decoding = body::decode(bytes, |bytes| {
        let body: StoredBody<'_> = body::parse(bytes)?;
        let options = options_of!(body);
        let target = Target { version: body.version.unwrap_or_default(), function: body.function };
        Ok((target, body.input.map(|input| slice(bytes, input)), options))
    });
    let (target, input, options) = decoding.await?;
    service.run_stored(&access, name, target, input, options).await
}

/// Run a stored script over many inputs
///
/// Each run is isolated, has the limits to itself, and has its own result or error.
#[utoipa::path(
    post, path = "/v1/scripts/{name}/batch", operation_id = "runBatch", tag = "Runs",
    security(("key" = ["run"])),
    params(("name" = Name, Path, example = "pricing")),
    request_body = BatchBody,
    responses((status = 200, description = "How each run ended", body = openapi::BatchAnswer)),
)]
pub(super) async fn batch(
    State(service): Shared,
    access: Access<Run>,
    Path(name): Path<String>,
    request: Request,
) -> Result<BatchAnswer> {
    let (parts, incoming) = request.into_parts();
    refuse_query(&parts)?;
    let mut held = Reservation::new(&service.memory, access.tenant());
    let bytes = body::read(&service, &parts.headers, incoming, Some(&mut held)).await?;
    let decoding = body::decode(bytes, |bytes| {
        let body: BatchBody<'_> = body::parse(bytes)?;
        let options = options_of!(body);
        let target = Target { version: body.version.unwrap_or_default(), function: body.function };
        Ok((target, body.inputs.into_iter().map(|input| slice(bytes, input)).collect(), options))
    });
    let (target, inputs, options) = decoding.await?;
    service.run_batch(&access, &name, target, inputs, options).await
}

/// Run source
///
/// A body that does not start with `{` is the source itself. Closing the connection cancels the run.
#[utoipa::path(
    post, path = "/v1/run", operation_id = "run", tag = "Runs",
    security(("key" = ["eval"])),
    params(EvalQuery),
    request_body(content(
        (EvalBody = "application/json"),
        (values::Source = "text/plain", example = "return 6 * 7"),
    )),
    responses(
        (status = 200, description = "The script returned", body = openapi::RunAnswer),
        (status = 422, description = "The script failed or passed a limit", body = RunFailure),
    ),
)]
pub(super) async fn eval_route(State(service): Shared, request: Request) -> Result<RunAnswer> {
    let (parts, incoming) = request.into_parts();
    eval(&service, &parts, incoming).await
}

/// Run a stored script
///
/// With `function`, the script is a plugin: its top level runs once and returns a table of
/// functions, and every call starts from the state that it left.
#[utoipa::path(
    post, path = "/v1/scripts/{name}/run", operation_id = "runScript", tag = "Runs",
    security(("key" = ["run"])),
    params(("name" = Name, Path, example = "pricing")),
    request_body = StoredBody,
    responses(
        (status = 200, description = "The script returned", body = openapi::RunAnswer),
        (status = 422, description = "The script failed or passed a limit", body = RunFailure),
    ),
)]
pub(super) async fn stored_route(
    State(service): Shared,
    _: Access<Run>,
    Path(name): Path<String>,
    request: Request,
) -> Result<RunAnswer> {
    let (parts, incoming) = request.into_parts();
    stored(&service, &name, &parts, incoming).await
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
