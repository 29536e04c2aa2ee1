//! The colour of a state, status or outcome. The word itself always shows, so colour is never the only cue.

use paystate_domain::{ApprovalClass, EffectStatus, Outcome, PaymentClass, ReviewStatus, Wait};

use crate::service::jobs::JobStatus;
use crate::views::{DestinationView, EventView, JobView, OrderView};

/// Gives the name of a style in the style sheet.
pub(super) trait Tone {
    fn tone(&self) -> &'static str;
}

macro_rules! tones {
    ($($type:ident { $($($variant:ident)|+ => $tone:literal),* })*) => {
        $(impl Tone for $type {
            fn tone(&self) -> &'static str {
                match self {
                    $($(Self::$variant)|+ => $tone,)*
                    _ => "plain",
                }
            }
        })*
    };
}

tones! {
PaymentClass { Paid => "good", Pending | Disputed => "warn", Failed => "bad" }
ApprovalClass { Approved => "good", Denied => "bad" }
Outcome { Applied => "good", Unrecognized => "warn", Conflict | Mismatch => "bad" }
EffectStatus { Done => "good", Pending => "warn", Dead => "bad" }
ReviewStatus { Accepted => "good", Open => "warn" }
}

impl Tone for DestinationView {
    fn tone(&self) -> &'static str {
        match self.health {
            "ok" => "good",
            "erring" => "warn",
            "failing" => "bad",
            _ => "plain",
        }
    }
}

impl Tone for JobView {
    fn tone(&self) -> &'static str {
        match self.status {
            JobStatus::Failed => "bad",
            JobStatus::Running => "plain",
            JobStatus::Done if self.refused > 0 => "warn",
            JobStatus::Done if self.done > 0 => "good",
            JobStatus::Done => "plain",
        }
    }
}

impl Tone for EventView {
    fn tone(&self) -> &'static str {
        self.outcome.as_ref().map_or("plain", Tone::tone)
    }
}

impl Tone for OrderView {
    fn tone(&self) -> &'static str {
        match self.waiting_for {
            Some(Wait::Retry) => "bad",
            Some(_) => "warn",
            None if self.needs_review => "warn",
            None if self.fulfilled => "good",
            None => "plain",
        }
    }
}
