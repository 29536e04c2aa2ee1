//! A machine together with its state, if one is known.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Kind, Provider, State};
use crate::Named;

/// One code for each state, and one for having none. The number is stored, so it cannot change.
const CODES_PER_KIND: i64 = 16;
const _: () = assert!(super::paths::MAX_STATES < CODES_PER_KIND as usize);

/// Written `nexus.payment.escrowed`, or `nerve.buyer` with no state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    In(State),
    Unstated(Kind),
}

impl Status {
    pub fn kind(self) -> Kind {
        match self {
            Self::In(state) => state.kind(),
            Self::Unstated(kind) => kind,
        }
    }

    pub fn state(self) -> Option<State> {
        match self {
            Self::In(state) => Some(state),
            Self::Unstated(_) => None,
        }
    }

    /// Every status that an entity of this kind can have.
    pub fn of(kind: Kind) -> impl Iterator<Item = Self> {
        std::iter::once(Self::Unstated(kind)).chain(kind.states().iter().copied().map(Self::In))
    }

    pub fn code(self) -> i64 {
        self.kind() as i64 * CODES_PER_KIND + self.state().map_or(0, |state| i64::from(state.index()) + 1)
    }

    fn from_code(code: u16) -> Option<Self> {
        let kind = usize::from(code) / CODES_PER_KIND as usize;
        let place = usize::from(code) % CODES_PER_KIND as usize;
        Self::of(*Kind::ALL.get(kind)?).nth(place)
    }

    fn parse(text: &str) -> Option<Self> {
        let mut parts = text.splitn(3, '.');
        let kind = Provider::parse(parts.next()?)?.kind(parts.next()?)?;
        parts.next().map_or(Some(Self::Unstated(kind)), |state| kind.state(state).map(Self::In))
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.kind().provider(), self.kind().label())?;
        self.state().map_or(Ok(()), |state| write!(f, ".{}", state.name()))
    }
}

impl Serialize for Status {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.collect_str(self)
        } else {
            serializer.serialize_u16(self.code() as u16)
        }
    }
}

impl<'de> Deserialize<'de> for Status {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let status = if deserializer.is_human_readable() {
            Self::parse(&String::deserialize(deserializer)?)
        } else {
            Self::from_code(u16::deserialize(deserializer)?)
        };
        status.ok_or_else(|| serde::de::Error::custom("unknown machine or state"))
    }
}
