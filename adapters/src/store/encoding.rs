//! How derived state becomes bytes.
//!
//! State is its format's number and then postcard, which stores no field names. Bytes of another format,
//! or with anything left over, are refused and never misread. Clocks cannot be derived again, so they are
//! JSON, which later formats read as it is.

use paystate_domain::{Chore, Clocks, Millis, Position, Seq};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::SCHEMA_VERSION;

const FORMAT: u8 = SCHEMA_VERSION as u8;

pub(super) fn encode_state(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(256);
    bytes.push(FORMAT);
    postcard::to_extend(value, bytes).expect("these types hold nothing that postcard refuses")
}

pub(super) fn decode_state<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let (value, rest) = postcard::take_from_bytes(bytes.strip_prefix(&[FORMAT])?).ok()?;
    rest.is_empty().then_some(value)
}

pub(super) fn encode_clocks(clocks: &Clocks) -> Vec<u8> {
    serde_json::to_vec(clocks).expect("clocks hold nothing that JSON refuses")
}

/// Reads the clocks that a database of this format stored.
pub(super) fn decode_clocks(bytes: &[u8], format: i64) -> Option<Clocks> {
    if format > 1 {
        return serde_json::from_slice(bytes).ok();
    }
    serde_json::from_value(serde_json::to_value(postcard::from_bytes::<FirstClocks>(bytes).ok()?).ok()?).ok()
}

/// Clocks as format 1 laid them out. These three types never change.
#[derive(Serialize, Deserialize)]
struct FirstClocks {
    effects: Vec<FirstEffectClock>,
    chores: Vec<FirstChoreClock>,
}

#[derive(Serialize, Deserialize)]
struct FirstEffectClock {
    effect: Position,
    lease: Option<u64>,
    until: Millis,
    attempts: u32,
    failures: u32,
    error: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct FirstChoreClock {
    entity: Seq,
    chore: Chore,
    until: Millis,
    attempts: u32,
}

#[cfg(test)]
mod tests {
    use paystate_domain::Case;

    use super::*;

    #[test]
    fn state_of_another_format_or_length_is_refused() {
        let bytes = encode_state(&Case::default());
        assert_eq!(decode_state(&bytes), Some(Case::default()));
        let (longer, newer) = ([&bytes[..], &[0]].concat(), [&[FORMAT + 1], &bytes[1..]].concat());
        for wrong in [&longer[..], &newer, &bytes[1..], &bytes[..bytes.len() - 1]] {
            assert_eq!(decode_state::<Case>(wrong), None);
        }
    }
}
