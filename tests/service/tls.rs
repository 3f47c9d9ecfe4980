//! TLS on the API's port.

use std::path::Path;

use moonyard_proto::v1::RunRequest;
use moonyard_proto::v1::run_service_client::RunServiceClient;
use tokio::io::AsyncReadExt;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint};

use crate::harness::{
    API_KEY, Api, Server, WAIT_TIMEOUT, client_builder, command, eventually, utf16,
};

/// Writes `cert.pem` and `key.pem`, and returns the certificate.
fn issue(directory: &Path) -> String {
    let issued = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    std::fs::write(directory.join("key.pem"), issued.signing_key.serialize_pem()).unwrap();
    std::fs::write(directory.join("cert.pem"), issued.cert.pem()).unwrap();
    issued.cert.pem()
}

async fn start(directory: &Path, flags: &[&str]) -> Server {
    let path = |name| directory.join(name).to_str().unwrap().to_owned();
    let (certificate, key) = (path("cert.pem"), path("key.pem"));
    Server::with(&[&["--tls-cert", &certificate, "--tls-key", &key], flags].concat()).await
}

async fn run_over_grpc(server: &Server, trusted: &str) -> Option<String> {
    let tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(trusted));
    let endpoint = Endpoint::from_shared(server.url.clone()).unwrap().tls_config(tls).unwrap();
    let mut request =
        tonic::Request::new(RunRequest { source: "return 6 * 7".into(), ..Default::default() });
    request.metadata_mut().insert("authorization", format!("Bearer {API_KEY}").parse().unwrap());
    let response = RunServiceClient::new(endpoint.connect().await.ok()?).run(request).await;
    Some(response.unwrap().into_inner().result_json)
}

#[tokio::test]
async fn http_and_grpc_are_served_over_tls_and_plain_http_is_told_so() {
    let directory = tempfile::tempdir().unwrap();
    let certificate = issue(directory.path());
    std::fs::write(directory.path().join("cert.pem"), utf16(&certificate.replace('\n', "\r\n")))
        .unwrap();
    let server = start(directory.path(), &[]).await;
    assert_eq!(run_over_grpc(&server, &certificate).await.unwrap(), "42");

    let plain = Api::new(&server.url.replace("https:", "http:"), None);
    plain.get("/healthz").await.expect_error(400, "invalid_request").mentioning("https://");
    let root = reqwest::Certificate::from_pem(certificate.as_bytes()).unwrap();
    let client = client_builder().http1_only().tls_certs_only([root]);
    let request = client.build().unwrap().post(format!("{}/v1/run", server.url));
    let response = request.bearer_auth(API_KEY).body("return 6 * 7").send().await.unwrap();
    assert!(response.text().await.unwrap().contains(r#""result":42"#));
}

#[tokio::test]
async fn a_renewed_certificate_is_taken_up_and_a_damaged_one_is_not() {
    let directory = tempfile::tempdir().unwrap();
    let old = issue(directory.path());
    let server = start(directory.path(), &[]).await;
    std::fs::write(directory.path().join("key.pem"), "half written").unwrap();
    eventually("it is logged", async || server.log().contains("keeping the old TLS")).await;
    assert!(run_over_grpc(&server, &old).await.is_some());
    let new = issue(directory.path());
    eventually("the new one serves", async || run_over_grpc(&server, &new).await.is_some()).await;
    assert!(run_over_grpc(&server, &old).await.is_none());
}

#[tokio::test]
async fn a_handshake_that_stalls_is_closed() {
    let directory = tempfile::tempdir().unwrap();
    issue(directory.path());
    let server = start(directory.path(), &["--read-timeout", "1s"]).await;
    let address = server.url.trim_start_matches("https://");
    let mut socket = tokio::net::TcpStream::connect(address).await.unwrap();
    assert_eq!(
        tokio::time::timeout(WAIT_TIMEOUT, socket.read(&mut [0])).await.unwrap().unwrap(),
        0
    );
}

#[test]
fn files_that_cannot_work_are_refused_at_the_start() {
    let (directory, other) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    issue(directory.path());
    issue(other.path());
    std::fs::copy(other.path().join("key.pem"), directory.path().join("other.pem")).unwrap();
    for (flags, words) in [
        ("--tls-cert cert.pem", "give both"),
        ("--tls-cert gone.pem --tls-key key.pem", "cannot read --tls-cert gone.pem"),
        ("--tls-cert key.pem --tls-key key.pem", "has no certificate"),
        ("--tls-cert cert.pem --tls-key cert.pem", "has no private key"),
        ("--tls-cert cert.pem --tls-key other.pem", "cannot use the key other.pem"),
    ] {
        let mut serve = command();
        serve.current_dir(&directory).args(["serve", "--listen", "127.0.0.1:0", "--data-dir", "."]);
        let output = serve.args(flags.split(' ')).output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && errors.contains(words), "{flags}: {errors}");
    }
}
