//! Turns queries and JSON bodies into types. Every error names its field.

use actix_web::HttpRequest;
use actix_web::web::Payload;
use paystate_domain::Id;
use serde::de::DeserializeOwned;

use super::read_body;
use crate::config::suggest;
use crate::error::{Error, Result};
use crate::params::Params;
pub(super) use crate::params::{MAX_PAGE, choice, whole};
use crate::service::Service;
use crate::views::AsOf;

pub(super) const MAX_WAIT_SECONDS: u64 = 300;

/// Past this, a float may stand for a neighbouring number.
pub(super) const MAX_EXACT: u64 = (1 << 53) - 1;

impl Params {
    /// A misspelt filter would silently widen a list, so a name that is not `known` is refused.
    pub fn of(request: &HttpRequest, known: &[&str]) -> Result<Self> {
        let params = Self::parse(request.query_string().as_bytes());
        for (name, _) in params.pairs() {
            if !known.contains(&name) {
                let hint = suggest(name, known).map(|near| format!("; did you mean {near}?")).unwrap_or_default();
                return Err(Error::invalid(name, format!("is not a parameter of this route{hint}")));
            }
            if params.all(name).count() > 1 {
                return Err(Error::invalid(name, "is given more than once"));
            }
        }
        Ok(params)
    }

    pub fn as_of(&self) -> Result<Option<AsOf>> {
        self.read("as_of", AsOf::FORM, AsOf::parse)
    }
}

pub(super) fn id(field: &str, text: String) -> Result<Id> {
    Id::new(text).map_err(|problem| Error::invalid(field, problem))
}

/// The content type is not checked.
pub(super) async fn json<T: DeserializeOwned>(request: &HttpRequest, payload: Payload, service: &Service) -> Result<T> {
    super::json::parse(&read_body(request, payload, &service.body_budget).await?.bytes)
}
