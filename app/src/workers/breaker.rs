//! A circuit breaker for one destination.
//!
//! Failures of several different effects in a row mean that the destination is down, not that the
//! effects are bad. It then gets one probe at a time, further and further apart, and those failures use
//! up no effect's retries. One success closes the circuit.

use paystate_domain::{EffectId, Millis};

const FAILURES_TO_OPEN: usize = 5;
const FIRST_PAUSE: Millis = 1000;
const LONGEST_PAUSE: Millis = 60_000;

#[derive(Debug, Default)]
pub(super) struct Breaker {
    /// The distinct effects that have failed since the last success.
    failed: Vec<EffectId>,
    pause: Millis,
    next_probe: Millis,
}

impl Breaker {
    pub fn is_open(&self) -> bool {
        self.failed.len() >= FAILURES_TO_OPEN
    }

    /// How long until the next call may start.
    pub fn wait(&self, now: Millis) -> Millis {
        (self.next_probe - now).max(0)
    }

    pub fn succeeded(&mut self) {
        *self = Self::default();
    }

    /// Says whether this failure counts against the effect.
    pub fn failed(&mut self, effect: EffectId, retry_after: Millis, now: Millis) -> bool {
        let was_open = self.is_open();
        if !was_open && !self.failed.contains(&effect) {
            self.failed.push(effect);
        }
        // Calls that were in flight when it opened do not lengthen the pause.
        if self.is_open() && now >= self.next_probe {
            self.pause = (self.pause * 2).clamp(FIRST_PAUSE, LONGEST_PAUSE);
            self.next_probe = now + self.pause.max(retry_after.min(LONGEST_PAUSE));
        }
        !was_open
    }
}

#[cfg(test)]
mod tests {
    use paystate_domain::{EffectName, Key};

    use super::*;

    fn effect(number: u32) -> EffectId {
        EffectId { name: EffectName::Fulfil, occurrence: number, entity: Key::order("") }
    }

    #[test]
    fn one_bad_effect_uses_up_its_own_retries_and_never_opens_the_circuit() {
        let mut breaker = Breaker::default();
        assert!((0..20).all(|now| breaker.failed(effect(1), 0, now)));
        assert_eq!((breaker.is_open(), breaker.wait(20)), (false, 0));
    }

    #[test]
    fn an_outage_is_probed_ever_more_slowly_at_no_cost_to_the_effects() {
        let (mut breaker, mut now, mut pauses) = (Breaker::default(), 0, Vec::new());
        assert!((1..=5).all(|number| breaker.failed(effect(number), 0, now)));
        for _ in 0..8 {
            pauses.push(breaker.wait(now) / 1000);
            now += breaker.wait(now);
            assert!(!breaker.failed(effect(1), 0, now));
        }
        assert_eq!(pauses, [1, 2, 4, 8, 16, 32, 60, 60]);
        breaker.succeeded();
        assert_eq!((breaker.is_open(), breaker.wait(now)), (false, 0));
    }
}
