//! The last few refused webhook requests, and a limit on how fast refusals are logged.
//! Anyone can cause one, so neither memory nor the log may grow with their number.

use std::collections::{HashMap, VecDeque};
use std::sync::{Mutex, MutexGuard, PoisonError};

use paystate_domain::Millis;

const KEPT: usize = 50;
const LINES_PER_SECOND: u32 = 20;

#[derive(Clone, Debug)]
pub(crate) struct RefusedRequest {
    pub at: Millis,
    pub source: String,
    pub code: &'static str,
    pub cause: String,
    /// How many in a row had this source and code.
    pub count: u64,
}

#[derive(Default)]
struct State {
    recent: VecDeque<RefusedRequest>,
    /// For each source, what the database has not been told of.
    unreported: HashMap<String, RefusedRequest>,
    second: Millis,
    logged: u32,
}

#[derive(Default)]
pub(crate) struct Refusals(Mutex<State>);

impl Refusals {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn remember(&self, mut refused: RefusedRequest) {
        let State { recent, unreported, .. } = &mut *self.state();
        let count = refused.count + unreported.get(&refused.source).map_or(0, |earlier| earlier.count);
        unreported.insert(refused.source.clone(), RefusedRequest { count, ..refused.clone() });
        if let Some(last) = recent.pop_front_if(|last| (&last.source, last.code) == (&refused.source, refused.code)) {
            refused.count += last.count;
        }
        recent.push_front(refused);
        recent.truncate(KEPT);
    }

    /// Each source's last refusal since the previous call, with how many there were.
    pub fn take_unreported(&self) -> Vec<RefusedRequest> {
        self.state().unreported.drain().map(|(_, refused)| refused).collect()
    }

    /// Newest first.
    pub fn recent(&self) -> Vec<RefusedRequest> {
        self.state().recent.iter().cloned().collect()
    }

    pub fn may_log(&self, now: Millis) -> bool {
        let mut state = self.state();
        if state.second != now / 1000 {
            state.second = now / 1000;
            state.logged = 0;
        }
        state.logged = state.logged.saturating_add(1);
        state.logged <= LINES_PER_SECOND
    }
}
