//! Every legal story of a card payment, in every order of arrival.

use paystate_domain::{Content, EffectName, EffectStatus, Figure};
use paystate_model::card::Card;
use paystate_model::money::Figures;
use paystate_model::{orders_of_arrival, setting};

use super::books::Books;

fn brief(event: &Content) -> String {
    let fact = event.fact().unwrap();
    format!("{:?} {} {} {:?} {:?}", fact.time, fact.id, fact.status, fact.amount, fact.refunded)
}

/// `PAYSTATE_EVENTS` asks for longer stories.
#[test]
fn every_arrival_order_gives_the_providers_own_balance() {
    let stories = Card::stories(setting("PAYSTATE_EVENTS", 4) as usize);
    let mut arrivals = 0;
    for story in &stories {
        let truth = story.truth();
        orders_of_arrival(&story.events, |events| {
            let mut books = Books::default();
            let told = || events.iter().map(|event| brief(event)).collect::<Vec<_>>();
            for (number, event) in events.iter().enumerate() {
                assert_ne!(books.hear_all(number, (*event).clone()), "conflict", "{:#?}", told());
            }
            assert_eq!(Figures::shown(&books.order("ORD").unwrap().balance()), truth, "{:#?}", told());
            let booked = [Figure::Paid, Figure::Refunded, Figure::ChargedBack].map(|figure| books.cents(figure));
            assert_eq!(booked, [truth.paid, truth.refunds, truth.chargebacks], "{:#?}", told());
            if let Some(moves) = story.moves() {
                assert_eq!(books.listed().len(), moves, "{:#?}", told());
                let recorded = books
                    .effects
                    .values()
                    .filter(|(id, status)| id.name == EffectName::RecordRefund && *status == EffectStatus::Pending);
                assert_eq!(recorded.count(), moves.saturating_sub(1), "{:#?}", told());
            }
            arrivals += 1;
        });
    }
    println!("{} stories, {arrivals} arrival orders", stories.len());
}
