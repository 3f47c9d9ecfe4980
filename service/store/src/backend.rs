//! The two databases behind one type. Every column is a 64-bit integer or text.

use std::time::Duration;

use futures_util::TryStreamExt;
use sqlx::postgres::{PgConnectOptions, PgConnection};
use sqlx::sqlite::{SqliteConnectOptions, SqliteConnection};
use sqlx::{ConnectOptions, Connection, Either, Executor, Row, SqlStr, TypeInfo, ValueRef};

use crate::error::{Error, Result};

/// With a full sync, a commit that was acknowledged survives a power cut as well as a crash.
const SQLITE_SETUP: &str = "PRAGMA busy_timeout = 3000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; \
                            PRAGMA foreign_keys = ON; PRAGMA journal_size_limit = 67108864";

/// The timeouts end what a replica has left behind when it vanishes or gives up. The statements here
/// wait for rows' locks and then go on, which a stricter isolation would turn into errors.
const POSTGRES_SETUP: &str = "SET idle_in_transaction_session_timeout = '15s'; SET statement_timeout = '60s'; \
                              SET default_transaction_isolation = 'read committed'";

/// What a value is taken to hold beside its text.
const VALUE_OVERHEAD_BYTES: usize = 32;
/// A long result lets the thread's other tasks run this often.
const ROWS_BETWEEN_YIELDS: usize = 64;

pub(crate) enum Value {
    Integer(i64),
    Text(String),
}

impl Value {
    pub(crate) fn size(&self) -> usize {
        VALUE_OVERHEAD_BYTES + if let Value::Text(text) = self { text.len() } else { 0 }
    }
}

#[derive(Default)]
pub(crate) struct Output {
    pub rows: Vec<Vec<Value>>,
    pub changed: u64,
}

pub(crate) enum Address {
    Sqlite(Box<SqliteConnectOptions>),
    Postgres(Box<PgConnectOptions>),
}

pub(crate) enum Backend {
    Sqlite(SqliteConnection),
    Postgres(PgConnection),
}

/// Evaluates the same expression for either kind of connection.
macro_rules! on_either {
    ($backend:expr, $connection:ident => $body:expr) => {
        match $backend {
            Backend::Sqlite($connection) => $body,
            Backend::Postgres($connection) => $body,
        }
    };
}

impl Address {
    pub(crate) async fn connect(&self) -> Result<Backend> {
        let (mut backend, setup) = match self {
            Address::Sqlite(options) => (Backend::Sqlite(options.connect().await?), SQLITE_SETUP),
            Address::Postgres(options) => {
                (Backend::Postgres(options.connect().await?), POSTGRES_SETUP)
            }
        };
        backend.command(setup).await.map(|()| backend)
    }
}

impl Backend {
    /// Runs SQL that has no values and gives no rows.
    pub(crate) async fn command(&mut self, text: &'static str) -> Result<()> {
        on_either!(self, it => Ok(it.execute(text).await.map(drop)?))
    }

    /// Waits for whatever was sent before, and checks that the database answers.
    pub(crate) async fn ping(&mut self) -> Result<()> {
        on_either!(self, it => Ok(it.ping().await?))
    }

    pub(crate) async fn close(self) {
        let _ = on_either!(self, it => it.close().await);
    }

    pub(crate) fn shrink_buffers(&mut self) {
        on_either!(self, it => it.shrink_buffers());
    }

    /// `on_row` is told each row's size as it arrives, and may refuse to go on.
    pub(crate) async fn execute(
        &mut self,
        text: SqlStr,
        values: Vec<Value>,
        mut on_row: impl FnMut(usize) -> Result<()> + Send,
    ) -> Result<Output> {
        let mut output = Output::default();
        on_either!(self, connection => {
            let query = values.into_iter().fold(sqlx::query(text), |query, value| match value {
                Value::Integer(integer) => query.bind(integer),
                Value::Text(text) => query.bind(text),
            });
            let mut results = connection.fetch_many(query);
            while let Some(result) = results.try_next().await? {
                let row = match result {
                    Either::Left(done) => {
                        output.changed += done.rows_affected();
                        continue;
                    }
                    Either::Right(row) => row,
                };
                let value = |index| Ok(match row.try_get_raw(index)?.type_info().name() {
                    "INTEGER" | "INT8" => Value::Integer(row.try_get_unchecked(index)?),
                    _ => Value::Text(row.try_get(index)?),
                });
                let row: Vec<_> = (0..row.len()).map(value).collect::<Result<_>>()?;
                on_row(row.iter().map(Value::size).sum())?;
                output.rows.push(row);
                if output.rows.len() % ROWS_BETWEEN_YIELDS == 0 {
                    tokio::task::yield_now().await;
                }
            }
        });
        Ok(output)
    }
}

/// A database that hangs is treated as one that failed.
pub(crate) async fn within<T>(
    timeout: Duration,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    tokio::time::timeout(timeout, work).await.unwrap_or(Err(Error::Silent))
}
