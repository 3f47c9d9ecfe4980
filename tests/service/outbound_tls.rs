//! Scripts' HTTPS requests, to a server that the test starts on loopback.

use std::sync::Arc;

use rcgen::{BasicConstraints, CertificateParams, IsCa, KeyPair};
use rustls::ServerConfig;
use rustls::pki_types::PrivateKeyDer;
use serde_json::json;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;

use crate::harness::{ADMIN_TOKEN, API_KEY, Backend, Database, Server};

/// Gives its URL and its certificate, which is self-signed and marked as an authority's, as
/// `openssl req -x509` marks one. It ends each connection without TLS's `close_notify`.
async fn start_origin(name: &str, last_year: i32) -> (String, String) {
    let (key, mut fields) =
        (KeyPair::generate().unwrap(), CertificateParams::new([name.to_owned()]).unwrap());
    fields.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    fields.not_after = rcgen::date_time_ymd(last_year, 1, 1);
    let certificate = fields.self_signed(&key).unwrap();
    #[allow(deprecated, reason = "the other provider, aws-lc, is a large C build")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap();
    let key = PrivateKeyDer::Pkcs8(key.serialize_der().into());
    let config =
        config.with_no_client_auth().with_single_cert(vec![certificate.der().clone()], key);
    let acceptor = TlsAcceptor::from(Arc::new(config.unwrap()));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("https://{}", listener.local_addr().unwrap());
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let Ok(stream) = acceptor.accept(stream).await else { continue };
            let (mut stream, mut head) = (BufReader::new(stream), String::new());
            while !head.ends_with("\r\n\r\n") && stream.read_line(&mut head).await.unwrap() > 0 {}
            let rest = match head.split(' ').nth(1) {
                Some("/length") => "content-length: 5\r\n\r\nwhole",
                Some("/chunks") => "transfer-encoding: chunked\r\n\r\n5\r\nwhole\r\n0\r\n\r\n",
                Some("/cut-length") => "content-length: 9\r\n\r\nwhole",
                Some("/cut-chunks") => "transfer-encoding: chunked\r\n\r\n5\r\nwhole\r\n",
                _ => "\r\nwhole",
            };
            let answer = format!("HTTP/1.1 200 OK\r\nconnection: close\r\n{rest}");
            stream.write_all(answer.as_bytes()).await.and(stream.flush().await).unwrap();
        }
    });
    (url, certificate.pem())
}

#[tokio::test]
async fn a_listed_certificate_is_trusted_for_its_name_and_dates_and_a_whole_body_counts() {
    let (good, misnamed) =
        (start_origin("127.0.0.1", 4000).await, start_origin("other.test", 4000).await);
    let (expired, unlisted) =
        (start_origin("127.0.0.1", 2001).await, start_origin("127.0.0.1", 4000).await);
    let listed = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&listed, [&*good.1, &misnamed.1, &expired.1].concat()).unwrap();
    let server = Server::custom(Arc::new(Database::new(Backend::Sqlite).await), |command| {
        command.args([
            "--allow-address",
            "127.0.0.1",
            "--admin-token",
            ADMIN_TOKEN,
            "--api-key",
            API_KEY,
        ]);
        command.env("SSL_CERT_FILE", listed.path());
    })
    .await;
    let settings = json!({"allowed_hosts": ["127.0.0.1"], "limits": {"timeout_ms": 50_000}});
    let api = server.tenant("acme", settings).await;
    let get = async |url: &str, path| {
        api.eval(&format!("return require('http').get('{url}{path}').body")).await
    };
    for path in ["/length", "/chunks", "/until-closed"] {
        assert_eq!(get(&good.0, path).await.result(), "whole", "{path}");
    }
    for path in ["/cut-length", "/cut-chunks"] {
        get(&good.0, path).await.expect_error(422, "runtime_error");
    }
    for (origin, cause) in
        [(misnamed, "not valid for name"), (expired, "xpired"), (unlisted, "certificate")]
    {
        get(&origin.0, "/length").await.expect_error(422, "runtime_error").mentioning(cause);
    }
}
