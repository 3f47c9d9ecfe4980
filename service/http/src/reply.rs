//! Turns answers and errors into HTTP responses.

use axum::Json;
use axum::body::Body;
use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderName, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use moonyard_api::{Code, Error, Refusal, Result, RunAnswer};
use serde::Serialize;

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

impl<T: Serialize> IntoResponse for Reply<T> {
    fn into_response(self) -> Response {
        self.0.map(Json).map_err(Rejection).into_response()
    }
}

impl<T: Serialize> IntoResponse for Created<T> {
    fn into_response(self) -> Response {
        self.0.map(|new| (StatusCode::CREATED, Json(new))).map_err(Rejection).into_response()
    }
}

impl IntoResponse for NoContent {
    fn into_response(self) -> Response {
        self.0.map(|()| StatusCode::NO_CONTENT).map_err(Rejection).into_response()
    }
}

pub(crate) fn run(answer: Result<RunAnswer>) -> Response {
    let mut answer = match answer {
        Ok(answer) => answer,
        Err(refusal) => return Rejection(refusal).into_response(),
    };
    let mut body = Vec::with_capacity(answer.size());
    answer.write_json(&mut body);
    let mut response = json(body);
    let id = HeaderValue::try_from(answer.id).expect("an id is hex digits");
    response.headers_mut().insert(REQUEST_ID, id);
    if let Some(error) = answer.error { failed(response, error) } else { response }
}

pub(crate) fn json(body: Vec<u8>) -> Response {
    let mut response = Response::new(Body::from(body));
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
