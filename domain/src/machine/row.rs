//! The words that a machine's table is written in, and the questions that the rules ask of it.

use super::{Kind, Shape, State};
use crate::{ApprovalClass, EffectName, PaymentClass, Reason};

/// Whom a machine's entities belong to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    /// The order whose reference its facts give.
    Order,
    /// The seller whose code its facts give.
    Seller,
    /// The entity is a seller's own standing, and its id is the seller's code.
    SellerItself,
    Nobody,
    /// The payment whose id its facts give, and so that payment's order.
    Payment,
}

/// The money that a state stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Money {
    None,
    /// The money is reserved, and has not been captured.
    Authorized,
    /// The payment has been captured.
    Captured,
    /// The payment was captured, and all of it has gone back.
    GivenBack,
    /// The payment was captured, and the buyer's bank has taken it back.
    TakenBack,
    /// The payment came to nothing. If it had been reported as captured, it never was.
    Undone,
    RefundPending,
    Refunded,
    RefundFailed,
    /// The dispute is open.
    Disputed,
    /// The dispute is lost.
    ChargedBack,
    /// The dispute is lost, and the provider usually reports its money again, as a refund or a reversal.
    ToBeRepaid,
    /// A chargeback that the provider counts in its running total of refunds.
    Reversed,
    /// The dispute is over, and the shop keeps the money.
    DisputeOver,
    PaidOut,
}

impl Money {
    pub fn was_captured(self) -> bool {
        matches!(self, Self::Captured | Self::GivenBack | Self::TakenBack)
    }

    pub fn is_chargeback(self) -> bool {
        matches!(self, Self::ChargedBack | Self::TakenBack | Self::ToBeRepaid | Self::Reversed)
    }

    pub fn is_refund(self) -> bool {
        matches!(self, Self::RefundPending | Self::Refunded | Self::RefundFailed)
    }
}

/// What holds for every state of one machine.
#[derive(Clone, Copy)]
pub(super) struct Heading {
    pub shape: Shape,
    owner: Owner,
    watched: bool,
    signed_only: bool,
    newest_wins: bool,
}

pub(super) const fn forward(owner: Owner) -> Heading {
    Heading { shape: Shape::Forward, owner, watched: false, signed_only: false, newest_wins: false }
}

pub(super) const fn timed(owner: Owner) -> Heading {
    Heading { shape: Shape::Timed, ..forward(owner) }
}

impl Heading {
    /// An entity that stays unfinished for too long opens an `overdue` review.
    pub const fn watched(self) -> Self {
        Self { watched: true, ..self }
    }

    /// In a forward machine, where the provider gives times, the newest state wins. So it can go back along its edges.
    pub const fn newest_wins(self) -> Self {
        Self { newest_wins: true, ..self }
    }

    /// Only the provider's signed word moves it. An operator cannot record a state.
    pub const fn signed_only(self) -> Self {
        Self { signed_only: true, ..self }
    }
}

/// All that one state means.
#[derive(Clone, Copy)]
pub(super) struct Row {
    payment: PaymentClass,
    approval: ApprovalClass,
    unfinished: bool,
    releasable: bool,
    pub tie_rank: u8,
    pub decisive: bool,
    anew: bool,
    is_good_standing: bool,
    is_risky: bool,
    first: &'static [EffectName],
    money: Money,
    question: Option<Reason>,
    entering: &'static [EffectName],
    leaving: &'static [EffectName],
    closing: &'static [EffectName],
}

/// A state that means nothing to an order.
pub(super) const fn plain() -> Row {
    Row {
        payment: PaymentClass::None,
        approval: ApprovalClass::None,
        unfinished: false,
        releasable: false,
        tie_rank: 0,
        decisive: false,
        anew: false,
        is_good_standing: false,
        is_risky: false,
        first: &[],
        money: Money::None,
        question: None,
        entering: &[],
        leaving: &[],
        closing: &[],
    }
}

/// A payment's state. A closed class brings its usual closing effects.
pub(super) const fn payment(class: PaymentClass, money: Money) -> Row {
    Row { payment: class, money, closing: class.usual_closing(), ..plain() }
}

/// A state of a refund, a dispute or a payout.
pub(super) const fn money(money: Money) -> Row {
    Row { money, ..plain() }
}

/// A subscription's state in which the buyer has access.
pub(super) const fn with_access() -> Row {
    plain().in_good_standing().owes(&[EffectName::GrantAccess]).owes_on_leaving(&[EffectName::RevokeAccess])
}

pub(super) const fn approval(class: ApprovalClass) -> Row {
    Row { approval: class, ..plain() }
}

impl Row {
    /// The provider is bound to report another state, so it is worth asking for one.
    pub const fn unfinished(self) -> Self {
        Self { unfinished: true, ..self }
    }

    /// The provider holds the money until it is told of the fulfilment.
    pub const fn releasable(self) -> Self {
        Self { releasable: true, ..self }
    }

    /// In a timed machine, the higher rank wins when two events carry the same time.
    pub const fn tie_rank(self, tie_rank: u8) -> Self {
        Self { tie_rank, ..self }
    }

    /// In a timed machine, it is final, and wins whatever its time.
    pub const fn decisive(self) -> Self {
        Self { decisive: true, ..self }
    }

    /// Its effects mean something else than those of the same name in another state, so they are owed anew, under ids of their own.
    pub const fn anew(self) -> Self {
        Self { anew: true, ..self }
    }

    /// A move between two such states owes nothing.
    pub const fn in_good_standing(self) -> Self {
        Self { is_good_standing: true, ..self }
    }

    /// The provider doubts the payment that this entity is about.
    pub const fn risky(self) -> Self {
        Self { is_risky: true, ..self }
    }

    /// These are owed if it is the first state that we hear of.
    pub const fn owes_if_first(self, first: &'static [EffectName]) -> Self {
        Self { first, ..self }
    }

    /// Entering it opens a review, which closes when the entity moves on.
    pub const fn asks(self, reason: Reason) -> Self {
        Self { question: Some(reason), ..self }
    }

    pub const fn owes(self, entering: &'static [EffectName]) -> Self {
        Self { entering, ..self }
    }

    pub const fn owes_on_leaving(self, leaving: &'static [EffectName]) -> Self {
        Self { leaving, ..self }
    }

    /// In place of its class's usual closing effects.
    pub const fn closes_with(self, closing: &'static [EffectName]) -> Self {
        Self { closing, ..self }
    }
}

impl Kind {
    pub fn shape(self) -> Shape {
        self.heading().shape
    }

    pub fn owner(self) -> Owner {
        self.heading().owner
    }

    /// Whether an operator may record a state that was seen elsewhere.
    pub fn is_observable(self) -> bool {
        !self.heading().signed_only
    }

    /// Whether, in spite of its edges, the newest state wins where the provider gives times.
    pub fn newest_wins(self) -> bool {
        self.heading().newest_wins
    }

    pub fn is_payment(self) -> bool {
        self.states().iter().any(|state| state.payment() != PaymentClass::None)
    }

    /// The kind of payment that its entities belong to, if they belong to one.
    pub fn payment_kind(self) -> Option<Kind> {
        self.provider().kinds().find(|kind| self.owner() == Owner::Payment && kind.is_payment())
    }

    pub(crate) fn is_approval(self) -> bool {
        self.states().iter().any(|state| state.approval() != ApprovalClass::None)
    }

    /// Whether an entity that stays unfinished opens an `overdue` review.
    pub(crate) fn can_be_overdue(self) -> bool {
        self.heading().watched
    }
}

impl State {
    pub fn payment(self) -> PaymentClass {
        self.row().payment
    }

    pub(crate) fn approval(self) -> ApprovalClass {
        self.row().approval
    }

    /// Whether a payment must have been paid before it could get here.
    pub(crate) fn follows_payment(self) -> bool {
        if self.kind().shape() == Shape::Timed {
            return false;
        }
        let before: Vec<State> = self.kind().edges().filter(|(_, to)| *to == self).map(|(from, _)| from).collect();
        !before.is_empty() && before.iter().all(|from| from.payment() == PaymentClass::Paid || from.follows_payment())
    }

    /// Whether the provider is bound to report another state.
    pub fn is_unfinished(self) -> bool {
        self.row().unfinished
    }

    pub(crate) fn money(self) -> Money {
        self.row().money
    }

    pub(crate) fn is_risky(self) -> bool {
        self.row().is_risky
    }

    /// What an entity owes when it comes here from that state, or from none.
    pub(crate) fn owed_after(self, from: Option<State>) -> Vec<EffectName> {
        match from {
            None => [self.row().first, self.owed_on_entering()].concat(),
            Some(from) if from.row().is_good_standing && self.row().is_good_standing => Vec::new(),
            Some(from) => [from.owed_on_leaving(), self.owed_on_entering()].concat(),
        }
    }

    pub(crate) fn owes_anew(self) -> bool {
        self.row().anew
    }

    pub(crate) fn question(self) -> Option<Reason> {
        self.row().question
    }

    /// Whether the provider holds the money in escrow.
    pub fn is_releasable(self) -> bool {
        self.row().releasable
    }

    /// What the order owes when its last payment closes in this state.
    pub fn owed_on_closing(self) -> &'static [EffectName] {
        self.row().closing
    }

    /// What an entity owes when it moves on from this state.
    pub fn owed_on_leaving(self) -> &'static [EffectName] {
        self.row().leaving
    }

    /// What an entity owes on entering this state, after anything that its order owes.
    pub fn owed_on_entering(self) -> &'static [EffectName] {
        self.row().entering
    }
}
