//! The search box. One match leads straight to its page.

use actix_web::HttpResponse;
use askama::Template;
use paystate_adapters::store::Sql;
use paystate_domain::{EffectId, Key};

use super::links;
use super::page::{self, clock, redirect};
use super::session::Session;
use super::tone::Tone;
use crate::error::Result;
use crate::views::{self, MatchView, OrderView};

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

/// The keys of what goes by exactly this text, which comes first however old it is.
async fn exact(sql: &mut dyn Sql, session: &Session, query: &str) -> Result<Vec<Key>> {
    let mut keys = views::exact_keys(sql, &session.service.config(), query).await?;
    keys.extend(EffectId::parse(query).map(|effect| effect.entity));
    Ok(keys)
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
        let (query, before, config) =
            (session.params.query()?, session.params.after_number()?, session.service.config());
        let mut sql = session.service.reader().await?;
        let found = views::search(&mut *sql, &config, query, before, PAGE).await?;
        let mut others: Vec<_> = found.items.iter().filter_map(without_order).collect();
        for source in sql.sources().await? {
            if views::seller(&mut *sql, &source.name, query, 0, 1).await?.is_some() {
                others.insert(0, (format!("Seller {query} at {}", source.name), links::seller(&source.name, query)));
            }
        }
        let mut keys = if before == 0 { exact(&mut *sql, &session, query).await? } else { Vec::new() };
        keys.extend(
            found
                .items
                .iter()
                .filter(|found| found.refused.is_none())
                .filter_map(|found| found.order.as_deref())
                .map(Key::order),
        );
        let mut seen = std::collections::HashSet::new();
        let orders = views::orders(&mut *sql, &keys).await?.into_iter().flatten();
        let orders: Vec<_> =
            orders.filter(|order| !order.order.is_empty() && seen.insert(order.order.clone())).collect();
        match (&orders[..], &others[..]) {
            ([only], []) if found.next.is_none() => Ok(redirect(&links::order(&only.order))),
            ([], [(_, only)]) => Ok(redirect(only)),
            _ => page::ok(&SearchPage { session: &session, query, orders, others, next: found.next }),
        }
    };
    session.show(work.await)
}
