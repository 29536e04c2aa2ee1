//! A body or details record, as evidence and exports spell it.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use paystate_adapters::record::Record;
use paystate_domain::Seq;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub(crate) fn base64(bytes: &[u8]) -> String {
    BASE64_STANDARD.encode(bytes)
}

pub(super) fn unbase64(text: &str) -> Option<Vec<u8>> {
    BASE64_STANDARD.decode(text).ok()
}

/// A record's salt and content, or the entry that erased it.
#[derive(Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Record)]
pub(super) struct RecordJson {
    /// In base64.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    salt: Option<String>,
    /// A body's signature headers, each a name and a value.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Vec<String>>>, nullable = false)]
    headers: Option<Vec<(String, String)>>,
    /// In base64.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    raw: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    erased_by: Option<Seq>,
}

impl RecordJson {
    fn new(record: &Record, headers: Option<Vec<(String, String)>>, raw: Option<&[u8]>) -> Self {
        Self {
            salt: record.salt().map(|salt| base64(&salt)),
            headers,
            raw: raw.map(base64),
            erased_by: record.erased_by(),
        }
    }

    pub fn of_body(record: &Record) -> Self {
        let (headers, raw) = record.as_body().unzip();
        let owned = |(name, value): (&str, &str)| (name.to_owned(), value.to_owned());
        Self::new(record, headers.map(|headers| headers.into_iter().map(owned).collect()), raw)
    }

    pub fn of_details(record: &Record) -> Self {
        Self::new(record, None, record.content())
    }

    /// `None` if it is malformed. Only a body has headers.
    pub fn to_record(&self, is_body: bool) -> Option<Record> {
        match self {
            Self { salt: None, headers: None, raw: None, erased_by: Some(erasure) } => {
                Some(Record::tombstone(*erasure, 0))
            }
            Self { salt: Some(salt), headers, raw: Some(raw), erased_by: None } if headers.is_some() == is_body => {
                let headers: Option<Vec<(&str, &str)>> =
                    headers.as_ref().map(|all| all.iter().map(|(name, value)| (&**name, &**value)).collect());
                let record = Record::assemble(unbase64(salt)?.try_into().ok()?, headers.as_deref(), &unbase64(raw)?);
                // Otherwise a line break in a header could pass part of the body off as a header.
                (!is_body || record.as_body().map(|(read, _)| read) == headers).then_some(record)
            }
            _ => None,
        }
    }
}
