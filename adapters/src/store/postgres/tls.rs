//! What each `sslmode` asks of the server. The driver knows only whether to encrypt, so the checks are chosen here.

use std::fmt::Display;
use std::sync::Arc;

use paystate_domain::{Named, named};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::store::{Result, StoreError};

named! {
    /// An `sslmode`, from the weakest to the strongest.
    pub(super) enum Demand {
        Disable = "disable",
        Allow = "allow",
        Prefer = "prefer",
        Require = "require",
        VerifyCa = "verify-ca",
        VerifyFull = "verify-full",
    }
}

impl Demand {
    pub(super) fn named(mode: &str) -> Option<Self> {
        Self::parse(&mode.to_lowercase())
    }
}

/// Each of the three is a file's path, or else its PEM text.
pub(super) struct Tls {
    pub demand: Demand,
    pub authority: Option<String>,
    pub certificate: Option<String>,
    pub key: Option<String>,
}

fn unusable(setting: &str, cause: impl Display) -> StoreError {
    StoreError::Unavailable(format!("its {setting} cannot be used: {cause}"))
}

fn pem(setting: &str, given: &str) -> Result<Vec<u8>> {
    if given.trim_start().starts_with("-----BEGIN") {
        return Ok(given.into());
    }
    std::fs::read(given).map_err(|error| unusable(setting, error.kind()))
}

fn certificates(setting: &str, given: &str) -> Result<Vec<CertificateDer<'static>>> {
    let text = pem(setting, given)?;
    CertificateDer::pem_slice_iter(&text).map(|read| read.map_err(|_| unusable(setting, "it is not PEM"))).collect()
}

impl Tls {
    /// As in libpq, naming an authority asks for the certificate to be checked against it.
    fn demand(&self) -> Demand {
        if self.authority.is_some() && self.demand != Demand::Disable {
            return self.demand.max(Demand::VerifyCa);
        }
        self.demand
    }

    pub fn mode_for_driver(&self) -> SslMode {
        match self.demand() {
            Demand::Disable | Demand::Allow => SslMode::Disable,
            Demand::Prefer => SslMode::Prefer,
            Demand::Require | Demand::VerifyCa | Demand::VerifyFull => SslMode::Require,
        }
    }

    /// The public authorities, and the one that is named.
    fn authorities(&self) -> Result<RootCertStore> {
        let mut authorities = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() };
        if let Some(named) = &self.authority {
            for certificate in certificates("sslrootcert", named)? {
                authorities.add(certificate).map_err(|error| unusable("sslrootcert", error))?;
            }
        }
        Ok(authorities)
    }

    pub fn connector(&self) -> Result<MakeRustlsConnect> {
        let provider = crate::tls::provider();
        let algorithms = provider.signature_verification_algorithms;
        let builder = ClientConfig::builder_with_provider(provider.into()).with_safe_default_protocol_versions();
        let builder = builder.map_err(|error| unusable("TLS", error))?;
        let demand = self.demand();
        let authorities = if demand >= Demand::VerifyCa { self.authorities()? } else { RootCertStore::empty() };
        let checks = Arc::new(Checks { demand, authorities, algorithms });
        let builder = builder.dangerous().with_custom_certificate_verifier(checks);
        let config = match (&self.certificate, &self.key) {
            _ if self.mode_for_driver() == SslMode::Disable => builder.with_no_client_auth(),
            (None, None) => builder.with_no_client_auth(),
            (Some(certificate), Some(key)) => {
                let chain = certificates("sslcert", certificate)?;
                let key = PrivateKeyDer::from_pem_slice(&pem("sslkey", key)?);
                let key = key.map_err(|_| unusable("sslkey", "it holds no private key in PEM"))?;
                builder.with_client_auth_cert(chain, key).map_err(|error| unusable("sslkey", error))?
            }
            _ => return Err(StoreError::Unavailable("its sslcert and sslkey must be given together".to_owned())),
        };
        Ok(MakeRustlsConnect::new(config))
    }
}

/// The library's own checks, as many as the mode asks for. The server must always hold its certificate's key.
#[derive(Debug)]
struct Checks {
    demand: Demand,
    authorities: RootCertStore,
    algorithms: WebPkiSupportedAlgorithms,
}

type Checked<T> = std::result::Result<T, rustls::Error>;

impl ServerCertVerifier for Checks {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Checked<ServerCertVerified> {
        if self.demand >= Demand::VerifyCa {
            let parsed = ParsedCertificate::try_from(certificate)?;
            verify_server_cert_signed_by_trust_anchor(
                &parsed,
                &self.authorities,
                intermediates,
                now,
                self.algorithms.all,
            )?;
            if self.demand == Demand::VerifyFull {
                verify_server_name(&parsed, host)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Checked<HandshakeSignatureValid> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Checked<HandshakeSignatureValid> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
