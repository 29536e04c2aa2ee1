//! One order's part of the log, with the proofs that tie it to a signed checkpoint.

use std::collections::BTreeSet;

use paystate_adapters::proof::{Checkpoint, SigningKey, VerifyingKey, inclusion_path, root_from_inclusion};
use paystate_adapters::store::{self, Store, decode_entry};
use paystate_domain::{Case, Change, Digest, Entry, Key, Ledger, Seq};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::record_json::{RecordJson, base64, unbase64};
use super::{AuditError, Result, flaw, json_flaw};

const FORMAT: &str = "paystate-evidence";
const VERSION: u32 = 1;

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Evidence {
    #[schema(example = "paystate-evidence")]
    format: String,
    #[schema(example = 1)]
    version: u32,
    #[schema(example = "ORD-1")]
    order: String,
    /// A C2SP checkpoint. Every proof leads to its root.
    checkpoint: String,
    entries: Vec<Proven>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = ProvenEntry)]
struct Proven {
    /// The leaf's index is one less.
    seq: Seq,
    /// The entry's bytes, in base64.
    leaf: String,
    /// Its RFC 9162 inclusion proof, in base64.
    proof: Vec<String>,
    body: Option<RecordJson>,
    details: Option<RecordJson>,
}

pub async fn gather_evidence(store: &dyn Store, key: &SigningKey, reference: &str) -> store::Result<Option<Evidence>> {
    let mut sql = store.snapshot().await?;
    let Some(case) = sql.case(Key::order(reference)).await? else { return Ok(None) };
    let tree = sql.head().await?.tree;
    let seqs = sql.history(&case).await?;
    let proofs = sql.proofs(&seqs.iter().map(|seq| inclusion_path(seq - 1, tree.size())).collect::<Vec<_>>()).await?;
    let leaves = sql.leaves(seqs.clone()).await?;
    let bodies = sql.bodies(seqs.clone()).await?;
    let details = sql.detail_records(seqs.clone()).await?;
    let proven = |(seq, proof): (Seq, Vec<Digest>)| Proven {
        seq,
        leaf: leaves.get(&seq).map(|leaf| base64(leaf)).unwrap_or_default(),
        proof: proof.iter().map(ToString::to_string).collect(),
        body: bodies.get(&seq).map(RecordJson::of_body),
        details: details.get(&seq).map(RecordJson::of_details),
    };
    Ok(Some(Evidence {
        format: FORMAT.to_owned(),
        version: VERSION,
        order: case.order().map(ToString::to_string).unwrap_or_default(),
        checkpoint: key.sign(tree.size(), tree.root()),
        entries: seqs.into_iter().zip(proofs).map(proven).collect(),
    }))
}

/// What a sound evidence file proves.
#[derive(Debug)]
pub struct Proved {
    pub checkpoint: Checkpoint,
    pub entries: Vec<Entry>,
    /// The order as those entries leave it.
    pub case: Case,
    /// The entries whose body the file does not show.
    pub without_body: Vec<Seq>,
}

impl Proven {
    fn check(&self, checkpoint: &Checkpoint) -> Result<(Entry, bool)> {
        let seq = self.seq;
        let leaf = unbase64(&self.leaf).unwrap_or_default();
        let proof: Option<Vec<Digest>> = self.proof.iter().map(|hash| Digest::parse(hash)).collect();
        let root = proof.and_then(|proof| root_from_inclusion(&leaf, seq.checked_sub(1)?, checkpoint.size, &proof));
        if root != Some(checkpoint.root) {
            return flaw(seq, "is not in the checkpoint's log: its proof leads to another root");
        }
        let entry = decode_entry(seq, &leaf)?;
        let mut shown = [false; 2];
        for (index, (what, json, digest)) in
            [("body", &self.body, entry.body), ("details record", &self.details, entry.details)].into_iter().enumerate()
        {
            match json.as_ref().map(|json| json.to_record(index == 0)) {
                None => {}
                Some(Some(record)) if record.erased_by().is_some() => {}
                Some(Some(record)) if record.digest() == digest => shown[index] = true,
                Some(_) => return flaw(seq, format!("has a {what} that has been changed")),
            }
        }
        let without_body = entry.body.is_some() && !shown[0];
        Ok((entry, without_body))
    }
}

/// The last entry before this one of its case, and of each case that it absorbs.
fn predecessors(entry: &Entry) -> impl Iterator<Item = Seq> {
    let absorbed = |change: &Change| if let Change::Absorb { after, .. } = change { Some(*after) } else { None };
    entry.after.into_iter().chain(entry.changes.iter().filter_map(absorbed))
}

/// Checks an evidence file with nothing but the public key.
pub fn check_evidence(text: &str, key: &VerifyingKey) -> Result<Proved> {
    let flawed = |cause: String| AuditError::Flawed(cause);
    let evidence: Evidence = serde_json::from_str(text).map_err(|error| AuditError::Line {
        line: error.line() as u64,
        cause: format!("this is not a whole evidence file: {}", json_flaw(&error)),
    })?;
    if evidence.format != FORMAT || evidence.version > VERSION {
        return Err(flawed(format!("this is not Paystate evidence of version {VERSION} or below")));
    }
    let checkpoint =
        key.open(&evidence.checkpoint).map_err(|cause| flawed(format!("the checkpoint is not sound: {cause}")))?;

    let mut ledger = Ledger::default();
    let mut entries = Vec::new();
    let mut without_body = Vec::new();
    let mut seen = BTreeSet::new();
    let mut unapplied = Vec::new();
    for proven in &evidence.entries {
        let (entry, hidden) = proven.check(&checkpoint)?;
        if seen.last().is_some_and(|last| *last >= entry.seq) {
            return flaw(entry.seq, "is out of order");
        }
        seen.insert(entry.seq);
        without_body.extend(hidden.then_some(entry.seq));
        unapplied.extend(ledger.try_replay(entry.clone()).err());
        entries.push(entry);
    }
    let Some(case) = ledger.find(Key::order(&evidence.order)) else {
        let gap = entries.iter().flat_map(predecessors).find(|earlier| !seen.contains(earlier));
        let hint = gap.map(|gap| format!(", and entry {gap} has been left out")).unwrap_or_default();
        return Err(flawed(format!("no entry names the order that the file is about{hint}")));
    };
    let ids = case.ids();
    let keys = case.keys();
    for entry in &entries {
        if entry.case.is_some_and(|id| ids.contains(&id)) {
            if let Some(gap) = predecessors(entry).find(|earlier| !seen.contains(earlier)) {
                return flaw(gap, format!("has been left out, though entry {} follows it", entry.seq));
            }
            if let Some(error) = unapplied.iter().find(|error| error.seq == entry.seq) {
                return Err(flawed(error.to_string()));
            }
        // A refused webhook that names the order is filed elsewhere, after entries that are about other orders.
        } else if !entry.mentions().iter().any(|key| keys.contains(key)) {
            return flaw(entry.seq, "is about another order");
        }
    }
    Ok(Proved { checkpoint, case: case.clone(), entries, without_body })
}
