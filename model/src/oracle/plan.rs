//! Turns a story's steps into calls, and plays the people who tidy up once it is over.

use paystate_domain::{
    Case, Decision, EffectName, EffectStatus, Fact, Id, Key, Named, OrderRequest, Particulars, Review, Status,
};
use proptest::sample::Index;

use super::Oracle;
use crate::call::{Call, News};
use crate::money::dollars;
use crate::spec::Role;
use crate::story::{Step, Via, Which};

fn id(text: &str) -> Id {
    Id::new(text).expect("a story's ids are plain")
}

fn pick<T>(index: Index, mut all: Vec<T>) -> Option<T> {
    (!all.is_empty()).then(|| all.swap_remove(index.index(all.len())))
}

fn accept(case: &Case, review: &Review) -> Call {
    Call::Decide { case: case.id, review: review.position, decision: Decision::Accept }
}

impl Oracle {
    /// A timed machine's state has its place in the history as its time.
    fn news(&mut self, index: usize, (place, state): (usize, &'static str), via: Via, order: Option<&str>) -> Call {
        let subject = &self.subjects[index];
        let (machine, used) =
            (subject.machine, self.sent.iter().rfind(|earlier| earlier.source == subject.machine.provider));
        let (own_id, stand_in) = (format!("E{index}"), subject.half_named && place % 2 == 0 && order.is_none());
        let order = if stand_in { &own_id } else { order.unwrap_or(subject.reference) };
        let fact = Fact {
            order: (![Role::Standalone, Role::Reversal].contains(&machine.role)).then(|| id(order)),
            unreferenced: stand_in,
            stand_in,
            payment: subject.payment.map(|payment| id(&format!("E{payment}"))),
            amount: ([Role::Payment, Role::Reversal].contains(&machine.role) && machine.label != "risk")
                .then(|| dollars(subject.cents_in(state))),
            time: subject.is_dated.then_some(place as i64),
            hold: subject.hold,
            takeover: subject.takeover,
            ..Fact::new(Status::In(machine.state(state)), id(&own_id))
        };
        let used = used.filter(|_| matches!(via, Via::UsedKey | Via::TestModeUnderUsedKey)).map(|earlier| earlier.key);
        let key = used.unwrap_or_else(|| Key::of(&[&self.sent.len().to_be_bytes()]));
        let mut particulars = Particulars::default();
        if state == "succeeded" && subject.released > 0 && !matches!(via, Via::Poll | Via::Observation) {
            particulars.released = Some(dollars(subject.released));
        }
        let news = News { subject: index, state, via, source: machine.provider, fact, particulars, key };
        if !matches!(via, Via::Poll | Via::Observation) {
            self.sent.push(news.clone());
        }
        Call::Tell(Box::new(news))
    }

    fn which(&mut self, subject: usize, which: Which) -> (usize, &'static str) {
        let (history, told) = (&self.subjects[subject].history, &mut self.told[subject]);
        let place = match which {
            Which::Next => std::mem::replace(told, *told + 1).min(history.len() - 1),
            Which::Any(place) | Which::Stray(place) => place.index(history.len()),
        };
        match which {
            Which::Stray(state) => (place, *state.get(&self.subjects[subject].machine.states())),
            _ => (place, history[place]),
        }
    }

    /// `None` if there is nothing for the step to act on, or it is one that the test itself carries out.
    pub fn plan(&mut self, step: &Step) -> Option<Call> {
        Some(match *step {
            Step::News { subject, which, via, wrong_order } => {
                let subject = subject.index(self.subjects.len());
                let state = self.which(subject, which);
                self.news(subject, state, via, wrong_order)
            }
            Step::Resend(which) => Call::Tell(Box::new(pick(which, self.sent.iter().collect())?.clone())),
            Step::Register { order, cents, approval, ref aliases } => Call::Register(OrderRequest {
                order: id(order),
                amount: cents.map(|cents| cents.map(dollars)),
                requires_approval: approval,
                aliases: aliases.iter().map(|alias| id(alias)).collect(),
            }),
            Step::Cancel(order) => Call::Cancel(order),
            Step::Claim => Call::Claim,
            Step::Acknowledge(which) | Step::Fail(which) => {
                let which = pick(which, (0..self.memory.unanswered.len()).collect())?;
                let (id, lease) = self.memory.unanswered.remove(which);
                if matches!(step, Step::Fail(_)) { Call::Fail(id, lease) } else { Call::Acknowledge(id) }
            }
            Step::Decide { review, accept } => {
                let open = self.cases().flat_map(|case| case.reviews.iter().map(|open| (case.id, *open)));
                let (case, review) = pick(review, open.collect())?;
                // Accepting unreadable webhooks takes a newer Paystate.
                let accept = accept && review.reason.name() != "unrecognized";
                Call::Decide {
                    case,
                    review: review.position,
                    decision: if accept { Decision::Accept } else { Decision::Dismiss },
                }
            }
            Step::Reconsider(which) => {
                let (case, review) = pick(which, self.memory.dismissed.iter().collect())?;
                accept(self.case(*case), review)
            }
            Step::Revisit { effect, retry } => {
                let undone = self
                    .memory
                    .effects
                    .values()
                    .filter(|effect| effect.gone_out || effect.status != EffectStatus::Pending);
                let undone = undone.filter(|effect| effect.status != EffectStatus::Done);
                Call::Revisit { effect: pick(effect, undone.collect())?.id, retry }
            }
            Step::DismissPending(which) => {
                let pending = self.memory.effects.values().filter(|effect| effect.status == EffectStatus::Pending);
                Call::DismissPending(pick(which, pending.collect())?.id)
            }
            Step::Replay(which) => {
                let done = self.memory.effects.iter().filter(|(_, effect)| effect.status == EffectStatus::Done);
                let (position, effect) = pick(which, done.collect())?;
                Call::Replay { case: effect.case, effect: *position, owed: Box::new(effect.owed.clone()) }
            }
            Step::Pause(paused) => Call::Pause(paused),
            Step::Deadlines => Call::Deadlines(self.cases().last()?.id),
            Step::Erase(order) => Call::Erase(self.ledger.find(Key::order(order))?.id),
            Step::Wait | Step::SetClockBack | Step::Backup | Step::Restore => return None,
        })
    }

    /// Every webhook of every subject's true history, newest first.
    pub fn catch_up(&mut self) -> Vec<Call> {
        let histories: Vec<_> = self.subjects.iter().map(|subject| subject.history.clone()).enumerate().collect();
        let states = histories
            .into_iter()
            .flat_map(|(at, history)| history.into_iter().enumerate().rev().map(move |state| (at, state)));
        states.map(|(subject, state)| self.news(subject, state, Via::Webhook, None)).collect()
    }

    /// The next thing that the shop or an operator would do to get every paid order shipped, short of a claim.
    pub fn next_remedy(&mut self) -> Option<Call> {
        if let Some((id, _)) = self.memory.unanswered.pop() {
            return Some(Call::Acknowledge(id));
        }
        if self.memory.paused {
            return Some(Call::Pause(false));
        }
        let stalled = self.memory.effects.values().find(|effect| {
            effect.status == EffectStatus::Dead
                || (effect.status, effect.id.name) == (EffectStatus::Dismissed, EffectName::Fulfil)
        });
        let retry = stalled.map(|effect| Call::Revisit { effect: effect.id, retry: true });
        retry.or_else(|| {
            self.cases().filter(|case| self.is_paid(case) && !case.is_fulfilled()).find_map(|case| self.unblock(case))
        })
    }

    fn unblock(&self, case: &Case) -> Option<Call> {
        let clears = |review: &&Review| {
            ["paid_again", "maybe_fulfilled", "paid_after_cancel", "refund_before_fulfil", "approval_outdated", "risk"]
                .contains(&review.reason.name())
        };
        if let Some(review) = case.reviews.first() {
            let decision = if clears(&review) { Decision::Accept } else { Decision::Dismiss };
            return Some(Call::Decide { case: case.id, review: review.position, decision });
        }
        match case.waits_for()?.name() {
            "registration" | "amount" | "approval" => Some(Call::Register(OrderRequest {
                order: case.order()?.clone(),
                amount: Some(None),
                requires_approval: Some(false),
                aliases: Vec::new(),
            })),
            "review" => case.reconsiderable().next().map(|review| accept(case, review)),
            _ => None,
        }
    }
}
