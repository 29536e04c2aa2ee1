//! HTTP/1.1 on a plain socket, so that a test can also stall, hang up or send what a real client would not.

use std::io::{self, Read, Write};
use std::net::TcpStream;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

/// A request or a response.
#[derive(Clone, Debug, Default)]
pub struct Message {
    pub line: String,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

pub fn escape(segment: &str) -> String {
    utf8_percent_encode(segment, NON_ALPHANUMERIC).to_string()
}

pub fn request(method: &str, target: &str) -> Message {
    Message { line: format!("{method} {target} HTTP/1.1"), ..Message::default() }.with("host", "127.0.0.1")
}

pub fn connect(port: u16) -> io::Result<TcpStream> {
    let stream = TcpStream::connect(("127.0.0.1", port))?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(crate::PATIENCE))?;
    Ok(stream)
}

/// A streamed body, once its last chunk is there.
fn unchunked(mut rest: &[u8]) -> Option<Vec<u8>> {
    let mut body = Vec::new();
    loop {
        let httparse::Status::Complete((start, size)) = httparse::parse_chunk_size(rest).ok()? else { return None };
        let end = start + usize::try_from(size).ok()?;
        body.extend_from_slice(rest.get(start..end)?);
        rest = rest.get(end + 2..)?;
        if size == 0 {
            return Some(body);
        }
    }
}

impl Message {
    /// Sets a header, in place of any of that name.
    pub fn with(mut self, name: &str, value: impl Into<String>) -> Self {
        self.headers.retain(|(known, _)| known != name);
        self.headers.push((name.to_owned(), value.into()));
        self
    }

    pub fn carrying(self, body: impl Into<Vec<u8>>) -> Self {
        Self { body: body.into(), ..self }
    }

    pub fn to(self, target: &str) -> Self {
        Self { line: format!("POST {target} HTTP/1.1"), ..self }
    }

    /// A request's path and query, or a response's status.
    pub fn target(&self) -> &str {
        self.line.split(' ').nth(1).unwrap_or_default()
    }

    pub fn status(&self) -> u16 {
        self.target().parse().unwrap()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_else(|_| panic!("{} is not JSON: {}", self.line, self.text()))
    }

    #[track_caller]
    pub fn ok(&self) -> Value {
        assert_eq!(self.status(), 200, "{}", self.text());
        self.json()
    }

    /// An error's status and code.
    #[track_caller]
    pub fn problem(&self) -> String {
        assert_eq!(self.header("content-type"), Some("application/problem+json"), "{} {}", self.line, self.text());
        format!("{} {}", self.status(), crate::text(&self.json()["code"]))
    }

    pub fn bytes(&self) -> Vec<u8> {
        let headers: String = self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        [format!("{}\r\n{headers}content-length: {}\r\n\r\n", self.line, self.body.len()).as_bytes(), &self.body]
            .concat()
    }

    /// The message at the start of `bytes`, once all of it is there.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let start = bytes.iter().position(|byte| *byte == b'\n')? + 1;
        let mut slots = [httparse::EMPTY_HEADER; 32];
        let httparse::Status::Complete((length, parsed)) = httparse::parse_headers(&bytes[start..], &mut slots).ok()?
        else {
            return None;
        };
        let lossy = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
        let headers = parsed.iter().map(|header| (header.name.to_lowercase(), lossy(header.value))).collect();
        let head = Self { line: lossy(&bytes[..start]), headers, body: Vec::new() };
        if head.header("transfer-encoding") == Some("chunked") {
            return Some(head.carrying(unchunked(&bytes[start + length..])?));
        }
        let body_length = head.header("content-length").map_or(Some(0), |length| length.parse().ok())?;
        Some(head.carrying(bytes[start + length..].get(..body_length)?))
    }

    pub fn read(stream: &mut TcpStream) -> io::Result<Self> {
        let (mut bytes, mut chunk) = (Vec::new(), [0; 16 << 10]);
        loop {
            match stream.read(&mut chunk)? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                read => bytes.extend_from_slice(&chunk[..read]),
            }
            if let Some(message) = Self::parse(&bytes) {
                return Ok(message);
            }
        }
    }

    /// Sends it on a connection of its own. A server may answer before it has read the whole body.
    pub fn exchange(&self, port: u16) -> io::Result<Self> {
        let mut stream = connect(port)?;
        let _ = stream.write_all(&self.bytes());
        Self::read(&mut stream)
    }
}
