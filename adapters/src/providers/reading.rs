//! Reads a verified request into the list of reports that the writer takes.

use std::borrow::Cow;

use paystate_domain::{Content, Fact, Key, Kind, Millis, Provider, Report, Unrecognized};
use serde_json::value::RawValue;

use super::json::{self, Object};
use super::source::Source;
use super::{Headers, Proof, Refused, Snapshot, Unreadable, profile};
use crate::record::{Details, Header, Record, Records};

/// A request that the source's provider is proven to have sent.
pub struct Verified<'a> {
    source: Cow<'a, Source>,
    proof: Proof<'a>,
    body: &'a [u8],
}

/// One thing that a webhook tells of, as the writer takes it.
#[derive(Clone, Debug)]
pub struct Reading {
    pub report: Report,
    pub records: Records,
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
        Ok(Self { source, proof, body })
    }

    pub(crate) fn recall(source: Cow<'a, Source>, record: &'a Record) -> Option<Self> {
        let (headers, body) = record.as_body()?;
        Some(Self::trust(source, headers, body))
    }

    /// For what the provider's own API gave, or what is in the log.
    pub(super) fn trust(source: Cow<'a, Source>, headers: Vec<Header<'a>>, body: &'a [u8]) -> Self {
        Self { source, proof: Proof { genuine: Ok(()), headers, time: None, key: None }, body }
    }

    /// One for each thing that the request tells of, each with a dedupe key of its own. There is at least one.
    pub fn readings(&self, now: Millis) -> Vec<Reading> {
        let text = json::decode(self.body);
        let snapshots = self.source.snapshots(&text, &self.proof.headers);
        snapshots.iter().enumerate().map(|(place, snapshot)| self.reading(place, snapshot, &text, now)).collect()
    }

    fn dedupe_key(&self, place: usize, snapshot: &Snapshot) -> Key {
        let own = self.proof.key.or(snapshot.key).unwrap_or_else(|| Key::of(&[b"body", self.body]));
        let source = self.source.name.as_bytes();
        match place {
            0 => Key::of(&[b"delivery", source, &own.0]),
            _ => Key::of(&[b"delivery", source, &own.0, &(place as u64).to_be_bytes()]),
        }
    }

    fn reading(&self, place: usize, snapshot: &Snapshot, text: &str, now: Millis) -> Reading {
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
        let key = self.dedupe_key(place, snapshot);
        Reading {
            report: Report { source: self.source.name.clone(), key, content, wrong_mode: snapshot.wrong_mode },
            records: Records { body: Some(Record::of_body(&self.proof.headers, self.body)), details },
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
    fn snapshots(&self, text: &str, headers: &dyn Headers) -> Vec<Snapshot> {
        let snapshots = match Object::parse(text) {
            Ok(body) => self.adapter.read(&body, headers),
            Err(cause) => vec![Snapshot::new(None, Err(cause.into()))],
        };
        assert!(!snapshots.is_empty(), "a verified request would be thrown away");
        snapshots
    }

    pub(super) fn first_snapshot(&self, text: &str, headers: &dyn Headers) -> Snapshot {
        self.snapshots(text, headers).swap_remove(0)
    }

    /// The kind, the id and the order that a stored body seems to name first, even if it holds no fact.
    pub fn names_in(&self, record: &Record) -> (Option<Kind>, Option<String>, Option<String>) {
        let Some((headers, body)) = record.as_body() else { return Default::default() };
        let snapshot = self.first_snapshot(&json::decode(body), &headers);
        (snapshot.kind, snapshot.id, snapshot.order.map(|order| self.reference(&order)))
    }

    /// Tries the first thing that a body tells of.
    pub fn trial(&self, body: &[u8], now: Millis) -> Trial {
        let snapshot = self.first_snapshot(&json::decode(body), &self.sign(body.to_vec(), now).headers);
        let fact = snapshot.fact(self, now).map_err(|Unreadable { cause, quoted }| match quoted {
            Some(quoted) => format!("{cause}, which is {quoted:?}"),
            None => cause,
        });
        Trial { fact, is_ignored: snapshot.wrong_mode || snapshot.is_needless, gaps: snapshot.gaps }
    }
}

/// The provider's own object within a stored webhook or poll. `None` once it is erased, or if it nests too deeply.
pub fn object_in(provider: Provider, record: &Record) -> Option<Box<RawValue>> {
    let text = json::decode(record.as_body()?.1);
    json::embeddable((profile(provider).unwrap)(&Object::parse(&text).ok()?).unwrap_or(text.trim()))
}
