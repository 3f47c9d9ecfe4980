//! Connections: keeping idle ones, and holding every use of one to a deadline and to its user's account.
//!
//! sqlx's pool is not used. It waits without a deadline for a returned connection to answer, so each
//! connection that goes silent, as in a failover, would be lost to it for good.

use std::fs::File;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sqlx::SqlStr;
use tokio::runtime::Handle;

use crate::backend::{Address, Backend, Output, Value, within};
use crate::error::{Error, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const PING_TIMEOUT: Duration = Duration::from_secs(1);
const STATEMENT_TIMEOUT: Duration = Duration::from_secs(10);
/// For a statement that goes through the rows of all tenants, or all the rows of one.
pub(crate) const LONG_STATEMENT_TIMEOUT: Duration = Duration::from_secs(60);
/// A statement gets a second more for each so many bytes that it moves.
const MIN_BYTES_PER_SECOND: usize = 1 << 20;
/// A connection to PostgreSQL that has been idle for this long is pinged before it is used.
const PING_AFTER: Duration = Duration::from_millis(200);
/// Copying more than this would hold up a worker, so it is done on another thread.
const MAX_IN_PLACE_BYTES: usize = 512 << 10;

/// The database. Clones share its idle connections.
#[derive(Clone)]
pub struct Store(pub(crate) Arc<Pool>);

pub(crate) struct Pool {
    pub address: Address,
    /// Whether text columns take every character.
    pub holds_any_text: bool,
    /// The most recently used is last.
    pub idle: Mutex<Vec<(Backend, Instant)>>,
    /// Keeps a second server off the same SQLite file: neither would see the other's changes.
    pub _lock: Option<File>,
}

/// Is told the size of all that a connection sends and receives, and may refuse it.
type Account = Box<dyn FnMut(usize) -> moonyard_api::Result<()> + Send + Sync>;

/// The use of one connection. Dropping it undoes an open transaction.
pub struct Connection {
    /// `None` while another thread has it, and for good if that wait was given up.
    session: Option<Session>,
    pub(crate) store: Store,
    pub(crate) timeout: Duration,
}

struct Session {
    /// `None` once it has failed.
    backend: Option<Backend>,
    store: Store,
    account: Option<Account>,
    /// Bytes that the account was told of ahead of their rows.
    prepaid: usize,
    /// Whether a statement may be unfinished.
    is_busy: bool,
    is_in_transaction: bool,
}

impl Store {
    /// Whether other servers may use the database too.
    pub fn is_shared(&self) -> bool {
        matches!(self.0.address, Address::Postgres(_))
    }

    /// A connection for the server's own use.
    pub async fn connect(&self) -> Result<Connection> {
        self.connect_for(|_| Ok(())).await
    }

    /// `account` is dropped only when the database has finished with all that was asked of it, which
    /// may be after the connection is dropped. So it can own its user's turn.
    pub async fn connect_for(
        &self,
        account: impl FnMut(usize) -> moonyard_api::Result<()> + Send + Sync + 'static,
    ) -> Result<Connection> {
        let backend = match self.take_idle().await {
            Some(backend) => backend,
            None => within(CONNECT_TIMEOUT, self.0.address.connect()).await?,
        };
        let session = Session {
            backend: Some(backend),
            store: self.clone(),
            account: Some(Box::new(account)),
            prepaid: 0,
            is_busy: false,
            is_in_transaction: false,
        };
        Ok(Connection { session: Some(session), store: self.clone(), timeout: STATEMENT_TIMEOUT })
    }

    /// Closes the idle connections. On SQLite, closing the last one folds the log into the database.
    pub async fn close(&self) {
        let idle = std::mem::take(&mut *self.0.idle.lock());
        for (backend, _) in idle {
            backend.close().await;
        }
    }

    async fn take_idle(&self) -> Option<Backend> {
        let (mut backend, since) = self.0.idle.lock().pop()?;
        let is_in_doubt = self.is_shared() && since.elapsed() > PING_AFTER;
        if is_in_doubt && within(PING_TIMEOUT, backend.ping()).await.is_err() {
            self.drop_idle();
            return None;
        }
        Some(backend)
    }

    fn put_idle(&self, backend: Backend) {
        self.0.idle.lock().push((backend, Instant::now()));
    }

    /// Whatever has ended one connection has most likely ended the others.
    fn drop_idle(&self) {
        self.0.idle.lock().clear();
    }
}

impl Connection {
    /// Changes how long each statement may take.
    pub(crate) fn with_timeout(&mut self, timeout: Duration) -> &mut Connection {
        self.timeout = timeout;
        self
    }

    /// Tells the account of rows before they are read, for those whose size is known.
    pub(crate) fn expect_bytes(&mut self, bytes: usize) -> Result<()> {
        let session = self.session()?;
        session.charge(bytes)?;
        session.prepaid += bytes;
        Ok(())
    }

    /// On SQLite this takes the write lock, so that no transaction fails halfway for want of it.
    pub(crate) async fn begin(&mut self) -> Result<()> {
        self.session()?.is_in_transaction = true;
        let is_shared = self.store.is_shared();
        self.command(if is_shared {
            "BEGIN ISOLATION LEVEL READ COMMITTED"
        } else {
            "BEGIN IMMEDIATE"
        })
        .await
    }

    pub(crate) async fn commit(&mut self) -> Result<()> {
        self.command("COMMIT").await?;
        self.session()?.is_in_transaction = false;
        Ok(())
    }

    /// Within a transaction, begins a part that [`Connection::keep_unless_refused`] ends.
    pub(crate) async fn save_point(&mut self) -> Result<()> {
        self.command("SAVEPOINT part").await
    }

    /// Undoes the part if the database refused one of its values, and then says why.
    pub(crate) async fn keep_unless_refused(
        &mut self,
        outcome: Result<()>,
    ) -> Result<Option<String>> {
        let (end, refusal) = match outcome {
            Ok(()) => ("RELEASE part", None),
            Err(Error::Refused(why)) => ("ROLLBACK TO part; RELEASE part", Some(why)),
            Err(other) => return Err(other),
        };
        self.command(end).await.map(|()| refusal)
    }

    pub(crate) async fn command(&mut self, text: &'static str) -> Result<()> {
        let (timeout, session) = (self.timeout, self.session()?);
        session.is_busy = true;
        let outcome =
            within(timeout, session.backend.as_mut().ok_or_else(lost)?.command(text)).await;
        session.finish(outcome)
    }

    pub(crate) async fn execute(&mut self, text: SqlStr, values: Vec<Value>) -> Result<Output> {
        let (timeout, session) = (self.timeout, self.session()?);
        let sent = values.iter().map(Value::size).sum();
        let bytes = sent + session.prepaid;
        session.charge(sent)?;
        let timeout = timeout + Duration::from_secs((bytes / MIN_BYTES_PER_SECOND) as u64);
        if bytes <= MAX_IN_PLACE_BYTES {
            return session.execute(text, values, timeout).await;
        }
        let (mut session, runtime) = (self.session.take().ok_or_else(lost)?, Handle::current());
        let work = tokio::task::spawn_blocking(move || {
            let output = runtime.block_on(session.execute(text, values, timeout));
            session.backend.iter_mut().for_each(Backend::shrink_buffers);
            (session, output)
        });
        let (session, output) = work.await.map_err(Error::bad_value)?;
        self.session = Some(session);
        output
    }

    fn session(&mut self) -> Result<&mut Session> {
        self.session.as_mut().ok_or_else(lost)
    }
}

impl Session {
    fn charge(&mut self, bytes: usize) -> Result<()> {
        self.account.as_mut().map_or(Ok(()), |account| account(bytes)).map_err(Error::NoRoom)
    }

    async fn execute(
        &mut self,
        text: SqlStr,
        values: Vec<Value>,
        timeout: Duration,
    ) -> Result<Output> {
        let (Some(backend), Some(account)) = (&mut self.backend, &mut self.account) else {
            return Err(lost());
        };
        let mut prepaid = std::mem::take(&mut self.prepaid);
        let on_row = |bytes: usize| {
            let covered = bytes.min(prepaid);
            prepaid -= covered;
            account(bytes - covered).map_err(Error::NoRoom)
        };
        self.is_busy = true;
        let outcome = within(timeout, backend.execute(text, values, on_row)).await;
        self.finish(outcome)
    }

    /// Lets go of a connection that has failed. SQLite's are files, and outlast its errors.
    fn finish<T>(&mut self, outcome: Result<T>) -> Result<T> {
        match &outcome {
            Ok(_) => self.is_busy = false,
            Err(Error::Silent | Error::Unavailable(_)) if self.store.is_shared() => {
                self.backend = None;
                self.store.drop_idle();
            }
            Err(Error::Silent) => self.backend = None,
            Err(_) => {}
        }
        outcome
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let Some(mut backend) = self.backend.take() else { return };
        if !self.is_busy && !self.is_in_transaction {
            return self.store.put_idle(backend);
        }
        let (store, account, must_undo) =
            (self.store.clone(), self.account.take(), self.is_in_transaction);
        let clean_up = async move {
            let undo = async {
                if must_undo {
                    // It fails if the database has undone the transaction already.
                    let _ = backend.command("ROLLBACK").await;
                }
                backend.ping().await
            };
            if within(STATEMENT_TIMEOUT, undo).await.is_ok() {
                store.put_idle(backend);
            }
            drop(account);
        };
        let _ = Handle::try_current().map(|runtime| runtime.spawn(clean_up));
    }
}

fn lost() -> Error {
    Error::Unavailable("the connection was lost".into())
}
