//! Fuzz targets. Each takes any bytes, says whether they were accepted, and panics if a promise breaks.

use std::sync::{Arc, LazyLock};

use paystate::testing::{check_evidence, import, sources_in};
use paystate_adapters::proof::VerifyingKey;
use paystate_adapters::providers::source::Source;
use paystate_adapters::providers::{Sample, object_in};
use paystate_adapters::store::{Location, Mode, Store};
use paystate_domain::{Entry, Ledger, Millis, Named, Outcome, Provider, Stamp};
use tempfile::TempDir;
use tokio::runtime::Runtime;

const NOW: Millis = 1_800_000_000_000;
static EXPORT: LazyLock<String> = LazyLock::new(|| fixture("export.jsonl"));
static EVIDENCE: LazyLock<String> = LazyLock::new(|| fixture("evidence.json"));
static PUBLIC_KEY: LazyLock<String> = LazyLock::new(|| fixture("public-key.txt"));

fn fixture(name: &str) -> String {
    std::fs::read_to_string(format!("{}/../tests/fixtures/v1/{name}", env!("CARGO_MANIFEST_DIR")))
        .expect("the fixture is there")
}

pub struct Target {
    pub name: &'static str,
    pub run: fn(&[u8]) -> bool,
    /// Inputs that are accepted.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

pub const TARGETS: [Target; 6] = [
    Target { name: "batches", run: batches, seeds: batch_seeds },
    Target { name: "declarations", run: declarations, seeds: || vec![format!("{DECLARED}\0{SALE}").into_bytes()] },
    Target { name: "headers", run: headers, seeds: header_seeds },
    Target { name: "payloads", run: payloads, seeds: payload_seeds },
    Target { name: "evidence", run: evidence, seeds: || vec![EVIDENCE.as_bytes().into()] },
    Target { name: "import", run: import_export, seeds: || vec![EXPORT.as_bytes().into()] },
];

static SOURCES: LazyLock<Vec<Source>> = LazyLock::new(|| {
    let settings = |provider: &Provider| match provider {
        Provider::Custom => declared(DECLARED),
        Provider::Nuvei => {
            "[sources.nuvei]\nprovider = 'nuvei'\nsecrets = ['s']\npublic_urls = ['https://pay.example/hook']"
                .to_owned()
        }
        Provider::Stripe => {
            "[sources.stripe]\nprovider = 'stripe'\nsecrets = ['s']\nbilling = true\nconnect = true".to_owned()
        }
        Provider::Adyen => "[sources.adyen]\nprovider = 'adyen'\nsecrets = ['00ff']".to_owned(),
        Provider::PayPal => "[sources.paypal]\nprovider = 'paypal'\nwebhook_id = 'W'\nsend_secret = 's'".to_owned(),
        _ => format!("[sources.{provider}]\nprovider = '{provider}'\nsecrets = ['user:secret']"),
    };
    Provider::ALL
        .iter()
        .filter(|provider| provider.sends_webhooks())
        .flat_map(|provider| sources_in(&settings(provider)).expect("it is sound"))
        .collect()
});

/// A layout, what is signed, and the paths of an id and an order.
const DECLARED: &str =
    "ts={timestamp};h1={signature}\0{timestamp}:{header.event-id}:{body}\0data.id\0data.lines.0.order";
const SALE: &str = r#"{"type":"paid","data":{"id":"S1","lines":[{"order":"ORD-1"}]}}"#;

fn declared(fields: &str) -> String {
    let mut fields = fields.split('\0').map(serde_json::Value::from);
    let [layout, signed, id, order] = [(); 4].map(|()| fields.next().unwrap_or_default());
    format!(
        "[sources.acme]\nprovider = 'custom'\nsecrets = ['s']\nevent_type = 'type'\n\
         signature = {{ header = 'S', layout = {layout}, signed = {signed} }}\n\
         events = [{{ kind = 'payment', states = {{ paid = 'paid' }}, id = {id}, order = {order} }}]"
    )
}

/// The fields of [`DECLARED`], then a body. No declaration that is accepted lets a changed body through.
fn declarations(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    let (Ok(sources), body) = (sources_in(&declared(&text)), text.splitn(5, '\0').nth(4).unwrap_or_default()) else {
        return false;
    };
    let (source, sample) = (
        &sources[0],
        Sample { event: "paid".to_owned(), id: "S1".to_owned(), order: "A".to_owned(), amount: None, now: NOW },
    );
    let headers = source.sign(body.into(), NOW).headers;
    for headers in [headers, source.sample(&sample).headers, vec![("s", body.to_owned())]] {
        assert!(source.verify(&headers, format!("{body} ").as_bytes(), NOW).is_err(), "a changed body was accepted");
    }
    source.trial(body.as_bytes(), NOW).fact.is_ok()
}

/// The first byte picks the provider.
fn pick(bytes: &[u8]) -> Option<(&'static Source, &[u8])> {
    let (first, rest) = bytes.split_first()?;
    Some((&SOURCES[usize::from(*first) % SOURCES.len()], rest))
}

const SIGNED_BODY: &[u8] = br#"{"accountOwnerCode":"S1"}"#;

/// Lines of `name:value`. Whatever they say, they never vouch for a body that was not signed.
fn headers(bytes: &[u8]) -> bool {
    let Some((source, lines)) = pick(bytes) else { return false };
    fn header(line: &[u8]) -> Option<(String, &[u8])> {
        let colon = line.iter().position(|byte| *byte == b':')?;
        Some((String::from_utf8_lossy(&line[..colon]).into_owned(), &line[colon + 1..]))
    }
    let headers: Vec<_> = lines.split(|byte| *byte == b'\n').filter_map(header).collect();
    let forged = source.verify(&headers, br#"{"accountOwnerCode":"S2"}"#, NOW);
    assert!(forged.is_err() || source.provider == Provider::Nerve, "a forged body was accepted");
    let Ok(verified) = source.verify(&headers, SIGNED_BODY, NOW) else { return false };
    let record = verified.readings(NOW).remove(0).records.body.expect("a webhook has a body");
    assert_eq!(record.as_body().map(|(_, body)| body), Some(SIGNED_BODY), "the headers spilled into the stored body");
    true
}

fn header_seeds() -> Vec<Vec<u8>> {
    let seed = |(index, source): (usize, &Source)| {
        let lines =
            source.sign(SIGNED_BODY.to_vec(), NOW).headers.into_iter().map(|(name, value)| format!("{name}:{value}\n"));
        [vec![index as u8], lines.collect::<String>().into_bytes()].concat()
    };
    SOURCES.iter().enumerate().filter(|(_, source)| source.provider != Provider::Adyen).map(seed).collect()
}

/// Any signed body is logged whole, reads back, and is a duplicate the second time.
fn payloads(bytes: &[u8]) -> bool {
    let Some((source, body)) = pick(bytes).filter(|(source, _)| source.provider != Provider::Adyen) else {
        return false;
    };
    let signed = source.sign(body.to_vec(), NOW);
    let Ok(verified) = source.verify(&signed.headers, body, NOW) else {
        assert_eq!(source.provider, Provider::Nuvouch, "only Nuvouch's window depends on the body");
        return false;
    };
    let (reading, mut ledger) = (verified.readings(NOW).remove(0), Ledger::default());
    assert_eq!(reading.records.body.as_ref().and_then(|record| record.as_body()).map(|(_, stored)| stored), Some(body));
    if let Some(object) = reading.records.body.as_ref().and_then(|record| object_in(source.provider, record)) {
        // A number may be too large for a float, and still be JSON.
        let problem = serde_json::from_str::<serde_json::Value>(object.get()).err().map(|error| error.to_string());
        assert!(
            problem.is_none_or(|problem| problem.contains("out of range")),
            "an object that is passed on cannot be read"
        );
    }
    let first = ledger.webhook(reading.report, Stamp::at(NOW));
    assert_eq!(ledger.webhook(verified.readings(NOW).remove(0).report, Stamp::at(NOW)).outcome, Outcome::Duplicate);
    let entry = ledger.drain().entries.pop().expect("it was logged");
    let leaf = serde_json::to_vec(&entry).expect("it serializes");
    assert_eq!(serde_json::from_slice::<Entry>(&leaf).expect("it reads back"), entry);
    entry.unrecognized.is_none() && first.outcome != Outcome::Duplicate
}

/// A body for each of a source's events, after the byte that picks the source.
fn samples_of((index, source): (usize, &Source)) -> Vec<Vec<u8>> {
    let body = |event| {
        let sample = Sample { event, id: "E1".to_owned(), order: "ORD-1".to_owned(), amount: None, now: NOW };
        [vec![index as u8], source.sample(&sample).body].concat()
    };
    source.events().into_iter().map(body).collect()
}

fn payload_seeds() -> Vec<Vec<u8>> {
    SOURCES.iter().enumerate().filter(|(_, source)| source.provider != Provider::Adyen).flat_map(samples_of).collect()
}

static BATCHERS: LazyLock<Vec<Source>> = LazyLock::new(|| {
    let listed = "[sources.listed]\nprovider = 'custom'\nsecrets = ['s']\nsignature = { header = 'S', signed = '{body}' }\n\
        each = 'events'\ntime = 'at'\nlive = 'live'\nevent_type = 'type'\n\
        events = [{ ignore = true, when = { total = '0' } }, { kind = 'payment', states = { paid = 'paid', failed = 'failed' }, \
        id = 'id', order = 'notes.order', minor_units = 'total', refunded = 'back', currency = 'currency' }]";
    let adyen = "[sources.adyen]\nprovider = 'adyen'\nsecrets = ['00ff']\ncaptures = 'manual'";
    [listed, adyen].into_iter().flat_map(|settings| sources_in(settings).expect("it is sound")).collect()
});

/// Each item of any signed list is logged with a body, and is a duplicate the second time. No other key signs it.
fn batches(bytes: &[u8]) -> bool {
    let Some((first, body)) = bytes.split_first() else { return false };
    let source = &BATCHERS[usize::from(*first) % BATCHERS.len()];
    let signed = source.sign(body.to_vec(), NOW);
    let Ok(verified) = source.verify(&signed.headers, &signed.body, NOW) else { return false };
    let mut stranger = source.clone();
    stranger.secrets = vec!["00fe".into()];
    assert!(stranger.verify(&signed.headers, &signed.body, NOW).is_err(), "another key was accepted");
    let mut ledger = Ledger::default();
    for reading in verified.readings(NOW) {
        assert!(reading.records.body.is_some(), "an item has no body");
        ledger.webhook(reading.report, Stamp::at(NOW));
    }
    for reading in verified.readings(NOW) {
        assert_eq!(ledger.webhook(reading.report, Stamp::at(NOW)).outcome, Outcome::Duplicate);
    }
    ledger.drain().entries.iter().all(|entry| entry.unrecognized.is_none())
}

fn batch_seeds() -> Vec<Vec<u8>> {
    BATCHERS.iter().enumerate().flat_map(samples_of).collect()
}

/// Evidence that passes holds only entries that the original held.
fn evidence(bytes: &[u8]) -> bool {
    static KEY: LazyLock<VerifyingKey> =
        LazyLock::new(|| VerifyingKey::parse(&PUBLIC_KEY).expect("the fixture's key parses"));
    static TRUE: LazyLock<Vec<Entry>> =
        LazyLock::new(|| check_evidence(&EVIDENCE, &KEY).expect("the fixture is sound").entries);
    let Ok(proved) = check_evidence(&String::from_utf8_lossy(bytes), &KEY) else { return false };
    assert!(proved.entries.iter().all(|entry| TRUE.contains(entry)), "a forged entry was accepted");
    true
}

/// A refused import leaves the database empty, and an accepted one has the original's tree head.
fn import_export(mut bytes: &[u8]) -> bool {
    thread_local! {
        static RUNTIME: Runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().expect("a runtime starts");
    }
    static EMPTY: std::sync::Mutex<Option<(Arc<dyn Store>, TempDir)>> = std::sync::Mutex::new(None);
    let kept = EMPTY.lock().expect("no run has panicked").take();
    let (accepted, used) = RUNTIME.with(|runtime| {
        runtime.block_on(async {
            let (store, folder) = match kept {
                Some(kept) => kept,
                None => {
                    let folder = tempfile::tempdir().expect("a folder can be made");
                    (
                        Location::Sqlite(folder.path().join("fuzz.db")).open(Mode::Create).await.expect("it opens"),
                        folder,
                    )
                }
            };
            let imported = import(&*store, &mut bytes, &|_, _| {}).await;
            let tree = store.reader().await.expect("it opens").head().await.expect("it has a head").tree;
            match imported {
                Ok(imported) => {
                    assert!(imported == tree && (tree.size() == 0 || EXPORT.contains(&tree.root().to_string())))
                }
                Err(_) => assert_eq!(tree.size(), 0, "a refused import left entries behind"),
            }
            if tree.size() > 0 {
                store.close().await;
            }
            (tree.size() > 0, (store, folder))
        })
    });
    *EMPTY.lock().expect("no run has panicked") = (!accepted).then_some(used);
    accepted
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_target_accepts_its_seeds_and_survives_their_every_cut() {
        for target in &TARGETS {
            for seed in (target.seeds)() {
                assert!((target.run)(&seed), "{} refused {}", target.name, String::from_utf8_lossy(&seed));
                let cuts = (0..seed.len() - 2).step_by(seed.len() / 40 + 1);
                assert!(
                    cuts.into_iter().all(|cut| !(target.run)(&seed[..cut])),
                    "{} accepted a seed cut short",
                    target.name
                );
            }
        }
    }
}
