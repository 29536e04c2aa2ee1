//! What every TLS client shares: its provider, and plain words for a certificate that is refused.

use std::error::Error;

use rustls::CertificateError;
use rustls::crypto::CryptoProvider;

#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds far faster")]
pub(crate) fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// Makes that the process's TLS provider. A second call changes nothing.
pub(crate) fn install() {
    let _ = provider().install_default();
}

fn within<'a>(error: &'a (dyn Error + 'static)) -> Option<&'a rustls::Error> {
    // An I/O error's `source` skips the error that it wraps.
    let wrapped =
        error.downcast_ref::<std::io::Error>().and_then(|error| Some(error.get_ref()? as &(dyn Error + 'static)));
    error.downcast_ref().or_else(|| within(wrapped.or(error.source())?))
}

/// The cause and the fix, if the error is about certificates. `setting` is how this client is given a private authority.
pub(crate) fn explain(error: &(dyn Error + 'static), setting: &str) -> Option<String> {
    use CertificateError::*;
    let problem = match within(error)? {
        rustls::Error::InvalidCertificate(UnknownIssuer | BadSignature) => {
            format!("is not signed by an authority that we trust; name its authority's certificate with {setting}")
        }
        rustls::Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. }) => {
            "is for another host name; connect by a name in its subjectAltName, or issue one for this name".to_owned()
        }
        rustls::Error::InvalidCertificate(
            Expired | ExpiredContext { .. } | NotValidYet | NotValidYetContext { .. },
        ) => "has expired or is not valid yet; renew it, or set this machine's clock".to_owned(),
        rustls::Error::InvalidCertificate(other) => format!(
            "cannot be used ({other}); it must be X.509 version 3, have a subjectAltName, and be signed by an authority \
             other than itself, which you name with {setting}"
        ),
        _ => return None,
    };
    Some(format!("the server's certificate {problem}"))
}
