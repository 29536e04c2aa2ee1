//! PayPal's certificates, which are the one thing that a stranger can make us fetch.
//!
//! So only PayPal's own addresses are called, one at a time and seldom, and only a few answers are kept.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use paystate_domain::Millis;
use reqwest::StatusCode;
use ring::signature::{RSA_PKCS1_2048_8192_SHA256, UnparsedPublicKey};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use tokio::time::Instant;
use url::Url;
use x509_cert::der::Decode;

use crate::http;
use crate::providers::{RefusalCode, Refused};

const HOSTS: [&str; 4] = ["api.paypal.com", "api-m.paypal.com", "api.sandbox.paypal.com", "api-m.sandbox.paypal.com"];
const FOLDER: &str = "/v1/notifications/certs/";

const MOST_KEPT: usize = 16;
const MAX_BYTES: usize = 64 << 10;
const TIMEOUT: Duration = Duration::from_secs(5);

/// It outlives a reload, and serves every source.
pub(super) static FETCHED: Cache = Cache::new(Duration::from_secs(2));

#[derive(Clone, Debug)]
pub(super) struct Certificate {
    key: Vec<u8>,
    valid: RangeInclusive<Millis>,
}

impl Certificate {
    /// The first of a PEM file.
    pub fn parse(pem: &[u8]) -> Option<Self> {
        let der = CertificateDer::from_pem_slice(pem).ok()?;
        let contents = x509_cert::Certificate::from_der(&der).ok()?.tbs_certificate;
        let ends = [contents.validity.not_before, contents.validity.not_after];
        let [from, until] = ends.map(|end| end.to_unix_duration().as_millis() as Millis);
        Some(Self {
            key: contents.subject_public_key_info.subject_public_key.as_bytes()?.to_vec(),
            valid: from..=until,
        })
    }

    pub fn has_signed(&self, text: &[u8], signature: &[u8], at: Millis) -> bool {
        self.valid.contains(&at)
            && UnparsedPublicKey::new(&RSA_PKCS1_2048_8192_SHA256, &self.key).verify(text, signature).is_ok()
    }
}

fn not_paypals() -> Refused {
    Refused::malformed(super::CERTIFICATE, "the address of one of PayPal's certificates")
}

fn unavailable(why: &str) -> Refused {
    Refused { code: RefusalCode::Unavailable, cause: format!("PayPal's certificate cannot be fetched just now: {why}") }
}

/// The text is held against the few forms that it may have, so no parser can read it otherwise than we do.
pub(super) fn at_paypal(url: &str) -> Result<Url, Refused> {
    let (host, name) = url.strip_prefix("https://").and_then(|rest| rest.split_once(FOLDER)).ok_or_else(not_paypals)?;
    let is_plain =
        (1..=128).contains(&name.len()) && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
    if HOSTS.contains(&host) && is_plain { Url::parse(url).map_err(|_| not_paypals()) } else { Err(not_paypals()) }
}

pub(super) struct Cache {
    /// Oldest first.
    kept: Mutex<VecDeque<(Url, Certificate)>>,
    /// When the last fetch began. It is held during one.
    turn: tokio::sync::Mutex<Option<Instant>>,
    /// The least time from one fetch to the next.
    pause: Duration,
}

impl Cache {
    const fn new(pause: Duration) -> Self {
        Self { kept: Mutex::new(VecDeque::new()), turn: tokio::sync::Mutex::const_new(None), pause }
    }

    fn kept(&self) -> MutexGuard<'_, VecDeque<(Url, Certificate)>> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn known(&self, url: &str) -> Option<Certificate> {
        self.kept().iter().find(|(own, _)| own.as_str() == url).map(|(_, certificate)| certificate.clone())
    }

    /// Once it succeeds, [`Cache::known`] has the certificate.
    pub async fn fetch(&self, url: Url) -> Result<(), Refused> {
        if self.known(url.as_str()).is_some() {
            return Ok(());
        }
        let turn = tokio::time::timeout(TIMEOUT, self.turn.lock()).await;
        let mut last_fetch = turn.map_err(|_| unavailable("another fetch is under way"))?;
        if self.known(url.as_str()).is_some() {
            return Ok(());
        }
        if last_fetch.is_some_and(|began| began.elapsed() < self.pause) {
            return Err(unavailable("another was fetched a moment ago"));
        }
        *last_fetch = Some(Instant::now());
        let certificate = download(&url).await?;
        let mut kept = self.kept();
        if kept.len() == MOST_KEPT {
            kept.pop_front();
        }
        kept.push_back((url, certificate));
        Ok(())
    }
}

async fn download(url: &Url) -> Result<Certificate, Refused> {
    let client = http::client(url, TIMEOUT).map_err(|why| unavailable(&why))?;
    let answer = http::call(client.get(url.clone()), MAX_BYTES).await.map_err(|why| unavailable(&why))?;
    match answer.status {
        StatusCode::OK => answer
            .body
            .as_deref()
            .and_then(Certificate::parse)
            .ok_or_else(|| unavailable("the answer is no certificate")),
        StatusCode::NOT_FOUND | StatusCode::BAD_REQUEST => Err(not_paypals()),
        status => Err(unavailable(&format!("PayPal answered {status}"))),
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering};

    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    use super::*;

    const PEM: &str = include_str!("test-certificate.pem");

    /// A server on loopback that gives every request this answer. It counts them.
    async fn serve(status: &'static str, body: &'static str) -> (impl Fn(usize) -> Url, Arc<AtomicUsize>) {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let calls = Arc::new(AtomicUsize::new(0));
        let counted = Arc::clone(&calls);
        tokio::spawn(async move {
            while let Ok((mut stream, _)) = listener.accept().await {
                counted.fetch_add(1, Ordering::SeqCst);
                let _ = stream.read(&mut [0; 4096]).await;
                let answer = format!("HTTP/1.1 {status}\r\nlocation: /elsewhere\r\nconnection: close\r\n\r\n{body}");
                let _ = stream.write_all(answer.as_bytes()).await;
            }
        });
        (move |number: usize| Url::parse(&format!("http://{address}/{number}")).unwrap(), calls)
    }

    #[test]
    fn only_paypals_own_addresses_are_called() {
        assert!(at_paypal("https://api-m.paypal.com/v1/notifications/certs/CERT-1a").is_ok());
        for (start, name) in [
            ("http://api.paypal.com", "C"),
            ("https://api.paypal.com.example", "C"),
            ("https://api.paypal.com@host.example", "C"),
            ("https://host.example/api.paypal.com", "C"),
            ("https://api.paypal.com:8443", "C"),
            ("https://www.paypal.com", "C"),
            ("https://api.paypal.com", "../C"),
            ("https://api.paypal.com", "C?again"),
            ("https://api.paypal.com", "%2e"),
            ("https://api.paypal.com", ""),
        ] {
            assert!(at_paypal(&format!("{start}{FOLDER}{name}")).is_err(), "{start} {name}");
        }
    }

    #[tokio::test]
    async fn a_certificate_is_fetched_once_and_others_only_seldom() {
        let (url, calls) = serve("200 OK", PEM).await;
        let cache = Cache::new(Duration::from_secs(3600));
        assert_eq!(tokio::join!(cache.fetch(url(0)), cache.fetch(url(0))), (Ok(()), Ok(())));
        assert_eq!(cache.fetch(url(1)).await.unwrap_err().code, RefusalCode::Unavailable);
        assert_eq!((cache.fetch(url(0)).await, calls.load(Ordering::SeqCst)), (Ok(()), 1));
    }

    #[tokio::test]
    async fn only_a_few_are_kept() {
        let (url, _) = serve("200 OK", PEM).await;
        let cache = Cache::new(Duration::ZERO);
        for number in 0..=MOST_KEPT {
            cache.fetch(url(number)).await.unwrap();
        }
        assert_eq!([0, 1].map(|number| cache.known(url(number).as_str()).is_some()), [false, true]);
    }

    #[tokio::test]
    async fn no_redirect_is_followed_and_no_other_answer_is_kept() {
        for (status, body, code) in [
            ("302 Found", PEM, RefusalCode::Unavailable),
            ("500 Oops", PEM, RefusalCode::Unavailable),
            ("200 OK", "<html>", RefusalCode::Unavailable),
            ("404 Not Found", "", RefusalCode::HeaderMalformed),
        ] {
            let (url, calls) = serve(status, body).await;
            let cache = Cache::new(Duration::ZERO);
            assert_eq!(cache.fetch(url(0)).await.unwrap_err().code, code);
            assert_eq!((cache.kept().len(), calls.load(Ordering::SeqCst)), (0, 1));
        }
    }
}
