//! Where effects are pushed to.

mod nats;
mod webhook;

pub use nats::Nats;
pub use webhook::{Webhook, signing_key};

use async_trait::async_trait;
use paystate_domain::{EffectId, Millis};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Undelivered {
    pub cause: String,
    /// How long the destination asked us to wait.
    pub retry_after: Option<Millis>,
}

impl From<String> for Undelivered {
    fn from(cause: String) -> Self {
        Self { cause, retry_after: None }
    }
}

#[async_trait]
pub trait Destination: Send + Sync {
    /// Succeeds only once the destination has taken the effect. Ends within the destination's timeout.
    async fn deliver(&self, id: EffectId, json: Vec<u8>) -> Result<(), Undelivered>;
}
