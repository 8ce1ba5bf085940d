//! Configures TLS 1.3 so that each side proves that it holds the shared key.
//!
//! The key gives two Ed25519 pairs, one for each role. Each side presents its own as a raw public key
//! (RFC 7250), and accepts only the other's. There is no certificate to expire, and no name to match.

use std::sync::Arc;

use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use ring::hkdf;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{AlwaysResolvesClientRawPublicKeys, Resumption};
use rustls::crypto::ring::sign;
use rustls::crypto::{
    CryptoProvider, WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key,
};
use rustls::pki_types::{CertificateDer, ServerName, SubjectPublicKeyInfoDer, UnixTime};
use rustls::server::AlwaysResolvesServerRawPublicKeys;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::sign::CertifiedKey;
use rustls::version::TLS13;
use rustls::{CertificateError, DigitallySignedStruct, DistinguishedName, SignatureScheme};

use crate::protocol::ALPN;
use crate::{Error, ErrorKind, Key, Result};

const HOST: &[u8] = b"host";
const CLIENT: &[u8] = b"client";
/// A PKCS #8 Ed25519 private key, up to its seed (RFC 8410 section 7).
const PKCS8_PREFIX: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";

pub(crate) fn for_host(key: &Key) -> Result<Arc<QuicServerConfig>> {
    let mut config = rustls::ServerConfig::builder_with_provider(provider().into())
        .with_protocol_versions(&[&TLS13])
        .map_err(setup_error)?
        .with_client_cert_verifier(PeerVerifier::new(key, CLIENT)?)
        .with_cert_resolver(Arc::new(AlwaysResolvesServerRawPublicKeys::new(identity(key, HOST)?)));
    (config.alpn_protocols, config.send_tls13_tickets) = (vec![ALPN.to_vec()], 0);
    config.try_into().map(Arc::new).map_err(setup_error)
}

pub(crate) fn for_client(key: &Key) -> Result<Arc<QuicClientConfig>> {
    client_config(identity(key, CLIENT)?, PeerVerifier::new(key, HOST)?)
}

fn client_config(own: Arc<CertifiedKey>, host: Arc<PeerVerifier>) -> Result<Arc<QuicClientConfig>> {
    let mut config = rustls::ClientConfig::builder_with_provider(provider().into())
        .with_protocol_versions(&[&TLS13])
        .map_err(setup_error)?
        .dangerous()
        .with_custom_certificate_verifier(host)
        .with_client_cert_resolver(Arc::new(AlwaysResolvesClientRawPublicKeys::new(own)));
    (config.alpn_protocols, config.resumption) = (vec![ALPN.to_vec()], Resumption::disabled());
    config.enable_sni = false;
    config.try_into().map(Arc::new).map_err(setup_error)
}

/// The key pair whose seed is HKDF-SHA256 of the key, with the ALPN as salt and the role as info.
fn identity(key: &Key, role: &[u8]) -> Result<Arc<CertifiedKey>> {
    let (secret, mut seed) = (hkdf::Salt::new(hkdf::HKDF_SHA256, ALPN).extract(&key.0), [0; 32]);
    secret
        .expand(&[role], hkdf::HKDF_SHA256)
        .and_then(|out| out.fill(&mut seed))
        .map_err(setup_error)?;
    let private =
        sign::any_eddsa_type(&[PKCS8_PREFIX, &seed].concat().into()).map_err(setup_error)?;
    let public = private.public_key().ok_or_else(|| setup_error("it has no public half"))?.to_vec();
    Ok(Arc::new(CertifiedKey::new(vec![public.into()], private)))
}

#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but is small and quick to build"
)]
fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

fn setup_error(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Key, format!("TLS cannot be set up with the key ({cause})"))
}

/// Accepts only the one public key that the other side must have.
#[derive(Debug)]
struct PeerVerifier {
    public: SubjectPublicKeyInfoDer<'static>,
    algorithms: WebPkiSupportedAlgorithms,
}

type TlsResult<T> = Result<T, rustls::Error>;

impl PeerVerifier {
    fn new(key: &Key, role: &[u8]) -> Result<Arc<PeerVerifier>> {
        let public = identity(key, role)?.end_entity_cert().map_err(setup_error)?.to_vec().into();
        Ok(Arc::new(PeerVerifier {
            public,
            algorithms: provider().signature_verification_algorithms,
        }))
    }

    fn check(&self, presented: &CertificateDer) -> TlsResult<()> {
        let is_expected = presented.as_ref() == self.public.as_ref();
        is_expected.then_some(()).ok_or(CertificateError::ApplicationVerificationFailure.into())
    }
}

/// The methods that both of rustls's verifier traits have.
macro_rules! signature_checks {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer,
            _: &DigitallySignedStruct,
        ) -> TlsResult<HandshakeSignatureValid> {
            Err(rustls::PeerIncompatible::Tls13RequiredForQuic.into())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            _: &CertificateDer,
            signature: &DigitallySignedStruct,
        ) -> TlsResult<HandshakeSignatureValid> {
            verify_tls13_signature_with_raw_key(message, &self.public, signature, &self.algorithms)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            vec![SignatureScheme::ED25519]
        }

        fn requires_raw_public_keys(&self) -> bool {
            true
        }
    };
}

impl ServerCertVerifier for PeerVerifier {
    signature_checks!();

    fn verify_server_cert(
        &self,
        presented: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> TlsResult<ServerCertVerified> {
        self.check(presented).map(|()| ServerCertVerified::assertion())
    }
}

impl ClientCertVerifier for PeerVerifier {
    signature_checks!();

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        presented: &CertificateDer,
        _: &[CertificateDer],
        _: UnixTime,
    ) -> TlsResult<ClientCertVerified> {
        self.check(presented).map(|()| ClientCertVerified::assertion())
    }
}

#[cfg(test)]
mod tests {
    use nitwise::{Format, PixelFormat, Signal};
    use nitwise_media::{Presentation, Ratio};

    use super::*;
    use crate::{Client, Display, Host, HostOptions};

    /// A real client with the wrong key disconnects first, so only these reach the host's own
    /// check.
    #[test]
    fn a_client_that_accepts_the_host_still_needs_the_private_key() {
        let (key, other) = (Key([1; 32]), Key([2; 32]));
        let format = Format::new(Signal::SDR, PixelFormat::YUV420P);
        let (presentation, options) =
            (Presentation::new((64, 64), Ratio::ONE), HostOptions::default());
        let host =
            Host::listen("127.0.0.1:0", &key, format, presentation, options, |_, _| {}).unwrap();
        let connect = |own| {
            let tls = client_config(own, PeerVerifier::new(&key, HOST).unwrap()).unwrap();
            Client::connect_with(host.address(), tls, Display::default())
                .map(drop)
                .map_err(|e| e.kind())
        };

        let (genuine, stranger) =
            (identity(&key, CLIENT).unwrap(), identity(&other, CLIENT).unwrap());
        let copied = Arc::new(CertifiedKey::new(genuine.cert.clone(), stranger.key.clone()));
        assert_eq!(connect(stranger), Err(ErrorKind::Key));
        assert_eq!(connect(copied), Err(ErrorKind::Key));
        assert_eq!(connect(genuine), Ok(()));
    }

    /// Key files outlive releases. The expected value is from OpenSSL's HKDF and Ed25519.
    #[test]
    fn a_key_always_gives_the_same_identity() {
        let public = PeerVerifier::new(&Key([1; 32]), HOST).unwrap().public.to_vec();
        let hex: String = public.iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(
            hex,
            "302a300506032b657003210057e2efcea0cdecba516a01ed66d5a9db87211854e562604e9381446c16b3b6cf"
        );
    }
}
