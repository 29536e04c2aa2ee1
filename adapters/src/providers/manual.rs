//! Transfers, cash and cheques. No provider tells of them, so they come only as observations.

use std::sync::Arc;

use paystate_domain::Millis;

use super::json::Object;
use super::source::Source;
use super::{Adapter, Headers, Profile, Proof, RefusalCode, Refused, Sample, Snapshot};

const NO_WEBHOOKS: &str = "a manual source takes no webhooks";

pub(super) static PROFILE: Profile =
    Profile { settings: &[], configure: |_| Ok(Arc::new(Manual)), unwrap: |_| None, poller: None, shared_key: None };

#[derive(Debug)]
struct Manual;

impl Adapter for Manual {
    fn verify<'a>(&self, _: &Source, _: &'a dyn Headers, _: &[u8]) -> Result<Proof<'a>, Refused> {
        Err(Refused { code: RefusalCode::Mismatch, cause: NO_WEBHOOKS.to_owned() })
    }

    fn read(&self, _: &Object, _: &dyn Headers) -> Vec<Snapshot> {
        vec![Snapshot::new(None, Err(NO_WEBHOOKS.into()))]
    }

    fn events(&self, _: &Source) -> Vec<String> {
        Vec::new()
    }

    fn sample(&self, _: &Sample) -> serde_json::Value {
        serde_json::Value::Null
    }

    fn sign(&self, _: &Source, _: &[u8], _: Millis) -> Vec<(&'static str, String)> {
        Vec::new()
    }
}
