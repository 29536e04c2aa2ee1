//! Runs `PAYSTATE_SEEDS` seeds of the simulation, from `PAYSTATE_SEED` on.

use std::panic::{AssertUnwindSafe, catch_unwind};

use paystate_tests::service::{Backend, Paystate};
use paystate_tests::sim::{Totals, simulate};
use paystate_tests::{block_on, on_both_stores, setting};

fn the_promises_hold_through_every_fault(backend: Backend) {
    let (first, mut totals) = (setting("PAYSTATE_SEED", 1), Totals::default());
    let seeds = setting("PAYSTATE_SEEDS", if backend == Backend::Sqlite { 300 } else { 20 });
    for seed in first..first + seeds {
        let unstarted = Paystate::new(backend);
        let run = AssertUnwindSafe(|| block_on(simulate(seed, &unstarted.location(), &mut totals)));
        assert!(
            catch_unwind(run).is_ok(),
            "replay it with: PAYSTATE_SEED={seed} PAYSTATE_SEEDS=1 cargo test --workspace simulation"
        );
    }
    println!("{seeds} seeds: {totals:?}");
    let faults = [totals.late_acknowledgements, totals.failed_commits, totals.lost_answers, totals.restarts];
    assert!(seeds < 10 || !faults.contains(&0), "some fault never happened: {totals:?}");
}

on_both_stores!(the_promises_hold_through_every_fault);
