//! A tree head as a C2SP signed note, with Ed25519 keys in the note format's own text forms.

use std::fmt;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ed25519_dalek::{Signature, Signer};
use paystate_domain::Digest;

/// The note format's number for Ed25519.
const ALGORITHM: u8 = 1;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checkpoint {
    pub origin: String,
    pub size: u64,
    pub root: Digest,
}

impl Checkpoint {
    /// Reads the head and checks no signature.
    pub fn parse(note: &str) -> Result<Self, &'static str> {
        let mut lines = note.lines();
        let origin = lines.next().filter(|origin| !origin.is_empty()).ok_or("its first line names no log")?.to_owned();
        let size =
            lines.next().and_then(|size| size.parse().ok()).ok_or("its second line is not a count of entries")?;
        let root = lines.next().and_then(Digest::parse).ok_or("its third line is not a root hash in base64")?;
        Ok(Self { origin, size, root })
    }
}

/// Written `name+id+key`. The name is also the log's origin.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VerifyingKey {
    name: String,
    key: ed25519_dalek::VerifyingKey,
}

/// Splits `name+id+key`. The key is base64, so it may hold a `+` itself.
fn key_parts(text: &str) -> Option<(&str, &str, [u8; 32])> {
    let mut parts = text.trim().splitn(3, '+');
    let name = parts.next().filter(|name| !name.is_empty() && !name.contains(char::is_whitespace))?;
    let id = parts.next()?;
    Some((name, id, BASE64_STANDARD.decode(parts.next()?).ok()?.strip_prefix(&[ALGORITHM])?.try_into().ok()?))
}

fn key_text(key: &[u8; 32]) -> String {
    BASE64_STANDARD.encode([&[ALGORITHM], &key[..]].concat())
}

impl VerifyingKey {
    pub fn parse(text: &str) -> Option<Self> {
        let (name, id, key) = key_parts(text)?;
        let key = Self { name: name.to_owned(), key: ed25519_dalek::VerifyingKey::from_bytes(&key).ok()? };
        (hex::encode(key.id()) == id).then_some(key)
    }

    fn id(&self) -> Vec<u8> {
        Digest::of(&[self.name.as_bytes(), b"\n", &[ALGORITHM], self.key.as_bytes()]).0[..4].to_vec()
    }

    /// The note's head, if this key signed it. Other signers' lines are passed over.
    pub fn open(&self, note: &str) -> Result<Checkpoint, &'static str> {
        let split = note.rfind("\n\n").ok_or("it has no signature")?;
        let text = &note[..=split];
        let lines = note[split + 2..].lines();
        let ours = lines.filter_map(|line| line.strip_prefix("— ")?.strip_prefix(&self.name)?.strip_prefix(' '));
        let mut signatures =
            ours.filter_map(|line| Some(BASE64_STANDARD.decode(line).ok()?.strip_prefix(&*self.id())?.to_vec()));
        let signature = signatures.next().ok_or("it is not signed by this key")?;
        let valid = Signature::from_slice(&signature)
            .is_ok_and(|signature| self.key.verify_strict(text.as_bytes(), &signature).is_ok());
        if valid { Checkpoint::parse(text) } else { Err("its signature is wrong") }
    }
}

impl fmt::Display for VerifyingKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}+{}+{}", self.name, hex::encode(self.id()), key_text(self.key.as_bytes()))
    }
}

/// Written `PRIVATE+KEY+name+id+seed`.
#[derive(Clone)]
pub struct SigningKey {
    name: String,
    key: ed25519_dalek::SigningKey,
}

impl SigningKey {
    pub fn generate() -> Self {
        Self {
            name: format!("paystate/{:016x}", rand::random::<u64>()),
            key: ed25519_dalek::SigningKey::from_bytes(&rand::random()),
        }
    }

    pub fn parse(text: &str) -> Option<Self> {
        let (name, id, seed) = key_parts(text.trim().strip_prefix("PRIVATE+KEY+")?)?;
        let key = Self { name: name.to_owned(), key: ed25519_dalek::SigningKey::from_bytes(&seed) };
        (hex::encode(key.public().id()) == id).then_some(key)
    }

    pub fn expose(&self) -> String {
        format!("PRIVATE+KEY+{}+{}+{}", self.name, hex::encode(self.public().id()), key_text(self.key.as_bytes()))
    }

    pub fn public(&self) -> VerifyingKey {
        VerifyingKey { name: self.name.clone(), key: self.key.verifying_key() }
    }

    pub fn sign(&self, size: u64, root: Digest) -> String {
        let text = format!("{}\n{size}\n{root}\n", self.name);
        let signature = [self.public().id(), self.key.sign(text.as_bytes()).to_bytes().to_vec()].concat();
        format!("{text}\n— {} {}\n", self.name, BASE64_STANDARD.encode(signature))
    }
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the private half of {}", self.public())
    }
}
