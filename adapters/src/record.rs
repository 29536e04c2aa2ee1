//! The erasable records beside an entry: the raw body with its signature headers, and the details.
//!
//! A record is a tag byte, a random salt and its content. The entry holds the digest of the salt and
//! the content, so once the record is gone the digest gives nothing away.

use std::collections::BTreeMap;

use paystate_domain::{Detail, Digest, Seq, Set};

/// A name and a value.
pub type Header<'a> = (&'a str, &'a str);

const SALT_BYTES: usize = 16;
const LIVE: u8 = 1;
const ERASED: u8 = 0;

/// In the database, a body with just these headers holds only their values, the signature as bytes, and its
/// tag is two more than the pair's place here. Pairs are only ever appended.
const USUAL_HEADERS: [(&str, &str); 2] =
    [("x-nexus-timestamp:", "\nx-nexus-signature:sha256="), ("x-xagent-timestamp:", "\nx-xagent-signature:sha256=")];
const TIMESTAMP_DIGITS: usize = 10;
const SIGNATURE_BYTES: usize = 32;

/// A detail is cut to this many bytes. The raw body keeps the whole of it.
const MAX_DETAIL_BYTES: usize = 4096;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record(Vec<u8>);

impl Record {
    /// With `headers`, the content is a line of `name:value` for each, an empty line, then the bytes.
    pub fn assemble(salt: [u8; SALT_BYTES], headers: Option<&[Header]>, raw: &[u8]) -> Self {
        let mut bytes = Vec::with_capacity(raw.len() + 256);
        bytes.push(LIVE);
        bytes.extend(salt);
        if let Some(headers) = headers {
            for (name, value) in headers {
                for part in [name, ":", value, "\n"] {
                    bytes.extend(part.bytes());
                }
            }
            bytes.push(b'\n');
        }
        bytes.extend_from_slice(raw);
        Self(bytes)
    }

    pub(crate) fn of_body(headers: &[(&str, &str)], body: &[u8]) -> Self {
        Self::assemble(rand::random(), Some(headers), body)
    }

    /// A tombstone is as long as the record that it replaces. SQLite then overwrites the row where it
    /// lies, and moves no neighbour, which would leave stray copies for a later erasure to miss.
    pub fn tombstone(erasure: Seq, length: usize) -> Self {
        let mut bytes = [&[ERASED], &erasure.to_be_bytes()[..]].concat();
        bytes.resize(length.max(bytes.len()), 0);
        Self(bytes)
    }

    pub(crate) fn from_stored(bytes: Vec<u8>) -> Self {
        let expand = || {
            let (tag, rest) = bytes.split_first()?;
            let (first, second) = USUAL_HEADERS.get(usize::from(tag.checked_sub(LIVE + 1)?))?;
            let (salt, rest) = rest.split_at_checked(SALT_BYTES)?;
            let (timestamp, rest) = rest.split_at_checked(TIMESTAMP_DIGITS)?;
            let (signature, rest) = rest.split_at_checked(SIGNATURE_BYTES)?;
            Some(
                [
                    &[LIVE],
                    salt,
                    first.as_bytes(),
                    timestamp,
                    second.as_bytes(),
                    hex::encode(signature).as_bytes(),
                    b"\n\n",
                    rest,
                ]
                .concat(),
            )
        };
        Self(expand().unwrap_or(bytes))
    }

    pub(crate) fn into_stored(self) -> Vec<u8> {
        let shorten = |((first, second), tag): (&(&str, &str), u8)| {
            let (timestamp, rest) =
                self.content()?.strip_prefix(first.as_bytes())?.split_at_checked(TIMESTAMP_DIGITS)?;
            let (digits, rest) = rest.strip_prefix(second.as_bytes())?.split_at_checked(2 * SIGNATURE_BYTES)?;
            if digits.iter().any(u8::is_ascii_uppercase) {
                return None;
            }
            let signature = hex::decode(digits).ok()?;
            Some([&[tag], &self.salt()?[..], timestamp, &signature, rest.strip_prefix(b"\n\n")?].concat())
        };
        USUAL_HEADERS.iter().zip(LIVE + 1..).find_map(shorten).unwrap_or(self.0)
    }

    /// Whether a stored record that begins with these bytes is a tombstone.
    pub(crate) fn starts_tombstone(stored: &[u8]) -> bool {
        stored.first() == Some(&ERASED)
    }

    /// The entry that erased this record.
    pub fn erased_by(&self) -> Option<Seq> {
        let (seq, padding) = self.0.strip_prefix(&[ERASED])?.split_first_chunk()?;
        padding.iter().all(|byte| *byte == 0).then(|| Seq::from_be_bytes(*seq))
    }

    /// The salt and the content, unless erased.
    fn salted(&self) -> Option<&[u8]> {
        self.0.strip_prefix(&[LIVE])
    }

    pub fn digest(&self) -> Option<Digest> {
        Some(Digest::of(&[self.salted()?]))
    }

    pub fn salt(&self) -> Option<[u8; SALT_BYTES]> {
        self.salted()?.first_chunk().copied()
    }

    pub fn content(&self) -> Option<&[u8]> {
        self.salted()?.get(SALT_BYTES..)
    }

    /// The signature headers and the raw body of a body record.
    pub fn as_body(&self) -> Option<(Vec<Header<'_>>, &[u8])> {
        let mut rest = self.content()?;
        let mut headers = Vec::new();
        loop {
            let end = rest.iter().position(|byte| *byte == b'\n')?;
            let line = std::str::from_utf8(&rest[..end]).ok()?;
            rest = &rest[end + 1..];
            if line.is_empty() {
                return Some((headers, rest));
            }
            headers.push(line.split_once(':')?);
        }
    }

    /// The fields of a details record. There are none once it is erased.
    pub fn as_details(&self) -> Details {
        Details(self.content().and_then(|content| serde_json::from_slice(content).ok()).unwrap_or_default())
    }
}

/// Fields that no rule needs, as text.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Details(pub BTreeMap<Detail, String>);

impl Details {
    pub fn note(text: &str) -> Self {
        let mut details = Self::default();
        details.set(Detail::Note, Some(text));
        details
    }

    /// An absent or empty value sets nothing.
    pub fn set(&mut self, field: Detail, value: Option<impl AsRef<str>>) {
        if let Some(value) = value.as_ref().map(AsRef::as_ref).filter(|value| !value.is_empty()) {
            self.0.insert(field, value[..value.floor_char_boundary(MAX_DETAIL_BYTES)].to_owned());
        }
    }

    pub fn fields(&self) -> Set<Detail> {
        self.0.keys().copied().collect()
    }

    /// `None` if there is nothing to keep.
    pub fn seal(&self) -> Option<Record> {
        if self.0.is_empty() {
            return None;
        }
        let json = serde_json::to_vec(&self.0).ok()?;
        Some(Record::assemble(rand::random(), None, &json))
    }
}

/// The records that go with one entry.
#[derive(Clone, Debug, Default)]
pub struct Records {
    pub body: Option<Record>,
    pub details: Option<Record>,
}

impl Records {
    pub fn note(text: &str) -> Self {
        Self { body: None, details: Details::note(text).seal() }
    }

    pub fn stamp(&self, at: paystate_domain::Millis, actor: Option<String>) -> paystate_domain::Stamp {
        let digest = |record: &Option<Record>| record.as_ref().and_then(Record::digest);
        paystate_domain::Stamp { at, actor, body: digest(&self.body), details: digest(&self.details) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_body_comes_back_from_its_stored_form_byte_for_byte() {
        for (timestamp, digits, is_packed) in [
            ("1800000000", "ab", true),
            ("1800000000", "AB", false),
            ("01800000000", "ab", false),
            ("1800000000", "abcd", false),
        ] {
            let signature = format!("sha256={}", digits.repeat(32));
            let record =
                Record::of_body(&[("x-nexus-timestamp", timestamp), ("x-nexus-signature", &signature)], b"\n\n{}");
            let stored = record.clone().into_stored();
            assert_eq!((stored.len() < record.0.len(), Record::from_stored(stored)), (is_packed, record));
        }
    }
}
