//! Stands between the service and PostgreSQL on loopback. It counts round trips, and can make each one long.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use crate::servers::Postgres;

/// The first bytes that the service sent in each round trip.
type Trips = Arc<Mutex<Vec<String>>>;

pub struct Relay {
    /// The URL of a new database, through the relay.
    pub database: String,
    trips: Trips,
    will_cut_write: Arc<AtomicBool>,
}

/// One direction of a connection. Bytes keep their order, and several can be under way.
/// `admit` says how many of a chunk's bytes go on. If that is not all, the line falls silent and stays open.
fn carry(mut from: TcpStream, mut to: TcpStream, delay: Duration, admit: impl Fn(&[u8]) -> usize + Send + 'static) {
    let (sender, under_way) = mpsc::channel::<(Instant, Vec<u8>)>();
    to.set_nodelay(true).unwrap();
    thread::spawn(move || {
        let mut chunk = vec![0; 256 << 10];
        while let Ok(length @ 1..) = from.read(&mut chunk) {
            let admitted = admit(&chunk[..length]);
            let _ = sender.send((Instant::now() + delay, chunk[..admitted].to_vec()));
            if admitted < length {
                return thread::sleep(2 * crate::PATIENCE);
            }
        }
    });
    thread::spawn(move || {
        for (due, bytes) in under_way {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            let _ = to.write_all(&bytes);
        }
        let _ = to.shutdown(Shutdown::Both);
    });
}

impl Relay {
    pub fn start(round_trip: Duration) -> Self {
        let (postgres, listener, trips) =
            (Postgres::shared(), TcpListener::bind("127.0.0.1:0").unwrap(), Trips::default());
        let own_port = listener.local_addr().unwrap().port();
        let database = postgres.new_database().replace(&format!(":{}/", postgres.port), &format!(":{own_port}/"));
        let counted = Arc::clone(&trips);
        let will_cut_write = Arc::new(AtomicBool::new(false));
        let is_asked_to_cut = Arc::clone(&will_cut_write);
        thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let far = TcpStream::connect(("127.0.0.1", postgres.port)).unwrap();
                let (trips, is_waiting) = (Arc::clone(&counted), Arc::new(AtomicBool::new(false)));
                let is_answered = Arc::clone(&is_waiting);
                let will_cut = Arc::clone(&is_asked_to_cut);
                carry(near.try_clone().unwrap(), far.try_clone().unwrap(), round_trip / 2, move |bytes| {
                    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(1000)]).into_owned();
                    let is_cut = start.contains("paystate_put_bodies") && will_cut.swap(false, Ordering::SeqCst);
                    if !is_waiting.swap(true, Ordering::SeqCst) {
                        trips.lock().unwrap().push(start);
                    }
                    if is_cut { bytes.len() - 100 } else { bytes.len() }
                });
                carry(far, near, round_trip / 2, move |bytes| {
                    is_answered.store(false, Ordering::SeqCst);
                    bytes.len()
                });
            }
        });
        Self { database, trips, will_cut_write }
    }

    /// The next webhook's write stops within its values, as if its sender had frozen or lost the network.
    pub fn cut_next_write(&self) {
        self.will_cut_write.store(true, Ordering::SeqCst);
    }

    /// The start of what was sent in each round trip during the work, whoever caused it.
    pub fn trips_during(&self, work: impl FnOnce()) -> Vec<String> {
        self.trips.lock().unwrap().clear();
        work();
        std::mem::take(&mut *self.trips.lock().unwrap())
    }
}
