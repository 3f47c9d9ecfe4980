//! Compressed request bodies.

use std::io::Write;

use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use reqwest::Method;

use crate::harness::{Api, Reply, Server, utf16};

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn deflate(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

async fn post(api: &Api, path: &str, encoding: &str, body: Vec<u8>) -> Reply {
    let request = api.request(Method::POST, path).header("content-encoding", encoding);
    Reply::of(request.body(body)).await.unwrap()
}

#[tokio::test]
async fn a_compressed_body_runs_like_a_plain_one() {
    let server = Server::start().await;
    for (encoding, body) in [
        ("gzip", gzip(br#"{"source": "return 6 * input", "input": 7}"#)),
        ("GZIP", gzip(&utf16("return 6 * 7"))),
        ("gzip", [gzip(b"return 6"), gzip(b" * 7")].concat()),
        ("deflate", deflate(b"return 6 * 7")),
        ("identity", b"return 6 * 7".to_vec()),
    ] {
        assert_eq!(post(&server.api(), "/v1/run", encoding, body).await.result(), 42);
    }
    let tenant = gzip(br#"{"name": "acme"}"#);
    post(&server.admin(), "/v1/admin/tenants", "gzip", tenant).await.expect(201);
}

#[tokio::test]
async fn the_limit_is_on_the_inflated_size() {
    const MAX_BODY_BYTES: usize = 2 << 20;
    let server = Server::with(&["--max-body-bytes", "2MiB"]).await;
    let padded = |size: usize| gzip(&[&b"return 1"[..], &vec![b' '; size - 8]].concat());
    assert_eq!(post(&server.api(), "/v1/run", "gzip", padded(MAX_BODY_BYTES)).await.result(), 1);
    for body in [padded(MAX_BODY_BYTES + 1), padded(MAX_BODY_BYTES).repeat(100)] {
        let reply = post(&server.api(), "/v1/run", "gzip", body).await;
        reply.expect_error(413, "payload_too_large").mentioning("inflates");
    }
}

#[tokio::test]
async fn a_body_that_does_not_inflate_whole_is_refused() {
    let server = Server::start().await;
    let source = b"return 1 -- and a remark to cut short";
    let cut = |mut bytes: Vec<u8>| bytes.drain(..bytes.len() - 10).collect();
    for (encoding, body, words) in [
        ("gzip", source.to_vec(), "not valid gzip"),
        ("gzip", cut(gzip(source)), "not valid gzip"),
        ("gzip", [gzip(source), source.to_vec()].concat(), "not valid gzip"),
        ("deflate", cut(deflate(source)), "not valid deflate"),
        ("deflate", deflate(source).repeat(2), "after its end"),
        ("br", source.to_vec(), "'br' is not supported"),
    ] {
        let reply = post(&server.api(), "/v1/run", encoding, body).await;
        reply.expect_error(400, "invalid_request").mentioning(words);
    }
}
