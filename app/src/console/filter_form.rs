//! The form above each list. It is described here, so that a page with a bad value can still show it.

use paystate_domain::{EffectName, EntryType, Named, Outcome, PaymentClass, Wait};

use super::session::Session;

pub(super) enum Control {
    Hidden,
    Day,
    /// With its placeholder.
    Text(&'static str),
    /// The words for no choice, and the choices.
    Choice(&'static str, Vec<String>),
}

pub(super) struct Field {
    pub label: &'static str,
    pub name: &'static str,
    pub control: Control,
}

fn field(label: &'static str, name: &'static str, control: Control) -> Field {
    Field { label, name, control }
}

fn any_of(names: impl IntoIterator<Item = impl ToString>) -> Control {
    Control::Choice("any", names.into_iter().map(|name| name.to_string()).collect())
}

impl Session {
    /// The page that this address's form belongs to.
    pub fn list_page(&self) -> &str {
        if self.page().ends_with(".csv") { "money" } else { self.page() }
    }

    /// Empty if the page has no such form.
    pub fn filter_fields(&self) -> Vec<Field> {
        let source = field("Source", "source", any_of(self.source_names()));
        let order = field("Order", "order", Control::Hidden);
        let mut fields = match self.list_page() {
            "orders" => vec![
                field("Payment", "payment", any_of(PaymentClass::names())),
                field("Waits for", "waiting_for", any_of(["anything"].into_iter().chain(Wait::names()))),
                source,
            ],
            "effects" => {
                vec![
                    order,
                    field("Status", "status", Control::Hidden),
                    field("Name", "name", any_of(EffectName::names())),
                ]
            }
            "log" => vec![
                order,
                source,
                field("Type", "type", any_of(EntryType::names())),
                field("Outcome", "outcome", any_of(Outcome::names())),
            ],
            "money" => vec![
                source,
                field("Days by the clock of", "basis", Control::Choice("Paystate", vec!["provider".to_owned()])),
                field("Time zone", "zone", Control::Text("UTC, or Europe/Paris")),
            ],
            _ => return Vec::new(),
        };
        for (label, name) in [("From", "since"), ("To", "until")] {
            // A browser's field for a day would show a time, or a mistake, as empty.
            let given = self.given(name);
            let is_day = given.is_empty() || paystate_adapters::time::Zone::UTC.midnight(given, 0).is_some();
            fields.push(field(label, name, if is_day { Control::Day } else { Control::Text("2027-01-15") }));
        }
        fields
    }
}
