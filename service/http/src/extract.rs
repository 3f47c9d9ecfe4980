//! Extractors that refuse in the API's own error shape.

use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use moonyard_api::Result;
use moonyard_core::Service;
use moonyard_core::tenants::access::{Access, Admin, Caller, RequiredScope};
use serde::de::DeserializeOwned;

use crate::body::{self, Decoded, Kind};
use crate::exchange::Exchange;
use crate::reply::Rejection;

/// The service, as a handler's argument.
#[derive(Clone)]
pub(crate) struct SharedService(pub Arc<Service>);

impl std::ops::Deref for SharedService {
    type Target = Service;

    fn deref(&self) -> &Service {
        &self.0
    }
}

impl FromRequestParts<SharedService> for SharedService {
    type Rejection = Infallible;

    async fn from_request_parts(
        _: &mut Parts,
        service: &SharedService,
    ) -> Result<Self, Infallible> {
        Ok(service.clone())
    }
}

pub(crate) fn caller(parts: &Parts) -> Result<Caller> {
    Exchange::of(parts).caller.clone()
}

pub(crate) fn query<T: DeserializeOwned>(parts: &Parts) -> Result<T> {
    let pairs = form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
    serde_path_to_error::deserialize(serde_urlencoded::Deserializer::new(pairs))
        .map_err(|error| body::parser_error(format!("in the query string, {error}")))
}

impl FromRequestParts<SharedService> for Admin {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &SharedService) -> Result<Self, Rejection> {
        Ok(caller(parts)?.admin()?)
    }
}

impl<S: RequiredScope> FromRequestParts<SharedService> for Access<S> {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &SharedService) -> Result<Self, Rejection> {
        Ok(caller(parts)?.access()?)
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

impl<T: DeserializeOwned + Send + 'static> FromRequest<SharedService> for Object<T> {
    type Rejection = Rejection;

    async fn from_request(request: Request, service: &SharedService) -> Result<Self, Rejection> {
        let (parts, _) = request.into_parts();
        let (caller, mut upload) = (caller(&parts)?, Exchange::of(&parts).take_upload());
        // Only the admin's requests have lists.
        let kind = if caller.tenant().is_some() { Kind::Object } else { Kind::Lists };
        let decoding =
            body::decode(service, caller.hold(), (&parts, upload.body()), kind, |text| {
                Ok(Decoded { value: body::parse(text)?, bytes: text.len() })
            });
        Ok(Object(decoding.await?))
    }
}
