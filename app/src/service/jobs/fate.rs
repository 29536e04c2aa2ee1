//! What became of each thing that a job covered.

use paystate_domain::named;

named! {
    pub enum Verdict {
        Done = "done",
        /// There was nothing to do.
        Skipped = "skipped",
        /// It could not be done, and may need a person.
        Refused = "refused",
    }
}

named! {
    pub enum Fate {
        Done = "done",
        KeptErased = "kept_erased",
        NotDone = "not_done",
        NoLongerRight = "no_longer_right",
        NotFailed = "not_failed",
        MovedOn = "moved_on",
        Duplicate = "duplicate",
        Needless = "needless",
        Changed = "changed",
        StillRefused = "still_refused",
        Unreadable = "unreadable",
        Erased = "erased",
        WrongMode = "wrong_mode",
        Dropped = "dropped",
        Damaged = "damaged",
        NoRefund = "no_refund",
        Final = "final",
    }
}

impl Fate {
    pub fn verdict(self) -> Verdict {
        self.row().0
    }

    /// For people. It follows a count.
    pub fn why(self) -> &'static str {
        self.row().1
    }

    fn row(self) -> (Verdict, &'static str) {
        use Verdict::{Done, Refused, Skipped};
        match self {
            Self::Done => (Done, "done"),
            Self::KeptErased => (Done, "discarded from the refused requests that are kept"),
            Self::NotDone => (Skipped, "not done yet, so there is nothing to send again"),
            Self::NoLongerRight => (Skipped, "no longer right to send"),
            Self::NotFailed => (Skipped, "not waiting after a failure, and so going out as usual"),
            Self::MovedOn => (Skipped, "dealt with meanwhile"),
            Self::Final => (Skipped, "past being taken back"),
            Self::Duplicate => (Skipped, "in the log already"),
            Self::Needless => (Skipped, "about something that no rule needs"),
            Self::Changed => (Refused, "changed since the preview, and left undecided"),
            Self::StillRefused => (Refused, "refused by today's secrets and settings too"),
            Self::Unreadable => (Refused, "unreadable, and left in an unrecognized review"),
            Self::Erased => (Refused, "erased, or past the retention of bodies"),
            Self::WrongMode => (Refused, "of the other of live and test mode"),
            Self::Dropped => (Refused, "dropped for lack of room when they came; have the provider send them again"),
            Self::NoRefund => (Refused, "offering no refund, and left open"),
            Self::Damaged => (Refused, "about an order whose stored state is damaged; run `paystate rebuild`"),
        }
    }
}
