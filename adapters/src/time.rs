//! Times as providers write them, and as we do.

use jiff::civil::Date;
use jiff::tz::{Offset, TimeZone};
use jiff::{Span, Timestamp};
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

/// What [`parse_typed`] wants, for an error.
pub const TYPED_FORM: &str = "must be a time such as 2027-01-15T09:30:00Z, or a day such as 2027-01-15";

/// Reads a time as a person types it. The console's form, `2027-01-15 09:30:00`, is in UTC.
pub fn parse_typed(text: &str) -> Option<Millis> {
    let text = text.trim();
    let in_utc = || {
        let is_consoles = text.as_bytes().get(10) == Some(&b' ');
        parse(&format!("{}Z", text.strip_suffix("UTC").or(is_consoles.then_some(text))?.trim_end()))
    };
    // An unescaped `+` in a query arrives as a space.
    let with_plus = || text.rsplit_once(' ').and_then(|(time, zone)| parse(&format!("{time}+{zone}")));
    parse(text).or_else(in_utc).or_else(with_plus)
}

/// A time zone, which says where each day begins.
#[derive(Clone, Debug)]
pub struct Zone(TimeZone);

impl Zone {
    pub const UTC: Self = Self(TimeZone::UTC);
    pub const FORM: &str = "must be a time zone such as Europe/Paris, or an offset such as +05:30";

    pub fn parse(text: &str) -> Option<Self> {
        // An unescaped `+` in a query arrives as a space.
        let offset =
            || Timestamp::strptime("%F %T %:z", format!("1970-01-01 00:00:00 {}", text.replace(' ', "+"))).ok();
        let fixed = || {
            offset()
                .map(Timestamp::as_second)
                .filter(|seconds| seconds % 900 == 0)
                .and_then(|seconds| Offset::from_seconds(-seconds as i32).ok())
        };
        TimeZone::get(text.trim()).ok().or_else(|| fixed().map(TimeZone::fixed)).map(Self)
    }

    /// The day that a moment falls on, such as `2027-01-15`.
    pub fn day(&self, at: Millis) -> String {
        self.0.to_datetime(Timestamp::from_millisecond(at).unwrap_or(Timestamp::MAX)).date().to_string()
    }

    /// What the zone's clocks showed at a moment, such as `2027-01-15 09:30:00`.
    pub fn clock(&self, at: Millis) -> String {
        self.0.to_datetime(Timestamp::from_millisecond(at).unwrap_or(Timestamp::MAX)).strftime("%F %T").to_string()
    }

    /// When the day begins that is so many days after this one.
    pub fn midnight(&self, day: &str, later: i64) -> Option<Millis> {
        let day = Date::strptime("%Y-%m-%d", day.trim()).ok()?.checked_add(Span::new().try_days(later).ok()?).ok()?;
        Some(day.to_zoned_datetime(self.0.clone()).ok()?.timestamp().as_millisecond())
    }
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
        for typed in [
            "2026-12-21 05:49:17",
            " 2026-12-21 05:49:17 UTC\n",
            "2026-12-21T06:49:17 01:00",
            "2026-12-21 06:49:17 01:00",
        ] {
            assert_eq!(parse_typed(typed), parse("2026-12-21T05:49:17Z"), "{typed}");
        }
        assert_eq!(Zone::parse("-03:30").unwrap().midnight("2026-12-21", 0), parse("2026-12-21T03:30:00Z"));
        assert_eq!(Zone::parse("europe/paris").unwrap().midnight("2026-03-29", 1), parse("2026-03-29T22:00:00Z"));
        assert_eq!(parse_typed("2026-12-21T05:49:17"), None, "a time with no zone is ambiguous");
    }
}
