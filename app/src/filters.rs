//! What a list or a report is narrowed by. The API, the console and the command line all read it here.

use std::ops::Range;

use paystate_adapters::store::Basis;
use paystate_adapters::store::MoveFilter;
use paystate_adapters::time::{self, Zone};
use paystate_domain::{
    EffectName, EffectStatus, Entry, EntryType, Figure, Id, Millis, Named, Outcome, PaymentClass, Wait,
};

use crate::error::{Error, Result};
use crate::params::Params;

/// From `since` up to `until`. A day as `until` is included whole.
pub(crate) fn span(since: Option<&str>, until: Option<&str>, zone: &Zone) -> Result<Range<Millis>> {
    let read = |field: &str, text: &str, later: i64| {
        zone.midnight(text, later)
            .or_else(|| time::parse_typed(text))
            .ok_or_else(|| Error::invalid(field, time::TYPED_FORM))
    };
    let span = since.map_or(Ok(Millis::MIN), |text| read("since", text, 0))?
        ..until.map_or(Ok(Millis::MAX), |text| read("until", text, 1))?;
    if span.is_empty() { Err(Error::invalid("until", "must be later than since")) } else { Ok(span) }
}

impl Params {
    fn span(&self, zone: &Zone) -> Result<Range<Millis>> {
        span(self.text("since"), self.text("until"), zone)
    }

    /// Text that goes to the database as it is.
    fn name(&self, field: &str) -> Result<Option<&str>> {
        self.text(field)
            .map(|text| Id::new(text).map(|_| text).map_err(|problem| Error::invalid(field, problem)))
            .transpose()
    }

    /// What to search for.
    pub fn query(&self) -> Result<&str> {
        let query = self
            .text("q")
            .map(str::trim)
            .filter(|query| !query.is_empty())
            .ok_or_else(|| Error::invalid("q", "is missing"))?;
        Id::new(query).map(|_| query).map_err(|problem| Error::invalid("q", problem))
    }
}

pub(crate) struct OrderFilter<'a> {
    pub payment: Option<PaymentClass>,
    /// It waits for one of these. With none, it does not matter.
    pub waits: Vec<Wait>,
    pub source: Option<&'a str>,
    /// When it was created.
    pub span: Range<Millis>,
    pub newest_first: bool,
}

impl<'a> OrderFilter<'a> {
    pub const NAMES: &'static [&'static str] =
        &["payment", "waiting_for", "source", "since", "until", "sort", "after", "limit"];

    pub fn read(params: &'a Params, newest_first: bool) -> Result<Self> {
        let sort = |sort: &str| ["oldest", "newest"].contains(&sort).then_some(sort == "newest");
        Ok(Self {
            payment: params.choice("payment")?,
            waits: if params.text("waiting_for") == Some("anything") {
                Wait::ALL.into()
            } else {
                params.choice("waiting_for")?.into_iter().collect()
            },
            source: params.name("source")?,
            span: params.span(&Zone::UTC)?,
            newest_first: params.read("sort", "must be oldest or newest", sort)?.unwrap_or(newest_first),
        })
    }
}

pub(crate) struct EffectFilter<'a> {
    pub status: Option<EffectStatus>,
    pub name: Option<EffectName>,
    pub order: Option<&'a str>,
    /// When it was owed.
    pub span: Range<Millis>,
}

impl<'a> EffectFilter<'a> {
    pub const NAMES: &'static [&'static str] = &["order", "status", "name", "since", "until", "after", "limit"];

    pub fn read(params: &'a Params) -> Result<Self> {
        Ok(Self {
            status: params.choice("status")?,
            name: params.choice("name")?,
            order: params.text("order"),
            span: params.span(&Zone::UTC)?,
        })
    }
}

pub(crate) struct LogFilter<'a> {
    pub source: Option<&'a str>,
    pub r#type: Option<EntryType>,
    pub outcome: Option<Outcome>,
    pub span: Range<Millis>,
}

impl<'a> LogFilter<'a> {
    pub fn read(params: &'a Params) -> Result<Self> {
        Ok(Self {
            source: params.name("source")?,
            r#type: params.choice("type")?,
            outcome: params.choice("outcome")?,
            span: params.span(&Zone::UTC)?,
        })
    }

    pub fn matches(&self, entry: &Entry) -> bool {
        (self.source.is_none() || self.source == entry.source.as_deref())
            && self.span.contains(&entry.at)
            && self.r#type.is_none_or(|wanted| wanted == entry.r#type)
            && (self.outcome.is_none() || self.outcome == entry.outcome)
    }
}

pub(crate) struct MoneyFilter<'a> {
    pub zone: Zone,
    pub span: Range<Millis>,
    pub moves: MoveFilter<'a>,
    /// Whether a filter for refunds takes in chargebacks too, as `refunded` does.
    pub with_chargebacks: bool,
    pub basis: Basis,
}

impl<'a> MoneyFilter<'a> {
    /// The word that stands for the currency of an amount that is not known.
    pub const UNKNOWN: &'static str = "unknown";

    /// The figure `refunded`, without its chargebacks.
    pub const REFUNDS: &'static str = "refunds";

    pub fn read(params: &'a Params) -> Result<Self> {
        let zone = params.read("zone", Zone::FORM, Zone::parse)?.unwrap_or(Zone::UTC);
        let refunds_only = params.name("figure")? == Some(Self::REFUNDS);
        let figure = if refunds_only { Some(Figure::Refunded) } else { params.choice("figure")? };
        let currency = params.name("currency")?.map(|currency| if currency == Self::UNKNOWN { "" } else { currency });
        Ok(Self {
            span: params.span(&zone)?,
            zone,
            moves: MoveFilter { source: params.name("source")?, currency, figure },
            with_chargebacks: !refunds_only,
            basis: params.choice("basis")?.unwrap_or(Basis::Recorded),
        })
    }
}
