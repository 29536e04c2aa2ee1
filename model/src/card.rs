//! Every legal story of one card payment of 1.00, as the provider lives it. The provider's own books are the truth.

use paystate_domain::{Content, Fact, Id, Kind, Particulars, Status};

use crate::money::{Figures, dollars};

const PRICE: u32 = 100;
const PART: u32 = 60;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Stage {
    #[default]
    New,
    Authorized,
    /// Its session has completed unpaid.
    CheckedOut,
    Captured(u32),
    Lapsed,
}

#[derive(Clone, Debug, Default)]
pub struct Card {
    /// What the provider has sent, oldest first.
    pub events: Vec<Content>,
    stage: Stage,
    /// What an older API has reported as a refund, though it was never captured.
    released: u32,
    refunds: Vec<(&'static str, u32)>,
    dispute: Option<(&'static str, u32)>,
    has_fresh_total: bool,
    /// A refund has been in another state than `succeeded`.
    has_wavered: bool,
}

fn id(text: &str) -> Id {
    Id::new(text).expect("it is plain")
}

impl Card {
    /// Every story of at most this many events.
    pub fn stories(most_events: usize) -> Vec<Self> {
        let mut stories = vec![Self::default()];
        let mut next = 0;
        while let Some(story) = stories.get(next) {
            let sequels = story.sequels();
            stories.extend(sequels.into_iter().filter(|sequel| sequel.events.len() <= most_events));
            next += 1;
        }
        stories.split_off(1)
    }

    pub fn truth(&self) -> Figures {
        let mut figures = Figures::default();
        match self.stage {
            Stage::Authorized | Stage::CheckedOut => figures.authorized = PRICE.into(),
            Stage::Captured(cents) => figures.paid = cents.into(),
            Stage::New | Stage::Lapsed => {}
        }
        for (state, cents) in self.refunds.iter().chain(&self.dispute) {
            figures.count(state, *cents);
        }
        figures
    }

    /// How many rows the list of moves has, if nothing was ever undone.
    pub fn moves(&self) -> Option<usize> {
        let is_plain = self.dispute.is_none() && !self.has_wavered;
        is_plain.then(|| usize::from(self.truth().paid > 0) + self.refunds.len())
    }

    fn sequels(&self) -> Vec<Self> {
        match self.stage {
            Stage::New => vec![self.then(Stage::Authorized, "authorized", PRICE, 0), self.captured(PRICE, 0)],
            Stage::Authorized | Stage::CheckedOut => {
                let mut sequels =
                    vec![self.captured(PRICE, 0), self.captured(PART, 0), self.captured(PART, PRICE - PART)];
                sequels.extend([0, PRICE].map(|released| self.then(Stage::Lapsed, "canceled", PRICE, released)));
                if self.stage == Stage::Authorized {
                    sequels.push(self.then(Stage::CheckedOut, "processing", PRICE, 0));
                }
                sequels
            }
            Stage::Captured(cents) => [self.refund_sequels(cents), self.dispute_sequels(cents)].concat(),
            Stage::Lapsed => Vec::new(),
        }
    }

    fn fact(&self, kind: Kind, own_id: &str, state: &str, cents: u32) -> Fact {
        Fact {
            amount: Some(dollars(cents)),
            time: Some(self.events.len() as i64 * 1_000_000),
            order: kind.is_payment().then(|| id("ORD")),
            payment: (!kind.is_payment()).then(|| id("P")),
            ..Fact::new(Status::In(kind.state(state).expect("it is declared")), id(own_id))
        }
    }

    fn tell(&mut self, fact: Fact, released: u32) {
        let mut particulars = Particulars::default();
        particulars.released = (released > 0).then(|| dollars(released));
        particulars.is_provisional = fact.status.state().is_some_and(|state| state.name() == "processing");
        self.events.push(Content::new(fact, particulars));
    }

    fn captured(&self, cents: u32, released: u32) -> Self {
        self.then(Stage::Captured(cents), "succeeded", cents, released)
    }

    fn then(&self, stage: Stage, state: &str, cents: u32, released: u32) -> Self {
        let mut next = Self { stage, released, ..self.clone() };
        // A lapse is marked on its refund, and a partial capture on its payment.
        let (on_payment, on_refund) = if stage == Stage::Lapsed { (0, released) } else { (released, 0) };
        next.tell(self.fact(Kind::StripePayment, "P", state, cents), on_payment);
        if released > 0 {
            next.tell(next.fact(Kind::StripeRefund, "release", "succeeded", released), on_refund);
        }
        next
    }

    fn refund_sequels(&self, captured: u32) -> Vec<Self> {
        let standing: u32 = self.refunds.iter().filter(|(state, _)| *state != "failed").map(|(_, cents)| cents).sum();
        let mut changes = Vec::new();
        for cents in [PRICE - PART, captured - standing] {
            if self.refunds.len() < 2 && (1..=captured - standing).contains(&cents) {
                changes.extend(["pending", "succeeded"].map(|state| (self.refunds.len(), state, cents)));
            }
        }
        for (place, (state, cents)) in self.refunds.iter().enumerate() {
            let next: &[&'static str] = match *state {
                "pending" => &["succeeded", "failed"],
                "succeeded" => &["pending", "failed"],
                _ => &[],
            };
            changes.extend(next.iter().map(|state| (place, *state, *cents)));
        }
        let mut sequels = Vec::new();
        for (place, state, cents) in changes {
            let mut next = Self { has_fresh_total: false, ..self.clone() };
            next.refunds.resize(self.refunds.len().max(place + 1), (state, cents));
            next.refunds[place].0 = state;
            next.has_wavered |= state != "succeeded";
            next.tell(self.fact(Kind::StripeRefund, &format!("R{place}"), state, cents), 0);
            sequels.push(next);
        }
        if standing + self.released > 0 && !self.has_fresh_total {
            let mut next = Self { has_fresh_total: true, ..self.clone() };
            let total = Fact {
                order: Some(id("P")),
                stand_in: true,
                refunded: Some(dollars(standing + self.released)),
                ..self.fact(Kind::StripePayment, "P", "succeeded", captured)
            };
            next.tell(total, self.released);
            sequels.push(next);
        }
        sequels
    }

    fn dispute_sequels(&self, captured: u32) -> Vec<Self> {
        let changes = match self.dispute {
            None => vec![("open", 20), ("open", captured)],
            Some(("open", cents)) => vec![("won", cents), ("lost", cents)],
            Some((_, cents)) => vec![("open", cents)],
        };
        let sequel = |(state, cents): (&'static str, u32)| {
            let mut next = Self { dispute: Some((state, cents)), ..self.clone() };
            next.tell(self.fact(Kind::StripeDispute, "D", state, cents), 0);
            next
        };
        changes.into_iter().map(sequel).collect()
    }
}
