//! Released items that the crate itself no longer uses.

use crate::{Entry, Ledger, Seq, Stamp};

impl Ledger {
    #[deprecated(note = "use `try_replay`, which says when an entry changes something that is not there")]
    pub fn replay(&mut self, entry: Entry) {
        let _ = self.try_replay(entry);
    }

    #[deprecated(note = "use `purge_runs`")]
    pub fn purge(&mut self, from: Seq, through: Seq, stamp: Stamp) -> Seq {
        self.purge_runs(&[(from, through)], stamp)
    }
}
