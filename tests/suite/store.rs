//! The contract that both stores keep.

use std::io::Write;
use std::sync::Arc;

use async_trait::async_trait;
use paystate::testing::commands::Configure;
use paystate::testing::{Command, Sequencer, job};
use paystate_adapters::store::{Batch, Mode, Value, queries};
use paystate_adapters::values;
use paystate_domain::{Millis, Provider, Stamp};
use paystate_tests::client::connect;
use paystate_tests::load::{Flood, assert_nothing_lost};
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::nexus;
use paystate_tests::{block_on, each, list, on_both_stores};

fn a_batch_is_invisible_until_it_commits_and_a_snapshot_never_sees_it(backend: Backend) {
    let service = Paystate::new(backend);
    block_on(async {
        let store = service.location().open(Mode::Create).await.unwrap();
        let size = async || store.reader().await.unwrap().head().await.unwrap().tree.size();
        let mut snapshot = store.snapshot().await.unwrap();
        assert!(snapshot.sources().await.unwrap().is_empty());
        for commit in [false, true] {
            let mut link = store.link().await.unwrap();
            let mut batch = Batch::begin(&mut *link, Vec::new()).await.unwrap();
            (0..300).for_each(|source| batch.ledger.configure(&source.to_string(), Provider::Veto, Stamp::at(0)));
            assert_eq!(batch.sql().await.unwrap().sources().await.unwrap().len(), 300);
            assert_eq!(size().await, 0);
            if commit {
                batch.commit().await.unwrap();
            }
        }
        assert_eq!((size().await, snapshot.sources().await.unwrap().len()), (300, 0));
    });
}

struct Broken;

#[async_trait]
impl Command for Broken {
    type Output = ();

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> paystate_adapters::store::Result<()> {
        batch.ledger.configure("broken", Provider::Veto, Stamp::at(now));
        batch.sql().await?;
        panic!("this command is broken on purpose");
    }
}

fn one_bad_command_cannot_fail_its_neighbours(backend: Backend) {
    let service = Paystate::new(backend);
    block_on(async {
        let store = service.location().open(Mode::Create).await.unwrap();
        let configure = |name: &str| job(Configure(vec![(name.to_owned(), Provider::Veto)]));
        let (before, broken, after) = (configure("before"), job(Broken), configure("after"));
        Sequencer::new(Arc::clone(&store), Arc::new(|| 0)).process(vec![before.0, broken.0, after.0]).await;
        assert_eq!(
            [before.1.await, broken.1.await, after.1.await].map(|answer| answer.unwrap().is_ok()),
            [true, false, true]
        );
        let sources = store.reader().await.unwrap().sources().await.unwrap();
        assert_eq!(sources.iter().map(|source| &source.name).collect::<Vec<_>>(), ["before", "after"]);
    });
}

fn the_reports_of_one_request_are_entries_of_their_own_in_one_commit(backend: Backend) {
    let (service, source) = (Paystate::new(backend), paystate_tests::webhooks::source("nexus"));
    let now = paystate_adapters::time::now();
    let read = |state| {
        let webhook = nexus(state, "A");
        source.verify(&webhook.headers, &webhook.body, now).unwrap().readings(now)
    };
    let settled = read("settled");
    let request =
        paystate::testing::commands::Webhook::new([settled.clone(), read("escrowed"), settled].concat(), None);
    block_on(async {
        let store = service.location().open(Mode::Create).await.unwrap();
        let (job, answer) = job(request);
        let committed = Sequencer::new(store, std::sync::Arc::new(move || now)).process(vec![job]).await.unwrap();
        let receipts: Vec<_> = answer
            .await
            .unwrap()
            .unwrap()
            .iter()
            .map(|receipt| format!("{} {}", receipt.outcome, receipt.seq))
            .collect();
        assert_eq!(receipts, ["applied 1", "late 2", "duplicate 1"]);
        assert_eq!((committed.size, committed.commits), (2, 1));
    });
}

/// The steps of a query's plan that read a whole table, or sort what an index should give in order.
fn unindexed_steps(service: &Paystate, backend: Backend, sql: &str) -> Vec<String> {
    let parameter = |number: usize| match format!("${number}") {
        hole if sql.contains(&format!("ANY({hole})")) => Some(Value::List(vec![1, 2])),
        hole if ["source =", "name =", "currency =", "LIKE"]
            .iter()
            .any(|before| sql.contains(&format!("{before} {hole}"))) =>
        {
            Some("nexus".into())
        }
        hole => sql.contains(&hole).then_some(Value::Int(10)),
    };
    let (explain, parameters) = (
        if backend == Backend::Sqlite { "EXPLAIN QUERY PLAN" } else { "EXPLAIN" },
        (1..10).filter_map(parameter).collect(),
    );
    let planner = if backend == Backend::Sqlite { "SELECT 1" } else { "SET enable_seqscan = off" };
    let rows = service.sql(&[(planner, values![]), (&format!("{explain} {sql}"), parameters)]).unwrap();
    let steps: Vec<String> = rows.iter().map(|row| row.text(row.0.len() - 1).unwrap().trim().to_owned()).collect();
    let is_bad = |(index, step): &(usize, &String)| {
        // Each connection indexes `new_keys` in memory.
        let of_own_rows = ["new_keys", "all_keys", "json_each", "found", "lanes", "counted", "CONSTANT"]
            .iter()
            .any(|name| step.contains(name));
        let unbounded = step.contains("Index")
            && step.contains("Scan")
            && !steps.get(index + 1).is_some_and(|next| next.starts_with("Index Cond"));
        let sorts = step.contains("TEMP B-TREE FOR ORDER BY") && !sql.contains("ANY(");
        (step.starts_with("SCAN") && !of_own_rows)
            || step.contains("AUTOMATIC")
            || step.contains("Seq Scan")
            || unbounded
            || sorts
    };
    steps.iter().enumerate().filter(is_bad).map(|(_, step)| step.clone()).collect()
}

fn every_query_behind_a_route_or_a_worker_uses_an_index(backend: Backend) {
    let service = crate::audit::eventful(backend);
    assert!(
        !unindexed_steps(&service, backend, "SELECT seq FROM entries WHERE hash = $1").is_empty(),
        "the check sees no scan"
    );
    let bad = queries::ALL
        .iter()
        .flat_map(|(name, sql)| unindexed_steps(&service, backend, sql).into_iter().map(move |step| (name, step)));
    assert_eq!(bad.collect::<Vec<_>>(), []);
}

fn a_database_from_a_newer_version_is_refused(backend: Backend) {
    let mut service = Paystate::running(backend);
    service.sql(&[("UPDATE head SET schema_version = 99", values![])]).unwrap();
    assert_eq!(service.send(&nexus("escrowed", "A")).problem(), "503 unavailable");
    service.stop();
    for command in ["serve", "check", "verify", "rebuild"] {
        service.run(&[command]).fails(4, "written by a newer Paystate");
    }
}

fn clients_that_hang_up_leave_the_connections_usable(backend: Backend) {
    let service = Paystate::running(backend);
    for round in 0..150 {
        for request in [
            nexus("escrowed", &round.to_string()),
            paystate_tests::calls::api("reader", "GET", "/v1/orders", &().into()),
        ] {
            let mut stream = connect(service.port).unwrap();
            stream.write_all(&request.bytes()).unwrap();
            std::thread::sleep(std::time::Duration::from_micros(round * 15));
        }
    }
    for round in 0..20 {
        let order = format!("after-{round}");
        service.deliver(&nexus("escrowed", &order));
        assert!(each(&service.all("/v1/orders"), "order").contains(&order.as_str()));
    }
    service.run(&["verify"]).ok();
}

/// On SQLite this is two processes on one file.
fn two_instances_start_together_and_write_one_log_whose_feed_skips_nothing(backend: Backend) {
    let one = Paystate::new(backend);
    let [one, two] = std::thread::scope(|scope| {
        [one.twin(), one].map(|service| scope.spawn(|| service.started())).map(|starting| starting.join().unwrap())
    });
    let floods = [one.port, two.port].map(|port| Flood::start(port, 8));
    let mut after = 0;
    while after < 1200 {
        for event in list(&two.get(&format!("/v1/events?after={after}&wait_seconds=50"))["items"]) {
            after += 1;
            assert_eq!(event["seq"], after);
        }
        one.get("/v1/orders?limit=5");
    }
    assert_nothing_lost(&one, &floods.map(Flood::finish).concat());
    assert_eq!(each(&one.all("/v1/events")[..8], "type"), [&["source"; 7][..], &["webhook"]].concat());
}

/// Stored state has no field names. If these bytes change, the format has changed, and needs a new migration.
#[test]
fn stored_state_keeps_its_layout() {
    let service = crate::audit::in_format_1(Backend::Sqlite);
    let stored = |query: &str| {
        let rows = service.sql(&[(query, values![])]).unwrap();
        rows.iter().map(|row| format!("{} {}\n", row.int(0).unwrap(), row.text(1).unwrap())).collect::<String>()
    };
    insta::assert_snapshot!(
        stored("SELECT id, hex(state) FROM cases") + &stored("SELECT position, hex(owed) FROM effects")
    );
}

on_both_stores!(
    a_batch_is_invisible_until_it_commits_and_a_snapshot_never_sees_it,
    one_bad_command_cannot_fail_its_neighbours,
    the_reports_of_one_request_are_entries_of_their_own_in_one_commit,
    every_query_behind_a_route_or_a_worker_uses_an_index,
    a_database_from_a_newer_version_is_refused,
    clients_that_hang_up_leave_the_connections_usable,
    two_instances_start_together_and_write_one_log_whose_feed_skips_nothing,
);

#[test]
fn readers_that_overlap_without_a_gap_do_not_let_sqlites_wal_grow_for_ever() {
    let (service, done) = (Paystate::running(Backend::Sqlite), std::sync::atomic::AtomicBool::new(false));
    let wal_mib = || std::fs::metadata(service.path("paystate.db-wal")).unwrap().len() >> 20;
    let body = nexus("escrowed", "A").text().replace("196,", &format!(r#"196,"padding":"{}","#, "x".repeat(1_000_000)));
    let largest = std::thread::scope(|scope| {
        scope.spawn(|| {
            block_on(async {
                let (store, mut held) = (service.location().open(Mode::Existing).await.unwrap(), None);
                while !done.load(std::sync::atomic::Ordering::SeqCst) {
                    let mut next = store.snapshot().await.unwrap();
                    next.head().await.unwrap();
                    drop(held.replace(next));
                    tokio::time::sleep(std::time::Duration::from_millis(20)).await;
                }
            });
        });
        let send = |round: usize| {
            service
                .send(&paystate_tests::webhooks::signed("nexus", body.replace("WHEVT-", &round.to_string())))
                .status()
        };
        let sizes: Vec<_> = (0..250).map(|round| (send(round), wal_mib())).collect();
        done.store(true, std::sync::atomic::Ordering::SeqCst);
        assert!(sizes.iter().all(|(status, _)| *status == 200));
        sizes.into_iter().map(|(_, size)| size).max().unwrap()
    });
    assert!(largest < 200, "the WAL reached {largest} MiB");
}
