//! The readers: a few connections, none of which can write. Each query runs on a thread that may block.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::connection::{Access, BUSY_TIMEOUT, connect_reader};
use super::session::Session;
use crate::store::queries::Query;
use crate::store::{Result, Row, Sql, StoreError, Table, Value, within};

const READERS: u32 = 4;

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Readers {
    path: PathBuf,
    access: Access,
    /// The last one back is the next one out, since its caches are the warmest.
    idle: Mutex<Vec<Session>>,
    places: Arc<Semaphore>,
}

impl Readers {
    pub fn new(path: &Path, access: Access) -> Arc<Self> {
        let places = Arc::new(Semaphore::new(READERS as usize));
        Arc::new(Self { path: path.to_owned(), access, idle: Mutex::default(), places })
    }

    pub async fn lend(self: &Arc<Self>, is_snapshot: bool) -> Result<Box<dyn Sql>> {
        let closed = |_| StoreError::Unavailable("it has been closed".to_owned());
        let place =
            within(BUSY_TIMEOUT, async { Arc::clone(&self.places).acquire_owned().await.map_err(closed) }).await?;
        let loan = Loan { session: locked(&self.idle).pop(), is_snapshot, home: Arc::clone(self), _place: place };
        Ok(Box::new(Reader(Arc::new(Mutex::new(loan)))))
    }

    /// Waits a while for those that are lent.
    pub async fn close(&self) {
        let _all = tokio::time::timeout(BUSY_TIMEOUT, self.places.acquire_many(READERS)).await;
        self.places.close();
        locked(&self.idle).clear();
    }
}

struct Loan {
    /// Opened by the first query, unless one was idle.
    session: Option<Session>,
    is_snapshot: bool,
    home: Arc<Readers>,
    _place: OwnedSemaphorePermit,
}

impl Loan {
    fn session(&mut self) -> Result<&mut Session> {
        let open = || connect_reader(&self.home.path, self.home.access).map(Session::new);
        let session = self.session.take().map_or_else(open, Ok)?;
        let session = self.session.insert(session);
        if self.is_snapshot && session.connection.is_autocommit() {
            session.query("BEGIN", &[])?;
        }
        Ok(session)
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        if let Some(session) = self.session.take()
            && (session.connection.is_autocommit() || session.query("ROLLBACK", &[]).is_ok())
        {
            locked(&self.home.idle).push(session);
        }
    }
}

/// A query shares the loan, so the connection goes back only when that ends, even if its caller has left.
struct Reader(Arc<Mutex<Loan>>);

impl Reader {
    async fn on_thread(
        &self,
        work: impl FnOnce(&mut Session) -> Result<Vec<Row>> + Send + 'static,
    ) -> Result<Vec<Row>> {
        let loan = Arc::clone(&self.0);
        let done = tokio::task::spawn_blocking(move || work(locked(&loan).session()?)).await;
        done.map_err(|_| StoreError::Unavailable("a read was cut short".to_owned()))?
    }
}

#[async_trait]
impl Sql for Reader {
    async fn query(&mut self, sql: &str, params: Vec<Value>) -> Result<Vec<Row>> {
        let sql = sql.to_owned();
        self.on_thread(move |session| session.query(&sql, &params)).await
    }

    async fn run(&mut self, query: Query, params: Vec<Value>) -> Result<Vec<Row>> {
        self.on_thread(move |session| session.run(query, &params)).await
    }

    async fn page(&mut self, table: Table, after: Vec<Value>, limit: usize) -> Result<Vec<Row>> {
        self.on_thread(move |session| session.page(table, &after, limit)).await
    }
}
