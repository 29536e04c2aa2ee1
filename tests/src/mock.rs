//! A provider's API or a shop's endpoint, played by a closure.

use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use crate::client::Message;
use crate::eventually;

pub fn reply(status: u16, body: impl ToString) -> Message {
    Message { line: format!("HTTP/1.1 {status} Mock"), ..Message::default() }.carrying(body.to_string())
}

/// Holds a request for longer than any caller waits.
pub fn never() -> Message {
    std::thread::sleep(crate::PATIENCE);
    reply(504, "")
}

#[derive(Default)]
struct Shared {
    requests: Mutex<Vec<Message>>,
    stopped: AtomicBool,
}

pub struct Mock {
    port: u16,
    shared: Arc<Shared>,
}

impl Mock {
    /// `answer` gets each request, and how many came before it.
    pub fn start(answer: impl Fn(&Message, usize) -> Message + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mock = Self { port: listener.local_addr().unwrap().port(), shared: Arc::default() };
        let (shared, answer) = (Arc::clone(&mock.shared), Arc::new(answer));
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten().take_while(|_| !shared.stopped.load(Ordering::SeqCst)) {
                let (shared, answer) = (Arc::clone(&shared), Arc::clone(&answer));
                std::thread::spawn(move || {
                    while let Ok(request) = Message::read(&mut stream) {
                        let mut requests = shared.requests.lock().unwrap();
                        requests.push(request.clone());
                        let earlier = requests.len() - 1;
                        drop(requests);
                        let _ = stream.write_all(&answer(&request, earlier).bytes());
                    }
                });
            }
        });
        mock
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    pub fn requests(&self) -> Vec<Message> {
        self.shared.requests.lock().unwrap().clone()
    }

    pub fn count(&self) -> usize {
        self.shared.requests.lock().unwrap().len()
    }

    #[track_caller]
    pub fn await_requests(&self, count: usize) -> Vec<Message> {
        eventually(&format!("{count} requests have come"), || (self.count() >= count).then(|| self.requests()))
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        self.shared.stopped.store(true, Ordering::SeqCst);
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}
