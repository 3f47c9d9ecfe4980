//! TLS on the API's port: loading the certificate, noticing a renewed one, and the handshake.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use parking_lot::RwLock;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};
use tokio_rustls::server::TlsStream;

use super::linger::Lingering;
use crate::config::Config;

const RENEWAL_CHECK_INTERVAL: Duration = Duration::from_secs(2);
const MAX_FILE_BYTES: u64 = 1 << 20;

/// The first byte of every TLS connection.
const HANDSHAKE_RECORD: u8 = 22;
const ANSWER_TO_PLAIN_HTTP: &str = "HTTP/1.1 400 Bad Request\r\ncontent-type: application/json\r\nconnection: close\r\n\r\n\
    {\"error\":{\"code\":\"invalid_request\",\"message\":\"this port speaks TLS; use https://\"}}";

pub(super) struct Tls {
    files: Files,
    current: RwLock<Loaded>,
}

struct Files {
    certificate: PathBuf,
    key: PathBuf,
}

struct Loaded {
    /// The text of both files.
    texts: [Vec<u8>; 2],
    acceptor: TlsAcceptor,
}

impl Tls {
    /// `None` when the settings name no certificate.
    pub(super) fn load(config: &Config) -> anyhow::Result<Option<Arc<Tls>>> {
        let files = match (config.tls_cert.clone(), config.tls_key.clone()) {
            (Some(certificate), Some(key)) => Files { certificate, key },
            (None, None) => return Ok(None),
            _ => anyhow::bail!("--tls-cert and --tls-key go together; give both or neither"),
        };
        let current = RwLock::new(files.parse(files.read()?)?);
        Ok(Some(Arc::new(Tls { files, current })))
    }

    /// Gives new connections the new certificate whenever the files change and are valid.
    pub(super) async fn follow_renewals(self: Arc<Self>) {
        let mut last_complaint = String::new();
        loop {
            tokio::time::sleep(RENEWAL_CHECK_INTERVAL).await;
            let tls = self.clone();
            let complaint = match tokio::task::spawn_blocking(move || tls.renew()).await {
                Ok(Err(error)) => format!("{error:#}"),
                _ => String::new(),
            };
            if !complaint.is_empty() && complaint != last_complaint {
                tracing::warn!(error = complaint, "keeping the old TLS certificate");
            }
            last_complaint = complaint;
        }
    }

    fn renew(&self) -> anyhow::Result<()> {
        let texts = self.files.read()?;
        if texts != self.current.read().texts {
            *self.current.write() = self.files.parse(texts)?;
            tracing::info!("loaded a new TLS certificate");
        }
        Ok(())
    }

    /// `None` if the handshake fails, which is the client's to report.
    pub(super) async fn accept(&self, stream: TcpStream) -> Option<TlsStream<Lingering>> {
        let mut first = [HANDSHAKE_RECORD];
        stream.peek(&mut first).await.ok()?;
        let mut stream = Lingering::new(stream);
        if first != [HANDSHAKE_RECORD] {
            stream.write_all(ANSWER_TO_PLAIN_HTTP.as_bytes()).await.ok()?;
            stream.shutdown().await.ok()?;
            return None;
        }
        let acceptor = self.current.read().acceptor.clone();
        acceptor.accept(stream).await.ok()
    }
}

impl Files {
    fn read(&self) -> anyhow::Result<[Vec<u8>; 2]> {
        let read = |flag: &str, path: &Path| {
            read_text(path).with_context(|| format!("cannot read {flag} {}", path.display()))
        };
        Ok([read("--tls-cert", &self.certificate)?, read("--tls-key", &self.key)?])
    }

    fn parse(&self, texts: [Vec<u8>; 2]) -> anyhow::Result<Loaded> {
        let (certificate, key) = (self.certificate.display(), self.key.display());
        let chain = CertificateDer::pem_slice_iter(&texts[0])
            .collect::<Result<Vec<_>, _>>()
            .ok()
            .filter(|chain| !chain.is_empty())
            .with_context(|| format!("--tls-cert {certificate} has no certificate in PEM form"))?;
        // The parser's own error may quote the key.
        let private = PrivateKeyDer::from_pem_slice(&texts[1]).ok().with_context(|| {
            format!("--tls-key {key} has no private key in PEM form that is not encrypted")
        })?;
        #[allow(deprecated, reason = "the other provider, aws-lc, is a large C build")]
        let provider = Arc::new(crypto::ring::default_provider());
        let mut settings = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_single_cert(chain, private)
            .with_context(|| {
                format!("cannot use the key {key} with the certificate {certificate}")
            })?;
        settings.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        Ok(Loaded { texts, acceptor: Arc::new(settings).into() })
    }
}

fn read_text(path: &Path) -> anyhow::Result<Vec<u8>> {
    let size = std::fs::metadata(path)?.len();
    ensure!(size <= MAX_FILE_BYTES, "it is larger than {MAX_FILE_BYTES} bytes");
    Ok(moonyard_sandbox::text::to_utf8(&std::fs::read(path)?)?.into_owned())
}
