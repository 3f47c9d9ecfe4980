//! Extractors that refuse in the API's own error shape.

use std::sync::Arc;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::HeaderValue;
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use serde::de::DeserializeOwned;

use super::body;
use crate::error::{Error, Result};
use crate::service::Service;
use crate::tenants::access::{Access, Admin, Caller, Needs};

pub(super) fn caller(service: &Service, parts: &Parts) -> Result<Caller> {
    service.authenticate(parts.headers.get(AUTHORIZATION).map(HeaderValue::as_bytes))
}

pub(super) fn query<T: DeserializeOwned>(parts: &Parts) -> Result<T> {
    let pairs = form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
    serde_path_to_error::deserialize(serde_urlencoded::Deserializer::new(pairs))
        .map_err(|error| body::complaint(format!("in the query string, {error}")))
}

impl FromRequestParts<Arc<Service>> for Admin {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Result<Self> {
        caller(service, parts)?.admin()
    }
}

impl<S: Needs> FromRequestParts<Arc<Service>> for Access<S> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Result<Self> {
        caller(service, parts)?.access()
    }
}

pub(super) struct Path<T>(pub T);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Path<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let path = axum::extract::Path::from_request_parts(parts, state).await;
        path.map(|path| Path(path.0)).map_err(|rejection| body::complaint(rejection.body_text()))
    }
}

pub(super) struct Query<T>(pub T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequestParts<S> for Query<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        query(parts).map(Query)
    }
}

/// A small JSON object, whatever the content type says.
pub(super) struct Object<T>(pub T);

impl<T: DeserializeOwned> FromRequest<Arc<Service>> for Object<T> {
    type Rejection = Error;

    async fn from_request(request: Request, service: &Arc<Service>) -> Result<Self> {
        let (parts, incoming) = request.into_parts();
        body::parse(&body::read(service, &parts.headers, incoming, None).await?).map(Object)
    }
}
