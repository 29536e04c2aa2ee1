//! Times as providers write them, and as we do.

use jiff::Timestamp;
use paystate_domain::Millis;

pub fn now() -> Millis {
    Timestamp::now().as_millisecond()
}

/// RFC 3339 in UTC, to the millisecond.
pub fn format(at: Millis) -> String {
    format!("{:.3}", Timestamp::from_millisecond(at).unwrap_or(Timestamp::MAX))
}

/// Reads RFC 3339 or the text of a JavaScript date, such as `Mon Dec 21 2026 05:49:17 GMT+0000 (UTC)`.
pub(crate) fn parse_micros(text: &str) -> Option<i64> {
    let javascript = || Timestamp::strptime("%a %b %d %Y %H:%M:%S GMT%z", text.split(" (").next()?).ok();
    text.parse::<Timestamp>().ok().or_else(javascript).map(Timestamp::as_microsecond)
}

pub fn parse(text: &str) -> Option<Millis> {
    parse_micros(text).map(|micros| micros.div_euclid(1000))
}

/// Reads a count of seconds since the epoch.
pub(crate) fn parse_seconds(text: &str) -> Option<Millis> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse::<i64>().ok()?.checked_mul(1000))?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_one_instant_reads_the_same() {
        for text in [
            "2026-12-21T05:49:17Z",
            "2026-12-21T06:49:17.000+01:00",
            "Mon Dec 21 2026 05:49:17 GMT+0000 (Coordinated Universal Time)",
            "Mon Dec 21 2026 13:49:17 GMT+0800",
        ] {
            assert_eq!(parse(text).map(format).as_deref(), Some("2026-12-21T05:49:17.000Z"), "{text}");
        }
        assert_eq!(parse("2026-12-21T05:49:17"), None, "a time with no zone is ambiguous");
    }
}
