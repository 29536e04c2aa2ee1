//! Runs the target that `PAYSTATE_FUZZ` names under libFuzzer. `fuzz/run` builds and starts it.

#![no_main]

use std::sync::LazyLock;

use paystate_fuzz::{TARGETS, Target};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = std::env::var("PAYSTATE_FUZZ").unwrap_or_default();
    let target = TARGETS.iter().find(|target| target.name == name).expect("PAYSTATE_FUZZ names a target");
    let corpus = std::env::args().next_back().expect("the last argument is the corpus folder");
    for (index, seed) in (target.seeds)().iter().enumerate() {
        std::fs::write(format!("{corpus}/seed-{index}"), seed).expect("the corpus folder is writable");
    }
    target
});

libfuzzer_sys::fuzz_target!(init: { LazyLock::force(&TARGET); }, |bytes: &[u8]| {
    (TARGET.run)(bytes);
});
