//! Recording a state that an operator saw elsewhere.

use paystate_adapters::record::{Record, Records};
use paystate_adapters::time;
use paystate_domain::machine::{Owner, Shape};
use paystate_domain::{Amount, Detail, Fact, Id, Named, Receipt, Status};

use super::Service;
use crate::clock;
use crate::error::{Error, Result};
use crate::writer::commands::Observe;

/// What the operator says, before it is checked against the entity's machine.
pub(crate) struct Sighting<'a> {
    pub source: &'a str,
    pub kind: &'a str,
    pub id: &'a str,
    pub state: &'a str,
    pub order: Option<&'a str>,
    pub amount: Option<Amount>,
    pub seller: Option<&'a str>,
    pub payment: Option<&'a str>,
    pub observed_at: Option<&'a str>,
}

fn id(field: &str, text: impl Into<String>) -> Result<Id> {
    Id::new(text).map_err(|problem| Error::invalid(field, problem))
}

impl Service {
    pub async fn observe(&self, seen: Sighting<'_>, mut note: Records, actor: &str) -> Result<Receipt> {
        let config = self.config();
        let now = clock::now();
        let source = &config.source(seen.source).ok_or(Error::NotFound("source"))?.source;
        let kind = source.provider.kind(seen.kind).ok_or(Error::NotFound("kind"))?;
        if !kind.is_observable() {
            let problem =
                format!("is {}, and its {} is believed only through a signed callback", source.provider, kind.label());
            return Err(Error::invalid("source", problem));
        }
        let names = || kind.states().iter().map(|state| state.name()).collect::<Vec<_>>().join(", ");
        let state =
            kind.state(seen.state).ok_or_else(|| Error::invalid("state", format!("must be one of: {}", names())))?;
        let at = seen.observed_at.map_or(Some(now), |at| time::parse_typed(at).filter(|at| *at <= now));
        let at =
            at.ok_or_else(|| Error::invalid("observed_at", "must be a past time, such as 2026-01-15T09:30:00Z"))?;
        for (field, given, applies) in [
            ("order", seen.order, kind.owner() == Owner::Order),
            ("seller", seen.seller, kind.owner() == Owner::Seller || kind.is_payment()),
            ("payment", seen.payment, kind.owner() == Owner::Payment),
        ] {
            if given.is_some() && !applies {
                return Err(Error::invalid(field, format!("does not apply to a {} {}", source.provider, kind.label())));
            }
        }
        let mut fact = Fact {
            order: seen.order.map(|order| id("order", source.reference(order))).transpose()?,
            amount: seen.amount,
            seller: seen.seller.map(|seller| id("seller", seller)).transpose()?,
            payment: seen.payment.map(|payment| id("payment", payment)).transpose()?,
            time: (kind.shape() == Shape::Timed || kind.owner() == Owner::Payment || seen.observed_at.is_some())
                .then_some(at * 1000),
            ..source.fact(Status::In(state), id("id", seen.id)?, now)
        };
        if kind.is_payment()
            && fact.order.is_none()
            && self.reader().await?.case(fact.entity_key(&source.name)).await?.is_none_or(|case| case.order().is_none())
        {
            return Err(Error::invalid("order", "is needed, since this payment is new"));
        }
        if kind.owner() == Owner::SellerItself {
            // A new state drops what came with the old one, and only the provider could give this link again.
            let known = self.read().entity(fact.entity_key(&source.name), None).await?;
            let mut details = note.details.as_ref().map(Record::as_details).unwrap_or_default();
            if let Some(link) = known.and_then(|mut seller| seller.details.remove(Detail::OnboardingUrl.name())) {
                details.set(Detail::OnboardingUrl, Some(link));
                fact.fields.insert(Detail::OnboardingUrl);
                note.details = details.seal();
            }
        }
        Ok(self.writer.run(Observe { source: source.name.clone(), fact, note, actor: actor.to_owned() }).await?)
    }
}
