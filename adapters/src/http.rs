//! The HTTP client behind every outgoing call: no redirects, a deadline, and a bounded read.

use std::error::Error;
use std::time::Duration;

use paystate_domain::Millis;
use reqwest::{Client, RequestBuilder, StatusCode, redirect};

use crate::{time, tls};

/// The variable that names the authorities which outgoing calls trust.
pub(crate) const AUTHORITY: &str = "SSL_CERT_FILE";

/// A client for calls to `url` and below.
pub fn client(url: &url::Url, timeout: Duration) -> Result<Client, String> {
    tls::install();
    let agent = concat!("paystate/", env!("CARGO_PKG_VERSION"));
    let mut builder = Client::builder().timeout(timeout).redirect(redirect::Policy::none()).user_agent(agent);
    if url.scheme() == "http" {
        // Plain HTTP then works on a machine with no root certificates.
        builder = builder.tls_certs_only([]);
    }
    if is_loopback(url) {
        builder = builder.no_proxy();
    }
    // Only the loading of root certificates can fail here.
    builder
        .build()
        .map_err(|error| format!("{}; install the ca-certificates package, or set {AUTHORITY}", describe(error)))
}

pub fn is_loopback(url: &url::Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse::<std::net::IpAddr>().is_ok_and(|address| address.is_loopback())
}

#[derive(Debug)]
pub struct Answer {
    pub status: StatusCode,
    pub retry_after: Option<Millis>,
    /// `None` if it was longer than the caller's limit, or broke off.
    pub body: Option<Vec<u8>>,
}

/// An error names its cause but never the URL, which may hold a secret.
pub async fn call(request: RequestBuilder, max_bytes: usize) -> Result<Answer, String> {
    let (answer, is_whole) = call_for_start(request, max_bytes).await?;
    Ok(if is_whole { answer } else { Answer { body: None, ..answer } })
}

/// As [`call`], with as much of the body as fits. Also says whether that is all of it.
pub(crate) async fn call_for_start(request: RequestBuilder, max_bytes: usize) -> Result<(Answer, bool), String> {
    let mut response = request.send().await.map_err(describe)?;
    let retry_after = response.headers().get("retry-after").and_then(|value| retry_after(value.to_str().ok()?));
    let status = response.status();
    let mut bytes = Vec::new();
    let is_whole = loop {
        match response.chunk().await {
            Ok(Some(chunk)) if bytes.len() <= max_bytes => bytes.extend_from_slice(&chunk),
            Ok(None) => break bytes.len() <= max_bytes,
            Ok(Some(_)) | Err(_) => break false,
        }
    };
    bytes.truncate(max_bytes);
    Ok((Answer { status, retry_after, body: Some(bytes) }, is_whole))
}

/// Reads a count of seconds, or an HTTP date.
fn retry_after(value: &str) -> Option<Millis> {
    let date =
        || Some(jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(value).ok()?.as_millisecond() - time::now());
    time::parse_seconds(value.trim()).or_else(date).map(|wait| wait.max(0))
}

fn describe(error: reqwest::Error) -> String {
    if error.is_timeout() {
        return "no answer in time".to_owned();
    }
    let error = error.without_url();
    let mut cause: &dyn Error = &error;
    while let Some(deeper) = cause.source() {
        cause = deeper;
    }
    explain(&error).unwrap_or_else(|| cause.to_string())
}

/// How the cause of a failed call begins if the fault is this process's own.
pub(crate) const OWN_SHORTAGE: &str = "Paystate is short of open files or memory";

/// `ENOMEM`, `ENFILE` and `EMFILE`.
const SHORTAGES: [i32; 3] = [12, 23, 24];

/// Words for the failures to connect that have a remedy on our side.
pub(crate) fn explain(error: &(dyn Error + 'static)) -> Option<String> {
    let mut causes = std::iter::successors(Some(error), |&cause| cause.source())
        .filter_map(|cause| cause.downcast_ref::<std::io::Error>());
    match causes.find(|cause| cause.raw_os_error().is_some_and(|code| SHORTAGES.contains(&code))) {
        Some(shortage) => Some(format!("{OWN_SHORTAGE}: {shortage}")),
        None => tls::explain(error, AUTHORITY),
    }
}
