//! A circuit breaker for one destination.
//!
//! When several different effects in a row find it unreachable, it is down. It then gets one probe at a time,
//! further and further apart, and those failures use up no effect's retries. Any answer about an effect closes
//! the circuit, even a refusal. Its times come from a clock that cannot be set.

use std::time::{Duration, Instant};

use paystate_domain::EffectId;

const FAILURES_IN_A_ROW: usize = 5;
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// The distinct effects of a run of failures.
#[derive(Debug, Default)]
struct Streak(Vec<EffectId>);

impl Streak {
    fn is_long(&self) -> bool {
        self.0.len() >= FAILURES_IN_A_ROW
    }

    fn add(&mut self, effect: EffectId) {
        if !self.is_long() && !self.0.contains(&effect) {
            self.0.push(effect);
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Breaker {
    /// Of any kind, since the last success.
    failures: Streak,
    /// Since the last answer about an effect.
    outages: Streak,
    pause: Duration,
    next_probe: Option<Instant>,
}

impl Breaker {
    pub fn is_open(&self) -> bool {
        self.outages.is_long()
    }

    /// A person should look, whether it is down or refuses everything.
    pub fn is_alarming(&self) -> bool {
        self.failures.is_long()
    }

    /// How long until the next call may start.
    pub fn wait(&self, now: Instant) -> Duration {
        self.next_probe.map(|next| next.saturating_duration_since(now)).unwrap_or_default()
    }

    /// An operator says that the destination is back, so the next probe need not wait.
    pub fn wake(&mut self) {
        self.pause = Duration::ZERO;
        self.next_probe = None;
    }

    pub fn succeeded(&mut self) {
        *self = Self::default();
    }

    pub fn refused(&mut self, effect: EffectId) {
        *self = Self { failures: std::mem::take(&mut self.failures), ..Self::default() };
        self.failures.add(effect);
    }

    /// Says whether this failure counts against the effect.
    pub fn unreachable(&mut self, effect: EffectId, retry_after: Duration, now: Instant) -> bool {
        let was_open = self.is_open();
        self.failures.add(effect);
        self.outages.add(effect);
        // Calls that were in flight when it opened do not lengthen the pause.
        if self.is_open() && self.wait(now).is_zero() {
            self.pause = (self.pause * 2).clamp(FIRST_PAUSE, LONGEST_PAUSE);
            self.next_probe = Some(now + self.pause.max(retry_after.min(LONGEST_PAUSE)));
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
        let (mut breaker, now) = (Breaker::default(), Instant::now());
        assert!((0..20).all(|_| breaker.unreachable(effect(1), Duration::ZERO, now)));
        assert_eq!((breaker.is_open(), breaker.wait(now)), (false, Duration::ZERO));
    }

    #[test]
    fn refusals_raise_the_alarm_and_slow_nothing() {
        let (mut breaker, now) = (Breaker::default(), Instant::now());
        (1..=5).for_each(|number| _ = breaker.unreachable(effect(number), Duration::ZERO, now));
        (1..=20).for_each(|number| breaker.refused(effect(number)));
        assert_eq!((breaker.is_alarming(), breaker.is_open(), breaker.wait(now)), (true, false, Duration::ZERO));
    }

    #[test]
    fn an_outage_is_probed_ever_more_slowly_at_no_cost_to_the_effects() {
        let (mut breaker, mut now, mut pauses) = (Breaker::default(), Instant::now(), Vec::new());
        assert!((1..=5).all(|number| breaker.unreachable(effect(number), Duration::ZERO, now)));
        for _ in 0..8 {
            pauses.push(breaker.wait(now).as_secs());
            now += breaker.wait(now);
            assert!(!breaker.unreachable(effect(1), Duration::ZERO, now));
        }
        assert_eq!(pauses, [1, 2, 4, 8, 16, 32, 60, 60]);
        breaker.succeeded();
        assert_eq!((breaker.is_open(), breaker.is_alarming(), breaker.wait(now)), (false, false, Duration::ZERO));
    }
}
