//! The database: all of the server's SQL, in the subset that SQLite and PostgreSQL share, but for
//! `replicas` and `leases`, which only PostgreSQL needs.
//!
//! Every transaction begins with a write. On SQLite that takes the write lock at once, so none can
//! fail halfway for want of it; on PostgreSQL it is the row lock that puts rivals in order.

pub(crate) mod backup;
pub(crate) mod keys;
pub(crate) mod kv;
mod leases;
pub(crate) mod link;
pub(crate) mod records;
pub(crate) mod replicas;
mod schema;
pub(crate) mod scripts;
mod secrets;
pub(crate) mod tenants;
pub(crate) mod usage;

use std::fmt::Write;
use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::any::{AnyArguments, AnyPoolOptions};
use sqlx::query::Query;
use sqlx::{Any, AnyConnection, AnyPool, AssertSqlSafe, Connection};

use crate::credentials::open_private;
use crate::error::{Code, Error, Result};

/// How long a request waits for a connection before it is told that the database is unavailable.
const CONNECTION_WAIT: Duration = Duration::from_secs(5);

/// With a full sync, a commit that was acknowledged survives a power cut as well as a crash.
const SQLITE_SETUP: &str = "PRAGMA busy_timeout = 3000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; \
                            PRAGMA foreign_keys = ON; PRAGMA journal_size_limit = 67108864";

#[derive(Clone, Copy, PartialEq)]
enum Backend {
    Sqlite,
    Postgres,
}

pub(crate) struct Store {
    backend: Backend,
    reader: AnyPool,
    /// On SQLite a single connection, so that writers queue here instead of polling for the lock.
    writer: AnyPool,
    /// Keeps a second server off the same SQLite file: neither would see the other's changes.
    _lock: Option<File>,
}

impl Store {
    /// Opens, or creates, the SQLite database in `data_dir`.
    pub(crate) async fn open_sqlite(data_dir: &Path) -> anyhow::Result<Store> {
        sqlx::any::install_default_drivers();
        let path = backup::sqlite_path(data_dir);
        let lock = open_private(&path.with_extension("lock"))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => anyhow::bail!("another moonyard is serving from it"),
            other => other?,
        }
        // SQLite gives its side files the permissions of this one.
        open_private(&path)?;
        let url = backup::sqlite_url(&path)?;
        let pool = |connections| {
            let options =
                AnyPoolOptions::new().max_connections(connections).acquire_timeout(CONNECTION_WAIT);
            options
                .idle_timeout(None)
                .max_lifetime(None)
                .test_before_acquire(false)
                .after_connect(|connection, _| {
                    Box::pin(async move {
                        sqlx::query(SQLITE_SETUP).execute(connection).await.map(drop)
                    })
                })
                .connect(&url)
        };
        let writer = pool(1).await?;
        schema::migrate(&writer, Backend::Sqlite).await?;
        Ok(Store { backend: Backend::Sqlite, reader: pool(4).await?, writer, _lock: Some(lock) })
    }

    pub(crate) async fn open_postgres(url: &str) -> anyhow::Result<Store> {
        sqlx::any::install_default_drivers();
        // A pool would retry until its timeout and then report only that.
        let probe = tokio::time::timeout(CONNECTION_WAIT * 2, AnyConnection::connect(url));
        probe.await.context("it does not answer")??.close().await?;
        let pool = AnyPoolOptions::new()
            .max_connections(10)
            .acquire_timeout(CONNECTION_WAIT)
            .after_connect(|connection, _| {
                Box::pin(async move {
                    sqlx::query(link::POSTGRES_SETUP).execute(connection).await.map(drop)
                })
            })
            .connect(url)
            .await?;
        schema::migrate(&pool, Backend::Postgres).await?;
        Ok(Store { backend: Backend::Postgres, reader: pool.clone(), writer: pool, _lock: None })
    }

    pub(crate) async fn close(&self) {
        self.reader.close().await;
        self.writer.close().await;
    }

    pub(crate) async fn ping(&self) -> Result<()> {
        sqlx::query("SELECT 1 FROM server_settings LIMIT 1").execute(&self.reader).await?;
        Ok(())
    }

    pub(crate) async fn setting(&self, name: &str) -> Result<Option<String>> {
        let query = sqlx::query_scalar("SELECT value FROM server_settings WHERE name = $1");
        Ok(query.bind(name).fetch_optional(&self.reader).await?)
    }

    /// Stores a setting unless it has a value. Of servers that start together, one gets `true`.
    pub(crate) async fn claim_setting(&self, name: &str, value: &str) -> Result<bool> {
        let query = sqlx::query(
            "INSERT INTO server_settings (name, value) VALUES ($1, $2) ON CONFLICT DO NOTHING",
        );
        Ok(query.bind(name).bind(value).execute(&self.writer).await?.rows_affected() == 1)
    }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        use sqlx::Error::{ColumnDecode, ColumnIndexOutOfBounds, ColumnNotFound, Decode, Encode};
        match error {
            ColumnDecode { .. }
            | ColumnIndexOutOfBounds { .. }
            | ColumnNotFound(_)
            | Decode(_)
            | Encode(_) => Error::internal(error),
            _ => unavailable(error),
        }
    }
}

pub(crate) fn unavailable(cause: impl std::fmt::Display) -> Error {
    Error::new(Code::Unavailable, "the database is unavailable or full; try again shortly")
        .caused_by(cause)
}

/// The time, to the precision that the database keeps.
pub(crate) fn now() -> Timestamp {
    time(Timestamp::now().as_microsecond())
}

fn time(microseconds: i64) -> Timestamp {
    Timestamp::from_microsecond(microseconds).unwrap_or(Timestamp::UNIX_EPOCH)
}

fn to_json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(Error::internal)
}

fn from_json<T: DeserializeOwned>(text: &str) -> Result<T> {
    serde_json::from_str(text)
        .map_err(|error| Error::internal(format_args!("the database holds bad JSON: {error}")))
}

type Statement<'a> = Query<'a, Any, AnyArguments>;

/// An `INSERT` of many rows, in few round trips.
struct BulkInsert {
    /// The statement up to and including `VALUES`.
    head: &'static str,
    columns: usize,
    tail: &'static str,
}

impl BulkInsert {
    const ROWS_AT_ONCE: usize = 32;

    async fn execute<T: Sync>(
        &self,
        connection: &mut AnyConnection,
        rows: &[T],
        bind: impl Fn(Statement<'static>, &T) -> Statement<'static>,
    ) -> Result<()> {
        // Two shapes only, so that both stay in the connection's cache of prepared statements.
        let (whole, rest) = rows.split_at(rows.len() - rows.len() % Self::ROWS_AT_ONCE);
        for (rows, count) in [(whole, Self::ROWS_AT_ONCE), (rest, 1)] {
            let sql: Arc<str> = self.sql(count).into();
            for chunk in rows.chunks(count) {
                let statement = chunk.iter().fold(sqlx::query(AssertSqlSafe(sql.clone())), &bind);
                statement.execute(&mut *connection).await?;
            }
        }
        Ok(())
    }

    fn sql(&self, rows: usize) -> String {
        let mut sql = format!("{} (", self.head);
        for index in 0..rows * self.columns {
            let separator = match index {
                0 => "",
                _ if index % self.columns == 0 => "), (",
                _ => ", ",
            };
            let _ = write!(sql, "{separator}${}", index + 1);
        }
        sql + ") " + self.tail
    }
}

#[cfg(test)]
mod tests;
