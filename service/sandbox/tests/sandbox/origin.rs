//! A small HTTP server on loopback for scripts to call, and a resolver that gives only loopback.

use std::future::{pending, ready};
use std::io::Write;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder, ZlibEncoder};
use moonyard_sandbox::{Pending, Resolver};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

pub(crate) struct Origin {
    pub(crate) address: SocketAddr,
    connections: Arc<AtomicUsize>,
}

impl Origin {
    pub(crate) async fn start(address: &str) -> Self {
        let listener = TcpListener::bind(address).await.unwrap();
        let origin = Self { address: listener.local_addr().unwrap(), connections: Arc::default() };
        let connections = origin.connections.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                connections.fetch_add(1, Relaxed);
                tokio::spawn(serve(BufReader::new(stream)));
            }
        });
        origin
    }

    pub(crate) fn url(&self, host: &str) -> String {
        format!("http://{host}:{}", self.address.port())
    }

    pub(crate) fn connections(&self) -> usize {
        self.connections.load(Relaxed)
    }
}

async fn serve(mut stream: BufReader<TcpStream>) -> std::io::Result<()> {
    loop {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            if stream.read_line(&mut head).await? == 0 {
                return Ok(());
            }
        }
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
        let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
        stream.read_exact(&mut body).await?;
        if head.starts_with("GET /pieces ") {
            let head = "HTTP/1.1 200 -\r\ntransfer-encoding: chunked\r\n\r\n";
            let answer = format!("{head}{}0\r\n\r\n", "1\r\nz\r\n".repeat(5000));
            stream.write_all(answer.as_bytes()).await?;
            continue;
        }
        let (status, headers, body) = answer(&head, body).await;
        let head =
            format!("HTTP/1.1 {status} -\r\n{headers}content-length: {}\r\n\r\n", body.len());
        stream.write_all(&[head.into_bytes(), body].concat()).await?;
    }
}

async fn answer(head: &str, body: Vec<u8>) -> (u16, String, Vec<u8>) {
    let gzip = "content-encoding: gzip\r\n".to_owned();
    let path = head.split([' ', '?']).nth(1).unwrap();
    match path.split('/').skip(1).collect::<Vec<_>>()[..] {
        ["echo"] => (200, "x-twice: a\r\nX-Twice: b\r\n".into(), [head.as_bytes(), &body].concat()),
        ["mirror"] => (200, String::new(), body),
        ["redirect", status, target] => {
            let target = percent_encoding::percent_decode_str(target).decode_utf8_lossy();
            (status.parse().unwrap(), format!("location: {target}\r\n"), Vec::new())
        }
        ["loop"] => (302, "location: /loop\r\n".into(), Vec::new()),
        ["plain", size] => (200, String::new(), vec![b'z'; size.parse().unwrap()]),
        ["gzip", size] => (200, gzip, deflated(size.parse().unwrap())),
        // A gzip stream may have many members: these inflate to a gibibyte.
        ["bomb"] => (200, gzip, deflated(1 << 20).repeat(1 << 10)),
        ["broken-gzip"] => (200, gzip, deflated(100_000)[..40].to_vec()),
        ["encoded", name] => {
            let (encoding, body) = encoded(name);
            (200, format!("content-encoding: {encoding}\r\n"), body)
        }
        ["untidy-headers"] => {
            (200, "x-folded: a\r\n b\r\nbad name: 1\r\nx-after: c\r\n".into(), body)
        }
        ["never"] => pending().await,
        _ => (404, String::new(), Vec::new()),
    }
}

/// A name for `Content-Encoding`, and 100,000 times `z` in it; but the bomb inflates to 256 MiB.
fn encoded(name: &str) -> (&'static str, Vec<u8>) {
    let (text, brotli) = (vec![b'z'; 100_000], hex::decode("5b9f860140422f1e0b24cb2f00").unwrap());
    let (mut zlib, mut bare) = (
        ZlibEncoder::new(Vec::new(), Compression::default()),
        DeflateEncoder::new(Vec::new(), Compression::default()),
    );
    match name {
        "br" => ("br", brotli),
        "cut-br" => ("br", brotli[..brotli.len() - 2].to_vec()),
        "br-bomb" => ("br", include_bytes!("bomb.br").to_vec()),
        "zlib" => ("deflate", zlib.write_all(&text).and(zlib.finish()).unwrap()),
        "bare-deflate" => ("Deflate", bare.write_all(&text).and(bare.finish()).unwrap()),
        _ => ("x-gzip", [deflated(text.len()), b"\r\n".to_vec()].concat()),
    }
}

fn deflated(size: usize) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(&vec![b'z'; size]).unwrap();
    encoder.finish().unwrap()
}

/// Answers from a function of the name and of how many lookups came before.
pub(crate) struct FakeResolver<F>(F, AtomicUsize);

impl<F: Fn(&str, usize) -> Vec<IpAddr>> FakeResolver<F> {
    pub(crate) fn new(lookup: F) -> Self {
        Self(lookup, AtomicUsize::new(0))
    }
}

impl<F: Fn(&str, usize) -> Vec<IpAddr> + Send + Sync> Resolver for FakeResolver<F> {
    fn resolve(&self, host: &str) -> Pending<Vec<IpAddr>> {
        let addresses = self.0(host, self.1.fetch_add(1, Relaxed));
        assert!(addresses.iter().all(IpAddr::is_loopback), "tests connect to loopback alone");
        Box::pin(ready(Ok(addresses)))
    }
}
