//! What is wrong just now, and what to do about it.

use paystate_adapters::store::Backlog;
use paystate_adapters::time;
use paystate_domain::Millis;

use super::page::{clock, counted};
use crate::error::Result;
use crate::service::Reader;
use crate::views::{DestinationView, SourceView};

const HOUR: Millis = 60 * 60 * 1000;

/// Each has a card on the overview.
pub(super) const AREAS: [&str; 4] = [WEBHOOKS, SHOP, POLLING, LISTENERS];
const WEBHOOKS: &str = "Webhooks";
pub(super) const SHOP: &str = "Delivery";
const POLLING: &str = "Polling";
const LISTENERS: &str = "Listeners";

pub(super) struct Trouble {
    pub area: &'static str,
    pub tone: &'static str,
    pub what: String,
    pub remedy: &'static str,
    /// Where to go about it.
    pub page: &'static str,
}

fn since(time: &Option<String>) -> String {
    time.as_deref().map(|time| format!(" since {}", clock(time))).unwrap_or_default()
}

/// Anyone can cause a refusal, so one is soon forgotten if the source's other webhooks are taken.
pub(super) async fn of_webhooks(read: &Reader, sources: &[SourceView], now: Millis) -> Result<Vec<Trouble>> {
    let mut troubles = Vec::new();
    for SourceView { name, refusals, keeps_refused, .. } in sources {
        let (Some(last), Some(cause)) = (refusals.last_try, &refusals.problem) else { continue };
        if now - last > 24 * HOUR {
            continue;
        }
        let takes_others = read.totals(last).await?.iter().any(|tally| tally.source == *name);
        if takes_others && now - last > HOUR {
            continue;
        }
        let count = counted(refusals.refused as usize, "webhook");
        let since = since(&refusals.failing_since.map(time::format));
        let others = if takes_others { "Others have been taken." } else { "None has been taken since." };
        troubles.push(Trouble {
            area: WEBHOOKS,
            tone: if takes_others { "warn" } else { "bad" },
            what: format!("{count} to {name} refused{since}. The last: {cause}. {others}"),
            remedy: match keeps_refused {
                true => "If its secret is wrong, mend it, reload, and recover what was kept.",
                false => "If its secret is wrong, mend it, reload, and have the provider send them again.",
            },
            page: "/console/delivery",
        });
    }
    Ok(troubles)
}

pub(super) fn of_polling(sources: &[SourceView]) -> Vec<Trouble> {
    let mut troubles = Vec::new();
    for source in sources {
        for task in &source.tasks {
            let Some(problem) = &task.problem else { continue };
            troubles.push(Trouble {
                area: POLLING,
                tone: "bad",
                what: format!(
                    "No {} at {} has finished{}: {problem}.",
                    task.task,
                    source.name,
                    since(&task.failing_since)
                ),
                remedy: "Check the source's api_url and api_token. Until then a lost webhook is not found.",
                page: "#polling",
            });
        }
    }
    troubles
}

fn of_calls(area: &'static str, called: &[DestinationView], remedy: &'static str) -> Vec<Trouble> {
    let trouble = |view: &DestinationView| Trouble {
        area,
        tone: "bad",
        what: format!(
            "Every call to {} has failed{}: {}.",
            view.name,
            since(&view.failing_since),
            view.last_error.as_deref().unwrap_or_default()
        ),
        remedy,
        page: "/console/delivery",
    };
    called.iter().filter(|view| view.failing_since.is_some()).map(trouble).collect()
}

pub(super) fn of_listeners(listeners: &[DestinationView]) -> Vec<Trouble> {
    of_calls(LISTENERS, listeners, "Check the listener's url. It is tried again by itself.")
}

pub(super) fn of_delivery(destinations: &[DestinationView], backlog: &Backlog) -> Vec<Trouble> {
    let mut troubles = of_calls(SHOP, destinations, "Once the shop is mended, try its effects again.");
    if backlog.dead > 0 {
        troubles.push(Trouble {
            area: SHOP,
            tone: "bad",
            what: format!("{} ran out of retries.", counted(backlog.dead as usize, "effect")),
            remedy: "Mend the cause, and retry.",
            page: "/console/effects",
        });
    }
    troubles
}
