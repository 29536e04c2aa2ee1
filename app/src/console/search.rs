//! The search box, which leads to an order, an entity or a seller.

use actix_web::HttpResponse;
use askama::Template;
use paystate_domain::machine::Owner;
use paystate_domain::{EffectId, Key};

use super::links;
use super::page::{self, redirect};
use super::session::Session;
use crate::error::Result;
use crate::views;

#[derive(Template)]
#[template(path = "search.html")]
struct SearchPage<'a> {
    session: &'a Session,
    query: &'a str,
    /// What each match is, and its address.
    matches: Vec<(String, String)>,
}

/// Every order, entity, seller and effect that goes by exactly this text. A thing within an order leads to the order.
async fn find(session: &Session, query: &str) -> Result<Vec<(String, String)>> {
    let (mut sql, mut matches) = (session.service.reader().await?, Vec::new());
    let config = session.service.config();
    let prefixed = config.sources.iter().map(|configured| configured.source.reference(query));
    let mut keys: Vec<Key> =
        [query.to_owned()].into_iter().chain(prefixed).map(|reference| Key::order(&reference)).collect();
    keys.dedup();
    keys.extend(EffectId::parse(query).map(|effect| effect.entity));
    for source in sql.sources().await? {
        if views::seller(&mut *sql, &source.name, query, 0, 1).await?.is_some() {
            matches.push((format!("Seller {query} at {}", source.name), links::seller(&source.name, query)));
        }
        let kinds = source.provider.kinds().filter(|kind| kind.owner() != Owner::SellerItself);
        keys.extend(kinds.map(|kind| Key::entity(&source.name, kind, query)));
    }
    for key in keys {
        let Some(case) = sql.case(key).await? else { continue };
        let found = match (case.order(), views::find_entity(&case, key)) {
            (Some(order), _) => (format!("Order {order}"), links::order(order)),
            (None, Some(entity)) => {
                let kind = entity.kind().label();
                (format!("{} {kind} {}", entity.source, entity.id), links::entity(&entity.source, kind, &entity.id))
            }
            (None, None) => continue,
        };
        if !matches.contains(&found) {
            matches.push(found);
        }
    }
    Ok(matches)
}

pub(super) async fn search(session: Session) -> HttpResponse {
    let work = async {
        let query = session.params.text("q").unwrap_or_default();
        let mut matches = find(&session, query).await?;
        if matches.is_empty() && query != query.trim() {
            matches = find(&session, query.trim()).await?;
        }
        match &matches[..] {
            [(_, only)] => Ok(redirect(only)),
            _ => page::ok(&SearchPage { session: &session, query, matches }),
        }
    };
    session.show(work.await)
}
