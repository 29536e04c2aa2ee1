//! What a provider said, in our types.

use serde::{Deserialize, Serialize};

use crate::{Amount, Id, Key, Kind, Millis, Set, Status, named};

named! {
    /// What became of a verified webhook.
    pub enum Outcome {
        Applied = "applied",
        Repeat = "repeat",
        Late = "late",
        Conflict = "conflict",
        Noted = "noted",
        Duplicate = "duplicate",
        Mismatch = "mismatch",
        Unrecognized = "unrecognized",
        Ignored = "ignored",
    }
}

impl Outcome {
    /// Whether the fact was not taken.
    pub fn is_refusal(self) -> bool {
        matches!(self, Self::Conflict | Self::Mismatch | Self::Unrecognized | Self::Ignored)
    }
}

named! {
    /// A field that no rule needs and that may be personal. Its value lives in an erasable record.
    pub enum Detail {
        MerchantDid = "merchant_did",
        PayerWallet = "payer_wallet",
        TxHash = "tx_hash",
        DepositTxHash = "deposit_tx_hash",
        ReleaseDeadline = "release_deadline",
        DisputeDeadline = "dispute_deadline",
        CancelledBy = "cancelled_by",
        CancelReason = "cancel_reason",
        RefundTxHash = "refund_tx_hash",
        AgentId = "agent_id",
        Rail = "rail_name",
        SettlementRef = "settlement_ref",
        ReceiptId = "receipt_id",
        ExternalRequestId = "external_request_id",
        DecidedAt = "decided_at",
        DecisionMethod = "decision_method",
        SubjectId = "subject_id",
        SubjectLabel = "subject_label",
        SourceKey = "source_key",
        SourceName = "source_name",
        Message = "message",
        OnboardingUrl = "hosted_onboarding_url",
        TransactionType = "transaction_type",
        PspRef = "psp_ext_ref",
        Buyer = "buyer",
        AccountConnection = "account_connection",
        ExternalId = "external_id",
        Note = "note",
        /// What to change in the source's settings.
        Advice = "advice",
    }
}

pub(crate) fn is_false(flag: &bool) -> bool {
    !flag
}

/// "This entity is in this state", with what the rules need to know about it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fact {
    pub status: Status,
    pub id: Id,
    /// A second id of the same entity.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub also: Option<Id>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub order: Option<Id>,
    /// The provider gave no reference, and `order` is made from the entity's id.
    #[serde(default, skip_serializing_if = "is_false")]
    pub unreferenced: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub amount: Option<Amount>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seller: Option<Id>,
    /// The provider's signed time in microseconds, if it gives one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<i64>,
    /// When an unreleased escrow goes back to the payer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub deadline: Option<Millis>,
    /// How long the source takes an escrow to last, where the provider gives no deadline.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub escrow: Option<Millis>,
    /// The fields that the entry's details record holds.
    #[serde(default, skip_serializing_if = "Set::is_empty")]
    pub fields: Set<Detail>,
    /// The source had `hold_unregistered` set.
    #[serde(default, skip_serializing_if = "is_false")]
    pub hold: bool,
    /// The source was still within its `takeover_until`.
    #[serde(default, skip_serializing_if = "is_false")]
    pub takeover: bool,
    /// `order` is no order of the business's. It only holds the payment until one is named.
    #[serde(default, skip_serializing_if = "is_false")]
    pub stand_in: bool,
    /// The amount yields to one that another event gives for the same state.
    #[serde(default, skip_serializing_if = "is_false")]
    pub estimate: bool,
    /// The payment that a refund or a dispute is about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub payment: Option<Id>,
    /// How much of its payment had been refunded at `time`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refunded: Option<Amount>,
}

impl Fact {
    pub fn new(status: Status, id: Id) -> Self {
        Self {
            status,
            id,
            also: None,
            order: None,
            unreferenced: false,
            amount: None,
            seller: None,
            time: None,
            deadline: None,
            escrow: None,
            fields: Set::default(),
            hold: false,
            takeover: false,
            stand_in: false,
            estimate: false,
            payment: None,
            refunded: None,
        }
    }

    pub fn kind(&self) -> Kind {
        self.status.kind()
    }

    pub fn entity_key(&self, source: &str) -> Key {
        Key::entity(source, self.kind(), &self.id)
    }

    /// The keys of every case that this fact may touch, the entity's own first.
    pub fn keys(&self, source: &str) -> impl Iterator<Item = Key> + use<> {
        let also = self.also.as_ref().map(|id| Key::entity(source, self.kind(), id));
        let order = self.order.as_ref().map(|order| Key::order(order));
        [Some(self.entity_key(source)), also, order, self.payment_key(source)].into_iter().flatten()
    }

    pub(crate) fn payment_key(&self, source: &str) -> Option<Key> {
        self.payment.as_ref().and_then(|payment| Some(Key::entity(source, self.kind().payment_kind()?, payment)))
    }

    /// Whether it says that something has changed, and not what.
    pub(crate) fn is_bare(&self) -> bool {
        self.status.state().is_none() && self.refunded.is_none()
    }

    /// Whether it gives only a payment's running total of refunds, and what that implies.
    fn is_total(&self) -> bool {
        self.refunded.is_some() && self.stand_in
    }

    /// The keys to load before deciding this fact: [`Fact::keys`], that of any similar registered order, and in a takeover its source's.
    pub fn keys_to_load(&self, source: &str) -> impl Iterator<Item = Key> + use<> {
        let of_source = self.takeover.then(|| Key::source(source, self.kind().provider()));
        self.keys(source).chain(self.order.as_ref().map(|order| Key::similar(order))).chain(of_source)
    }

    /// The kind, id and state: what a second delivery under one dedupe key must repeat.
    pub fn claim(&self) -> Key {
        // Older formats read no state in a total, and its retry must still be a duplicate.
        let state = if self.is_total() { "" } else { self.status.state().map_or("", |state| state.name()) };
        Key::of(&[self.kind().label().as_bytes(), self.id.as_bytes(), state.as_bytes()])
    }
}

/// What a provider said beyond the fields of a [`Fact`], which are fixed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Particulars {
    /// Money that was never captured, and that the provider reports as a refund all the same.
    /// A payment gives the rest of its authorisation. A refund that is such a release gives its own amount.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub released: Option<Amount>,
    /// The state says only that the payment is under way, so it does not displace an authorisation.
    #[serde(skip_serializing_if = "is_false")]
    pub is_provisional: bool,
    /// The body is about some other object, and only mentions this one.
    #[serde(skip_serializing_if = "is_false")]
    pub is_aside: bool,
    /// What the provider calls the body's object, where several sorts of object tell of one payment.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub object: Option<String>,
    /// The id of the one capture that has succeeded or failed, where a payment can have several. The amount is that capture's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capture: Option<Id>,
    /// Another id by which people know the payment, such as its charge's. Only a search uses it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub known_as: Option<Id>,
    /// When the payment itself was created. It is given only during a takeover.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub created_at: Option<Millis>,
}

impl Particulars {
    pub(crate) fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// A verified webhook that does not parse into a fact.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Unrecognized {
    /// Why, in words that hold no personal data. Webhooks with one cause share one review.
    pub cause: String,
    /// Stands in for [`Fact::claim`].
    pub claim: Key,
    /// The entity and the order that it names, as far as they can be read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub mentions: Vec<Key>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Content {
    Fact(Fact),
    Unrecognized(Unrecognized),
    /// An event that no rule needs. It is logged as ignored, and opens no review.
    Needless(Unrecognized),
    /// A fact that comes with particulars.
    Detailed(Fact, Particulars),
}

impl Content {
    pub fn new(fact: Fact, particulars: Particulars) -> Self {
        if particulars.is_empty() { Self::Fact(fact) } else { Self::Detailed(fact, particulars) }
    }

    pub fn fact(&self) -> Option<&Fact> {
        match self {
            Self::Fact(fact) | Self::Detailed(fact, _) => Some(fact),
            Self::Unrecognized(_) | Self::Needless(_) => None,
        }
    }

    pub fn particulars(&self) -> Particulars {
        if let Self::Detailed(_, particulars) = self { particulars.clone() } else { Particulars::default() }
    }
}

/// A verified webhook, ready to be decided.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    pub source: String,
    /// The dedupe key, made from signed data and the source's name.
    pub key: Key,
    pub content: Content,
    /// It is a test-mode event at a live source, or the reverse, and is to be ignored.
    pub wrong_mode: bool,
}

impl Report {
    /// Whether it is ignored because no rule needs it, or else could not be read anyway.
    pub fn is_needless(&self) -> bool {
        match self.content {
            Content::Fact(_) | Content::Detailed(..) => false,
            Content::Unrecognized(_) => self.wrong_mode,
            Content::Needless(_) => true,
        }
    }

    pub(crate) fn claim(&self) -> Key {
        match &self.content {
            Content::Fact(fact) | Content::Detailed(fact, _) => fact.claim(),
            Content::Unrecognized(unread) | Content::Needless(unread) => unread.claim,
        }
    }

    /// The keys to load before deciding this report.
    pub fn keys(&self) -> Vec<Key> {
        let mut keys = vec![self.key];
        match &self.content {
            Content::Fact(fact) | Content::Detailed(fact, _) => keys.extend(fact.keys_to_load(&self.source)),
            Content::Unrecognized(unrecognized) => keys.push(Key::group(&self.source, &unrecognized.cause)),
            Content::Needless(_) => {}
        }
        keys
    }
}
