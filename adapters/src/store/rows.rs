//! How the ledger's output becomes rows.

use std::collections::BTreeMap;

use super::encoding::{encode_clocks, encode_state};
use super::lookup::{sources_code, wait_code};
use super::{Rows, Table, Value};
use crate::proof::Subtree;
use paystate_domain::{Case, Change, Delta, EntityRow, Entry, Id, Key, Ledger, Named, Position, Seq, Target};

/// Lower nodes are not stored: a proof recomputes them from at most 16 entries.
pub(super) const LOWEST_STORED_LEVEL: u32 = 4;

/// Ids rise with the log, so nodes are appended and never scattered.
pub(super) fn node_id(subtree: Subtree) -> u64 {
    subtree.end * 64 + u64::from(subtree.level)
}

impl Rows {
    /// Adds the rows of every table that is derived from the log, but for the tree.
    pub(super) fn derive(&mut self, delta: &mut Delta, ledger: &Ledger) {
        // In key order, the writes visit each page of the index once.
        delta.keys.sort_unstable_by_key(|(key, _)| key.halves());
        for (key, target) in &delta.keys {
            let ((high, low), (number, claim)) = match *target {
                Target::Case(id) => (key.halves(), (id, None)),
                Target::Entry { seq, claim } => (key.halves(), (seq, Some(claim))),
            };
            self.push(Table::Keys, [high.into(), low.into(), number.into(), claim.into()]);
        }
        for case in delta.cases.iter().filter_map(|id| ledger.stored_case(*id)) {
            let payment = case.order().map(|_| case.payment().code());
            let clocks = (!case.clocks.is_empty()).then(|| encode_clocks(&case.clocks));
            let since = case.unfulfilled_since();
            let alarm = case.alarm();
            self.push(
                Table::Cases,
                [
                    case.id.into(),
                    payment.into(),
                    since.into(),
                    alarm.into(),
                    encode_state(case).into(),
                    clocks.into(),
                    sources_code(case).into(),
                    wait_code(case.waits_for()).into(),
                ],
            );
        }
        for (number, row) in &delta.entities {
            if let Some(values) = ledger.case(row.case).and_then(|case| entity_values(case, *number, row)) {
                self.push(Table::Entities, values);
            }
        }
        let moved = effects_moved(&delta.entries);
        for (position, row) in &delta.effects {
            let (lane, due) = row.queued.map(|(lane, due)| (lane.code(), due)).unzip();
            let status = row.status.code();
            let owed = row.owed.as_ref().map(encode_state);
            let values = [
                position.0.into(),
                row.case.into(),
                status.into(),
                row.attempts.into(),
                owed.into(),
                lane.into(),
                due.into(),
                row.owed.as_ref().map(|owed| owed.name.code()).into(),
                moved.get(position).copied().into(),
            ];
            self.push(Table::Effects, values);
        }
        for (position, row) in &delta.reviews {
            let review = row.review;
            let effect = row.review.effect.map(|effect| effect.0);
            let status = row.status.code().into();
            let reason = review.reason.code().into();
            let values = [
                position.0.into(),
                row.case.into(),
                status,
                row.closed_by.into(),
                reason,
                review.entity.into(),
                effect.into(),
            ];
            self.push(Table::Reviews, values);
        }
        self.derive_from_entries(&delta.entries);
        self.derive_holds(&delta.entries);
        self.derive_money(delta, ledger);
    }

    fn derive_from_entries(&mut self, entries: &[Entry]) {
        let mut tallies: BTreeMap<(i64, &str, u8), u64> = BTreeMap::new();
        let paused = |entry: &Entry| {
            if let [Change::Paused(paused)] = entry.changes[..] { Some((entry.seq, paused)) } else { None }
        };
        if let Some((seq, paused)) = entries.iter().rev().find_map(paused) {
            self.push(Table::Delivery, [1_i64.into(), seq.into(), i64::from(paused).into()]);
        }
        for entry in entries {
            let names: Vec<String> = entry.names().into_iter().map(|name| Id::folded(name)).collect();
            if !names.is_empty() {
                self.push(Table::Names, [entry.seq.into(), Value::Text(names.join("\n"))]);
            }
            let Some(source) = entry.source.as_deref() else { continue };
            for key in entry.mentions() {
                let review = entry.review().map(|review| review.0);
                self.push(Table::Mentions, [key.prefix().into(), entry.seq.into(), review.into()]);
            }
            if let Some(outcome) = entry.outcome.filter(|outcome| outcome.is_refusal()) {
                self.push(Table::Refused, [entry.seq.into(), source.into(), outcome.code().into()]);
            }
            if let Some(outcome) = entry.outcome {
                *tallies.entry((entry.at / 60_000, source, outcome.code())).or_default() += 1;
            }
            if let [Change::Configure(provider)] = entry.changes[..] {
                self.push(Table::Sources, [entry.seq.into(), source.into(), provider.code().into(), entry.at.into()]);
            }
        }
        for ((minute, source, outcome), total) in tallies {
            self.push(Table::Tallies, [minute.into(), source.into(), outcome.into(), total.into()]);
        }
    }
}

/// The last of these entries that changed each effect's status.
fn effects_moved(entries: &[Entry]) -> BTreeMap<Position, Seq> {
    let mut moved = BTreeMap::new();
    for entry in entries {
        moved.extend(entry.effect_steps().map(|(position, _)| (position, entry.seq)));
    }
    moved
}

fn entity_values(case: &Case, number: Seq, row: &EntityRow) -> Option<[Value; 8]> {
    let entity = case.entity(number)?;
    // A seller's payouts are listed, and its payments are not.
    let seller = if entity.kind().is_payment() { None } else { entity.seller.as_ref() };
    Some([
        number.into(),
        row.case.into(),
        entity.source.as_str().into(),
        row.status.map(|status| status.code()).into(),
        seller.map(|seller| Key::seller(&entity.source, seller).prefix()).into(),
        row.stuck_since.into(),
        row.poll_from.into(),
        row.confirm_at.into(),
    ])
}
