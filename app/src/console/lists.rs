//! The pages that list things: orders, the log, reviews and effects.

use actix_web::HttpResponse;
use askama::Template;
use paystate_domain::{EffectStatus, Named, PaymentClass, ReviewStatus};

use super::links;
use super::page::{self, clock};
use super::session::Session;
use super::tone::Tone;
use crate::views::{self, EffectView, EventView, OrderView, ReviewView, paged};

const PAGE: usize = 50;

/// A list's filter tabs, and the address of its next page.
struct Paging {
    /// Each tab's name, its address, and whether it is the one shown.
    tabs: Vec<(&'static str, String, bool)>,
    next: Option<String>,
}

impl Paging {
    fn new(page: &str, filter: &str, choices: Vec<&'static str>, chosen: &str, next: Option<String>) -> Self {
        let address = |choice: &str, after: &str| {
            links::to(page, &[(filter, if choice == "all" { "" } else { choice }), ("after", after)])
        };
        Self {
            tabs: choices.into_iter().map(|choice| (choice, address(choice, ""), choice == chosen)).collect(),
            next: next.map(|after| address(chosen, &after)),
        }
    }
}

#[derive(Template)]
#[template(path = "orders.html")]
struct Orders<'a> {
    session: &'a Session,
    orders: Vec<OrderView>,
    paging: Paging,
}

pub(super) async fn orders(session: Session) -> HttpResponse {
    let work = async {
        let (payment, after) = (session.params.choice::<PaymentClass>("payment")?, session.params.after_number()?);
        let list = views::order_list(&mut *session.service.reader().await?, payment, after, PAGE).await?;
        let choices = ["all"].into_iter().chain(PaymentClass::names()).collect();
        let paging = Paging::new("orders", "payment", choices, payment.map_or("all", Named::name), list.next);
        page::ok(&Orders { session: &session, orders: list.items, paging })
    };
    session.show(work.await)
}

#[derive(Template)]
#[template(path = "log.html")]
struct Log<'a> {
    session: &'a Session,
    order: Option<&'a str>,
    events: Vec<EventView>,
    paging: Paging,
}

/// Newest first, since that is where a person looks.
pub(super) async fn log(session: Session) -> HttpResponse {
    let work = async {
        let (order, before) =
            (session.params.text("order"), session.params.number("before", 1..=u64::MAX)?.unwrap_or(u64::MAX));
        let mut sql = session.service.reader().await?;
        let seqs: Vec<u64> = match order {
            Some(order) => {
                views::order_history(&mut *sql, order).await?.into_iter().rev().filter(|seq| *seq < before).collect()
            }
            None => (1..before.min(sql.head().await?.tree.size() + 1)).rev().take(PAGE + 1).collect(),
        };
        let (seqs, next) = paged(seqs, PAGE, |seq| {
            links::to("log", &[("order", order.unwrap_or_default()), ("before", &seq.to_string())])
        });
        let entries = sql.entries(&seqs).await?;
        let events = views::event_views(&mut *sql, &entries).await?.into_iter().rev().collect();
        page::ok(&Log { session: &session, order, events, paging: Paging { tabs: Vec::new(), next } })
    };
    session.show(work.await)
}

#[derive(Template)]
#[template(path = "reviews.html")]
struct Reviews<'a> {
    session: &'a Session,
    status: ReviewStatus,
    reviews: Vec<ReviewView>,
    paging: Paging,
}

pub(super) async fn reviews(session: Session) -> HttpResponse {
    let work = async {
        let (status, after) =
            (session.params.choice("status")?.unwrap_or(ReviewStatus::Open), session.params.after_position()?);
        let mut sql = session.service.reader().await?;
        let (stored, next) =
            paged(sql.reviews(Some(status), after, PAGE + 1).await?, PAGE, |stored| stored.review.position.to_string());
        let paging = Paging::new("reviews", "status", ReviewStatus::names(), status.name(), next);
        page::ok(&Reviews {
            session: &session,
            status,
            reviews: views::review_views(&mut *sql, &stored).await?,
            paging,
        })
    };
    session.show(work.await)
}

#[derive(Template)]
#[template(path = "effects.html")]
struct Effects<'a> {
    session: &'a Session,
    status: EffectStatus,
    effects: Vec<EffectView>,
    paging: Paging,
}

pub(super) async fn effects(session: Session) -> HttpResponse {
    let work = async {
        let (status, after) =
            (session.params.choice("status")?.unwrap_or(EffectStatus::Dead), session.params.after_position()?);
        let mut sql = session.service.reader().await?;
        let (stored, next) =
            paged(sql.effects(Some(status), after, PAGE + 1).await?, PAGE, |effect| effect.position.to_string());
        let paging = Paging::new("effects", "status", EffectStatus::names(), status.name(), next);
        page::ok(&Effects {
            session: &session,
            status,
            effects: views::effect_views(&mut *sql, &stored).await?,
            paging,
        })
    };
    session.show(work.await)
}
