//! Moving between a list's pages. A cursor only leads on, so the address keeps the trail of those before it.

use actix_web::HttpResponse;
use askama::Template;

use super::links;
use super::page::{self, redirect};
use super::session::Session;
use crate::error::Result;
use crate::views::List;

/// The parameters that say where in a list a page is.
pub(super) const PLACE: [&str; 4] = ["after", "skipped", "trail", "all"];

impl Session {
    /// How many rows the earlier pages had.
    fn skipped(&self) -> usize {
        self.given("skipped").parse::<u32>().unwrap_or(0) as usize
    }

    fn at(&self, after: &str, skipped: &str, trail: &str) -> String {
        let kept = self.params.pairs().filter(|(name, _)| !PLACE.contains(name));
        links::to(
            self.page(),
            &kept.chain([("after", after), ("skipped", skipped), ("trail", trail)]).collect::<Vec<_>>(),
        )
    }

    pub fn next_page(&self, next: &str, shown: usize) -> String {
        let trail = format!("{} {}~{}", self.given("trail"), self.given("after"), self.given("skipped"));
        self.at(next, &(self.skipped() + shown).to_string(), trail.trim())
    }

    pub fn previous_page(&self) -> Option<String> {
        self.params.text("after")?;
        let (trail, last) = self.given("trail").rsplit_once(' ').unwrap_or(("", self.given("trail")));
        let (after, skipped) = last.split_once('~').unwrap_or_default();
        Some(self.at(after, skipped, trail))
    }

    /// `total` is given where it is cheap to know.
    pub fn rows_shown(&self, shown: usize, has_more: bool, total: Option<u64>) -> String {
        let rows = format!("Rows {} to {}", self.skipped() + 1, self.skipped() + shown);
        match total {
            _ if shown == 0 => String::new(),
            Some(total) => format!("{rows}, of {total}."),
            None if has_more => format!("{rows}. More follow."),
            None => format!("{rows}. There are no more."),
        }
    }

    /// A last page that has been emptied gives way to the one before it.
    pub fn page_of<T>(&self, list: &List<T>, template: &impl Template) -> Result<HttpResponse> {
        match self.previous_page() {
            Some(previous) if list.items.is_empty() && list.next.is_none() => Ok(redirect(&previous)),
            _ => page::ok(template),
        }
    }
}
