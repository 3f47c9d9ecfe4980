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

use super::Shared;
use super::body::{self, RequestBody};
use super::extract::{self, Path};
use crate::bounded;
use crate::error::{Error, Result};
use crate::memory::Reservation;
use crate::runs::answer::RunAnswer;
use crate::runs::batch::{BatchAnswer, MOST_INPUTS};
use crate::runs::{RunOptions, Source, Target};
use crate::scripts::{MOST_MODULES, Selector};
use crate::service::Service;
use crate::tenants::access::{Access, Eval, Run};
use crate::tenants::settings::LimitsPatch;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct EvalBody<'a> {
    source: String,
    language: Option<Language>,
    name: Option<String>,
    #[serde(borrow)]
    input: Option<&'a RawValue>,
    #[serde(default, deserialize_with = "bounded::strings::<MOST_MODULES, _>")]
    modules: BTreeMap<String, String>,
    #[serde(default, deserialize_with = "crate::shapes::object")]
    limits: Option<LimitsPatch>,
    seed: Option<i64>,
    now: Option<i64>,
    profile: Option<bool>,
    record: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct EvalQuery {
    language: Option<Language>,
    name: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredBody<'a> {
    #[serde(borrow)]
    input: Option<&'a RawValue>,
    version: Option<Selector>,
    function: Option<String>,
    #[serde(default, deserialize_with = "crate::shapes::object")]
    limits: Option<LimitsPatch>,
    seed: Option<i64>,
    now: Option<i64>,
    profile: Option<bool>,
    record: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BatchBody<'a> {
    #[serde(borrow, deserialize_with = "bounded::list::<MOST_INPUTS, _, _>")]
    inputs: Vec<&'a RawValue>,
    version: Option<Selector>,
    function: Option<String>,
    #[serde(default, deserialize_with = "crate::shapes::object")]
    limits: Option<LimitsPatch>,
    seed: Option<i64>,
    now: Option<i64>,
    profile: Option<bool>,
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

pub(super) async fn eval_route(State(service): Shared, request: Request) -> Result<RunAnswer> {
    let (parts, incoming) = request.into_parts();
    eval(&service, &parts, incoming).await
}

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
