//! Properties of the rules, the verifiers and the tree. They are seeded: `PAYSTATE_SEED` picks another run,
//! and `PAYSTATE_CASES` a longer one.

mod books;
mod machines;
mod orders;
mod tree;
mod verifiers;

use paystate_tests::setting;
use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed, TestRunner};

/// Runs `check`, which asserts, on `cases` values, and shrinks the first that fails.
#[track_caller]
pub fn for_all<S: Strategy>(cases: u64, strategy: S, check: impl Fn(S::Value)) {
    let (cases, rng_seed) = (setting("PAYSTATE_CASES", cases) as u32, RngSeed::Fixed(setting("PAYSTATE_SEED", 1)));
    let config = Config { cases, rng_seed, failure_persistence: None, max_shrink_time: 30_000, ..Config::default() };
    let result = TestRunner::new(config).run(&strategy, |value| {
        check(value);
        Ok(())
    });
    result.unwrap_or_else(|failure| panic!("{failure}"));
}
