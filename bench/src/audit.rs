//! The commands that read the whole log.

use paystate_model::setting;
use paystate_tests::service::Backend;

use crate::measure;

pub fn audit(backend: Backend) {
    let (mut service, entries) = (crate::service(backend), setting("PAYSTATE_ENTRIES", 1_000_000));
    measure::fill(&service, entries, 4 * measure::CONNECTIONS);
    service.stop();
    for arguments in [&["verify"][..], &["export", "log.jsonl"], &["rebuild"]] {
        let (seconds, peak) = measure::command(&service, arguments);
        let (name, rate) = (arguments[0], entries as f64 / seconds);
        println!("{name:8} {entries} entries in {seconds:.1} s: {rate:.0} a second, {peak:.0} MiB");
    }
}
