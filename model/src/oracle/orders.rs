//! What must hold of an order whenever anyone looks, worked out from what was said about it.

use paystate_domain::{Case, Effect, EffectName, EffectStatus, Named, OrderRequest, Position, Seq, State};

use super::handouts::is_closing;
use super::{Oracle, has_open, is_called, subject_of};
use crate::spec::{Role, order_class};

const CALLED_OFF_BY: [(EffectName, &[&str]); 2] = [
    (EffectName::CancelOrder, &["refunded", "cancelled"]),
    (EffectName::ReleaseInventory, &["refunded", "cancelled", "expired"]),
];

impl Oracle {
    pub(super) fn state(&self, subject: usize) -> Option<&'static str> {
        self.memory.heard[subject].seen.last().copied()
    }

    pub(super) fn price(&self, case: &Case) -> Option<i64> {
        case.references.iter().find_map(|reference| self.memory.registered.get(&**reference))?.0.map(i64::from)
    }

    /// Nobody has given it any name but a payment's own id.
    fn is_unnamed(&self, case: &Case) -> bool {
        let is_stand_in =
            |name: &paystate_domain::Id| name.starts_with('E') && !self.memory.registered.contains_key(&**name);
        case.references.iter().all(is_stand_in)
    }

    fn has_early_refund(&self, case: &Case) -> bool {
        let is_unasked = |at: usize| self.is_partly_refunded(at) && !self.memory.heard[at].refund_accepted;
        case.entities().map(subject_of).any(is_unasked)
            && !(self.keeps_price(case) && self.balance(case).gone_back() > 0)
            && !case.is_fulfilled()
            && self.fulfils(case.id).all(|(_, fulfil)| !fulfil.gone_out)
    }

    pub(super) fn has_money(&self, subject: usize) -> bool {
        ["paid", "disputed"].contains(&self.class(subject))
    }

    pub(super) fn classes(&self, case: &Case) -> Vec<&'static str> {
        case.entities().map(|entity| self.class(subject_of(entity))).collect()
    }

    pub(super) fn is_paid(&self, case: &Case) -> bool {
        self.classes(case).contains(&"paid")
    }

    pub(super) fn holds_money(&self, case: &Case) -> bool {
        case.entities().any(|entity| self.has_money(subject_of(entity)))
    }

    pub(super) fn is_cancelled(&self, case: &Case) -> bool {
        self.memory.cancelled.iter().any(|order| is_called(case, order))
    }

    /// Whether an open review says that the payment's money has gone back, or is in dispute.
    fn is_doubted(&self, case: &Case, subject: usize) -> bool {
        let conflicts = case.reviews.iter().filter(|review| review.reason.name() == "illegal_transition");
        conflicts.map(|review| &self.memory.refused[&review.position.seq()]).any(|news| {
            let class = self.subjects[subject].machine.class(news.state);
            news.subject == subject && ["refunded", "cancelled", "failed", "disputed"].contains(&class)
        })
    }

    /// Whether an approval, or a person's word, was given at today's price or a higher one.
    fn is_approved(&self, case: &Case) -> bool {
        let order = case.order().map_or("", |order| order);
        let prices = self.memory.prices.get(order).cloned().unwrap_or_default();
        let waived_at = self.memory.waived_at.get(order).copied();
        let is_approval =
            |at: &usize| self.subjects[*at].machine.role == Role::Approval && self.state(*at) == Some("approved");
        let asked_at =
            case.entities().map(subject_of).filter(is_approval).filter_map(|at| self.memory.heard[at].first_at);
        asked_at.map(|at| at - 1).chain(waived_at).any(|at| {
            let then = prices.iter().rfind(|(since, _)| *since <= at).or(prices.first());
            then.zip(self.price(case)).is_none_or(|((_, then), now)| i64::from(*then) >= now)
        })
    }

    fn is_risky(&self, case: &Case) -> bool {
        let is_gone = |payment: usize| self.memory.heard[payment].was_captured && !self.has_money(payment);
        let mut risks = case.entities().map(subject_of).filter(|at| self.subjects[*at].machine.label == "risk");
        risks.any(|at| {
            self.state(at) != Some("cleared")
                && !self.memory.heard[at].risk_accepted
                && !self.subjects[at].payment.is_some_and(is_gone)
        })
    }

    pub(super) fn is_ready(&self, case: &Case) -> bool {
        let registered = case.references.iter().find_map(|reference| self.memory.registered.get(&**reference));
        let needs_approval = registered.is_some_and(|(_, needs_approval)| *needs_approval);
        let price = self.price(case);
        let subjects = || case.entities().map(subject_of);
        let paid: Vec<usize> = subjects().filter(|subject| self.class(*subject) == "paid").collect();
        let sound = |at: &usize| !self.is_doubted(case, *at) && (registered.is_some() || !self.subjects[*at].hold);
        let enough =
            |at: &usize| price.is_none_or(|price| price == self.amount(*at)) || self.memory.heard[*at].amount_accepted;
        let adds_up = price == Some(paid.iter().map(|at| self.amount(*at)).sum()) || self.keeps_price(case);
        let together = adds_up && paid.iter().all(sound);
        (together || paid.iter().any(|at| sound(at) && enough(at)))
            && (!needs_approval || self.is_approved(case))
            && !self.is_risky(case)
            && !self.is_cancelled(case)
            && !has_open(case, "similar_reference")
            && !self.is_unnamed(case)
            && !self.has_early_refund(case)
    }

    pub(super) fn registered(&mut self, request: &OrderRequest) {
        let now = self.now().max(self.memory.waived_at.get(&*request.order).map_or(0, |at| at + 1));
        let (price, approval) = self.memory.registered.entry(request.order.to_string()).or_default();
        let cents = |amount: &paystate_domain::Amount| amount.value().replace('.', "").parse().expect("it has cents");
        let was = *price;
        *price = request.amount.as_ref().map_or(was, |amount| amount.as_ref().map(cents));
        *approval = request.requires_approval.unwrap_or(*approval);
        if *price != was {
            self.memory.prices.entry(request.order.to_string()).or_default().extend(price.map(|price| (now, price)));
            let case = self.ledger.find(paystate_domain::Key::order(&request.order)).expect("it is registered");
            case.entities().for_each(|entity| self.memory.heard[subject_of(entity)].amount_accepted = false);
        }
    }

    fn note_money(&mut self, id: Seq, except: &[Position], holds_money: bool) {
        for position in
            self.effects(id).map(|(position, _)| position).filter(|at| !except.contains(at)).collect::<Vec<_>>()
        {
            let effect = self.memory.effects.get_mut(&position).expect("it was just listed");
            *(if holds_money { &mut effect.saw_money } else { &mut effect.saw_no_money }) = true;
        }
    }

    /// `owed` holds the effects that this step has just owed, and `had_money` says which subjects held money before it.
    pub(super) fn check_order(&mut self, id: Seq, owed: &[Position], had_money: &[bool]) {
        // One webhook can merge an order with one that holds money, and close both.
        if self.case(id).entities().any(|entity| had_money[subject_of(entity)]) {
            self.note_money(id, owed, true);
        }
        let case = self.case(id);
        for entity in case.entities() {
            assert_eq!(
                entity.state().map(State::name),
                self.state(subject_of(entity)),
                "3: the state of {}",
                entity.id
            );
        }
        let (classes, holds_money) = (self.classes(case), self.holds_money(case));
        assert_eq!(case.payment().name(), order_class(&classes), "3: the order's class");
        assert_eq!(case.is_ready(), self.is_ready(case), "5: whether the order is ready");
        let stuck = self.is_paid(case) && !case.is_fulfilled() && case.waits_for().is_none();
        assert!(!stuck, "8: a paid order is not fulfilled, and waits for nothing");

        let is_live = |status: EffectStatus| !matches!(status, EffectStatus::Done | EffectStatus::Withdrawn);
        let live = self.fulfils(id).filter(|(_, fulfil)| is_live(fulfil.status)).count();
        assert!(live <= usize::from(holds_money && !self.is_cancelled(case)), "5: a fulfil outlives its cause");
        let is_owed = self.fulfils(id).any(|(_, fulfil)| is_live(fulfil.status) && !fulfil.replayed);
        let shipped = self.fulfils(id).any(|(_, fulfil)| fulfil.acknowledged && !fulfil.saw_no_money);
        assert!(!(shipped && holds_money) || (case.is_fulfilled() && !is_owed), "6: a shipped order is not fulfilled");
        let closing = self.effects(id).any(|(_, effect)| is_closing(effect.id.name) && is_live(effect.status));
        assert!(!(closing && holds_money), "7: a closing effect stands on an order that holds money");
        if self.is_cancelled(case) && holds_money {
            let dismissed = self.memory.dismissed.iter().filter(|(at, _)| self.case(*at).id == id);
            let mut reviews = case.reviews.iter().chain(dismissed.map(|(_, review)| review));
            assert!(reviews.any(|review| review.reason.name() == "paid_after_cancel"), "8: nobody hears of the money");
        }
        self.check_closing(case, &classes, owed);
        self.check_money(case, owed);
        self.note_money(id, &[], holds_money);
    }

    fn check_closing(&self, case: &Case, classes: &[&str], owed: &[Position]) {
        let defers = |at: usize| self.state(at).is_some_and(|state| self.subjects[at].machine.defers(state));
        let (is_trying, is_ours) =
            (case.entities().map(subject_of).any(defers), !self.is_cancelled(case) && !self.is_unnamed(case));
        let lapsed = self.fulfils(case.id).any(|(_, fulfil)| !fulfil.saw_no_money || fulfil.acknowledged);
        for (position, new) in self.effects(case.id).filter(|(at, new)| owed.contains(at) && is_closing(new.id.name)) {
            assert!(lapsed || !is_trying, "closing: {} while the buyer tries again", new.id.name);
            assert!(is_ours, "closing: {} for an order that the business cancelled or never had", new.id.name);
            let once = CALLED_OFF_BY.iter().any(|(name, _)| *name == new.id.name);
            let mut earlier = self.effects(case.id).filter(|(at, old)| *at < position && old.id.name == new.id.name);
            assert!(!once || earlier.all(|(_, old)| old.saw_money), "closing: {} is owed twice", new.id.name);
        }
        // Goods that went out on a capture that never was are a person's business.
        let is_undone = |at: usize| self.state(at).is_some_and(|state| self.subjects[at].machine.undoes_capture(state));
        let shipped_unpaid =
            self.payments(case).any(is_undone) && self.fulfils(case.id).any(|(_, fulfil)| fulfil.acknowledged);
        let is_closed = !["paid", "disputed", "pending"].contains(&order_class(classes)) && is_ours && !shipped_unpaid;
        for (name, _) in
            CALLED_OFF_BY.iter().filter(|(_, by)| is_closed && by.iter().any(|class| classes.contains(class)))
        {
            let told = self.effects(case.id).any(|(_, effect)| effect.id.name == *name && !effect.saw_money);
            assert!(told, "closing: a closed order never owed {name}");
        }
    }

    /// Call it once every webhook has come, and [`Oracle::next_remedy`] has nothing left to do.
    pub fn check_the_end(&self) {
        for (index, subject) in self.subjects.iter().enumerate().filter(|(index, _)| !self.memory.heard[*index].strayed)
        {
            assert_eq!(self.state(index), subject.history.last().copied(), "3: E{index} did not converge");
        }
        for case in self.cases() {
            assert!(!self.is_paid(case) || case.is_fulfilled(), "8: nobody could get a paid order moving: {case:?}");
            // Only a replay can leave a fulfil pending on an order that is fulfilled.
            let may_wait = |effect: &Effect| match effect.name {
                EffectName::Fulfil => !self.is_ready(case),
                EffectName::RecordRefund => {
                    case.entity(effect.entity).is_some_and(|refund| self.may_be_release(subject_of(refund)))
                }
                _ => false,
            };
            let left = case.effects.iter().find(|effect| effect.status == EffectStatus::Pending && !may_wait(effect));
            assert!(left.is_none(), "1: {left:?} was never handed out");
        }
    }
}
