//! An amount, in requests and in answers.

use paystate_domain::Amount;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// An exact decimal and its currency.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Amount)]
pub(crate) struct AmountView {
    /// Only what is due and a payout can be negative.
    #[schema(example = "530.00", pattern = r"^-?[0-9]{1,78}(\.[0-9]{1,78})?$")]
    #[serde(deserialize_with = "decimal")]
    pub value: String,
    #[schema(example = "USDC", pattern = r"^[!-~]{1,64}$")]
    pub currency: String,
}

/// A request may give it as a number, whose digits are kept as they were written.
fn decimal<'de, D: serde::Deserializer<'de>>(deserializer: D) -> std::result::Result<String, D::Error> {
    #[derive(Deserialize)]
    struct Decimal(String);
    Decimal::deserialize(deserializer).map(|Decimal(digits)| digits)
}

impl From<&Amount> for AmountView {
    fn from(amount: &Amount) -> Self {
        Self { value: amount.value().to_owned(), currency: amount.currency().to_owned() }
    }
}

impl std::fmt::Display for AmountView {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.value, self.currency)
    }
}
