//! How many connections there is room for, and closing idle ones to make room.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::stop::Stop;

/// Further connections wait in the kernel's queue.
pub(crate) const MAX_CONNECTIONS: usize = 4096;

/// Files that are left for the database and for outgoing calls. A low limit leaves them half.
const OWN_FILES: usize = 1024;

/// A connection that has only just fallen silent may be about to ask something.
const IDLE_AFTER: Duration = Duration::from_millis(500);
const SHED_INTERVAL: Duration = Duration::from_millis(100);
const LOG_INTERVAL: Duration = Duration::from_secs(60);

struct Connection {
    idle_since: Mutex<Option<Instant>>,
    shed: Stop,
}

pub(crate) struct Connections {
    pub limit: usize,
    next_id: AtomicU64,
    open: Mutex<HashMap<u64, Arc<Connection>>>,
}

/// One connection's place among them all.
pub(super) struct Seat {
    id: u64,
    own: Arc<Connection>,
    all: Arc<Connections>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Connections {
    /// Raises the limit on open files as far as is needed and allowed, and fits the connections to it.
    pub fn fitted() -> std::io::Result<Arc<Self>> {
        let files = rlimit::increase_nofile_limit((MAX_CONNECTIONS + OWN_FILES) as u64)? as usize;
        let limit = (files - OWN_FILES.min(files / 2)).min(MAX_CONNECTIONS);
        if limit < MAX_CONNECTIONS {
            tracing::warn!(
                files,
                connections = limit,
                "the limit on open files leaves room for fewer connections; raise it with LimitNOFILE or ulimit -n"
            );
        }
        Ok(Arc::new(Self { limit, next_id: AtomicU64::new(0), open: Mutex::default() }))
    }

    pub(super) fn seat(self: &Arc<Self>) -> Seat {
        let id = self.next_id.fetch_add(1, Ordering::Relaxed);
        let own = Arc::new(Connection { idle_since: Mutex::new(Some(Instant::now())), shed: Stop::default() });
        locked(&self.open).insert(id, Arc::clone(&own));
        Seat { id, own, all: Arc::clone(self) }
    }

    /// Keeps a quarter of the room free if it can, by closing those that have been idle longest. Gives how many.
    fn shed(&self) -> usize {
        let open = locked(&self.open);
        let too_many = open.len().saturating_sub(self.limit * 3 / 4);
        if too_many == 0 {
            return 0;
        }
        let mut idle: Vec<_> = open.values().filter_map(|own| Some(((*locked(&own.idle_since))?, own))).collect();
        idle.retain(|(since, _)| since.elapsed() >= IDLE_AFTER);
        idle.sort_unstable_by_key(|(since, _)| *since);
        idle.truncate(too_many);
        for (_, connection) in &idle {
            connection.shed.give();
        }
        idle.len()
    }

    pub async fn keep_room(self: Arc<Self>, stop: Stop) {
        let mut logged: Option<Instant> = None;
        while stop.rest(SHED_INTERVAL).await {
            if self.shed() > 0 && logged.is_none_or(|at| at.elapsed() > LOG_INTERVAL) {
                logged = Some(Instant::now());
                tracing::warn!(limit = self.limit, "connections are near their limit, so idle ones are being closed");
            }
        }
    }
}

impl Seat {
    pub fn set_idle(&self, is_idle: bool) {
        *locked(&self.own.idle_since) = is_idle.then(Instant::now);
    }

    /// It is given when the connection is to make room.
    pub fn shed(&self) -> Stop {
        self.own.shed.clone()
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        locked(&self.all.open).remove(&self.id);
    }
}
