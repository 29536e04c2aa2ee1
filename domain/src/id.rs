//! Identifiers: checked text from outside, and the hashes and numbers that stand for it inside.

use std::fmt;
use std::ops::Deref;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use sha2::{Digest as _, Sha256};
use unicode_normalization::UnicodeNormalization;

use crate::{Kind, Named, Seq};

/// A provider's id or an order reference: 1 to 512 bytes with no control characters.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Id(String);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum InvalidId {
    #[error("is empty")]
    Empty,
    #[error("is longer than {} bytes", Id::MAX_BYTES)]
    TooLong,
    #[error("holds a control character")]
    Control,
}

impl Id {
    pub const MAX_BYTES: usize = 512;

    pub fn new(text: impl Into<String>) -> Result<Self, InvalidId> {
        match text.into() {
            text if text.is_empty() => Err(InvalidId::Empty),
            text if text.len() > Self::MAX_BYTES => Err(InvalidId::TooLong),
            text if text.contains(char::is_control) => Err(InvalidId::Control),
            text => Ok(Self(text)),
        }
    }
}

impl Deref for Id {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// `N` bytes of SHA-256 output, written in base64.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hash<const N: usize>(pub [u8; N]);

/// A whole SHA-256 digest.
pub type Digest = Hash<32>;

/// A fixed-size name for anything that is looked up by outside text.
pub type Key = Hash<16>;

impl<const N: usize> Hash<N> {
    pub fn parse(base64: &str) -> Option<Self> {
        BASE64_STANDARD.decode(base64).ok()?.try_into().ok().map(Self)
    }

    /// The first eight bytes, as a database integer.
    pub fn prefix(&self) -> i64 {
        i64::from_be_bytes(std::array::from_fn(|index| self.0[index]))
    }
}

impl Digest {
    /// SHA-256 of the parts, one after another.
    pub fn of(parts: &[&[u8]]) -> Self {
        let mut hasher = Sha256::new();
        for part in parts.iter() {
            hasher.update(part);
        }
        Self(hasher.finalize().into())
    }
}

impl Key {
    /// Each part is preceded by its length, so no two lists of parts hash the same text.
    pub fn of(parts: &[&[u8]]) -> Self {
        let mut hasher = Sha256::new();
        for part in parts {
            hasher.update((part.len() as u32).to_be_bytes());
            hasher.update(part);
        }
        let digest = hasher.finalize();
        Self(std::array::from_fn(|index| digest[index]))
    }

    pub fn order(reference: &str) -> Self {
        Self::of(&[b"order", reference.as_bytes()])
    }

    /// The same for references that differ only in letter case, surrounding white space or Unicode normalization.
    pub(crate) fn similar(reference: &str) -> Self {
        Self::of(&[b"similar", Id::folded(reference).as_bytes()])
    }

    pub fn entity(source: &str, kind: Kind, id: &str) -> Self {
        Self::of(&[b"entity", source.as_bytes(), kind.label().as_bytes(), id.as_bytes()])
    }

    pub fn seller(source: &str, code: &str) -> Self {
        Self::of(&[b"seller", source.as_bytes(), code.as_bytes()])
    }

    pub fn source(source: &str, provider: crate::Provider) -> Self {
        Self::of(&[b"source", source.as_bytes(), provider.name().as_bytes()])
    }

    /// Names the case that gathers a source's reviews of one sort.
    pub fn group(source: &str, label: &str) -> Self {
        Self::of(&[b"group", source.as_bytes(), label.as_bytes()])
    }

    pub fn halves(self) -> (i64, i64) {
        let whole = i128::from_be_bytes(self.0);
        ((whole >> 64) as i64, whole as i64)
    }

    pub fn from_halves(high: i64, low: i64) -> Self {
        Self(((i128::from(high) << 64) | i128::from(low as u64)).to_be_bytes())
    }
}

impl<const N: usize> fmt::Display for Hash<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&BASE64_STANDARD.encode(self.0))
    }
}

impl<const N: usize> Serialize for Hash<N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de, const N: usize> Deserialize<'de> for Hash<N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(deserializer)?)
            .ok_or_else(|| serde::de::Error::custom(format_args!("expected {N} bytes in base64")))
    }
}

/// Where an effect or a review began: an entry, and a place among that entry's changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Position(pub u64);

impl Position {
    const INDEX_BITS: u32 = 20;

    pub fn new(seq: Seq, index: usize) -> Self {
        Self(seq << Self::INDEX_BITS | index as u64)
    }

    pub fn seq(self) -> Seq {
        self.0 >> Self::INDEX_BITS
    }

    /// Reads the `seq-index` form that `Display` writes.
    pub fn parse(text: &str) -> Option<Self> {
        let (seq, index) = text.split_once('-')?;
        let seq: Seq = seq.parse().ok()?;
        let index: usize = index.parse().ok()?;
        (seq >> (63 - Self::INDEX_BITS) == 0 && index >> Self::INDEX_BITS == 0).then(|| Self::new(seq, index))
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.seq(), self.0 & ((1 << Self::INDEX_BITS) - 1))
    }
}

impl Id {
    /// One spelling for texts that differ only in letter case, surrounding space or Unicode normalization.
    pub fn folded(text: &str) -> String {
        // Going through upper case first makes `ß` meet `SS`.
        match text.trim() {
            plain if plain.is_ascii() => plain.to_ascii_lowercase(),
            other => other.nfkc().flat_map(char::to_uppercase).flat_map(char::to_lowercase).nfkc().collect(),
        }
    }
}
