//! The rules of formats 1 and 2, whose entries did not log what they concluded.
//!
//! Replaying such an entry draws its conclusions here. Never change this file, and never call today's rules from it:
//! either would rewrite old orders and past reports.

use bigdecimal::BigDecimal;

use crate::case::{Balance, add_to};
use crate::{
    Amount, ApprovalClass, Booking, Case, Change, Clearance, Column, EffectName, Entity, Entry, Figure, Kind, Mark,
    Memory, Millis, PaymentClass as Class, Position, Readiness, Reason, State,
};

pub(crate) fn covers(entry: &Entry) -> bool {
    entry.v < 3
}

/// Call it after each change is applied.
pub(crate) fn after_change(case: &mut Case, entry: &Entry, position: Position, change: &Change) {
    let taken = match change {
        Change::Take => entry.fact.as_ref(),
        Change::Adopt { fact, .. } => Some(&**fact),
        _ => None,
    };
    // Format 1 logged no lookups, so any later word stands for one.
    if let Some(fact) = taken
        && entry.v == 1
        && (!fact.is_bare() || fact.kind().states().is_empty())
        && let Some(number) = case.find(entry.source_name(), fact.kind(), &fact.id).map(|entity| entity.number)
        && let Some(entity) = case.entity_mut(number)
    {
        entity.noted = None;
    }
    match change {
        Change::Absorb { .. } => {
            set_balances(case);
            if case.holds_money() {
                case.forget(Memory::ClosingEffects);
            }
        }
        Change::Open { reason, entity, .. } => {
            let claimed = entry.fact.as_ref().and_then(|fact| fact.status.state()).map_or(Class::None, class_of);
            let casts_doubt = matches!(claimed, Class::Refunded | Class::Cancelled | Class::Failed | Class::Disputed);
            match (reason, entity.and_then(|number| case.entity_mut(number))) {
                (Reason::AmountMismatch, Some(entity)) => entity.marks.insert(Mark::AmountQueried),
                (Reason::Overdue, Some(entity)) => entity.marks.insert(Mark::Overdue),
                (Reason::Overdue, None) => case.overdue = true,
                (Reason::MaybeFulfilled, _) => case.earlier.went_out = true,
                (Reason::IllegalTransition, _) if casts_doubt => case.doubts.push(position),
                _ => {}
            }
        }
        _ => {}
    }
}

/// Call it once all of an entry's changes are applied. Gives the bookings that the entry made.
pub(crate) fn after_entry(case: &mut Case, entry: &Entry) -> Vec<Booking> {
    let mut bookings = Vec::new();
    if entry.moves_entity() {
        set_balances(case);
        for entity in case.entities.iter() {
            for figure in [Figure::Paid, Figure::Refunded, Figure::ChargedBack, Figure::PaidOut] {
                add_bookings(case, entity, figure, entry.at, &mut bookings);
            }
        }
    }
    case.forget(if case.holds_money() { Memory::ClosingEffects } else { Memory::RecalledFulfils });
    case.predates_sums = (case.predates_sums || entry.v == 1) && parts_make_price(case);
    for review in case.dismissed.clone() {
        let lasts = match review.reason {
            Reason::PaidAgain => case.clearance == Clearance::Refused,
            Reason::PaidAfterCancel => case.cancelled && case.holds_money(),
            Reason::RefundBeforeFulfil => has_early_refund(case),
            _ => false,
        };
        if !lasts {
            case.forget(Memory::Dismissal(review.position));
        }
    }
    for (position, _) in entry.steps().filter(|(_, change)| change.owes() == Some(EffectName::Fulfil)) {
        case.sums.extend(total(case).map(|total| (position, total)));
    }
    case.readiness = readiness(case);
    case.has_old_verdict = true;
    bookings
}

fn class_of(state: State) -> Class {
    use Kind::{CustomPayment as Custom, NervePurchase as Nerve, NexusPayment as Nexus};
    use Kind::{StripePayment as Stripe, VetoOrder as Veto};
    match (state.kind(), state.name()) {
        (Nexus, "escrowed" | "settled" | "completed" | "job_funded" | "job_submitted" | "job_completed")
        | (Nerve, "pending" | "settling" | "completed")
        | (Veto, "settled")
        | (Stripe, "succeeded")
        | (Custom, "paid") => Class::Paid,
        (Nexus, "disputed" | "dispute_resolved") => Class::Disputed,
        (Nexus | Nerve, "created")
        | (Veto, "held" | "accepted")
        | (Stripe, "open" | "processing" | "authorized")
        | (Custom, "pending") => Class::Pending,
        (Nexus | Nerve | Custom, "refunded" | "job_rejected" | "reversed") => Class::Refunded,
        (Nexus | Custom, "cancelled") | (Nerve, "canceled") => Class::Cancelled,
        (Nexus | Stripe | Custom, "failed") | (Veto, "rejected") | (Nerve, "error") => Class::Failed,
        (Nexus | Custom, "expired") | (Stripe, "canceled") => Class::Expired,
        _ => Class::None,
    }
}

fn own_class(entity: &Entity) -> Class {
    entity.state().map_or(Class::None, class_of)
}

/// Whether the entity is of this kind, such as a refund, and in one of these states.
fn is(entity: &Entity, label: &str, states: &[&str]) -> bool {
    entity.kind().label() == label && entity.state().is_some_and(|state| states.contains(&state.name()))
}

const STANDING: &[&str] = &["pending", "succeeded"];
const ANY_REFUND: &[&str] = &["pending", "succeeded", "failed"];

fn sum<'a>(unit: &Amount, entities: impl Iterator<Item = &'a Entity>) -> BigDecimal {
    unit.sum_in_currency(entities.map(|entity| &entity.amount))
}

fn refunds_of(case: &Case, payment: &Entity) -> Option<Amount> {
    let refunds = |states: &'static [&str]| case.about(payment).filter(move |other| is(other, "refund", states));
    let total = payment.reports.total.as_ref();
    let first_refund = refunds(ANY_REFUND).find_map(|refund| refund.amount.as_ref());
    let unit = payment.amount.as_ref().or(total.map(|total| &total.amount)).or(first_refund)?;
    let mut refunded = sum(unit, refunds(STANDING));
    if let Some(total) = total
        && total.amount.shares_currency(unit)
    {
        let failed_later = refunds(&["failed"]).filter(|refund| refund.reports.failed_at > Some(total.time));
        refunded = (total.amount.decimal() - sum(unit, failed_later)).max(refunded);
    }
    (refunded > 0).then(|| unit.with_value(&refunded))
}

fn set_balances(case: &mut Case) {
    for index in 0..case.entities.len() {
        let payment = &case.entities[index];
        if !payment.kind().is_payment() {
            continue;
        }
        let has = |label: &str, states: &[&str]| case.about(payment).any(|other| is(other, label, states));
        let refunds = refunds_of(case, payment);
        let both = refunds.as_ref().zip(payment.amount.as_ref());
        let is_all_refunded = both.is_some_and(|(refunds, paid)| refunds.decimal() >= paid.decimal());
        let class = match own_class(payment) {
            Class::Paid if is_all_refunded || has("dispute", &["lost"]) => Class::Refunded,
            Class::Paid if has("dispute", &["inquiry", "open"]) => Class::Disputed,
            class => class,
        };
        let had_refund = refunds.is_some() || has("refund", ANY_REFUND);
        let refunded = if own_class(payment) == Class::Refunded { payment.amount.clone().or(refunds) } else { refunds };
        case.entities[index].balance = Balance { class, refunded, had_refund, sums: sums(case, payment) };
    }
}

/// Those formats had no balance. This one agrees with what they booked.
fn sums(case: &Case, payment: &Entity) -> Vec<(Column, Amount)> {
    let mut sums = Vec::new();
    for entity in std::iter::once(payment).chain(case.about(payment)) {
        let own = |counts: bool| if counts { vec![entity.amount.clone()] } else { Vec::new() };
        let is_disputed = is(entity, "dispute", &["inquiry", "open"]) || own_class(entity) == Class::Disputed;
        for (column, amounts) in [
            (Column::Authorized, own(is(entity, "payment", &["authorized"]))),
            (Column::Paid, share(case, entity, Figure::Paid)),
            (Column::RefundsPending, own(is(entity, "refund", &["pending"]))),
            (Column::Refunds, share(case, entity, Figure::Refunded)),
            (Column::Disputed, own(is_disputed)),
            (Column::Chargebacks, share(case, entity, Figure::ChargedBack)),
        ] {
            for amount in amounts.iter().flatten() {
                add_to(&mut sums, column, amount);
            }
        }
    }
    sums
}

fn was_captured(entity: &Entity) -> bool {
    let shows_it = |state: State| match class_of(state) {
        Class::Paid | Class::Disputed | Class::Refunded => true,
        Class::Cancelled | Class::Failed => state.kind() == Kind::NervePurchase,
        _ => false,
    };
    entity.booked[Figure::Paid as usize].is_some() || entity.progress.seen().any(shows_it)
}

/// What an entity adds to a figure: no amount, or one, which is `None` if it is unknown.
fn share(case: &Case, entity: &Entity, figure: Figure) -> Vec<Option<Amount>> {
    let counts = match figure {
        _ if entity.marks.contains(Mark::Folded) => false,
        Figure::Paid => was_captured(entity),
        Figure::PaidOut => is(entity, "payout", &["processed", "sent", "paid"]),
        Figure::ChargedBack => is(entity, "dispute", &["lost"]),
        _ if entity.kind().is_payment() => return refunded_beyond_refunds(case, entity),
        _ => is(entity, "refund", &["succeeded"]),
    };
    if counts { vec![entity.amount.clone()] } else { Vec::new() }
}

fn refunded_beyond_refunds(case: &Case, payment: &Entity) -> Vec<Option<Amount>> {
    let has_closed = was_captured(payment) && own_class(payment).is_closed();
    let gone_back = if has_closed { payment.amount.clone() } else { refunds_of(case, payment) };
    let Some(gone_back) = gone_back else {
        return if has_closed { vec![None] } else { Vec::new() };
    };
    let rest = gone_back.decimal() - sum(&gone_back, case.about(payment).filter(|other| is(other, "refund", STANDING)));
    if rest > 0 { vec![Some(gone_back.with_value(&rest))] } else { Vec::new() }
}

fn add_bookings(case: &Case, entity: &Entity, figure: Figure, now: Millis, bookings: &mut Vec<Booking>) {
    let booked = entity.booked[figure as usize].as_ref();
    let before: Vec<Option<Amount>> = booked.map(|booked| booked.amount.clone()).into_iter().collect();
    let after = share(case, entity, figure);
    if before == after {
        return;
    }
    let mut book = |amount: Option<Amount>, negative: bool, at: Millis| {
        bookings.push(Booking {
            entity: entity.number,
            figure,
            amount,
            negative,
            at: Some(at),
            provider_at: None,
            strikes: None,
        });
    };
    if let ([Some(before)], [Some(after)]) = (&before[..], &after[..])
        && figure == Figure::Refunded
        && before.shares_currency(after)
        && entity.kind().is_payment()
        && refunds_of(case, entity).is_some()
    {
        let step = after.decimal() - before.decimal();
        return book(Some(after.with_value(&step.abs())), step < 0, now);
    }
    let first_day = booked.map_or(now, |booked| booked.at);
    let is_correction = !after.is_empty() || entity.marks.contains(Mark::Folded);
    for amount in before {
        book(amount, true, if is_correction { first_day } else { now });
    }
    for amount in after {
        book(amount, false, first_day);
    }
}

fn total(case: &Case) -> Option<Amount> {
    let unit = case.paid().next()?.amount.as_ref()?;
    let mut total = BigDecimal::default();
    for payment in case.paid() {
        total += payment.amount.as_ref().filter(|amount| amount.shares_currency(unit))?.decimal();
        total -= payment.balance.refunded.as_ref().map(Amount::decimal).unwrap_or_default();
    }
    Some(unit.with_value(&total))
}

fn parts_make_price(case: &Case) -> bool {
    let amounts = case.paid().map(|payment| payment.amount.as_ref());
    case.paid().count() > 1 && case.price().is_some_and(|price| price.is_sum_of(amounts))
}

fn has_early_refund(case: &Case) -> bool {
    let is_unasked = |payment: &Entity| payment.balance.had_refund && !payment.marks.contains(Mark::RefundAccepted);
    case.entities().any(is_unasked) && case.holds_money() && !case.has_sent() && !case.is_fulfilled()
}

fn readiness(case: &Case) -> Readiness {
    let pays_alone = |payment: &Entity| {
        let is_right = case.price().is_none_or(|price| Some(price) == payment.amount.as_ref());
        (case.registration.is_some() || !payment.marks.contains(Mark::Held))
            && (is_right || payment.marks.contains(Mark::AmountAccepted))
    };
    let adds_up = !case.predates_sums && parts_make_price(case);
    let is_met = case.paid().any(|payment| pays_alone(payment) && !case.is_doubted(payment))
        || (adds_up && !case.paid().any(|payment| case.is_doubted(payment)));
    match case.payment() {
        Class::Disputed => Readiness::Disputed,
        class if class != Class::Paid => Readiness::Unpaid,
        _ if case.cancelled => Readiness::Cancelled,
        _ if case.has_open(Reason::SimilarReference) => Readiness::SimilarReference,
        _ if case.is_unnamed() => Readiness::Unnamed,
        _ if !is_met && (adds_up || case.paid().any(pays_alone)) => Readiness::Doubted,
        _ if !is_met && case.registration.is_none() => Readiness::Unregistered,
        _ if !is_met => Readiness::WrongAmount,
        _ if case.needs_approval() && case.approval() != ApprovalClass::Approved => Readiness::Unapproved,
        _ if has_early_refund(case) => Readiness::EarlyRefund,
        _ => Readiness::Ready,
    }
}
