//! An order's whole life, with a shop that really captures, releases and refunds at a fake provider.
//! The shop sometimes does a thing twice, and sometimes says that it has and never does.

use std::collections::{BTreeMap, BTreeSet};

use paystate_domain::EffectName::{CancelOrder, CapturePayment, Fulfil, RefundPayment, ReleasePayment};
use paystate_domain::{Capture, Decision, EffectId, EffectName, EffectStatus, Kind, Named, Reason, Update};
use paystate_model::acquirer::Acquirer;
use paystate_model::for_all;
use paystate_model::money::cents;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::books::{Books, fact};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shop {
    Diligent,
    /// It does the work, and its acknowledgement is lost.
    Silent,
    /// It acknowledges, and moves no money.
    Forgetful,
}

#[derive(Clone, Debug)]
enum Step {
    Price(u32),
    Charge(u32, bool),
    Lapse(Index),
    /// The shop refunds 5.00 of its own accord.
    OwnRefund(Index),
    SettleRefunds(&'static str),
    Deliver(Index),
    Approval(&'static str),
    Cancel,
    Claim(Shop),
    Decide(Index, Decision),
    Replay(Index),
    Tick,
}

#[derive(Default)]
struct World {
    books: Books,
    acquirer: Acquirer,
    capture: Option<Capture>,
    needs_approval: bool,
    price: u32,
    /// Each payment and refund as Paystate has been told of it: how far it has come, its state and its amount.
    told: BTreeMap<String, (i64, &'static str, i64)>,
    /// The highest price at which a request was approved.
    approved: Option<u32>,
    accepted: BTreeSet<Reason>,
    refunds_decided: usize,
    /// Each effect that has gone out, with its payment and its amount.
    sent: BTreeMap<EffectId, (usize, i64)>,
    was_forgetful: bool,
}

impl World {
    fn told_in(&self, prefix: &str, states: &[&str]) -> i64 {
        let own = self.told.iter().filter(|(id, (_, state, _))| id.starts_with(prefix) && states.contains(state));
        own.map(|(_, (.., cents))| cents).sum()
    }

    fn sent_for(&self, name: EffectName, charge: usize) -> Vec<i64> {
        let own = self.sent.iter().filter(|(id, (own, _))| id.name == name && *own == charge);
        own.map(|(_, (_, cents))| *cents).collect()
    }

    fn deliver(&mut self, place: usize) {
        let fact = self.acquirer.outbox.remove(place);
        let news = (fact.time.unwrap(), fact.status.state().unwrap().name(), cents(fact.amount.as_ref().unwrap()));
        let known = self.told.entry(fact.id.to_string()).or_insert(news);
        *known = news.max(*known);
        assert_ne!(self.books.hear(news.0, fact), "conflict");
    }

    fn check_may_ship_on(&self, money: i64) {
        let has_leave =
            [Reason::PaidNotApproved, Reason::ApprovalOutdated].iter().any(|reason| self.accepted.contains(reason));
        assert!(!self.needs_approval || self.approved >= Some(self.price) || has_leave, "it is not approved");
        assert!(money >= self.price.into() || self.accepted.contains(&Reason::AmountMismatch), "the price is not met");
        assert!(money > 0 && !self.books.order("ORD").unwrap().is_cancelled());
    }

    fn check_handout(&self, id: EffectId, charge: usize, asked: i64) {
        let payment = format!("P{charge}");
        let paid = self.told_in("P", &["succeeded"]);
        let reserved = self.told_in(&payment, &["authorized"]);
        let has_shipped = self.sent.keys().any(|id| id.name == Fulfil);
        match id.name {
            Fulfil if self.capture == Some(Capture::AfterFulfil) => {
                self.check_may_ship_on(paid + self.told_in("P", &["authorized"]))
            }
            Fulfil => self.check_may_ship_on(paid),
            CapturePayment | ReleasePayment => {
                assert!(self.capture.is_some(), "nobody asked for {id}");
                assert_eq!(asked, reserved, "15: {id} is not for what is reserved");
                let other = if id.name == CapturePayment { ReleasePayment } else { CapturePayment };
                assert_eq!([id.name, other].map(|name| self.sent_for(name, charge).len()), [1, 0], "15: {id}");
                if id.name == CapturePayment && self.capture == Some(Capture::BeforeFulfil) {
                    self.check_may_ship_on(paid + reserved);
                }
                assert!(id.name == ReleasePayment || self.capture == Some(Capture::BeforeFulfil) || has_shipped);
            }
            RefundPayment => {
                let refunds = format!("R{charge}-");
                let kept = self.told_in(&payment, &["succeeded"]) - self.told_in(&refunds, &["pending", "succeeded"]);
                assert!(self.refunds_decided > 0 && (1..=kept).contains(&asked), "15: {id} asks {asked} of {kept}");
                let in_all: i64 = self.sent_for(RefundPayment, charge).iter().sum();
                let there = self.told_in(&payment, &["succeeded"]) + self.told_in(&refunds, &["failed"]);
                assert!(in_all <= there, "15: the refunds of {payment} come to {in_all} of {there}");
            }
            CancelOrder => assert_eq!(paid, self.told_in("R", &["pending", "succeeded"]).min(paid), "7"),
            _ => {}
        }
    }

    /// Says whether anything was due.
    fn claim(&mut self, shop: Shop) -> bool {
        let Some(id) = self.books.lease("ORD") else { return false };
        let order = self.books.order("ORD").unwrap();
        let position = *self.books.effects.iter().find(|(_, (own, _))| *own == id).unwrap().0;
        let entity = order.entity(self.books.owed[&position].entity).unwrap();
        let charge = entity.id[1..].parse().unwrap_or(0);
        let asked = order.sum_of(position).map_or(0, cents);
        assert_eq!(*self.sent.entry(id).or_insert((charge, asked)), (charge, asked), "{id} has changed");
        self.check_handout(id, charge, asked);
        match id.name {
            _ if shop == Shop::Forgetful => self.was_forgetful = true,
            CapturePayment => self.acquirer.end_authorization(charge, "succeeded"),
            ReleasePayment => self.acquirer.end_authorization(charge, "canceled"),
            RefundPayment => self.acquirer.refund(&id.to_string(), charge, asked as u32),
            _ => {}
        }
        if shop != Shop::Silent {
            self.books.acknowledge(id);
        }
        true
    }

    fn decide(&mut self, which: Index, decision: Decision) {
        let order = self.books.order("ORD").unwrap();
        let reviews: Vec<_> = order.reviews.iter().chain(order.reconsiderable()).copied().collect();
        if reviews.is_empty() {
            return;
        }
        let review = *which.get(&reviews);
        let (case, is_offered) = (order.id, review.if_refunded(order).is_some());
        let is_taken =
            self.books.apply(|ledger, stamp| ledger.resolve(case, review.position, decision, &[], stamp)).is_ok();
        match decision {
            Decision::Refund => {
                assert_eq!(is_taken, is_offered, "16: the review's offer");
                self.refunds_decided += usize::from(is_taken);
            }
            Decision::Accept => _ = self.accepted.insert(review.reason),
            Decision::Dismiss => {}
        }
    }

    fn step(&mut self, step: &Step) {
        let charges = self.acquirer.charges.len();
        match *step {
            Step::Price(price) => {
                self.price = price;
                self.books.register("ORD", &(price / 100).to_string(), self.needs_approval, &[]);
            }
            Step::Charge(cents, captures_at_once) if charges < 5 => self.acquirer.charge(cents, captures_at_once),
            Step::Lapse(which) if charges > 0 => self.acquirer.end_authorization(which.index(charges), "canceled"),
            Step::OwnRefund(which) if charges > 0 => self.acquirer.refund("own", which.index(charges), 500),
            Step::SettleRefunds(state) => self.acquirer.settle_refunds(state),
            Step::Deliver(which) if !self.acquirer.outbox.is_empty() => {
                self.deliver(which.index(self.acquirer.outbox.len()))
            }
            Step::Approval(state) => {
                let id = format!("A{}", self.books.entries.len());
                self.books.hear(&id, fact(Kind::NuvouchApproval, &id, state, Some("ORD")));
                self.approved = self.approved.max((state == "approved").then_some(self.price));
            }
            Step::Cancel => self.books.cancel("ORD"),
            Step::Claim(shop) => _ = self.claim(shop),
            Step::Decide(which, decision) => self.decide(which, decision),
            Step::Replay(which) if !self.books.owed.is_empty() => {
                let (position, owed) =
                    self.books.owed.clone().into_iter().nth(which.index(self.books.owed.len())).unwrap();
                let case = self.books.order("ORD").unwrap().id;
                self.books.apply(|ledger, stamp| ledger.resend(case, position, &owed, 1, stamp));
            }
            Step::Tick => self.books.tick("ORD", 0),
            _ => {}
        }
    }

    /// Once every webhook has come and the shop has done all that it was asked, no money hangs in the air unnoticed.
    fn check_the_end(&mut self) {
        self.books.now += 100_000;
        while !self.acquirer.outbox.is_empty() || self.claim(Shop::Diligent) {
            if !self.acquirer.outbox.is_empty() {
                self.deliver(0);
            }
            self.books.tick("ORD", i64::MAX);
        }
        self.books.assert_replays();
        if self.was_forgetful {
            return;
        }
        let order = self.books.order("ORD").unwrap();
        let has = |state: &str| self.acquirer.charges.iter().any(|charge| charge.state == state);
        let has_sent = |name: EffectName| self.sent.keys().any(|id| id.name == name);
        let is_over = order.is_fulfilled() && order.waits_for().is_none() && order.is_ready();
        let is_called_off = order.is_cancelled() && !has_sent(Fulfil) && !has_sent(CapturePayment);
        let is_left = self.capture.is_some() && has("authorized");
        assert!(!(is_left && is_called_off), "a cancelled order still reserves money");
        assert!(!(is_left && is_over && !has_sent(CapturePayment)), "a finished order still reserves money");
        assert!(order.waits_for().is_none_or(|wait| wait.name() != "capture"), "a covered order was never captured");
        if order.has_expired()
            && self.acquirer.charges.iter().all(|charge| charge.state != "authorized" && charge.refundable() == 0)
        {
            let done = self
                .books
                .effects
                .values()
                .filter(|(id, status)| id.name == CancelOrder && *status == EffectStatus::Done);
            assert!(done.count() > 0, "an expired order was never called off");
        }
    }
}

fn step() -> impl Strategy<Value = Step> {
    let amount = || select(&[1000, 1500, 2500, 2500, 2500, 3000][..]);
    let shop = select(
        &[Shop::Diligent, Shop::Diligent, Shop::Diligent, Shop::Diligent, Shop::Silent, Shop::Silent, Shop::Forgetful]
            [..],
    );
    prop_oneof![
        1 => amount().prop_map(Step::Price),
        5 => (amount(), any::<bool>()).prop_map(|(cents, at_once)| Step::Charge(cents, at_once)),
        2 => prop_oneof![any::<Index>().prop_map(Step::Lapse), any::<Index>().prop_map(Step::OwnRefund)],
        2 => select(&["succeeded", "failed"][..]).prop_map(Step::SettleRefunds),
        14 => any::<Index>().prop_map(Step::Deliver),
        2 => select(&["approved", "approved", "denied", "pending"][..]).prop_map(Step::Approval),
        2 => prop_oneof![1 => Just(Step::Cancel), 2 => Just(Step::Tick)],
        12 => shop.prop_map(Step::Claim),
        6 => (any::<Index>(), select(&[Decision::Refund, Decision::Refund, Decision::Accept, Decision::Dismiss][..]))
            .prop_map(|(which, decision)| Step::Decide(which, decision)),
        2 => any::<Index>().prop_map(Step::Replay),
    ]
}

#[test]
fn no_history_asks_for_more_than_is_there() {
    let capture = proptest::option::weighted(0.8, select(Capture::ALL));
    let expires_at = proptest::option::weighted(0.25, 1..20_000_i64);
    let story = (capture, proptest::bool::weighted(0.3), expires_at, vec(step(), 1..60));
    for_all(1000, story, |(capture, needs_approval, expires_at, steps)| {
        let mut world = World { capture, needs_approval, ..World::default() };
        world.step(&Step::Price(2500));
        world.books.set_conditions("ORD", |conditions| {
            conditions.capture = capture.map_or(Update::Keep, Update::Set);
            conditions.expires_at = expires_at.map_or(Update::Keep, Update::Set);
        });
        for step in &steps {
            world.step(step);
        }
        world.check_the_end();
    });
}
