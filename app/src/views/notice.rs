//! What listeners are told: that a review opened or closed, or that an effect was owed.

use paystate_adapters::store::{Result, Sql};
use paystate_adapters::time;
use paystate_domain::{Change, EffectName, Entry, Millis, Named, Position};
use serde::Serialize;
use utoipa::ToSchema;

use super::{EffectView, ReviewView, effect_views, names, review_views};
use crate::config::{Events, NoticeFormat};

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
#[schema(as = NoticeSubject)]
enum Subject {
    Review(Box<ReviewView>),
    Effect(Box<EffectView>),
}

/// What a listener is told. Never ship on one: it says only that an effect was owed.
#[derive(Serialize, ToSchema)]
pub(crate) struct Notice {
    #[schema(value_type = names::NoticeType)]
    r#type: String,
    #[schema(format = DateTime)]
    timestamp: String,
    /// As it stands when the notice is sent.
    data: Subject,
    #[serde(skip)]
    pub position: Position,
    #[serde(skip)]
    at: Millis,
}

impl Notice {
    /// A restored log uses its places again, so the time is part of it.
    pub fn id(&self) -> String {
        format!("notice_{}_{}", self.position, self.at)
    }

    fn sentence(&self) -> String {
        let (what, subject) = match &self.data {
            Subject::Effect(effect) => {
                (format!("{} is owed", effect.name), effect.order.as_ref().or(Some(&effect.entity)))
            }
            Subject::Review(review) => {
                (format!("Review {}, {}", review.id, review.reason), review.order.as_ref().or(review.entity.as_ref()))
            }
        };
        let about = subject.map(|subject| format!(" for {subject}")).unwrap_or_default();
        match &self.data {
            Subject::Effect(_) => format!("{what}{about}."),
            Subject::Review(review) if self.r#type == OPENED => format!("{what}, opened{about}. {}", review.summary),
            Subject::Review(review) => format!("{what}, is {}{about}.", review.status),
        }
    }

    pub fn body(&self, format: NoticeFormat) -> Vec<u8> {
        match format {
            NoticeFormat::Json => serde_json::to_vec(self).unwrap_or_default(),
            NoticeFormat::Slack => {
                // Slack makes links and mentions of what stands in angle brackets.
                let text = self.sentence().replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
                serde_json::json!({ "text": text }).to_string().into_bytes()
            }
        }
    }
}

const OPENED: &str = "review.opened";
const CLOSED: &str = "review.closed";

fn of_effect(name: EffectName) -> String {
    format!("effect.{name}")
}

/// Every type that a notice can have.
pub(super) fn types() -> impl Iterator<Item = String> {
    [OPENED, CLOSED].map(str::to_owned).into_iter().chain(EffectName::ALL.iter().copied().map(of_effect))
}

/// The notices of these entries that lie after a position, in the log's order. There are at most `limit`.
pub(crate) async fn notices(
    sql: &mut dyn Sql,
    entries: &[Entry],
    events: Events,
    after: Position,
    limit: usize,
) -> Result<Vec<Notice>> {
    let steps = entries.iter().flat_map(|entry| entry.steps().map(move |step| (entry.at, step)));
    let mut notices = Vec::new();
    for (at, (position, change)) in steps.filter(|(_, (position, _))| *position > after).collect::<Vec<_>>() {
        let (r#type, data) = match change {
            Change::Open { .. } if events.opened => (OPENED.to_owned(), review(sql, position).await?),
            Change::Close { review: closed, .. } if events.closed => (CLOSED.to_owned(), review(sql, *closed).await?),
            _ if let Some(name) = change.owes()
                && events.effects.contains(name) =>
            {
                let stored = sql.effects_at(vec![position]).await?;
                (of_effect(name), effect_views(sql, &stored).await?.pop().map(Box::new).map(Subject::Effect))
            }
            _ => continue,
        };
        notices.extend(data.map(|data| Notice { r#type, timestamp: time::format(at), data, position, at }));
        if notices.len() == limit {
            break;
        }
    }
    Ok(notices)
}

async fn review(sql: &mut dyn Sql, position: Position) -> Result<Option<Subject>> {
    let stored = sql.reviews_at(vec![position]).await?;
    Ok(review_views(sql, &stored).await?.pop().map(Box::new).map(Subject::Review))
}
