//! Extractors that refuse in the API's own error shape.

use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::HeaderValue;
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use moonyard_api::Result;
use moonyard_core::Service;
use moonyard_core::tenants::access::{Access, Admin, Caller, RequiredScope};
use serde::de::DeserializeOwned;

use crate::body;
use crate::reply::Rejection;

/// The service, as a handler's argument.
#[derive(Clone)]
pub(crate) struct Server(pub Arc<Service>);

impl std::ops::Deref for Server {
    type Target = Service;

    fn deref(&self) -> &Service {
        &self.0
    }
}

impl FromRequestParts<Server> for Server {
    type Rejection = Infallible;

    async fn from_request_parts(_: &mut Parts, server: &Server) -> Result<Self, Infallible> {
        Ok(server.clone())
    }
}

pub(crate) fn caller(service: &Service, parts: &Parts) -> Result<Caller> {
    service.directory.authenticate(parts.headers.get(AUTHORIZATION).map(HeaderValue::as_bytes))
}

pub(crate) fn query<T: DeserializeOwned>(parts: &Parts) -> Result<T> {
    let pairs = form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
    serde_path_to_error::deserialize(serde_urlencoded::Deserializer::new(pairs))
        .map_err(|error| body::parser_error(format!("in the query string, {error}")))
}

impl FromRequestParts<Server> for Admin {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, server: &Server) -> Result<Self, Rejection> {
        Ok(caller(server, parts)?.admin()?)
    }
}

impl<S: RequiredScope> FromRequestParts<Server> for Access<S> {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, server: &Server) -> Result<Self, Rejection> {
        Ok(caller(server, parts)?.access()?)
    }
}

pub(crate) struct Path<T>(pub T);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Path<T> {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Rejection> {
        let path = axum::extract::Path::from_request_parts(parts, state).await;
        Ok(Path(path.map_err(|rejection| body::parser_error(rejection.body_text()))?.0))
    }
}

pub(crate) struct Query<T>(pub T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequestParts<S> for Query<T> {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Rejection> {
        Ok(Query(query(parts)?))
    }
}

/// A small JSON object, whatever the content type says.
pub(crate) struct Object<T>(pub T);

impl<T: DeserializeOwned> FromRequest<Server> for Object<T> {
    type Rejection = Rejection;

    async fn from_request(request: Request, server: &Server) -> Result<Self, Rejection> {
        let (parts, incoming) = request.into_parts();
        Ok(Object(body::parse(&body::read(server, &parts.headers, incoming, None).await?)?))
    }
}
