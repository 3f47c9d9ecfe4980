//! Health and reflection, which need no key.

use futures_util::stream;
use tonic::Code;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use super::{connect, refused};
use crate::harness::{Server, WAIT_TIMEOUT};

fn about(service: &str) -> HealthCheckRequest {
    HealthCheckRequest { service: service.to_owned() }
}

#[tokio::test]
async fn health_is_serving_until_the_server_stops() {
    let mut server = Server::with(&["--shutdown-timeout", "600s"]).await;
    let mut health = HealthClient::new(connect(&server.stranger()));
    assert_eq!(health.check(about("")).await.unwrap().get_ref().status(), ServingStatus::Serving);
    refused(health.check(about("other")).await, Code::NotFound, "other");
    let mut watch = health.watch(about("moonyard.v1.RunService")).await.unwrap().into_inner();
    assert_eq!(watch.message().await.unwrap().unwrap().status(), ServingStatus::Serving);
    server.terminate();
    assert_eq!(watch.message().await.unwrap().unwrap().status(), ServingStatus::NotServing);
    assert!(server.exit_status().await.success());
}

#[tokio::test]
async fn a_stranger_cannot_keep_a_connection_by_watching_health() {
    let server = Server::with(&["--idle-timeout", "1s", "--read-timeout", "1s"]).await;
    let mut health = HealthClient::new(connect(&server.stranger()));
    let mut watch = health.watch(about("")).await.unwrap().into_inner();
    watch.message().await.unwrap();
    assert!(tokio::time::timeout(WAIT_TIMEOUT, watch.message()).await.unwrap().is_err());
}

macro_rules! test_reflection {
    ($name:ident, $version:ident) => {
        #[tokio::test]
        async fn $name() {
            use tonic_reflection::pb::$version::ServerReflectionRequest;
            use tonic_reflection::pb::$version::server_reflection_client::ServerReflectionClient;
            use tonic_reflection::pb::$version::server_reflection_request::MessageRequest;
            use tonic_reflection::pb::$version::server_reflection_response::MessageResponse;

            let server = Server::start().await;
            let ask = async |request| {
                let request =
                    ServerReflectionRequest { message_request: Some(request), host: String::new() };
                let mut client = ServerReflectionClient::new(connect(&server.stranger()));
                let responses = client.server_reflection_info(stream::iter([request])).await;
                let response = responses.unwrap().into_inner().message().await.unwrap();
                response.unwrap().message_response.unwrap()
            };
            let MessageResponse::ListServicesResponse(list) =
                ask(MessageRequest::ListServices(String::new())).await
            else {
                panic!("expected a list of services");
            };
            let mut names: Vec<_> = list.service.into_iter().map(|service| service.name).collect();
            names.retain(|name| name.starts_with("moonyard.v1."));
            assert!(names.len() >= 4, "{names:?}");
            for name in names {
                let health =
                    HealthClient::new(connect(&server.stranger())).check(about(&name)).await;
                assert_eq!(health.unwrap().get_ref().status(), ServingStatus::Serving, "{name}");
                let file = ask(MessageRequest::FileContainingSymbol(name)).await;
                assert!(matches!(file, MessageResponse::FileDescriptorResponse(_)), "{file:?}");
            }
        }
    };
}

test_reflection!(reflection_v1_describes_every_service, v1);
test_reflection!(reflection_v1alpha_describes_every_service, v1alpha);
