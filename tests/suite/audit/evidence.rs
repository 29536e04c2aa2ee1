//! Proofs and evidence files, checked as a stranger would from docs/reference/evidence.md.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ct_merkle::mem_backed_tree::MemoryBackedTree;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::nexus;
use paystate_tests::{assert_says, list, on_both_stores, text};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::eventful;

fn decoded(value: &Value) -> Vec<u8> {
    BASE64_STANDARD.decode(text(value)).unwrap()
}

fn hashes(proof: &Value) -> Vec<u8> {
    list(proof).iter().flat_map(decoded).collect()
}

fn stored_proofs_match_an_independent_tree(backend: Backend) {
    let (service, mut tree) = (Paystate::running(backend), MemoryBackedTree::<Sha256, Vec<u8>>::new());
    (0..70).for_each(|order| drop(service.deliver(&nexus("escrowed", &order.to_string()))));
    let size = service.log_size() as usize;
    let proofs: Vec<_> = (1..=size).map(|seq| service.get(&format!("/v1/proofs/inclusion?seq={seq}"))).collect();
    proofs.iter().for_each(|proof| tree.push(decoded(&proof["leaf"])));

    assert_says(&service.fetch("/v1/checkpoint").text(), &BASE64_STANDARD.encode(tree.root().as_bytes()));
    for (index, proof) in proofs.iter().enumerate() {
        assert_eq!(hashes(&proof["proof"]), tree.prove_inclusion(index).as_bytes());
        let consistency = service.get(&format!("/v1/proofs/consistency?from={}", index + 1));
        assert_eq!(hashes(&consistency["proof"]), tree.prove_consistency(size - index - 1).as_bytes());
    }
}

fn evidence_holds_one_orders_entries_and_the_bodies_that_they_vouch_for(backend: Backend) {
    let service = eventful(backend);
    let evidence = service.get("/v1/orders/A/evidence");
    let (entries, history) = (list(&evidence["entries"]), service.all("/v1/events?order=A"));
    assert!(entries.iter().map(|entry| &entry["seq"]).eq(history.iter().map(|event| &event["seq"])));
    for entry in entries {
        let (leaf, body): (Value, _) = (serde_json::from_slice(&decoded(&entry["leaf"])).unwrap(), &entry["body"]);
        assert!(
            ["A", "req_1"].contains(&leaf["order"].as_str().or(leaf["fact"]["order"].as_str()).unwrap_or("A")),
            "{leaf}"
        );
        if leaf["type"] == "webhook" {
            let headers: String =
                list(&body["headers"]).iter().map(|pair| format!("{}:{}\n", text(&pair[0]), text(&pair[1]))).collect();
            assert_says(&headers, "-signature:sha256=");
            let record = [decoded(&body["salt"]), (headers + "\n").into_bytes(), decoded(&body["raw"])].concat();
            assert_eq!(Sha256::digest(record)[..], decoded(&leaf["body"]));
        }
    }
}

#[test]
fn evidence_verifies_offline_and_no_altered_file_does() {
    let (service, auditor) = (eventful(Backend::Sqlite), Paystate::running(Backend::Sqlite));
    let (key, stranger) =
        (service.run(&["checkpoint", "--public-key"]).ok(), auditor.run(&["checkpoint", "--public-key"]).ok());
    std::fs::remove_file(auditor.path("paystate.toml")).unwrap();
    let evidence: Value = serde_json::from_str(&service.run(&["evidence", "A"]).ok()).unwrap();
    let check = |key: &str, alter: &dyn Fn(&mut Value)| {
        let mut altered = evidence.clone();
        alter(&mut altered);
        auditor.write("evidence.json", altered.to_string());
        auditor.run(&["verify", "--evidence", "evidence.json", "--key", key.trim()])
    };
    let other = service.get("/v1/orders/D/evidence")["entries"][0].clone();

    assert_says(&check(&key, &|_| {}).ok(), "Paid and fulfilled.");
    check(&stranger, &|_| {}).fails(1, "not signed by this key");
    check(&key, &|file| file["entries"][0]["body"]["raw"] = json!("e30=")).fails(1, "body that has been changed");
    check(&key, &|file| file["entries"][0]["leaf"] = file["entries"][1]["leaf"].clone()).fails(1, "another root");
    check(&key, &|file| drop(file["entries"].as_array_mut().unwrap().remove(1))).fails(1, "left out");
    check(&key, &|file| file["entries"].as_array_mut().unwrap().push(other.clone())).fails(1, "another order");
    check(&key, &|file| file["order"] = json!("B")).fails(1, "no entry names the order");
    auditor.write("evidence.json", &evidence.to_string()[..900]);
    auditor
        .run(&["verify", "--evidence", "evidence.json", "--key", key.trim()])
        .fails(1, "line 1: this is not a whole evidence file");
}

on_both_stores!(
    stored_proofs_match_an_independent_tree,
    evidence_holds_one_orders_entries_and_the_bodies_that_they_vouch_for
);
