//! Turns the model's calls into the writer's real commands.

use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use paystate::testing::commands::*;
use paystate::testing::{Command, Job, job};
use paystate_adapters::providers::{Reading, Sample};
use paystate_adapters::record::Records;
use paystate_adapters::store::{Batch, Result, StoredEffect};
use paystate_domain::{Deadlines, EffectStatus, Failure, Id, Key, Millis, Seq, Set, Terms};
use paystate_model::call::{Answer, BACKOFF, Call, LEASE, News};
use paystate_model::oracle::Oracle;
use paystate_model::story::Via;

use paystate_tests::webhooks::source;

/// What a command decided, and the log's size afterwards. It is known even if the caller never hears it.
type Decided = Arc<Mutex<Option<(Answer, Seq)>>>;

struct Watched<C: Command> {
    command: C,
    answer: fn(C::Output) -> Answer,
    decided: Decided,
}

#[async_trait]
impl<C: Command> Command for Watched<C> {
    type Output = ();

    const ERASES: bool = C::ERASES;

    fn keys(&self) -> Vec<Key> {
        self.command.keys()
    }

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<()> {
        let answer = (self.answer)(self.command.run(batch, now).await?);
        *self.decided.lock().unwrap() = Some((answer, batch.ledger.size()));
        Ok(())
    }
}

pub struct Awaited {
    pub decided: Decided,
    pub heard: tokio::sync::oneshot::Receiver<Result<()>>,
}

fn ask<C: Command>(command: C, answer: fn(C::Output) -> Answer) -> (Box<dyn Job>, Awaited) {
    let decided = Decided::default();
    let (job, heard) = job(Watched { command, answer, decided: Arc::clone(&decided) });
    (job, Awaited { decided, heard })
}

/// The news as its provider would sign it and its adapter read it, under the story's own key, mode and clock.
fn reading(news: &News, now: Millis) -> Reading {
    let (source, fact) = (source(news.source), &news.fact);
    let event = source.event(fact.status.state().unwrap());
    // Which of its states Adyen reports depends on how the account captures.
    let is_sent = source.events().contains(&event);
    let signed = source.sample(&Sample {
        event,
        id: fact.id.to_string(),
        order: fact.order.as_deref().unwrap_or("SELLER").to_owned(),
        amount: fact.amount.clone(),
        now,
    });
    let reading = source.verify(&signed.headers, &signed.body, now).unwrap().readings(now).remove(0);
    if is_sent || news.source != "adyen" {
        let Some(read) = reading.report.content.fact() else { panic!("{news:?} cannot be read") };
        assert_eq!((read.status, &read.id), (fact.status, &fact.id));
        // An Adyen item about an earlier payment names neither its order nor its amount.
        if !(read.stand_in && news.source == "adyen") {
            assert_eq!(read.order, fact.order);
            assert!(fact.amount.is_none() || read.amount == fact.amount, "{read:?}");
        }
    }
    Reading { report: news.report(), ..reading }
}

pub fn command(call: &Call, oracle: &Oracle, now: Millis) -> (Box<dyn Job>, Awaited) {
    let (actor, note) = ("someone".to_owned(), Records::note("a note"));
    match call.clone() {
        Call::Tell(news) => {
            let (source, fact, reading) = (news.source.to_owned(), news.fact.clone(), reading(&news, now));
            match news.via {
                Via::Poll => ask(Poll { source, fact, records: reading.records, discover: true }, |(receipt, _)| {
                    Answer::Receipt(receipt)
                }),
                Via::Observation => {
                    ask(Observe { source, fact, note, actor }, |receipt| Answer::Receipt(Some(receipt)))
                }
                _ => ask(Webhook::new(vec![reading], None), |mut receipts| Answer::Receipt(receipts.pop())),
            }
        }
        Call::Register(request) => {
            ask(Register { request, conditions: Default::default(), actor }, |result| Answer::Done(result.is_ok()))
        }
        Call::Cancel(order) => {
            ask(Cancel { order: Id::new(order).unwrap(), if_unpaid: false, note, actor }, |result| {
                Answer::Done(result.is_ok())
            })
        }
        Call::Claim => {
            let terms = Terms { names: Set::all(), span: LEASE, backoff: BACKOFF.into() };
            ask(Claim { terms, limit: 3, is_probe: false, actor }, |taken| Answer::Leased(taken.items))
        }
        Call::Acknowledge(id) => ask(Acknowledge { ids: vec![id], actor }, |unknown| Answer::Done(unknown.is_empty())),
        Call::Fail(id, lease) => {
            let failure =
                Failure { lease, error: "it broke".to_owned(), backoff: BACKOFF.into(), not_before: 0, counts: true };
            ask(Fail { id, failure, actor }, |result| Answer::Done(result.is_ok()))
        }
        Call::Decide { case, review, decision } => {
            ask(Resolve { case, review, decision, reread: None, seen: None, note, actor }, |result| {
                Answer::Done(result.is_ok())
            })
        }
        Call::Revisit { effect, retry } => {
            let remedy = if retry { Remedy::Retry } else { Remedy::Dismiss };
            ask(Revisit { id: effect, remedy, note, actor }, |result| Answer::Done(result.is_ok()))
        }
        Call::DismissPending(id) => {
            ask(Revisit { id, remedy: Remedy::DismissPending, note, actor }, |result| Answer::Done(result.is_ok()))
        }
        Call::Replay { case, effect, owed } => {
            let effect = StoredEffect { position: effect, case, status: EffectStatus::Done, attempts: 1, owed: *owed };
            ask(Replay { effects: vec![effect], actor }, |replayed| Answer::Done(replayed == 1))
        }
        Call::Pause(paused) => ask(Pause { paused, note, actor }, |()| Answer::Done(true)),
        Call::Rewind(cases) => ask(Rewind(cases), |()| Answer::Done(true)),
        Call::Deadlines(case) => {
            ask(FlagOverdue { case, deadlines: Deadlines { fulfil: 0, unfinished: 0 } }, |()| Answer::Done(true))
        }
        Call::Erase(case) => {
            let entries = oracle.log().iter().filter(|entry| entry.case == Some(case)).map(|entry| entry.seq).collect();
            ask(Erase { case: Some(case), entries, kept: Vec::new(), actor }, |_| Answer::Done(true))
        }
    }
}
