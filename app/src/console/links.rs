//! Addresses within the console. References go in the query, where a browser leaves even `..` alone.

pub(super) fn to(page: &str, params: &[(&str, &str)]) -> String {
    let query = url::form_urlencoded::Serializer::new(String::new())
        .extend_pairs(params.iter().filter(|(_, value)| !value.is_empty()))
        .finish();
    format!("/console/{page}{}{query}", if query.is_empty() { "" } else { "?" })
}

pub(super) fn order(reference: &str) -> String {
    to("order", &[("ref", reference)])
}

pub(super) fn entity(source: &str, kind: &str, id: &str) -> String {
    to("entity", &[("source", source), ("kind", kind), ("id", id)])
}

pub(super) fn seller(source: &str, code: &str) -> String {
    to("seller", &[("source", source), ("code", code)])
}

pub(super) fn evidence(reference: &str) -> String {
    to("evidence", &[("ref", reference)])
}

pub(super) fn log_of(reference: &str) -> String {
    to("log", &[("order", reference)])
}

pub(super) fn log_where(source: &str, outcome: &str, since: &str) -> String {
    to("log", &[("source", source), ("outcome", outcome), ("since", since)])
}

/// An address that a form or a query gave, unless it leads out of the console.
pub(super) fn within_console(given: Option<&str>) -> &str {
    let inside =
        |address: &&str| address.starts_with("/console/") && address.bytes().all(|byte| byte.is_ascii_graphic());
    given.filter(inside).filter(|address| !address.starts_with("/console/sign-")).unwrap_or("/console")
}
