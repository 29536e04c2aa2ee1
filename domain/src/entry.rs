//! One entry of the log: what was said, what was decided, and every change that followed.
//!
//! The serde form of these types is the log format, which docs/log-format.md describes.

use serde::{Deserialize, Serialize};

use crate::fact::is_false;
use crate::machine::Progress;
use crate::{
    Amount, Booking, Clearance, Column, Conditions, Digest, Effect, EffectName, EffectStatus, Fact, Id, Key, Mark,
    Millis, Outcome, Particulars, PaymentClass, Position, Provider, Readiness, Reason, Registration, ReviewStatus, Seq,
    Unrecognized, frozen, named,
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

named! {
    /// Who supplied a reference. An order goes by its best-founded one.
    #[derive(Default)]
    pub enum Naming {
        #[default]
        Fallback = "fallback",
        Provider = "provider",
        Business = "business",
        /// A payment's own id, which holds it until someone names its order.
        StandIn = "stand_in",
    }
}

impl Naming {
    pub(crate) fn outranks(self, other: Self) -> bool {
        let rank = |naming: Self| match naming {
            Self::StandIn => 0,
            Self::Fallback => 1,
            Self::Provider => 2,
            Self::Business => 3,
        };
        rank(self) > rank(other)
    }
}

/// One step of a decision. Applying a change consults no rule.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    /// Another case, whose last entry was `after`, becomes part of this one. Only `fulfil` still stands.
    Absorb {
        case: Seq,
        after: Seq,
        fulfil: Option<Position>,
    },
    /// The case gains a reference: this one, or else that of the entry's fact.
    Name {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        order: Option<Id>,
        by: Naming,
    },
    /// The case can be found under this key.
    Bind(Key),
    Register(Registration),
    /// The entity of the entry's fact exists, under each of its ids.
    Meet,
    /// The entity of the entry's fact takes over from another record of itself.
    Fold {
        entity: Seq,
        progress: Progress,
    },
    /// The entry's fact is taken, as the entry's outcome says.
    Take,
    /// The fact of an earlier entry is taken. With `only`, the states seen before are forgotten.
    Adopt {
        entry: Seq,
        fact: Box<Fact>,
        outcome: Outcome,
        only: bool,
    },
    Mark {
        entity: Seq,
        mark: Mark,
    },
    Owe {
        name: EffectName,
        entity: Seq,
    },
    HandOut,
    /// The standing fulfil stops standing.
    Lapse,
    Clearance(Clearance),
    Effect {
        effect: Position,
        status: EffectStatus,
        attempts: u32,
    },
    Open {
        reason: Reason,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        entity: Option<Seq>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        effect: Option<Position>,
    },
    /// The entry joins an open review.
    Join(Position),
    Close {
        review: Position,
        status: ReviewStatus,
    },
    Configure(Provider),
    /// Both records of these entries are gone.
    Erase(Vec<Seq>),
    /// The bodies of this run of entries are gone.
    Purge {
        from: Seq,
        through: Seq,
    },
    Unmark {
        entity: Seq,
        mark: Mark,
    },
    /// The business's cancellation begins, or is taken back.
    Cancelled(bool),
    /// This review asks whether the order is really that registered one.
    Resemble {
        review: Position,
        order: Id,
    },
    /// A fulfil that had stopped standing stands again.
    Stand(Position),
    /// This entity has been looked up since its last update with no status.
    LookedUp(Seq),
    /// As `Owe`, for an effect that can recur. Its id is made from this entry's cause, and not from a count.
    Recur {
        name: EffectName,
        entity: Seq,
    },
    /// A done effect is pending again, as it was first owed.
    Resend(Box<Effect>),
    Paused(bool),
    /// Where a payment stands once its refunds and disputes are counted.
    #[non_exhaustive]
    Balance {
        entity: Seq,
        class: PaymentClass,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        refunded: Option<Amount>,
        #[serde(default, skip_serializing_if = "is_false")]
        had_refund: bool,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        sums: Vec<(Column, Amount)>,
    },
    Book(Booking),
    Readiness(Readiness),
    /// The refused state of this review casts doubt on its payment.
    Doubt(Position),
    /// The order has stayed unfulfilled for too long.
    Overdue,
    /// The previous receiver may have fulfilled the order.
    MayHaveShipped,
    Forget(Memory),
    /// This catch-up has changed the order, which hands out no fulfil until it is released.
    Hold(CatchUp),
    /// The hold that this entry began is over.
    Release(Seq),
    Job(JobKind),
    /// As `Owe`, with this key in its id.
    OweUnder {
        name: EffectName,
        entity: Seq,
        key: Key,
    },
    /// This done fulfil stands again, since the money that it was for has come back.
    Restore(Position),
    /// The sum that goes with an effect.
    #[non_exhaustive]
    Sum {
        effect: Position,
        amount: Amount,
    },
    /// The effect waits, and holds up nothing.
    Defer(Position),
    /// The effect has done waiting, and joins the end of the line.
    Resume(Position),
    /// Today's rules would ship an order that older ones had closed or were holding.
    Reopen,
    Conditions(Conditions),
    /// Nobody has paid in time, so the order is cancelled.
    Expire,
    /// A person's word stands for an approval of the present price.
    Waive,
    /// This effect, which asks for money to move, goes out for the first time.
    Send(Position),
    /// This refund is awaited until its payment's refunds, failed ones included, come to `goal`.
    #[non_exhaustive]
    Await {
        effect: Position,
        goal: Amount,
    },
}

impl Change {
    /// The effect that it begins.
    pub fn owes(&self) -> Option<EffectName> {
        match self {
            Self::Owe { name, .. } | Self::Recur { name, .. } | Self::OweUnder { name, .. } => Some(*name),
            _ => None,
        }
    }
}

named! {
    #[non_exhaustive]
    pub enum JobKind {
        Replay = "replay",
        Retry = "retry",
        Dismiss = "dismiss",
        Decide = "decide",
        Recover = "recover",
        Erase = "erase",
    }
}

/// A taking of many past events at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CatchUp {
    /// The sweep of the entry's source.
    Sweep,
    /// The job that this entry started.
    Job(Seq),
}

/// Something that a case remembers until the rules let go of it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Memory {
    /// The closing effects that it has owed. They can then be owed again.
    ClosingEffects,
    /// The fulfils that were withdrawn while it held its present money.
    RecalledFulfils,
    /// That its payments came to its price before the rules added payments up.
    PredatesSums,
    /// A dismissed review. It can then no longer be accepted.
    Dismissal(Position),
    /// That only the rules of an older format have judged it.
    OldVerdict,
    /// That a change of the rules reopened it.
    Reopened,
    /// One of the closing effects that it has owed.
    ClosingEffect(EffectName),
    /// That it awaits the refund which this effect asked for.
    Refund(Position),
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
