//! The pages about one thing: an order, an entity, a seller or an entry.

use actix_web::HttpResponse;
use askama::Template;
use paystate_adapters::record::Record;
use paystate_domain::{EffectStatus, Named, ReviewStatus};

use super::diagram::Diagram;
use super::links;
use super::page::{self, clock};
use super::session::Session;
use super::tone::Tone;
use crate::error::Error;
use crate::views::{
    self, EffectView, EntityStory, EntityView, EventView, List, MOST_SHOWN, OrderView, ReviewView, Story, newest,
};

const MOST_BODY_BYTES: usize = 64 << 10;

#[derive(Template)]
#[template(path = "order.html")]
struct OrderPage<'a> {
    session: &'a Session,
    order: &'a OrderView,
    entities: Vec<(&'a EntityView, Diagram)>,
    /// The sources on which a payment can be recorded.
    manual_sources: Vec<String>,
    effects: &'a [EffectView],
    story: &'a Story,
}

impl OrderPage<'_> {
    /// Its price, approval, capture, expiry and seller, as its form shows them.
    fn conditions(&self) -> [String; 5] {
        let order = self.order;
        let price = order.amount.as_ref().map(ToString::to_string);
        let approval = order.requires.first().map(|_| "required".to_owned());
        let capture = order.capture.map(|capture| capture.to_string());
        [price, approval, capture, order.expires_at.clone(), order.seller.clone()].map(Option::unwrap_or_default)
    }
}

pub(super) async fn order(session: Session) -> HttpResponse {
    let work = async {
        let (order, story) = session.service.read().order_story(session.given("ref")).await?;
        let entities =
            newest(&order.entities).iter().map(|entity| (entity, Diagram::new(entity, &story.events))).collect();
        let config = session.service.config();
        let manual = config.sources.iter().filter(|configured| !configured.takes_webhooks());
        page::ok(&OrderPage {
            manual_sources: manual.map(|configured| configured.source.name.clone()).collect(),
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
        let key = views::entity_key(source, kind, id).ok_or(Error::NotFound("entity"))?;
        let found = session.service.read().entity_story(key).await?;
        let EntityStory { entity, story, effects } = found.ok_or(Error::NotFound("entity"))?;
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
    payouts: &'a List<EntityView>,
    reviews: Vec<ReviewView>,
    kyc: Option<(&'a EntityView, Diagram)>,
}

pub(super) async fn seller(session: Session) -> HttpResponse {
    let work = async {
        let [source, code] = ["source", "code"].map(|name| session.params.text(name).unwrap_or_default());
        let read = session.service.read();
        let seller = read.seller(source, code, 0, 1).await?;
        let seller = seller.ok_or(Error::NotFound("seller"))?;
        let key = views::seller_key(source, code).ok_or(Error::NotFound("seller"))?;
        let payouts = read.newest_payouts(source, code, session.params.after_number()?, MOST_SHOWN).await?;
        let (events, mut reviews) =
            read.entity_story(key).await?.map(|kyc| (kyc.story.events, kyc.story.reviews)).unwrap_or_default();
        let queried = payouts.items.iter().filter(|payout| payout.needs_review);
        for key in queried.filter_map(|payout| views::entity_key(source, payout.kind, &payout.id)) {
            reviews.extend(read.entity_story(key).await?.into_iter().flat_map(|payout| payout.story.reviews));
        }
        let kyc = seller.kyc.as_ref().map(|kyc| (kyc, Diagram::new(kyc, &events)));
        session.page_of(&payouts, &SellerPage { session: &session, code, payouts: &payouts, reviews, kyc })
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
        let seq = session.params.number("seq", 1..=u64::MAX)?.unwrap_or(0);
        let read = session.service.read();
        let entry = read.entry(seq).await?;
        let event = read.events(std::slice::from_ref(&entry)).await?.pop().ok_or(Error::NotFound("entry"))?;
        let leaf = String::from_utf8_lossy(&read.leaf(seq).await?).into_owned();
        let body = match entry.body {
            None => None,
            Some(_) if session.is_operator() => Some(body_text(read.body(seq).await?.as_ref())),
            Some(_) => Some(Err("Only an operator may see it.")),
        };
        page::ok(&EntryPage { session: &session, event, leaf, body })
    };
    session.show(work.await)
}
