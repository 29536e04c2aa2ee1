//! What is asked of Paystate at one step, and what it answers.

use paystate_domain::{
    Decision, EffectId, Fact, Key, Leased, Millis, OrderRequest, Owed, Particulars, Position, Receipt, Report, Seq,
};

use crate::story::Via;

/// How long a lease lasts. A failed effect waits a fifth of this, once, and is dead at its next failure.
pub const LEASE: Millis = 5000;
pub const BACKOFF: [Millis; 1] = [LEASE / 5];

/// Where every run's clock starts.
pub const START: Millis = 1_800_000_000_000;

/// How far a clock is set back. No other step of the clock is odd, so no moment comes twice.
pub const SET_BACK: Millis = 86_400_001;

/// One report about a subject.
#[derive(Clone, Debug)]
pub struct News {
    pub subject: usize,
    pub state: &'static str,
    pub via: Via,
    pub source: &'static str,
    pub fact: Fact,
    /// Only a webhook carries them.
    pub particulars: Particulars,
    /// The dedupe key, if it comes as a webhook.
    pub key: Key,
}

impl News {
    pub fn is_test_mode(&self) -> bool {
        matches!(self.via, Via::TestMode | Via::TestModeUnderUsedKey)
    }

    pub fn report(&self) -> Report {
        use paystate_domain::{Content, Unrecognized};
        let content = match self.via {
            Via::Unreadable => Content::Unrecognized(Unrecognized {
                cause: "unknown status".to_owned(),
                claim: self.key,
                mentions: self.fact.keys(self.source).collect(),
            }),
            _ => Content::new(self.fact.clone(), self.particulars.clone()),
        };
        Report { source: self.source.to_owned(), key: self.key, content, wrong_mode: self.is_test_mode() }
    }
}

#[derive(Clone, Debug)]
pub enum Call {
    Tell(Box<News>),
    Register(OrderRequest),
    Cancel(&'static str),
    Claim,
    Acknowledge(EffectId),
    Fail(EffectId, u64),
    Decide {
        case: Seq,
        review: Position,
        decision: Decision,
    },
    Revisit {
        effect: EffectId,
        retry: bool,
    },
    DismissPending(EffectId),
    /// Sends a done effect again.
    Replay {
        case: Seq,
        effect: Position,
        owed: Box<Owed>,
    },
    Pause(bool),
    /// The clock has been set back, and the service has noticed.
    Rewind(Vec<Seq>),
    /// Whatever in this case can be overdue is.
    Deadlines(Seq),
    Erase(Seq),
}

#[derive(Clone, Debug)]
pub enum Answer {
    /// `None` for a poll that changed nothing.
    Receipt(Option<Receipt>),
    Leased(Vec<Leased>),
    /// Whether it was done, or else refused.
    Done(bool),
}
