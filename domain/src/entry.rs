//! One entry of the log: what was said, what was decided, and every change that followed.
//!
//! The serde form of these types is the log format, which docs/reference/log-format.md describes.

use serde::{Deserialize, Serialize};

use crate::{
    Change, Digest, EffectStatus, Fact, Id, Key, Millis, Outcome, Particulars, Position, Seq, Unrecognized, frozen,
    named,
};

named! {
    pub enum EntryType {
        Webhook = "webhook",
        /// A state that the provider's API gave.
        Poll = "poll",
        /// A state that an operator saw elsewhere.
        Observation = "observation",
        /// A refused or unrecognized webhook, taken after all.
        Correction = "correction",
        Registration = "registration",
        /// The first hand-out of a fulfil, or of an effect that asks for money to move.
        Handout = "handout",
        /// An effect ended or was revived.
        Effect = "effect",
        Review = "review",
        Deadline = "deadline",
        /// The provider was told of a fulfilment.
        Confirmation = "confirmation",
        Sweep = "sweep",
        /// A source was configured for the first time.
        Source = "source",
        Erasure = "erasure",
        Purge = "purge",
        /// The business cancelled an order.
        Cancellation = "cancellation",
        /// The provider answered the lookup that an update with no status called for.
        Lookup = "lookup",
        /// A done effect is sent again.
        Replay = "replay",
        /// All delivery is paused or resumed.
        Delivery = "delivery",
        /// An operator started a job.
        Job = "job",
        /// A catch-up let go of an order.
        Release = "release",
    }
}

/// What the caller knows about an entry before it is decided.
#[derive(Clone, Debug, Default)]
pub struct Stamp {
    pub at: Millis,
    /// The name of the token that asked.
    pub actor: Option<String>,
    pub body: Option<Digest>,
    pub details: Option<Digest>,
}

impl Stamp {
    pub fn at(at: Millis) -> Self {
        Self { at, ..Self::default() }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Entry {
    pub v: u32,
    pub seq: Seq,
    pub at: Millis,
    pub r#type: EntryType,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub case: Option<Seq>,
    /// The case's entry before this one, so that evidence with a gap in it shows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub after: Option<Seq>,
    /// The order's name at the time, unless the fact already gives it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) order: Option<Id>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub actor: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    /// The dedupe key.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key: Option<Key>,
    /// The webhook that a correction takes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub corrects: Option<Seq>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fact: Option<Fact>,
    #[serde(default, skip_serializing_if = "Particulars::is_empty")]
    pub(crate) particulars: Particulars,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unrecognized: Option<Unrecognized>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outcome: Option<Outcome>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub changes: Vec<Change>,
    /// The digest of the body record.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub body: Option<Digest>,
    /// The digest of the details record.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub details: Option<Digest>,
}

impl Entry {
    /// The version of the log format that this code writes.
    pub const VERSION: u32 = 3;

    pub(crate) fn new(seq: Seq, r#type: EntryType, stamp: Stamp) -> Self {
        Self {
            v: Self::VERSION,
            seq,
            at: stamp.at,
            r#type,
            case: None,
            after: None,
            order: None,
            actor: stamp.actor,
            source: None,
            key: None,
            corrects: None,
            fact: None,
            particulars: Particulars::default(),
            unrecognized: None,
            outcome: None,
            changes: Vec::new(),
            body: stamp.body,
            details: stamp.details,
        }
    }

    pub fn order(&self) -> Option<&Id> {
        self.order.as_ref().or(self.given_order())
    }

    /// The reference that its fact gave.
    pub(crate) fn given_order(&self) -> Option<&Id> {
        self.fact.as_ref()?.order.as_ref()
    }

    pub(crate) fn source_name(&self) -> &str {
        self.source.as_deref().unwrap_or_default()
    }

    /// The cases that replaying this entry changes.
    pub fn cases(&self) -> impl Iterator<Item = Seq> {
        let absorbed = self.changes.iter().filter_map(|change| match change {
            Change::Absorb { case, .. } => Some(*case),
            _ => None,
        });
        self.case.into_iter().chain(absorbed)
    }

    /// The entry whose body holds what the provider said here.
    pub(crate) fn body_holder(&self) -> Option<Seq> {
        if self.body.is_some() { Some(self.seq) } else { self.corrects }
    }

    /// Whether it has moved or joined an entity, so that money may have moved.
    pub(crate) fn moves_entity(&self) -> bool {
        self.changes.iter().any(|change| {
            matches!(change, Change::Take | Change::Adopt { .. } | Change::Absorb { .. } | Change::Balance { .. })
        })
    }

    /// The provider's time for the move that has this place among the entry's, if the provider gave one.
    pub fn provider_time(&self, place: usize) -> Option<Millis> {
        if frozen::covers(self) {
            return Some(self.fact.as_ref()?.time? / 1000);
        }
        let mut bookings = self.changes.iter().filter_map(|change| match change {
            Change::Book(booking) => Some(booking),
            _ => None,
        });
        bookings.nth(place)?.provider_at
    }

    pub(crate) fn claim(&self) -> Option<Key> {
        self.fact.as_ref().map(Fact::claim).or_else(|| Some(self.unrecognized.as_ref()?.claim))
    }

    /// The entities and orders named by a webhook that did not reach them.
    /// Timelines, evidence and erasure find the entry through these.
    pub fn mentions(&self) -> Vec<Key> {
        match (&self.fact, &self.unrecognized, &self.source, self.outcome) {
            (Some(fact), _, Some(source), Some(Outcome::Mismatch | Outcome::Ignored)) => fact.keys(source).collect(),
            (Some(fact), _, _, Some(Outcome::Conflict)) => fact.order.iter().map(|order| Key::order(order)).collect(),
            (_, Some(unrecognized), _, _) => unrecognized.mentions.clone(),
            _ => Vec::new(),
        }
    }

    /// The references and ids that it brought, or that a fact which was not taken gave. A search finds it by these.
    pub fn names(&self) -> Vec<&Id> {
        let given = self.given_order();
        let is_set_aside = matches!(self.outcome, Some(Outcome::Mismatch | Outcome::Ignored));
        let mut names = Vec::new();
        for change in &self.changes {
            if let Change::Name { order, .. } = change {
                names.extend(order.as_ref().or(given));
            }
        }
        if is_set_aside {
            names.extend(given);
        }
        if let Some(fact) = &self.fact
            && (is_set_aside || self.changes.contains(&Change::Meet))
        {
            names.push(&fact.id);
            names.extend(&fact.also);
            names.extend(&fact.payment);
        }
        names.extend(&self.particulars.known_as);
        names
    }

    /// What the ids of its recurring effects are made from. A webhook gives the same in any log. Nothing else
    /// has a name of its own, so its place and time stand in, which a restored log does not repeat.
    pub(crate) fn cause(&self) -> Key {
        match (self.r#type, self.key, &self.fact) {
            (EntryType::Webhook, Some(key), Some(fact)) => Key::of(&[&key.0, &fact.claim().0]),
            _ => Key::of(&[&self.seq.to_be_bytes(), &self.at.to_be_bytes()]),
        }
    }

    /// The first review that it opened or joined.
    pub fn review(&self) -> Option<Position> {
        self.steps().find_map(|(position, change)| match change {
            Change::Open { .. } => Some(position),
            Change::Join(review) => Some(*review),
            _ => None,
        })
    }

    /// The effects that it owed or moved, each with its status afterwards.
    pub fn effect_steps(&self) -> impl Iterator<Item = (Position, EffectStatus)> {
        self.steps().filter_map(|(position, change)| match change {
            Change::Resend(effect) => Some((effect.position, EffectStatus::Pending)),
            Change::Effect { effect, status, .. } => Some((*effect, *status)),
            _ => change.owes().map(|_| (position, EffectStatus::Pending)),
        })
    }

    /// The changes with their positions.
    pub fn steps(&self) -> impl Iterator<Item = (Position, &Change)> {
        self.changes.iter().enumerate().map(|(index, change)| (Position::new(self.seq, index), change))
    }
}
