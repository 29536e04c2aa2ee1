//! How long this build takes to start on a large log that an earlier release wrote. `PAYSTATE_OTHER` names its binary.

use std::time::{Duration, Instant};

use paystate_model::setting;
use paystate_tests::process::Process;
use paystate_tests::service::Backend;

use crate::measure::{CONNECTIONS, fill, stored_bytes};

pub fn upgrade(backend: Backend) {
    let Some(binary) = std::env::var_os("PAYSTATE_OTHER") else { return println!("PAYSTATE_OTHER is not set") };
    let mut service = crate::configured(backend).without("sources.stripe").without("sources.custom");
    service.start_with(service.program(binary).arg("serve"));
    fill(&service, setting("PAYSTATE_ENTRIES", 1_000_000), 4 * CONNECTIONS);
    let entries = service.log_size();
    service.stop();

    let (before, started, mut wal) = (stored_bytes(&service, backend), Instant::now(), 0);
    let mut process = Process::spawn(&mut service.command(&["serve"]), &service.path("upgrade.log"));
    // A request would wait for the whole upgrade, and the WAL would go unwatched.
    while !process.log().contains("Paystate is listening") {
        assert!(process.memory_mib("VmHWM").is_some(), "it ended: {}", process.log());
        wal = wal.max(service.path("paystate.db-wal").metadata().map_or(0, |file| file.len()));
        std::thread::sleep(Duration::from_millis(100));
    }
    service.get("/readyz");
    let (seconds, peak) = (started.elapsed().as_secs_f64(), process.memory_mib("VmHWM").unwrap());
    println!("{entries} entries in {seconds:.0} s, {peak:.0} MiB");
    process.signal("TERM");
    assert!(process.wait().success(), "{}", process.log());
    let [before, after, wal] = [before, stored_bytes(&service, backend), wal].map(|bytes| bytes as f64 / 1e9);
    println!("from {before:.2} to {after:.2} GB, and {wal:.2} GB in SQLite's WAL");
}
