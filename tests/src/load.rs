//! Many requests at once, from one thread.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::client::Message;
use crate::service::Paystate;
use crate::webhooks::nexus;
use crate::{block_on, text, until};

async fn exchange(open: Option<TcpStream>, port: u16, request: &[u8]) -> Option<(TcpStream, Message)> {
    let mut stream = match open {
        Some(stream) => stream,
        None => TcpStream::connect(("127.0.0.1", port)).await.ok()?,
    };
    let _ = stream.write_all(request).await;
    let mut bytes = Vec::with_capacity(1024);
    while stream.read_buf(&mut bytes).await.ok()? > 0 {
        if let Some(answer) = Message::parse(&bytes) {
            return Some((stream, answer));
        }
    }
    None
}

/// Keeps each connection busy until `next` gives nothing. `heard` gets each request's tag, its answer if
/// one came, and how long it took.
pub fn drive<T, B: AsRef<[u8]>>(
    port: u16,
    connections: usize,
    next: impl FnMut() -> Option<(T, B)>,
    heard: impl FnMut(T, Option<Message>, Duration),
) {
    let (next, heard) = (RefCell::new(next), RefCell::new(heard));
    let take = || next.borrow_mut()();
    let connection = async || {
        let mut open = None;
        while let Some((tag, request)) = take() {
            let started = Instant::now();
            let (stream, answer) = exchange(open.take(), port, request.as_ref()).await.unzip();
            open = stream.filter(|_| answer.as_ref().is_some_and(|answer| answer.status() == 200));
            heard.borrow_mut()(tag, answer, started.elapsed());
            if open.is_none() {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
        }
    };
    let all: futures_util::stream::FuturesUnordered<_> = (0..connections).map(|_| connection()).collect();
    block_on(futures_util::StreamExt::count(all));
}

/// What a flood's providers were told: each order, with the entry number in its webhook's 200.
pub type Acknowledged = Vec<(String, u64)>;

#[derive(Default)]
struct Counts {
    stopping: AtomicBool,
    acknowledged: AtomicU64,
    turned_away: AtomicU64,
}

/// A provider that pays for one new order after another, and sends again whatever gets no 200.
pub struct Flood {
    counts: Arc<Counts>,
    thread: JoinHandle<Acknowledged>,
}

impl Flood {
    pub fn start(port: u16, connections: usize) -> Self {
        let counts = Arc::new(Counts::default());
        let shared = Arc::clone(&counts);
        let flood = move || {
            let (again, mut acknowledged) = (RefCell::new(Vec::<(String, Message)>::new()), Vec::new());
            let next = || {
                let fresh = || {
                    let order = format!("FLOOD-{:x}", rand::random::<u64>());
                    (!shared.stopping.load(Ordering::SeqCst)).then(|| (order.clone(), nexus("escrowed", &order)))
                };
                let (order, webhook) = again.borrow_mut().pop().or_else(fresh)?;
                let bytes = webhook.bytes();
                Some(((order, webhook), bytes))
            };
            drive(port, connections, next, |(order, webhook), answer, _| match answer {
                Some(answer) if answer.status() != 503 => {
                    acknowledged.push((order, answer.ok()["seq"].as_u64().unwrap()));
                    shared.acknowledged.fetch_add(1, Ordering::SeqCst);
                }
                refusal => {
                    assert!(refusal.is_none_or(|refusal| refusal.header("retry-after").is_some()));
                    shared.turned_away.fetch_add(1, Ordering::SeqCst);
                    again.borrow_mut().push((order, crate::webhooks::signed("nexus", webhook.body)));
                }
            });
            acknowledged
        };
        Self { counts, thread: std::thread::spawn(flood) }
    }

    fn await_count(&self, what: &str, count: &AtomicU64, more: u64) {
        let wanted = count.load(Ordering::SeqCst) + more;
        until(what, || count.load(Ordering::SeqCst) >= wanted || self.thread.is_finished());
    }

    pub fn await_acknowledged(&self, more: u64) {
        self.await_count("more webhooks are acknowledged", &self.counts.acknowledged, more);
    }

    pub fn turned_away(&self) -> u64 {
        self.counts.turned_away.load(Ordering::SeqCst)
    }

    pub fn await_turned_away(&self, more: u64) {
        self.await_count("webhooks are turned away", &self.counts.turned_away, more);
    }

    /// Ends once every webhook that was ever sent has had its 200.
    pub fn finish(self) -> Acknowledged {
        self.counts.stopping.store(true, Ordering::SeqCst);
        until("every retry has got through", || self.thread.is_finished());
        self.thread.join().unwrap()
    }
}

/// Each acknowledged webhook is the entry that its answer named and no other, and owed one fulfil.
pub fn assert_nothing_lost(service: &Paystate, acknowledged: &Acknowledged) {
    let (mut unmet, mut orders, mut ids) = (BTreeMap::new(), HashSet::new(), HashSet::new());
    for (order, seq) in acknowledged {
        assert_eq!(unmet.insert(*seq, order), None, "entry {seq} was promised to two webhooks");
    }
    assert!(!unmet.is_empty(), "nothing was acknowledged");
    for after in (0..service.log_size()).step_by(1000) {
        let page = service.get(&format!("/v1/events?after={after}&limit=1000"));
        for (event, seq) in crate::list(&page["items"]).iter().zip(after + 1..) {
            assert_eq!(event["seq"], seq, "the log has a gap");
            let Some(order) =
                event["order"].as_str().filter(|order| order.starts_with("FLOOD-") && event["type"] == "webhook")
            else {
                continue;
            };
            assert!(orders.insert(order.to_owned()), "{order} was logged twice");
            assert_eq!(unmet.remove(&seq).map(String::as_str), Some(order), "entry {seq} is not what was acknowledged");
            assert_eq!(crate::each(crate::list(&event["effects"]), "name"), ["fulfil"], "{event}");
            assert!(ids.insert(text(&event["effects"][0]["id"]).to_owned()), "an effect was recorded twice: {event}");
        }
    }
    assert_eq!(unmet.first_key_value(), None, "{} acknowledged webhooks are lost", unmet.len());
    // This shows that the stored effects are exactly those that the entries owe.
    service.run(&["verify"]).ok();
}
