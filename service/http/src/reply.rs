//! Turns answers and errors into HTTP responses.

use axum::body::Body;
use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderName, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use crate::error::{Code, Error};
use crate::runs::answer::RunAnswer;
use crate::runs::batch::BatchAnswer;
use crate::runs::id::RunId;

pub(super) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

/// Rides on an error's response, to be counted and logged with the request's id.
#[derive(Clone)]
pub(super) struct Failure {
    pub code: Code,
    pub cause: Option<String>,
}

impl Failure {
    pub(super) fn of(error: &Error) -> Failure {
        Failure { code: error.code, cause: error.cause.clone() }
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        #[derive(Serialize)]
        struct Envelope<'a> {
            error: &'a Error,
        }
        failed(axum::Json(Envelope { error: &self }).into_response(), &self)
    }
}

impl IntoResponse for RunAnswer {
    fn into_response(self) -> Response {
        let mut body = Vec::with_capacity(self.size());
        self.write_json(&mut body);
        let mut response = json(body);
        response.headers_mut().insert(REQUEST_ID, id_header(&self.id));
        match &self.result {
            Ok(_) => response,
            Err(error) => failed(response, error),
        }
    }
}

impl IntoResponse for BatchAnswer {
    fn into_response(self) -> Response {
        json(self.into_json())
    }
}

pub(super) fn id_header(id: &RunId) -> HeaderValue {
    HeaderValue::from_bytes(id.as_bytes()).expect("an id is hex digits")
}

fn json(body: Vec<u8>) -> Response {
    let mut response = Response::new(Body::from(body));
    response
        .headers_mut()
        .insert(CONTENT_TYPE, const { HeaderValue::from_static("application/json") });
    response
}

fn failed(mut response: Response, error: &Error) -> Response {
    *response.status_mut() = status_of(error.code);
    if let Some(seconds) = error.retry_after_seconds {
        response.headers_mut().insert(RETRY_AFTER, seconds.into());
    }
    if error.code == Code::Unauthenticated {
        response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    response.extensions_mut().insert(Failure::of(error));
    response
}

pub(super) fn status_of(code: Code) -> StatusCode {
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
