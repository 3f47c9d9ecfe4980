//! The standard health service, which says what `/readyz` says.

use std::sync::Arc;

use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use moonyard_api::{Error, quoted};
use moonyard_core::Service;
use moonyard_proto::v1::*;
use tonic::{Request, Response, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_server::Health;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};

use crate::status;

/// The services that health checks may name.
const SERVICES: &[&str] = &[
    run_service_server::SERVICE_NAME,
    script_service_server::SERVICE_NAME,
    state_service_server::SERVICE_NAME,
    tenant_service_server::SERVICE_NAME,
    usage_service_server::SERVICE_NAME,
];

type Answer<T> = Result<Response<T>, Status>;

pub(crate) struct Probe(pub Arc<Service>);

#[tonic::async_trait]
impl Health for Probe {
    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    async fn check(&self, request: Request<HealthCheckRequest>) -> Answer<HealthCheckResponse> {
        let name = &request.get_ref().service;
        match self.status_of(name) {
            ServingStatus::ServiceUnknown => {
                Err(status::of(Error::not_found(format!("there is no service {}", quoted(name)))))
            }
            status => Ok(Response::new(response(status))),
        }
    }

    /// Ends when the server stops, which would otherwise wait for it.
    async fn watch(&self, request: Request<HealthCheckRequest>) -> Answer<Self::WatchStream> {
        let (first, service) = (self.status_of(&request.get_ref().service), self.0.clone());
        let last = stream::once(async move {
            service.stopping.cancelled().await;
            (first == ServingStatus::Serving).then_some(ServingStatus::NotServing)
        });
        let statuses = stream::iter([first]).chain(last.flat_map(stream::iter));
        Ok(Response::new(statuses.map(response).map(Ok).boxed()))
    }
}

impl Probe {
    /// The empty name is the server as a whole.
    fn status_of(&self, name: &str) -> ServingStatus {
        if !name.is_empty() && !SERVICES.contains(&name) {
            ServingStatus::ServiceUnknown
        } else if self.0.stopping.is_cancelled() {
            ServingStatus::NotServing
        } else {
            ServingStatus::Serving
        }
    }
}

fn response(status: ServingStatus) -> HealthCheckResponse {
    HealthCheckResponse { status: status.into() }
}
