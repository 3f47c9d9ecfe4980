//! Turns answers and errors into HTTP responses.

use axum::body::Body;
use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderName, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use moonyard_api::{BatchEntry, BatchWriter, Code, Error, Refusal, Result, RunAnswer};
use moonyard_core::runs::Batch;
use moonyard_core::sharing::Hold;
use serde::Serialize;

use crate::download::{self, Unencoded};
use crate::exchange::compute;

/// The header that names a request in the log.
pub const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

/// An error, as a response.
pub(crate) struct Rejection(pub Error);

/// What an operation returned, as 200 with its JSON.
pub(crate) struct Reply<T>(pub Result<T>);

/// As [`Reply`], with 201.
pub(crate) struct Created<T>(pub Result<T>);

/// As [`Reply`], with 204 and no body.
pub(crate) struct NoContent(pub Result<()>);

impl From<Error> for Rejection {
    fn from(error: Error) -> Self {
        Rejection(error)
    }
}

impl IntoResponse for Rejection {
    fn into_response(self) -> Response {
        let refusal = Refusal { error: self.0 };
        failed(Json(&refusal).into_response(), refusal.error)
    }
}

impl<T: Serialize + Send + Sync + 'static> IntoResponse for Reply<T> {
    fn into_response(self) -> Response {
        let encoded_later = |answer: T| {
            let encoder = Unencoded::new(move |out| Ok(serde_json::to_writer(out, &answer)?));
            (Extension(encoder), json(Body::empty()))
        };
        self.0.map(encoded_later).map_err(Rejection).into_response()
    }
}

impl<T: Serialize + Send + Sync + 'static> IntoResponse for Created<T> {
    fn into_response(self) -> Response {
        self.0.map(|new| (StatusCode::CREATED, Reply(Ok(new)))).map_err(Rejection).into_response()
    }
}

impl IntoResponse for NoContent {
    fn into_response(self) -> Response {
        self.0.map(|()| StatusCode::NO_CONTENT).map_err(Rejection).into_response()
    }
}

/// The answer to a request that holds nothing any more. A refusal is short, and is not itself refused.
pub(crate) fn refusal(hold: Hold, error: Error) -> Response {
    let refusal = Refusal { error };
    let encoded = serde_json::to_vec(&refusal).expect("plain structs always encode");
    let _ = download::reserve(&hold, encoded.capacity());
    failed(json(download::body(hold, encoded)), refusal.error)
}

/// A run has been billed, so even when there is no room for its answer, its id and usage are given.
pub(crate) async fn run(hold: Hold, mut answer: RunAnswer) -> Response {
    let id = HeaderValue::try_from(&answer.id).expect("an id is hex digits");
    let (version, usage, size) = (answer.version, answer.usage, answer.size());
    let encode = move || {
        let mut encoded = Vec::with_capacity(size);
        answer.write_json(&mut encoded);
        // Only the code and the cause are of use from here on.
        let error = answer.error.map(|mut error| {
            (error.message, error.traceback, error.value) = Default::default();
            error
        });
        Ok((encoded, error))
    };
    let encoded = match download::reserve(&hold, size) {
        Ok(()) => compute(&hold, size, encode).await,
        Err(refusal) => Err(refusal),
    };
    let (encoded, error) = encoded.unwrap_or_else(|refusal| {
        let id = id.to_str().unwrap_or_default().to_owned();
        let (mut answer, mut encoded) = (RunAnswer::withheld(id, version, usage, refusal), vec![]);
        answer.write_json(&mut encoded);
        hold.shrink(hold.bytes().saturating_sub(encoded.capacity()));
        (encoded, answer.error)
    });
    let mut response = json(download::body(hold, encoded));
    response.headers_mut().insert(REQUEST_ID, id);
    if let Some(error) = error { failed(response, error) } else { response }
}

/// Runs a batch, and encodes each entry into the room that it had. If the whole answer then has no
/// room, each run's id and usage are still given.
pub(crate) async fn batch(mut hold: Hold, mut batch: Batch<'_>) -> Result<Response> {
    let (version, mut receipts) = (batch.version(), Vec::new());
    let mut writer = BatchWriter::new(version);
    while let Some((mut entry, size)) = batch.next().await? {
        let encode = move || {
            writer.push(&mut entry);
            Ok(match entry {
                BatchEntry::Started(run) => (writer, Ok((run.id, run.usage))),
                BatchEntry::Refused(refusal) => (writer, Err(Box::new(refusal.error))),
            })
        };
        let (longer, receipt) = hold.compute(size, encode).await?;
        writer = longer;
        receipts.push(receipt);
    }
    drop(batch);
    let mut encoded = writer.finish();
    if let Err(why) = download::reserve(&hold, encoded.len()) {
        let mut writer = BatchWriter::new(version);
        for receipt in receipts {
            let withhold = |(id, usage)| RunAnswer::withheld(id, Some(version), usage, why.clone());
            writer.push(&mut receipt.map(withhold).map_err(|error| *error).into());
        }
        encoded = writer.finish();
        hold.shrink(hold.bytes());
        hold = hold.sibling();
        download::reserve(&hold, encoded.len())?;
    }
    Ok(json(download::body(hold, encoded)))
}

fn json(body: Body) -> Response {
    let mut response = Response::new(body);
    let content_type = const { HeaderValue::from_static("application/json") };
    response.headers_mut().insert(CONTENT_TYPE, content_type);
    response
}

fn failed(mut response: Response, error: Error) -> Response {
    *response.status_mut() = status_of(error.code);
    if let Some(seconds) = error.retry_after_seconds {
        response.headers_mut().insert(RETRY_AFTER, seconds.into());
    }
    if error.code == Code::Unauthenticated {
        response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    response.extensions_mut().insert(error);
    response
}

pub(crate) fn status_of(code: Code) -> StatusCode {
    match code {
        Code::InvalidRequest => StatusCode::BAD_REQUEST,
        Code::Unauthenticated => StatusCode::UNAUTHORIZED,
        Code::Forbidden => StatusCode::FORBIDDEN,
        Code::NotFound => StatusCode::NOT_FOUND,
        Code::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
        Code::RequestTimeout | Code::Cancelled => StatusCode::REQUEST_TIMEOUT,
        Code::Conflict => StatusCode::CONFLICT,
        Code::PayloadTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
        Code::SyntaxError
        | Code::RuntimeError
        | Code::FuelExhausted
        | Code::MemoryExceeded
        | Code::Timeout
        | Code::OutputTooLarge
        | Code::InvalidResult => StatusCode::UNPROCESSABLE_ENTITY,
        Code::RateLimited | Code::TooManyRuns | Code::QuotaExceeded => {
            StatusCode::TOO_MANY_REQUESTS
        }
        Code::Internal => StatusCode::INTERNAL_SERVER_ERROR,
        Code::Overloaded | Code::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
    }
}
