//! The pages about one thing: an order, an entity, a seller or an entry.

use actix_web::HttpResponse;
use askama::Template;
use paystate_adapters::record::Record;
use paystate_adapters::store::Sql;
use paystate_domain::{Case, EffectStatus, Key, ReviewStatus};

use super::diagram::Diagram;
use super::links;
use super::page::{self, clock};
use super::session::Session;
use super::tone::Tone;
use crate::error::{Error, Result};
use crate::views::{self, EffectView, EntityView, EventView, OrderView, ReviewView, SellerView};

/// A page shows the newest entries, entities, effects and reviews up to this number.
const MOST_SHOWN: usize = 100;
const MOST_BODY_BYTES: usize = 64 << 10;

fn newest<T>(all: &[T]) -> &[T] {
    &all[all.len().saturating_sub(MOST_SHOWN)..]
}

/// A case's timeline, and the reviews that can still be decided.
struct Story {
    events: Vec<EventView>,
    /// How many older entries are not shown.
    earlier: usize,
    reviews: Vec<ReviewView>,
}

impl Story {
    async fn of(sql: &mut dyn Sql, case: &Case) -> Result<Self> {
        let history = sql.history(case).await?;
        let entries = sql.entries(newest(&history)).await?;
        let own = newest(&case.reviews).iter().chain(case.reconsiderable()).map(|review| review.position);
        let unread = views::unread_as_of(sql, &case.keys(), None).await?;
        let open = sql.reviews_at(own.chain(unread.iter().map(|unread| unread.review)).collect()).await?;
        let (events, reviews) = (views::event_views(sql, &entries).await?, views::review_views(sql, &open).await?);
        Ok(Self { earlier: history.len() - events.len(), events, reviews })
    }
}

#[derive(Template)]
#[template(path = "order.html")]
struct OrderPage<'a> {
    session: &'a Session,
    order: &'a OrderView,
    entities: Vec<(&'a EntityView, Diagram)>,
    effects: &'a [EffectView],
    story: &'a Story,
}

pub(super) async fn order(session: Session) -> HttpResponse {
    let work = async {
        let (reference, mut sql) =
            (session.params.text("ref").unwrap_or_default(), session.service.store.snapshot().await?);
        let found = sql.case(Key::order(reference)).await?.zip(views::order(&mut *sql, reference, None).await?);
        let (case, order) = found.ok_or(Error::NotFound("order"))?;
        let story = Story::of(&mut *sql, &case).await?;
        let entities =
            newest(&order.entities).iter().map(|entity| (entity, Diagram::new(entity, &story.events))).collect();
        page::ok(&OrderPage {
            session: &session,
            order: &order,
            entities,
            effects: newest(&order.effects),
            story: &story,
        })
    };
    session.show(work.await)
}

#[derive(Template)]
#[template(path = "entity.html")]
struct EntityPage<'a> {
    session: &'a Session,
    entity: &'a EntityView,
    diagram: Diagram,
    effects: &'a [EffectView],
    story: &'a Story,
}

pub(super) async fn entity(session: Session) -> HttpResponse {
    let work = async {
        let [source, kind, id] = ["source", "kind", "id"].map(|name| session.params.text(name).unwrap_or_default());
        let (key, mut sql) = (
            views::entity_key(source, kind, id).ok_or(Error::NotFound("entity"))?,
            session.service.store.snapshot().await?,
        );
        let (case, entity) =
            sql.case(key).await?.zip(views::entity(&mut *sql, key, None).await?).ok_or(Error::NotFound("entity"))?;
        let (mut story, mut stored) = (Story::of(&mut *sql, &case).await?, sql.effects_of(case.ids()).await?);
        let is_it =
            |id: &Option<String>| id.as_ref().is_some_and(|id| *id == entity.id || entity.other_ids.contains(id));
        story.events.retain(|event| entity.order.is_none() || is_it(&event.entity));
        story.reviews.retain(|review| is_it(&review.entity));
        stored.retain(|effect| views::find_entity(&case, key).is_some_and(|own| own.number == effect.owed.entity));
        let effects = views::effect_views(&mut *sql, newest(&stored)).await?;
        page::ok(&EntityPage {
            session: &session,
            entity: &entity,
            diagram: Diagram::new(&entity, &story.events),
            effects: &effects,
            story: &story,
        })
    };
    session.show(work.await)
}

#[derive(Template)]
#[template(path = "seller.html")]
struct SellerPage<'a> {
    session: &'a Session,
    code: &'a str,
    seller: &'a SellerView,
    kyc: Option<(&'a EntityView, Diagram)>,
}

pub(super) async fn seller(session: Session) -> HttpResponse {
    let work = async {
        let [source, code] = ["source", "code"].map(|name| session.params.text(name).unwrap_or_default());
        let mut sql = session.service.reader().await?;
        let seller = views::seller(&mut *sql, source, code, session.params.after_number()?, MOST_SHOWN)
            .await?
            .ok_or(Error::NotFound("seller"))?;
        let events = match sql.case(views::seller_key(source, code).ok_or(Error::NotFound("seller"))?).await? {
            Some(case) => Story::of(&mut *sql, &case).await?.events,
            None => Vec::new(),
        };

        page::ok(&SellerPage {
            session: &session,
            code,
            seller: &seller,
            kyc: seller.kyc.as_ref().map(|kyc| (kyc, Diagram::new(kyc, &events))),
        })
    };
    session.show(work.await)
}

#[derive(Template)]
#[template(path = "entry.html")]
struct EntryPage<'a> {
    session: &'a Session,
    event: EventView,
    leaf: String,
    /// The headers and body, or why they are not shown.
    body: Option<std::result::Result<String, &'static str>>,
}

fn body_text(record: Option<&Record>) -> std::result::Result<String, &'static str> {
    let (headers, body) = record.and_then(Record::as_body).ok_or("It has been erased.")?;
    let headers: String = headers.iter().map(|(name, value)| format!("{name}: {value}\n")).collect();
    let more = if body.len() > MOST_BODY_BYTES { "…" } else { "" };
    Ok(format!("{headers}\n{}{more}", String::from_utf8_lossy(&body[..body.len().min(MOST_BODY_BYTES)]))
        .trim_start()
        .to_owned())
}

pub(super) async fn entry(session: Session) -> HttpResponse {
    let work = async {
        let (seq, mut sql) =
            (session.params.number("seq", 1..=u64::MAX)?.unwrap_or(0), session.service.reader().await?);
        let entries = sql.entries(&[seq]).await?;
        let event = views::event_views(&mut *sql, &entries).await?.pop().ok_or(Error::NotFound("entry"))?;
        let leaf = String::from_utf8_lossy(&sql.leaves(vec![seq]).await?.remove(&seq).unwrap_or_default()).into_owned();
        let body = match entries.first().and_then(|entry| entry.body) {
            None => None,
            Some(_) if session.is_operator() => Some(body_text(sql.bodies(vec![seq]).await?.get(&seq))),
            Some(_) => Some(Err("Only an operator may see it.")),
        };
        page::ok(&EntryPage { session: &session, event, leaf, body })
    };
    session.show(work.await)
}
