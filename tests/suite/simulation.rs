//! Runs `PAYSTATE_SEEDS` seeds of the simulation, from `PAYSTATE_SEED` on.

use std::panic::{AssertUnwindSafe, catch_unwind};

use paystate_model::setting;
use paystate_tests::service::Backend;
use paystate_tests::{block_on, on_both_stores};

use crate::sim::{Totals, simulate, simulate_catch_up};

/// Runs each seed, and sees in a long run that each of the `wanted` things has happened.
fn play(backend: Backend, usual_seeds: u64, wanted: &[&str], simulate: impl AsyncFn(u64, Backend, &mut Totals)) {
    let first = setting("PAYSTATE_SEED", 1);
    let seeds = setting("PAYSTATE_SEEDS", if backend == Backend::Sqlite { usual_seeds } else { 20 });
    let mut totals = Totals::default();
    for seed in first..first + seeds {
        let run = AssertUnwindSafe(|| block_on(simulate(seed, backend, &mut totals)));
        assert!(
            catch_unwind(run).is_ok(),
            "replay it with: PAYSTATE_SEED={seed} PAYSTATE_SEEDS=1 cargo test --workspace simulation"
        );
    }
    println!("{seeds} seeds: {totals:?}");
    let never = wanted.iter().find(|what| totals.get(*what).is_none_or(|times| *times == 0));
    assert!(seeds < usual_seeds || never.is_none(), "{never:?} never happened");
}

fn the_promises_hold_through_every_fault(backend: Backend) {
    let wanted = ["lost answers", "refused commits", "restarts", "restores", "merges", "effect_dead", "paid_again"];
    play(backend, 400, &wanted, simulate);
}

fn catching_up_ships_nothing_that_the_whole_would_not(backend: Backend) {
    play(backend, 60, &["recoveries", "re-readings", "sweeps", "restarts", "stale steps"], simulate_catch_up);
}

on_both_stores!(the_promises_hold_through_every_fault, catching_up_ships_nothing_that_the_whole_would_not);
