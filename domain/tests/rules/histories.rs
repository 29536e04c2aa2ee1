//! Whole stories, played against the rules alone, with every invariant checked after every step.

use paystate_domain::{Change, Deadlines, Entry, Failure, Id, Leased, Ledger, Millis, Offer, Set, Stamp, Terms};
use paystate_model::call::{Answer, BACKOFF, Call, LEASE, SET_BACK, START};
use paystate_model::for_all;
use paystate_model::oracle::Oracle;
use paystate_model::story::{MAX_REMEDIES, Step, Story, Via, stories};

struct Run {
    ledger: Ledger,
    oracle: Oracle,
    now: Millis,
    leases: u64,
}

impl Run {
    /// Plays the store's queue, which offers every case unless delivery is paused.
    fn claim(&mut self) -> Vec<Leased> {
        let mut changes = self.oracle.log().iter().rev().flat_map(|entry| &entry.changes);
        let is_paused = changes.find(|change| matches!(change, Change::Paused(_))) == Some(&Change::Paused(true));
        let (terms, mut taken) = (Terms { names: Set::all(), span: LEASE, backoff: BACKOFF.into() }, Vec::new());
        self.leases += 1;
        for case in self.oracle.cases().filter(|_| !is_paused) {
            match self.ledger.offer(case.id, &terms, self.leases, taken.is_empty(), Stamp::at(self.now)) {
                Offer::Nothing => {}
                Offer::Leased(leased) => taken.push(leased),
                Offer::Alone(leased) => return [taken, vec![leased]].concat(),
            }
        }
        taken
    }

    fn answer(&mut self, call: &Call) -> Answer {
        let (ledger, stamp) = (&mut self.ledger, Stamp::at(self.now));
        match call.clone() {
            Call::Tell(news) => Answer::Receipt(match news.via {
                Via::Poll => ledger.poll(news.source, news.fact, true, stamp),
                Via::Observation => Some(ledger.observation(news.source, news.fact, stamp)),
                _ => Some(ledger.webhook(news.report(), stamp)),
            }),
            Call::Register(request) => Answer::Done(ledger.register(&request, stamp).is_ok()),
            Call::Cancel(order) => {
                ledger.cancel(&Id::new(order).unwrap(), stamp);
                Answer::Done(true)
            }
            Call::Claim => Answer::Leased(self.claim()),
            Call::DismissPending(effect) => Answer::Done(ledger.dismiss_pending(effect, stamp).is_ok()),
            Call::Replay { case, effect, owed } => Answer::Done(ledger.resend(case, effect, &owed, 1, stamp)),
            Call::Pause(paused) => {
                ledger.pause(paused, stamp);
                Answer::Done(true)
            }
            Call::Rewind(cases) => {
                cases.into_iter().for_each(|case| ledger.rewind(case, self.now));
                Answer::Done(true)
            }
            Call::Acknowledge(id) => Answer::Done(ledger.acknowledge(id, stamp).is_ok()),
            Call::Fail(id, lease) => {
                let failure =
                    Failure { lease, error: String::new(), backoff: BACKOFF.into(), not_before: 0, counts: true };
                Answer::Done(ledger.fail(id, failure, stamp).is_ok())
            }
            Call::Decide { case, review, decision } => {
                Answer::Done(ledger.resolve(case, review, decision, self.oracle.log(), stamp).is_ok())
            }
            Call::Revisit { effect, retry } => Answer::Done(ledger.revisit(effect, retry, stamp).is_ok()),
            Call::Deadlines(case) => {
                ledger.flag_overdue(case, Deadlines { fulfil: 0, unfinished: 0 }, stamp);
                Answer::Done(true)
            }
            Call::Erase(case) => Answer::Done(ledger.erase(Some(case), Vec::new(), stamp) > 0),
        }
    }

    fn call(&mut self, call: &Call) -> Answer {
        self.now += LEASE / 10;
        let answer = self.answer(call);
        self.oracle.check(call, &answer, self.ledger.drain().entries, self.now);
        answer
    }

    fn step(&mut self, step: &Step) {
        match step {
            Step::Wait => self.now += LEASE,
            Step::SetClockBack => {
                let rewind = self.oracle.set_clock_back(self.now, self.now - SET_BACK);
                self.now -= SET_BACK;
                self.call(&rewind);
            }
            Step::Backup => self.oracle.back_up(),
            Step::Restore if self.oracle.restore() => self.ledger = replayed(self.oracle.log().iter().cloned()),
            _ => self.oracle.plan(step).iter().for_each(|call| drop(self.call(call))),
        }
    }

    /// Does one thing toward shipping every paid order, and says whether there was one.
    fn remedy(&mut self) -> bool {
        self.now += LEASE;
        let call = self.oracle.next_remedy().unwrap_or(Call::Claim);
        !matches!(self.call(&call), Answer::Leased(leased) if leased.is_empty())
    }
}

fn replayed(entries: impl Iterator<Item = Entry>) -> Ledger {
    let mut ledger = Ledger::default();
    entries.for_each(|entry| ledger.try_replay(entry).unwrap());
    ledger.drain();
    ledger
}

fn play(story: Story) {
    let mut run = Run { ledger: Ledger::default(), oracle: Oracle::new(story.subjects), now: START, leases: 0 };
    story.steps.iter().for_each(|step| run.step(step));
    run.oracle.catch_up().iter().for_each(|call| drop(run.call(call)));
    assert!((0..MAX_REMEDIES).any(|_| !run.remedy()), "8: the remedies never end");
    run.oracle.check_the_end();

    for logged in run.oracle.cases() {
        let mut live = run.ledger.stored_case(logged.id).unwrap().clone();
        live.clocks = Default::default();
        assert_eq!(&live, logged, "11: the state does not follow from the log");
    }
}

#[test]
fn every_invariant_holds_after_every_step_of_any_story() {
    for_all(1500, stories(), play);
}
