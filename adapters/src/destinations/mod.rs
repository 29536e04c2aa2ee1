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

/// A failed delivery, sorted by whose trouble it is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Miss {
    pub undelivered: Undelivered,
    /// The destination is down. Otherwise it has refused this one message.
    pub is_outage: bool,
    /// The first lines of its answer. A shop's may be personal, so they must not be logged.
    pub answer: String,
}

impl Miss {
    /// The call was never made, for lack of something in this process.
    pub fn is_own_shortage(&self) -> bool {
        self.answer.is_empty() && self.undelivered.cause.contains(crate::http::OWN_SHORTAGE)
    }

    fn outage(cause: String) -> Self {
        Self { undelivered: cause.into(), is_outage: true, answer: String::new() }
    }
}

#[async_trait]
pub trait Destination: Send + Sync {
    /// Succeeds only once the destination has taken the effect. Ends within the destination's timeout.
    async fn deliver(&self, id: EffectId, json: Vec<u8>) -> Result<(), Undelivered>;

    /// As [`Destination::deliver`], and says whose trouble a failure is.
    async fn attempt(&self, id: EffectId, json: Vec<u8>) -> Result<(), Miss> {
        self.deliver(id, json).await.map_err(|undelivered| Miss { undelivered, is_outage: true, answer: String::new() })
    }
}
