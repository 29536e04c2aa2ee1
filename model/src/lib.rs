//! What must be true of Paystate, written apart from its rules. The domain's property tests and the
//! simulation both check against it.
//!
//! A [`story::Story`] says what everyone does. The [`oracle::Oracle`] turns each step into a [`call::Call`],
//! which a test runs against the rules alone or against the real writer, and then checks what came of it.

pub mod acquirer;
pub mod call;
pub mod card;
pub mod money;
pub mod oracle;
pub mod spec;
pub mod story;

use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed, TestRunner};

/// A number from the environment, for running more of something than CI does.
pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

/// Gives `visit` these events in each order in which they can come.
pub fn orders_of_arrival<T>(events: &[T], mut visit: impl FnMut(&[&T])) {
    fn permute<T>(events: &mut [&T], fixed: usize, visit: &mut impl FnMut(&[&T])) {
        if fixed == events.len() {
            return visit(events);
        }
        for next in fixed..events.len() {
            events.swap(fixed, next);
            permute(events, fixed + 1, visit);
            events.swap(fixed, next);
        }
    }
    permute(&mut events.iter().collect::<Vec<_>>(), 0, &mut visit);
}

/// Runs `check`, which asserts, on `cases` values, and shrinks the first that fails.
/// `PAYSTATE_SEED` picks another run, and `PAYSTATE_CASES` a longer one.
#[track_caller]
pub fn for_all<S: Strategy>(cases: u64, strategy: S, check: impl Fn(S::Value)) {
    let (cases, rng_seed) = (setting("PAYSTATE_CASES", cases) as u32, RngSeed::Fixed(setting("PAYSTATE_SEED", 1)));
    let config = Config { cases, rng_seed, failure_persistence: None, max_shrink_time: 15_000, ..Config::default() };
    let result = TestRunner::new(config).run(&strategy, |value| {
        check(value);
        Ok(())
    });
    result.unwrap_or_else(|failure| panic!("{failure}"));
}
