//! Named texts, from a query, a form or a command's flags, read into types. Every error names its field.

use std::ops::RangeInclusive;

use paystate_domain::{Named, Position, Seq};

use crate::error::{Error, Result};

pub(crate) const MAX_PAGE: u64 = 1000;
const DEFAULT_PAGE: u64 = 100;

/// A query string or a form.
#[derive(Clone, Debug, Default)]
pub(crate) struct Params(Vec<(String, String)>);

impl Params {
    pub fn parse(text: &[u8]) -> Self {
        Self(url::form_urlencoded::parse(text).into_owned().collect())
    }

    /// The ones that are set.
    pub fn from<const N: usize>(pairs: [(&str, Option<&str>); N]) -> Self {
        Self(pairs.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?.to_owned()))).collect())
    }

    pub fn set(&mut self, name: &str, value: String) {
        self.0.retain(|(given, _)| given != name);
        self.0.push((name.to_owned(), value));
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(given, _)| given == name).map(|(_, value)| value.as_str())
    }

    /// An empty value counts as absent.
    pub fn text(&self, name: &str) -> Option<&str> {
        self.all(name).next().filter(|value| !value.is_empty())
    }

    pub fn read<T>(&self, name: &str, form: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>> {
        self.text(name).map(|text| parse(text).ok_or_else(|| Error::invalid(name, form))).transpose()
    }

    pub fn number(&self, name: &str, range: RangeInclusive<u64>) -> Result<Option<u64>> {
        self.text(name)
            .map(|text| text.parse().map_err(|_| out_of_range(name, &range)).and_then(|n| within(name, n, range)))
            .transpose()
    }

    pub fn choice<T: Named>(&self, name: &str) -> Result<Option<T>> {
        self.text(name).map(|text| choice(name, text)).transpose()
    }

    pub fn limit(&self) -> Result<usize> {
        Ok(self.number("limit", 1..=MAX_PAGE)?.unwrap_or(DEFAULT_PAGE) as usize)
    }

    pub fn after_number(&self) -> Result<Seq> {
        Ok(self
            .read("after", "must be a whole number, such as the last page's next", |text| text.parse().ok())?
            .unwrap_or(0))
    }

    pub fn after_position(&self) -> Result<Position> {
        Ok(self.read("after", "must be the last page's next", Position::parse)?.unwrap_or(Position(0)))
    }
}

fn out_of_range(field: &str, range: &RangeInclusive<u64>) -> Error {
    Error::invalid(field, format!("must be a whole number from {} to {}", range.start(), range.end()))
}

/// To JSON, and to the languages that have only floats, 60.0 is a whole number.
pub(crate) fn whole(field: &str, number: f64, range: RangeInclusive<u64>) -> Result<u64> {
    if number >= 0.0 && number.fract() == 0.0 {
        within(field, number as u64, range)
    } else {
        Err(out_of_range(field, &range))
    }
}

fn within(field: &str, number: u64, range: RangeInclusive<u64>) -> Result<u64> {
    if range.contains(&number) { Ok(number) } else { Err(out_of_range(field, &range)) }
}

pub(crate) fn choice<T: Named>(field: &str, text: &str) -> Result<T> {
    T::parse(text).ok_or_else(|| Error::invalid(field, format!("must be one of {}", T::names().join(", "))))
}
