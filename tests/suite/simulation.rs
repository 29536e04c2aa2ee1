//! Runs `PAYSTATE_SEEDS` seeds of the simulation, from `PAYSTATE_SEED` on.

use std::panic::{AssertUnwindSafe, catch_unwind};

use paystate_tests::service::Backend;
use paystate_tests::sim::{Totals, simulate};
use paystate_tests::{block_on, on_both_stores, setting};

fn the_promises_hold_through_every_fault(backend: Backend) {
    let (first, mut totals) = (setting("PAYSTATE_SEED", 1), Totals::default());
    let seeds = setting("PAYSTATE_SEEDS", if backend == Backend::Sqlite { 400 } else { 20 });
    for seed in first..first + seeds {
        let run = AssertUnwindSafe(|| block_on(simulate(seed, backend, &mut totals)));
        assert!(
            catch_unwind(run).is_ok(),
            "replay it with: PAYSTATE_SEED={seed} PAYSTATE_SEEDS=1 cargo test --workspace simulation"
        );
    }
    println!("{seeds} seeds: {totals:?}");
    let wanted = ["lost answers", "refused commits", "restarts", "restores", "merges", "effect_dead", "paid_again"];
    let never = wanted.iter().find(|what| totals.get(*what).is_none_or(|times| *times == 0));
    assert!(seeds < 300 || never.is_none(), "{never:?} never happened");
}

on_both_stores!(the_promises_hold_through_every_fault);
