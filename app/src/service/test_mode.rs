//! A test instance: its database's mark, and its clock. Both are one turn, whose `until` is how far the clock is ahead.

use std::sync::atomic::Ordering;
use std::time::Duration;

use paystate_adapters::store::Turn;
use paystate_domain::Millis;

use super::Service;
use crate::clock;
use crate::error::{Error, Result};
use crate::writer::commands::UpdateTurn;

const TURN: &str = "test_clock";
const FOLLOW_INTERVAL: Duration = Duration::from_millis(100);

/// A century keeps every time within what can be written.
const MOST_AHEAD: Millis = 100 * 365 * 24 * 60 * 60 * 1000;

impl Service {
    /// Marks an empty database for tests if asked to. Gives the reason if it is of the other sort.
    pub async fn choose_mode(&self, is_test: bool) -> Result<Option<&'static str>> {
        let is_empty = self.read().tree().await?.size() == 0;
        if is_test && is_empty {
            let update = |turn: &mut Turn, _| turn.note = Some(b"test".to_vec());
            self.writer.run(UpdateTurn { name: TURN.to_owned(), update }).await?;
        }
        let mark = self.reader().await?.turn(TURN).await?;
        clock::set_ahead(mark.until);
        self.is_test.store(is_test, Ordering::Relaxed);
        Ok(match (is_test, mark.note.is_some()) {
            (true, false) => {
                Some("this database is a real one, so --test cannot open it; give the test a new database")
            }
            (false, true) => Some("this database was made by `serve --test`, and only that opens it"),
            _ => None,
        })
    }

    pub fn is_test(&self) -> bool {
        self.is_test.load(Ordering::Relaxed)
    }

    /// Gives the new time.
    pub async fn advance_clock(&self, by: Millis) -> Result<Millis> {
        let update = move |turn: &mut Turn, _| {
            turn.until = Some(turn.until + by).filter(|ahead| *ahead <= MOST_AHEAD)?;
            Some(turn.until)
        };
        let ahead = self.writer.run(UpdateTurn { name: TURN.to_owned(), update }).await?;
        self.move_clock(
            ahead.ok_or_else(|| Error::invalid("advance_seconds", "would put the clock more than 100 years ahead"))?,
        );
        Ok(clock::now())
    }

    /// Whoever waits for a moment looks again.
    fn move_clock(&self, ahead: Millis) {
        if clock::set_ahead(ahead) {
            self.progress.send_modify(|_| {});
        }
    }

    /// Another instance may have moved it. Gives when to look again.
    pub async fn follow_clock(&self) -> Result<Duration> {
        if !self.is_test() {
            return Ok(Duration::MAX);
        }
        self.move_clock(self.reader().await?.turn(TURN).await?.until);
        Ok(FOLLOW_INTERVAL)
    }
}
