//! The search box. One match leads straight to its page.

use actix_web::HttpResponse;
use askama::Template;
use paystate_domain::{EffectId, Key};

use super::links;
use super::page::{self, clock, redirect};
use super::session::Session;
use super::tone::Tone;
use crate::views::{MatchView, OrderView};

const PAGE: usize = 50;

#[derive(Template)]
#[template(path = "search.html")]
struct SearchPage<'a> {
    session: &'a Session,
    query: &'a str,
    orders: Vec<OrderView>,
    /// What each match with no order is, and its address.
    others: Vec<(String, String)>,
    next: Option<String>,
}

fn without_order(found: &MatchView) -> Option<(String, String)> {
    let [order, source, kind, id] =
        [found.order.as_deref(), found.source.as_deref(), found.kind, found.entity.as_deref()]
            .map(Option::unwrap_or_default);
    match found.refused {
        Some(outcome) => Some((
            format!("A webhook from {source} that was {outcome}: {kind} {id} {order}"),
            format!("/console/entry?seq={}", found.seq),
        )),
        None => found.order.is_none().then(|| (format!("{source} {kind} {id}"), links::entity(source, kind, id))),
    }
}

pub(super) async fn search(session: Session) -> HttpResponse {
    let work = async {
        let query = session.params.query()?;
        let before = session.params.after_number()?;
        let read = session.service.read();
        let (found, sellers, exact_keys) =
            tokio::try_join!(read.search(query, before, PAGE), read.sources_of_seller(query), read.exact_keys(query))?;
        let mut others: Vec<_> = found.items.iter().filter_map(without_order).collect();
        for source in sellers {
            others.insert(0, (format!("Seller {query} at {source}"), links::seller(&source, query)));
        }
        let mut keys = Vec::new();
        // What goes by exactly this text comes first, however old it is.
        if before == 0 {
            keys = exact_keys;
            keys.extend(EffectId::parse(query).map(|effect| effect.entity));
        }
        keys.extend(
            found
                .items
                .iter()
                .filter(|found| found.refused.is_none())
                .filter_map(|found| found.order.as_deref())
                .map(Key::order),
        );
        let mut seen = std::collections::HashSet::new();
        let orders = read.orders_found(&keys).await?.into_iter();
        let orders: Vec<_> =
            orders.filter(|order| !order.order.is_empty() && seen.insert(order.order.clone())).collect();
        match (&orders[..], &others[..]) {
            ([only], []) if found.next.is_none() && before == 0 => Ok(redirect(&links::order(&only.order))),
            ([], [(_, only)]) if before == 0 => Ok(redirect(only)),
            _ => page::ok(&SearchPage { session: &session, query, orders, others, next: found.next }),
        }
    };
    session.show(work.await)
}
