//! The changes that an entry logs. State moves only by applying these.
//!
//! Their serde form is part of the log format, which docs/reference/log-format.md describes.

use serde::{Deserialize, Serialize};

use crate::fact::is_false;
use crate::machine::Progress;
use crate::{
    Amount, Booking, Clearance, Column, Conditions, Effect, EffectName, EffectStatus, Fact, Id, Key, Mark, Outcome,
    PaymentClass, Position, Provider, Readiness, Reason, Registration, ReviewStatus, Seq, named,
};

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
