//! Text with placeholders: what is signed, and how a signature's header is laid out.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

const MAX_BYTES: usize = 256;

/// What stands between the items of a header.
const SEPARATORS: [char; 3] = [';', ',', ' '];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Slot {
    Body,
    Timestamp,
    Signature,
    Url,
    Header(&'static str),
}

#[derive(Clone, Debug)]
pub struct Template {
    /// Each placeholder, with the text before it.
    parts: Vec<(String, Slot)>,
    tail: String,
}

/// A header's name in lower case. Each distinct one is kept for as long as the process runs.
pub fn header_name(name: &str) -> Result<&'static str, String> {
    static NAMES: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
    let name = name.trim().to_ascii_lowercase();
    if !(1..=64).contains(&name.len())
        || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    {
        return Err("must name a header in at most 64 letters, digits and dashes, such as Acme-Signature".to_owned());
    }
    let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
    let kept = names.get(name.as_str()).copied().unwrap_or_else(|| name.leak());
    names.insert(kept);
    Ok(kept)
}

impl Template {
    /// An error says what is wrong.
    pub fn parse(mut text: &str) -> Result<Self, String> {
        if text.len() > MAX_BYTES {
            return Err(format!("is longer than {MAX_BYTES} bytes"));
        }
        let mut parts = Vec::new();
        while let Some((before, rest)) = text.split_once('{') {
            let (name, after) = rest.split_once('}').ok_or("has a { with no }")?;
            let slot = match name {
                "body" => Slot::Body,
                "timestamp" => Slot::Timestamp,
                "signature" => Slot::Signature,
                "url" => Slot::Url,
                _ => Slot::Header(header_name(name.strip_prefix("header.").ok_or(
                    "has an unknown placeholder; they are {signature}, {timestamp}, {body}, {url} and {header.NAME}",
                )?)?),
            };
            parts.push((before.to_owned(), slot));
            text = after;
        }
        Ok(Self { parts, tail: text.to_owned() })
    }

    pub(super) fn slots(&self) -> impl Iterator<Item = Slot> {
        self.parts.iter().map(|(_, slot)| *slot)
    }

    pub(super) fn has(&self, slot: Slot) -> bool {
        self.slots().any(|own| own == slot)
    }

    /// Whether a header in this layout can be taken apart: one line, with text between its placeholders.
    pub(super) fn is_readable(&self) -> bool {
        let texts = || self.parts.iter().map(|(before, _)| before);
        texts().skip(1).all(|between| !between.is_empty())
            && !texts().chain([&self.tail]).any(|text| text.contains(char::is_control))
    }

    pub(super) fn fill<'a>(&'a self, value: impl Fn(Slot) -> &'a [u8]) -> Vec<&'a [u8]> {
        self.parts
            .iter()
            .flat_map(|(before, slot)| [before.as_bytes(), value(*slot)])
            .chain([self.tail.as_bytes()])
            .collect()
    }

    /// What stands for a placeholder in a header. One with a label, such as `v1=`, may come anywhere and more than
    /// once, as it does while a secret is being rotated. Any other is found by its place.
    pub(super) fn values<'a>(&self, slot: Slot, header: &'a str) -> Vec<&'a str> {
        let Some(index) = self.parts.iter().position(|(_, own)| *own == slot) else { return Vec::new() };
        let label = self.parts[index].0.trim_start_matches(SEPARATORS);
        let next = self.text_after(index).chars().next();
        let value =
            |from: &'a str| from.split(|c: char| SEPARATORS.contains(&c) || Some(c) == next).next().unwrap_or(from);
        if label.starts_with(|first: char| first.is_ascii_alphanumeric()) {
            let starts = header.match_indices(label).filter(|(at, _)| *at == 0 || header[..*at].ends_with(SEPARATORS));
            return starts.map(|(at, _)| value(&header[at + label.len()..])).collect();
        }
        let first = header.strip_prefix(self.parts[0].0.as_str());
        let rest = (0..index).fold(first, |rest, earlier| Some(rest?.split_once(self.text_after(earlier))?.1));
        match (rest, self.text_after(index)) {
            (None, _) => Vec::new(),
            (Some(rest), "") => rest.split(SEPARATORS).collect(),
            (Some(rest), after) => rest.split(after).take(1).collect(),
        }
    }

    fn text_after(&self, index: usize) -> &str {
        self.parts.get(index + 1).map_or(&self.tail, |(before, _)| before)
    }
}
