//! Commands that bring news: of an entity, of an order, or of a person's decision.

use async_trait::async_trait;
use paystate_adapters::providers::Reading;
use paystate_adapters::record::Records;
use paystate_adapters::store::{Batch, Result};
use paystate_domain::{
    ConditionsRequest, Decision, Fact, Id, Key, Ledger, Millis, OrderRequest, Particulars, Position, Receipt, Refusal,
    Report, Seq, Stamp,
};
use tokio::sync::OwnedSemaphorePermit;

use crate::writer::Command;

/// All that one request tells of. It is taken in one transaction, each report as an entry of its own.
pub struct Webhook {
    /// Each with its records' digests, which are made on the caller's thread.
    readings: Vec<(Reading, Stamp)>,
    /// A large body's share of the memory budget, held until the writer is done with it.
    _memory: Option<OwnedSemaphorePermit>,
}

impl Webhook {
    pub fn new(readings: Vec<Reading>, memory: Option<OwnedSemaphorePermit>) -> Self {
        let stamped = |reading: Reading| {
            let stamp = reading.records.stamp(0, None);
            (reading, stamp)
        };
        Self { readings: readings.into_iter().map(stamped).collect(), _memory: memory }
    }
}

#[async_trait]
impl Command for Webhook {
    /// One for each report.
    type Output = Vec<Receipt>;

    fn keys(&self) -> Vec<Key> {
        self.readings.iter().flat_map(|(reading, _)| reading.report.keys()).collect()
    }

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Vec<Receipt>> {
        batch.make_durable();
        let mut receipts = Vec::new();
        for (Reading { report, records }, stamp) in &self.readings {
            let set_aside = batch.ledger.past_limit(report);
            let report = set_aside.as_ref().unwrap_or(report);
            batch.load_keys(set_aside.iter().flat_map(Report::keys)).await?;
            batch.load_keys(batch.ledger.second_key(report)).await?;
            let stamp = Stamp { at: now, ..stamp.clone() };
            receipts.push(batch.decide(records.clone(), |ledger| ledger.webhook(report.clone(), stamp)));
        }
        Ok(receipts)
    }
}

/// An event that a sweep found.
pub struct Swept {
    pub event: Reading,
    /// Whether a payment that we have never heard of is taken.
    pub discover: bool,
}

#[async_trait]
impl Command for Swept {
    type Output = ();

    fn keys(&self) -> Vec<Key> {
        self.event.report.keys()
    }

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<()> {
        let Reading { report, records } = &self.event;
        batch.load_keys(batch.ledger.second_key(report)).await?;
        batch.decide(records.clone(), |ledger| ledger.swept(report.clone(), self.discover, records.stamp(now, None)));
        Ok(())
    }
}

pub struct Poll {
    pub source: String,
    pub fact: Fact,
    pub records: Records,
    /// Whether an entity that we have never heard of is taken.
    pub discover: bool,
}

#[async_trait]
impl Command for Poll {
    /// What became of the fact, and whether the entity is known afterwards.
    type Output = (Option<Receipt>, bool);

    fn keys(&self) -> Vec<Key> {
        self.fact.keys_to_load(&self.source).chain([Ledger::poll_key(&self.source, &self.fact)]).collect()
    }

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Self::Output> {
        let stamp = self.records.stamp(now, None);
        let receipt = batch
            .decide(self.records.clone(), |ledger| ledger.poll(&self.source, self.fact.clone(), self.discover, stamp));
        Ok((receipt, batch.ledger.find(self.fact.entity_key(&self.source)).is_some()))
    }
}

pub struct Observe {
    pub source: String,
    pub fact: Fact,
    pub note: Records,
    pub actor: String,
}

#[async_trait]
impl Command for Observe {
    type Output = Receipt;

    fn keys(&self) -> Vec<Key> {
        self.fact.keys_to_load(&self.source).collect()
    }

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Receipt> {
        let stamp = self.note.stamp(now, Some(self.actor.clone()));
        Ok(batch.decide(self.note.clone(), |ledger| ledger.observation(&self.source, self.fact.clone(), stamp)))
    }
}

/// Takes the fact that today's code and settings read in a webhook that was unrecognized or ignored.
pub struct Reread {
    pub webhook: Seq,
    pub source: String,
    pub fact: Fact,
    pub particulars: Particulars,
    pub records: Records,
    pub actor: String,
}

#[async_trait]
impl Command for Reread {
    type Output = Receipt;

    fn keys(&self) -> Vec<Key> {
        self.fact.keys_to_load(&self.source).chain([Ledger::reread_key(self.webhook)]).collect()
    }

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Receipt> {
        let mut records = self.records.clone();
        let mut fact = self.fact.clone();
        if batch.erasable(&[self.webhook]).await?.is_empty() {
            // It has been erased since it was read, and its details must not come back.
            (records, fact.fields) = Default::default();
        }
        let stamp = records.stamp(now, Some(self.actor.clone()));
        Ok(batch.decide(records, |ledger| {
            ledger.reread_detailed(self.webhook, &self.source, fact, self.particulars.clone(), stamp)
        }))
    }
}

pub struct Register {
    pub request: OrderRequest,
    pub conditions: ConditionsRequest,
    pub actor: String,
}

#[async_trait]
impl Command for Register {
    type Output = std::result::Result<(), Refusal>;

    fn keys(&self) -> Vec<Key> {
        self.request.keys().collect()
    }

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Self::Output> {
        batch.make_durable();
        Ok(batch.ledger.register_with(
            &self.request,
            &self.conditions,
            Stamp { actor: Some(self.actor.clone()), ..Stamp::at(now) },
        ))
    }
}

pub struct Cancel {
    pub order: Id,
    /// It is refused while the order holds or reserves money.
    pub if_unpaid: bool,
    pub note: Records,
    pub actor: String,
}

#[async_trait]
impl Command for Cancel {
    type Output = std::result::Result<(), Refusal>;

    fn keys(&self) -> Vec<Key> {
        vec![Key::order(&self.order)]
    }

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Self::Output> {
        batch.make_durable();
        let stamp = self.note.stamp(now, Some(self.actor.clone()));
        if self.if_unpaid {
            return Ok(batch.decide(self.note.clone(), |ledger| ledger.cancel_if_unpaid(&self.order, stamp)));
        }
        batch.decide(self.note.clone(), |ledger| ledger.cancel(&self.order, stamp));
        Ok(Ok(()))
    }
}

pub struct Resolve {
    pub case: Seq,
    pub review: Position,
    pub decision: Decision,
    /// For an accepted `unrecognized` review, how many of its webhooks have been read again.
    pub reread: Option<u32>,
    /// The entry up to which the person had seen the review's order.
    pub seen: Option<Seq>,
    pub note: Records,
    pub actor: String,
}

impl Resolve {
    async fn has_changed_since(&self, seen: Seq, batch: &mut Batch<'_>) -> Result<bool> {
        let Some(case) = batch.ledger.case(self.case) else { return Ok(false) };
        if case.last_entry <= seen {
            return Ok(false);
        }
        let case = case.clone();
        let sql = batch.sql().await?;
        let past = sql.replay_case(case.id, |entry| entry.seq <= seen).await?;
        let Some(opening) = sql.entries(&[self.review.seq()]).await?.pop() else { return Ok(true) };
        Ok(past.case(self.case).is_none_or(|then| !case.shows_review_as(then, self.review, &opening)))
    }
}

#[async_trait]
impl Command for Resolve {
    type Output = std::result::Result<Seq, Refusal>;

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Self::Output> {
        batch.load_cases(vec![self.case]).await?;
        if let Some(seen) = self.seen
            && self.has_changed_since(seen, batch).await?
        {
            return Ok(Err(Refusal::Changed));
        }
        let Some(case) = batch.ledger.case(self.case) else { return Ok(Err(Refusal::NotOpen)) };
        let review = case.review(self.review).copied();
        let resembled = case.resembled(self.review).map(|order| Key::order(order));
        if self.reread.zip(review).is_some_and(|(reread, review)| reread != review.count) {
            return Ok(Err(Refusal::Grown));
        }
        let mut refused = Vec::new();
        if self.decision == Decision::Accept {
            batch.load_keys(resembled).await?;
            if review.is_some_and(|review| review.reason.takes_refused_fact()) {
                refused = refused_entries(batch, self.review.seq()).await?;
            }
        }
        let stamp = self.note.stamp(now, Some(self.actor.clone()));
        Ok(batch
            .decide(self.note.clone(), |ledger| ledger.resolve(self.case, self.review, self.decision, &refused, stamp)))
    }
}

/// A refused entry and its entity's other open conflicts, with all that accepting it touches loaded.
async fn refused_entries(batch: &mut Batch<'_>, seq: Seq) -> Result<Vec<paystate_domain::Entry>> {
    let mut refused = batch.sql().await?.entries(&[seq]).await?;
    if let Some((source, fact)) = refused.first().and_then(|entry| entry.source.as_deref().zip(entry.fact.as_ref())) {
        batch.load_keys(fact.keys_to_load(source)).await?;
        let case = batch.ledger.find(fact.entity_key(source));
        let conflicts = case.and_then(|case| Some(case.conflicts(case.find(source, fact.kind(), &fact.id)?.number)));
        let others: Vec<Seq> = conflicts.into_iter().flatten().map(|review| review.position.seq()).collect();
        refused.extend(batch.sql().await?.entries(&others).await?);
    }
    Ok(refused)
}
