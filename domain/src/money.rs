//! Exact money. The decimal text is kept as it was sent, and sums lose no digit.

use std::fmt;

use bigdecimal::BigDecimal;
use serde::{Deserialize, Serialize};

/// A uint256 has 78 digits. Each side of the point may be that long.
const MAX_DIGITS: usize = 78;
const MAX_CURRENCY_BYTES: usize = 64;

/// A longer currency is a token's address, whose letter case is kept.
const MAX_CODE_BYTES: usize = 12;

/// A decimal and its currency. `530` equals `530.00`, and `usdc` equals `USDC`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Amount(String);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum InvalidAmount {
    #[error("must be a plain decimal such as \"530.00\", with at most {MAX_DIGITS} digits each side of the point")]
    Value,
    #[error(
        "must be a code such as \"USD\" or \"USDC\", of at most {MAX_CURRENCY_BYTES} ASCII characters with no spaces"
    )]
    Currency,
}

fn digits(text: &str) -> bool {
    (1..=MAX_DIGITS).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Puts a decimal point before the last `places` digits.
fn point(units: &str, places: usize) -> Result<String, InvalidAmount> {
    if !digits(units) {
        return Err(InvalidAmount::Value);
    }
    let padded = format!("{units:0>width$}", width = places + 1);
    let (whole, fraction) = padded.split_at(padded.len() - places);
    Ok(if places == 0 { padded } else { format!("{whole}.{fraction}") })
}

impl Amount {
    pub fn new(value: &str, currency: &str) -> Result<Self, InvalidAmount> {
        let (whole, fraction) = value.split_once('.').unwrap_or((value, "0"));
        if !digits(whole) || !digits(fraction) {
            return Err(InvalidAmount::Value);
        }
        if !(1..=MAX_CURRENCY_BYTES).contains(&currency.len()) || !currency.bytes().all(|b| b.is_ascii_graphic()) {
            return Err(InvalidAmount::Currency);
        }
        Ok(Self([value, currency].join(" ")))
    }

    /// As [`Amount::new`], for text as people and providers write it. White space is dropped, and a currency's
    /// code goes into upper case. A sign such as `$` is refused, since it stands for many currencies.
    pub fn read(value: &str, currency: &str) -> Result<Self, InvalidAmount> {
        let currency = currency.trim();
        let is_code = currency.len() <= MAX_CODE_BYTES;
        let amount =
            Self::new(value.trim(), &if is_code { currency.to_ascii_uppercase() } else { currency.to_owned() })?;
        let is_named = currency.contains(|c: char| c.is_ascii_alphabetic())
            && !currency.contains('$')
            && currency.ends_with(|last: char| last.is_ascii_alphanumeric());
        if is_named { Ok(amount) } else { Err(InvalidAmount::Currency) }
    }

    pub fn from_cents(cents: &str, currency: &str) -> Result<Self, InvalidAmount> {
        Self::new(&point(cents, 2)?, currency)
    }

    /// A whole number of the currency's smallest unit, which has this many decimal places.
    pub fn from_minor_units(units: &str, places: usize, currency: &str) -> Result<Self, InvalidAmount> {
        Self::read(&point(units, places)?, currency)
    }

    pub fn value(&self) -> &str {
        self.0.split_once(' ').map_or("", |(value, _)| value)
    }

    pub fn currency(&self) -> &str {
        self.0.split_once(' ').map_or("", |(_, currency)| currency)
    }

    pub(crate) fn in_words(amount: Option<&Self>) -> String {
        amount.map_or("an unknown amount".to_owned(), ToString::to_string)
    }

    pub(crate) fn decimal(&self) -> BigDecimal {
        self.value().parse().unwrap_or_default()
    }

    pub(crate) fn with_value(&self, value: &BigDecimal) -> Self {
        Self([&value.to_plain_string(), self.currency()].join(" "))
    }

    /// The same amount, going the other way. A payout can be negative.
    pub fn negated(&self) -> Self {
        self.with_value(&-self.decimal())
    }

    /// `other` is in the same currency.
    pub(crate) fn less(&self, other: &Self) -> Self {
        self.with_value(&(self.decimal() - other.decimal()))
    }

    pub(crate) fn is_positive(&self) -> bool {
        self.decimal() > 0
    }

    pub(crate) fn shares_currency(&self, other: &Self) -> bool {
        self.currency().eq_ignore_ascii_case(other.currency())
    }

    /// The sum of those parts that are known, and in this currency.
    pub(crate) fn sum_in_currency<'a>(&self, parts: impl Iterator<Item = &'a Option<Amount>>) -> BigDecimal {
        parts.flatten().filter(|part| part.shares_currency(self)).map(Self::decimal).sum()
    }

    /// Whether the parts are all in this currency, and add up to exactly this.
    pub(crate) fn is_sum_of<'a>(&self, parts: impl Iterator<Item = Option<&'a Amount>>) -> bool {
        let same = |part: &&Amount| part.shares_currency(self);
        parts.map(|part| part.filter(same).map(Self::decimal)).sum::<Option<BigDecimal>>() == Some(self.decimal())
    }

    fn significant(&self) -> (&str, &str) {
        let (whole, fraction) = self.value().split_once('.').unwrap_or((self.value(), ""));
        (whole.trim_start_matches('0'), fraction.trim_end_matches('0'))
    }
}

impl PartialEq for Amount {
    fn eq(&self, other: &Self) -> bool {
        self.significant() == other.significant() && self.shares_currency(other)
    }
}

impl Eq for Amount {}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn usdc(value: &str) -> Amount {
        Amount::new(value, "USDC").unwrap()
    }

    #[test]
    fn scale_does_not_matter_and_every_digit_does() {
        assert_eq!(usdc("530"), usdc("0530.000000"));
        assert_ne!(usdc("530"), usdc("53"));
        assert_ne!(usdc("5.3"), usdc("5.03"));
        assert_ne!(usdc("9007199254740993"), usdc("9007199254740992"));
        assert_ne!(usdc("530"), Amount::new("530", "XSGD").unwrap());
    }

    #[test]
    fn the_largest_uint256_fits() {
        let largest = "115792089237316195423570985008687907853269984665640564039457584007913129639935";
        assert_eq!(usdc(largest).value(), largest);
    }

    #[test]
    fn sums_are_exact_and_in_one_currency() {
        let adds_up = |whole: &str, parts: &[Option<Amount>]| usdc(whole).is_sum_of(parts.iter().map(Option::as_ref));
        assert!(adds_up("0.3", &[Some(usdc("0.1")), Some(usdc("0.20"))]));
        let (large, tiny) = ("9".repeat(78), format!("0.{}1", "0".repeat(77)));
        assert!(adds_up(&format!("{large}{}", &tiny[1..]), &[Some(usdc(&large)), Some(usdc(&tiny))]));
        assert!(!adds_up(&large, &[Some(usdc(&large)), Some(usdc(&tiny))]));
        assert!(!adds_up("3", &[Some(usdc("1")), Amount::new("2", "EUR").ok()]));
        assert!(!adds_up("3", &[Some(usdc("3")), None]));
    }

    #[test]
    fn only_plain_decimals_are_amounts() {
        for value in ["", "1e3", "-1", "1,000", "1.", ".5", "1.2.3", " 1", "NaN", "١"] {
            assert_eq!(Amount::new(value, "USD"), Err(InvalidAmount::Value), "{value}");
        }
    }

    #[test]
    fn cents_become_dollars() {
        for (cents, dollars) in [("0", "0.00"), ("5", "0.05"), ("50", "0.50"), ("123456", "1234.56")] {
            assert_eq!(Amount::from_cents(cents, "USD").unwrap().value(), dollars);
        }
    }
}
