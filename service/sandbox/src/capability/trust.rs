//! Which certificates scripts' requests trust: the system's, and a server's own if it is listed.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_name;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, Error, SignatureScheme};
use rustls_platform_verifier::Verifier;

/// `openssl req -x509` marks a self-signed certificate as an authority's, and the usual check refuses
/// such a one from a server. It is trusted if `SSL_CERT_FILE` lists that very certificate.
#[derive(Debug)]
struct Trust {
    system: Verifier,
    listed: Vec<CertificateDer<'static>>,
}

/// Fails on a machine that has no certificates.
pub(super) fn tls_config(provider: Arc<CryptoProvider>) -> Result<ClientConfig, Error> {
    let builder = ClientConfig::builder_with_provider(provider.clone())
        .with_safe_default_protocol_versions()?;
    let file =
        std::env::var_os("SSL_CERT_FILE").and_then(|path| CertificateDer::pem_file_iter(path).ok());
    let listed = file.into_iter().flatten().map_while(Result::ok).collect();
    let trust = Arc::new(Trust { system: Verifier::new(provider)?, listed });
    let mut config =
        builder.dangerous().with_custom_certificate_verifier(trust).with_no_client_auth();
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    Ok(config)
}

impl ServerCertVerifier for Trust {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let verdict = self.system.verify_server_cert(certificate, intermediates, name, ocsp, now);
        if verdict.is_ok() || !self.listed.iter().any(|listed| listed == certificate) {
            return verdict;
        }
        check_dates(certificate, now)?;
        verify_server_name(&ParsedCertificate::try_from(certificate)?, name)?;
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.system.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.system.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.system.supported_verify_schemes()
    }
}

fn check_dates(der: &[u8], now: UnixTime) -> Result<(), CertificateError> {
    use spki::der::Decode;
    let certificate =
        x509_cert::Certificate::from_der(der).map_err(|_| CertificateError::BadEncoding)?;
    let validity = certificate.tbs_certificate().validity();
    match [validity.not_before, validity.not_after].map(|time| time.to_unix_duration().as_secs()) {
        [start, _] if now.as_secs() < start => Err(CertificateError::NotValidYet),
        [_, end] if now.as_secs() > end => Err(CertificateError::Expired),
        _ => Ok(()),
    }
}
