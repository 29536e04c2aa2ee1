//! Reading an order's conditions from text, for the API and the console alike. Every error names its field.

use paystate_adapters::time;
use paystate_domain::{Capture, ConditionsRequest, Id, Named, Update};

use crate::error::{Error, Result};

fn read<T>(
    field: &str,
    given: Update<String>,
    parse: impl Fn(&str) -> std::result::Result<T, String>,
) -> Result<Update<T>> {
    Ok(match given {
        Update::Set(text) => Update::Set(parse(&text).map_err(|problem| Error::invalid(field, problem))?),
        Update::Clear => Update::Clear,
        _ => Update::Keep,
    })
}

pub(crate) fn conditions(
    capture: Update<String>,
    expires_at: Update<String>,
    seller: Update<String>,
) -> Result<ConditionsRequest> {
    let modes = || format!("must be one of: {}", Capture::names().join(", "));
    let with_zone = || "must be a time with its zone, such as 2027-01-15T09:30:00Z".to_owned();
    let mut conditions = ConditionsRequest::default();
    conditions.capture = read("capture", capture, |text| Capture::parse(text).ok_or_else(modes))?;
    conditions.expires_at = read("expires_at", expires_at, |text| time::parse(text.trim()).ok_or_else(with_zone))?;
    conditions.seller = read("seller", seller, |text| Id::new(text).map_err(|problem| problem.to_string()))?;
    Ok(conditions)
}
