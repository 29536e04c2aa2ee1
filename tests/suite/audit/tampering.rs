//! Changes made behind the service's back.

use paystate::testing::verify;
use paystate_adapters::store::{Location, Mode, Table, Value};
use paystate_adapters::values;
use paystate_tests::load::Flood;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::nexus;
use paystate_tests::{block_on, on_both_stores};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::{eventful, everything};
use paystate_model::for_all;

type Statement = (String, Vec<Value>);

fn unguard(service: &Paystate) {
    let triggers: &[&str] = match service.location() {
        Location::Sqlite(_) => &["never_updated", "never_deleted", "never_replaced"],
        Location::Postgres(_) => &["append_only ON entries"],
    };
    for trigger in triggers {
        service.sql(&[(&format!("DROP TRIGGER entries_are_{trigger}"), values![])]).unwrap();
    }
}

/// Puts every key in the `keys` table, where SQLite would in time.
fn settle_keys(service: &Paystate) {
    if let Location::Sqlite(_) = service.location() {
        let settle = "INSERT OR IGNORE INTO keys SELECT high, low, target, claim FROM new_keys";
        service.sql(&[(settle, values![]), ("DELETE FROM new_keys", values![])]).unwrap();
    }
}

#[derive(Clone, Copy, Debug)]
enum Tamper {
    Change,
    Remove,
    /// The row trades everything but its key with the next one.
    Reorder,
    Append,
}

fn changed(value: &Value, place: &Index, bit: u8) -> Value {
    match value.clone() {
        Value::Int(number) => Value::Int(number ^ (1 << bit)),
        Value::Text(text) => Value::Text(text + "x"),
        Value::Bytes(mut bytes) => {
            *place.get_mut(&mut bytes) ^= 1 << bit;
            Value::Bytes(bytes)
        }
        _ => Value::Int(1),
    }
}

/// The statements that put `new` rows in place of `old` ones.
fn replace(table: Table, old: &[&[Value]], new: &[Vec<Value>]) -> Vec<Statement> {
    let (name, keys) = (table.name(), table.key_columns());
    let holes = |count: usize| (1..=count).map(|number| format!("${number}")).collect::<Vec<_>>().join(", ");
    let delete = format!("DELETE FROM {name} WHERE ({}) = ({})", table.columns()[..keys].join(", "), holes(keys));
    let inserts = new.iter().map(|row| (format!("INSERT INTO {name} VALUES ({})", holes(row.len())), row.clone()));
    old.iter().map(|row| (delete.clone(), row[..keys].to_vec())).chain(inserts).collect()
}

#[test]
fn verify_catches_any_change_to_any_entry_body_or_state_row() {
    let original = eventful(Backend::Sqlite).set("sources.veto", "livemode = false");
    original.reload();
    original.deliver(
        &paystate_tests::webhooks::webhook("veto", "order.settled", "held", "held")
            .edited(|body| body["livemode"] = true.into()),
    );
    let mut original = original.set("sources.veto", "livemode = true");
    original.reload();
    original.run(&["recover", "veto"]).ok();
    original.stop();
    // Without clocks, every byte of every table below follows from the log.
    original.run(&["rebuild"]).ok();
    unguard(&original);
    settle_keys(&original);
    let tables = [&[Table::Entries, Table::Entries, Table::Bodies, Table::Details], Table::DERIVED].concat();
    let tampers = select(vec![Tamper::Change, Tamper::Change, Tamper::Remove, Tamper::Reorder, Tamper::Append]);
    for_all(
        300,
        (select(tables), tampers, any::<[Index; 3]>(), 0..8_u8),
        |(table, tamper, [row, column, place], bit)| {
            let copy = Paystate::new(Backend::Sqlite);
            std::fs::copy(original.path("paystate.db"), copy.path("paystate.db")).unwrap();
            let read = || copy.sql(&[(&table.page_query(false, 1000), values![])]).unwrap();
            let (rows, keys) = (read(), table.key_columns());
            let (next, row) = (&rows[(row.index(rows.len()) + 1) % rows.len()].0, &row.get(&rows).0);
            let with = |column: usize, value: Value| [&row[..column], &[value], &row[column + 1..]].concat();
            let column = column.index(row.len());
            let statements = match tamper {
                Tamper::Change => replace(table, &[row], &[with(column, changed(&row[column], &place, bit))]),
                Tamper::Remove => replace(table, &[row], &[]),
                Tamper::Reorder => replace(
                    table,
                    &[row, next],
                    &[[&row[..keys], &next[keys..]].concat(), [&next[..keys], &row[keys..]].concat()],
                ),
                Tamper::Append => replace(table, &[], &[with(0, Value::Int(rows[rows.len() - 1].int(0).unwrap() + 1))]),
            };
            // The schema refuses some of these. What counts is whether the table ends up different.
            let _ =
                copy.sql(&statements.iter().map(|(sql, values)| (sql.as_str(), values.clone())).collect::<Vec<_>>());
            let verdict = block_on(async {
                verify(&*copy.location().open(Mode::Existing).await.unwrap(), None, &|_, _| {}).await
            });
            assert_eq!(verdict.is_ok(), read() == rows, "{statements:?} gave {verdict:?}");
        },
    );
}

fn the_database_refuses_to_change_an_entry(backend: Backend) {
    let service = Paystate::running(backend);
    let replace =
        if backend == Backend::Sqlite { "REPLACE INTO entries SELECT * FROM entries" } else { "TRUNCATE entries" };
    for statement in ["UPDATE entries SET hash = 0", "DELETE FROM entries WHERE seq = 1", replace] {
        paystate_tests::assert_says(&service.sql(&[(statement, values![])]).unwrap_err().to_string(), "append-only");
    }
}

fn verify_names_the_first_bad_entry_and_rebuild_refuses_to_hide_it(backend: Backend) {
    let mut service = eventful(backend);
    service.stop();
    unguard(&service);
    service.sql(&[("UPDATE entries SET leaf = $1 WHERE seq IN (11, 14)", values![b"{}".to_vec()])]).unwrap();
    for command in ["verify", "rebuild", "export"] {
        service.run(&[command]).fails(1, "entry 11 has been changed");
    }
    service.sql(&[("DELETE FROM bodies WHERE seq = 9", values![])]).unwrap();
    service.run(&["verify"]).fails(1, "entry 9 has lost its body");
}

fn rebuild_repairs_every_derived_table_and_repeats_no_effect(backend: Backend) {
    let mut service = eventful(backend);
    let before = everything(&service);
    service.stop();
    settle_keys(&service);
    for table in Table::DERIVED {
        service.sql(&[(&format!("DELETE FROM {}", table.name()), values![])]).unwrap();
    }
    service.run(&["verify"]).fails(1, "`paystate rebuild` repairs this");
    service.run(&["rebuild"]).ok();
    service.run(&["verify"]).ok();
    service.start();
    assert_eq!(everything(&service), before);
    assert_eq!(paystate_tests::each(&service.work(), "name"), ["record_payout", "fulfil"]);
}

fn verify_works_under_load_and_an_interrupted_rebuild_changes_nothing(backend: Backend) {
    let mut service = Paystate::running(backend);
    let flood = Flood::start(service.port, 2);
    flood.await_acknowledged(2500);
    service.run(&["verify"]).ok();
    flood.finish();
    service.stop();
    let intact = service.run(&["verify"]).ok();
    for milliseconds in [100, 400] {
        let rebuild =
            paystate_tests::process::Process::spawn(&mut service.command(&["rebuild"]), &service.path("rebuild.log"));
        std::thread::sleep(std::time::Duration::from_millis(milliseconds));
        drop(rebuild);
        assert_eq!(service.run(&["verify"]).ok(), intact);
    }
}

#[test]
fn a_saved_checkpoint_catches_a_log_cut_short_or_rewritten_whole() {
    let service = Paystate::running(Backend::Sqlite);
    service.run(&["backup", "earlier.db"]).ok();
    service.deliver(&nexus("escrowed", "A"));
    service.write("checkpoint", service.fetch("/v1/checkpoint").body);
    service.deliver(&nexus("settled", "A"));
    service.run(&["verify", "--against", "checkpoint"]).ok();

    let mut forged = Paystate::at(Some(format!("sqlite://{}", service.path("earlier.db").display())));
    forged.write("checkpoint", service.read("checkpoint"));
    forged.run(&["verify", "--against", "checkpoint"]).fails(1, "cut short");
    forged.write("paystate.key", service.read("paystate.key"));
    forged.start();
    forged.deliver(&nexus("expired", "A"));
    forged.run(&["verify"]).ok();
    forged.run(&["verify", "--against", "checkpoint"]).fails(1, "rewritten");
}

on_both_stores!(
    the_database_refuses_to_change_an_entry,
    verify_names_the_first_bad_entry_and_rebuild_refuses_to_hide_it,
    rebuild_repairs_every_derived_table_and_repeats_no_effect,
    verify_works_under_load_and_an_interrupted_rebuild_changes_nothing,
);
