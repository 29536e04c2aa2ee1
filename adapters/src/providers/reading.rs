//! Reads a verified request into the list of reports that the writer takes.

use std::borrow::Cow;

use paystate_domain::{Content, Fact, Key, Kind, Millis, Provider, Report, Unrecognized};
use serde_json::value::RawValue;

use super::batch::{self, Batch};
use super::json::{self, Object};
use super::source::Source;
use super::{Headers, Proof, Refused, Snapshot, Unreadable, profile};
use crate::record::{Details, Header, Record, Records};

/// A request that the source's provider is proven to have sent.
pub struct Verified<'a> {
    source: Cow<'a, Source>,
    proof: Proof<'a>,
    body: &'a [u8],
    batch: Option<Batch>,
}

/// One thing that a webhook tells of, as the writer takes it.
#[derive(Clone, Debug)]
pub struct Reading {
    pub report: Report,
    pub records: Records,
}

impl Source {
    fn delivery_key(&self, own: Key) -> Key {
        Key::of(&[b"delivery", self.name.as_bytes(), &own.0])
    }

    /// The dedupe key of the event that the provider gave this id.
    pub fn key_of_event(&self, id: &str) -> Key {
        self.delivery_key(Key::of(&[id.as_bytes()]))
    }
}

impl<'a> Verified<'a> {
    pub(crate) fn check(
        source: Cow<'a, Source>,
        headers: &'a dyn Headers,
        body: &'a [u8],
        now: Millis,
    ) -> Result<Self, Refused> {
        let proof = source.adapter.verify(&source, headers, body)?;
        proof.genuine.clone()?;
        source.check_time(&proof, now)?;
        let verified = Self::new(source, proof, body);
        batch::check_size(verified.batch.as_ref().map_or(0, |batch| batch.items.len()))?;
        Ok(verified)
    }

    fn new(source: Cow<'a, Source>, proof: Proof<'a>, body: &'a [u8]) -> Self {
        let batch = source.split(&json::decode(body), &proof.headers);
        Self { source, proof, body, batch }
    }

    /// Whether the request is a list of items.
    pub fn is_batch(&self) -> bool {
        self.batch.is_some()
    }

    pub(crate) fn recall(source: Cow<'a, Source>, record: &'a Record) -> Option<Self> {
        let (headers, body) = record.as_body()?;
        Some(Self::trust(source, headers, body))
    }

    /// For what the provider's own API gave, or what is in the log.
    pub(super) fn trust(source: Cow<'a, Source>, headers: Vec<Header<'a>>, body: &'a [u8]) -> Self {
        Self::new(source, Proof { genuine: Ok(()), headers, time: None, key: None }, body)
    }

    /// One for each thing that the request tells of, each with a dedupe key of its own. There is at least one.
    pub fn readings(&self, now: Millis) -> Vec<Reading> {
        self.items(now).concat()
    }

    /// The same readings, item by item. A request that is no batch is one item, and so is an empty batch.
    pub fn items(&self, now: Millis) -> Vec<Vec<Reading>> {
        let Some(batch) = self.batch.as_ref().filter(|batch| !batch.items.is_empty()) else {
            return vec![self.read_item(self.proof.headers.clone(), self.body, now)];
        };
        let digest = batch::digest(self.body);
        let mut headers = self.proof.headers.clone();
        headers.push((batch::DIGEST, &digest));
        headers.extend(batch.live.map(|live| (batch::LIVE, live)));
        batch.items.iter().map(|item| self.read_item(headers.clone(), item.as_bytes(), now)).collect()
    }

    fn read_item(&self, headers: Vec<Header>, body: &[u8], now: Millis) -> Vec<Reading> {
        let text = json::decode(body);
        let is_empty_batch = self.batch.as_ref().is_some_and(|batch| batch.items.is_empty());
        let snapshots = if is_empty_batch { vec![Snapshot::nothing()] } else { self.source.snapshots(&text, &headers) };
        let reading = |(place, snapshot): (usize, &Snapshot)| {
            let key = self.dedupe_key(place, snapshot, body);
            self.reading(key, snapshot, &text, Record::of_body(&headers, body), now)
        };
        snapshots.iter().enumerate().map(reading).collect()
    }

    fn dedupe_key(&self, place: usize, snapshot: &Snapshot, body: &[u8]) -> Key {
        let own = self.proof.key.or(snapshot.key).unwrap_or_else(|| Key::of(&[b"body", body]));
        let source = self.source.name.as_bytes();
        match place {
            0 => self.source.delivery_key(own),
            _ => Key::of(&[b"delivery", source, &own.0, &(place as u64).to_be_bytes()]),
        }
    }

    fn reading(&self, key: Key, snapshot: &Snapshot, text: &str, body: Record, now: Millis) -> Reading {
        let (content, details) = match snapshot.fact(&self.source, now) {
            Ok(fact) => {
                let particulars = snapshot.particulars_for(&fact);
                (Content::new(fact, particulars), snapshot.details.seal())
            }
            Err(Unreadable { cause, quoted }) => {
                // A retry may come with its keys in another order.
                let claim = Key::of(&[json::canonical(text).as_bytes()]);
                let mentions = snapshot.mentions(&self.source).into_iter().flatten().collect();
                let why = Unrecognized { cause, claim, mentions };
                let content = if snapshot.is_needless { Content::Needless(why) } else { Content::Unrecognized(why) };
                (content, quoted.and_then(|quoted| Details::note(&quoted).seal()))
            }
        };
        Reading {
            report: Report { source: self.source.name.clone(), key, content, wrong_mode: snapshot.wrong_mode },
            records: Records { body: Some(body), details },
        }
    }
}

/// What a body would come to, with no signature checked and nothing stored.
#[derive(Clone, Debug)]
pub struct Trial {
    /// An error says why there is none, and may quote the body.
    pub fact: Result<Fact, String>,
    pub is_ignored: bool,
    /// The declared paths that found nothing.
    pub gaps: Vec<String>,
}

impl Source {
    /// An item that has been stored is no batch, whatever it holds.
    fn split(&self, text: &str, headers: &dyn Headers) -> Option<Batch> {
        if headers.get(batch::DIGEST).is_some() { None } else { self.adapter.split(text) }
    }

    /// The snapshots of every item of a body.
    fn all_snapshots(&self, text: &str, headers: &dyn Headers) -> Vec<Snapshot> {
        match self.split(text, headers) {
            None => self.snapshots(text, headers),
            Some(batch) if batch.items.is_empty() => vec![Snapshot::nothing()],
            Some(Batch { items, live }) => {
                let headers: Vec<Header> = live.map(|live| (batch::LIVE, live)).into_iter().collect();
                items.iter().take(batch::MAX_ITEMS).flat_map(|item| self.snapshots(item, &headers)).collect()
            }
        }
    }

    fn snapshots(&self, text: &str, headers: &dyn Headers) -> Vec<Snapshot> {
        let snapshots = match Object::parse(text) {
            Ok(body) => self.adapter.read(&body, headers),
            Err(cause) => vec![Snapshot::new(None, Err(cause.into()))],
        };
        assert!(!snapshots.is_empty(), "a verified request would be thrown away");
        snapshots
    }

    pub(super) fn first_snapshot(&self, text: &str, headers: &dyn Headers) -> Snapshot {
        self.all_snapshots(text, headers).swap_remove(0)
    }

    /// The kind, the id and the order that a stored body seems to name first, even if it holds no fact.
    pub fn names_in(&self, record: &Record) -> (Option<Kind>, Option<String>, Option<String>) {
        let Some((headers, body)) = record.as_body() else { return Default::default() };
        let snapshot = self.first_snapshot(&json::decode(body), &headers);
        (snapshot.kind, snapshot.id, snapshot.order.map(|order| self.reference(&order)))
    }

    /// Tries the first thing that a body tells of.
    pub fn trial(&self, body: &[u8], now: Millis) -> Trial {
        self.trials(body, now).swap_remove(0)
    }

    /// Tries each thing that a body tells of. There is at least one.
    pub fn trials(&self, body: &[u8], now: Millis) -> Vec<Trial> {
        let snapshots = self.all_snapshots(&json::decode(body), &self.sign(body.to_vec(), now).headers);
        snapshots.into_iter().map(|snapshot| self.try_snapshot(snapshot, now)).collect()
    }

    fn try_snapshot(&self, mut snapshot: Snapshot, now: Millis) -> Trial {
        let fact = snapshot.fact(self, now).map_err(|Unreadable { cause, quoted }| match quoted {
            Some(quoted) => format!("{cause}, which is {quoted:?}"),
            None => cause,
        });
        let lacks_amount = fact.as_ref().is_ok_and(|fact| fact.kind().is_payment() && fact.amount.is_none());
        if lacks_amount && snapshot.gaps.is_empty() {
            snapshot
                .gaps
                .push("amount: the event gives no plain amount in a named currency, or no rule reads one".to_owned());
        }
        Trial { fact, is_ignored: snapshot.wrong_mode || snapshot.is_needless, gaps: snapshot.gaps }
    }
}

/// The provider's own object within a stored webhook or poll. `None` once it is erased, or if it nests too deeply.
pub fn object_in(provider: Provider, record: &Record) -> Option<Box<RawValue>> {
    let text = json::decode(record.as_body()?.1);
    json::embeddable((profile(provider).unwrap)(&Object::parse(&text).ok()?).unwrap_or(text.trim()))
}
