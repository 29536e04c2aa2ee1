//! Whether an order has the approval that it requires, for the price that it has now.

use super::{Case, Entity};
use crate::{Amount, ApprovalClass, State};

impl Case {
    pub(crate) fn needs_approval(&self) -> bool {
        self.registration.as_ref().is_some_and(|registration| registration.requires_approval)
    }

    fn approval_requests(&self) -> impl Iterator<Item = (&Entity, ApprovalClass)> {
        let requests = self.entities().filter(|entity| entity.kind().is_approval());
        requests.map(|request| (request, request.state().map_or(ApprovalClass::None, State::approval)))
    }

    /// The price that was registered at a time, or else the first one after.
    fn price_at(&self, micros: i64) -> Option<&Amount> {
        let then = self.prices.iter().rfind(|(since, _)| since.saturating_mul(1000) <= micros);
        then.or(self.prices.first()).map(|(_, price)| price)
    }

    /// The price that each approval covers, and that of a person's word in place of one.
    pub(crate) fn approved_prices(&self) -> Vec<Option<&Amount>> {
        let approved = self.approval_requests().filter(|(_, class)| *class == ApprovalClass::Approved);
        let times = approved.map(|(request, _)| request.reports.first_at.unwrap_or_default());
        times.chain(self.waived_at.map(|at| at.saturating_mul(1000))).map(|time| self.price_at(time)).collect()
    }

    pub(crate) fn lacks_approval(&self) -> bool {
        self.needs_approval() && self.approved_prices().is_empty()
    }

    /// Whether it has had requests, and each has been refused or has ended.
    pub(crate) fn is_refused_approval(&self) -> bool {
        self.lacks_approval()
            && self.approval_requests().next().is_some()
            && self.approval_requests().all(|(_, class)| class != ApprovalClass::None)
    }

    /// Whether every approval is for a lower price than today's, or for another currency.
    pub(crate) fn is_approval_outdated(&self) -> bool {
        let Some(price) = self.price() else { return false };
        let covers = |approved: &Option<&Amount>| {
            approved.is_none_or(|approved| approved.shares_currency(price) && approved.decimal() >= price.decimal())
        };
        self.needs_approval() && !self.lacks_approval() && !self.approved_prices().iter().any(covers)
    }
}
