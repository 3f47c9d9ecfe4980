//! The database: all of the server's SQL, in the subset that SQLite and PostgreSQL share, but for
//! `replicas` and `leases`, which only PostgreSQL needs. It holds no rules, only reads and writes.
//!
//! Every transaction begins with a write. On SQLite that takes the write lock at once, so none can
//! fail halfway for want of it; on PostgreSQL it is the row lock that puts rivals in order.

#![allow(missing_docs, reason = "a part of the server, not a library: its interface may change")]

#[macro_use]
mod statement;

pub mod direct;
mod error;
pub mod files;
pub mod keys;
pub mod kv;
pub mod leases;
pub mod records;
pub mod replicas;
mod schema;
pub mod scripts;
pub mod secrets;
pub mod tenants;
#[cfg(test)]
mod tests;
pub mod usage;
mod values;

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use sqlx::any::AnyPoolOptions;
use sqlx::{AnyConnection, AnyPool, Connection};

pub use self::error::{Error, Result};
use self::files::open_private;
pub use self::values::{TenantId, now};

/// How long a request waits for a connection before it is told that the database is unavailable.
const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(5);

/// With a full sync, a commit that was acknowledged survives a power cut as well as a crash.
const SQLITE_SETUP: &str = "PRAGMA busy_timeout = 3000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; \
                            PRAGMA foreign_keys = ON; PRAGMA journal_size_limit = 67108864";

/// The database. Clones share its connections.
#[derive(Clone)]
pub struct Store {
    /// `None` on SQLite.
    postgres_url: Option<Arc<str>>,
    reader: AnyPool,
    /// On SQLite a single connection, so that writers queue here instead of polling for the lock.
    writer: AnyPool,
    /// Keeps a second server off the same SQLite file: neither would see the other's changes.
    _lock: Option<Arc<File>>,
}

impl Store {
    /// Opens, or creates, the SQLite database in `data_dir`.
    pub async fn open_sqlite(data_dir: &Path) -> anyhow::Result<Store> {
        sqlx::any::install_default_drivers();
        let path = files::sqlite_path(data_dir);
        let lock = open_private(&path.with_extension("lock"))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => anyhow::bail!("another moonyard is serving from it"),
            other => other?,
        }
        // SQLite gives its side files the permissions of this one.
        open_private(&path)?;
        let url = files::sqlite_url(&path)?;
        let pool = |connections| {
            let options =
                AnyPoolOptions::new().max_connections(connections).acquire_timeout(ACQUIRE_TIMEOUT);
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
        schema::migrate(&writer, "TEXT").await?;
        Ok(Store { postgres_url: None, reader: pool(4).await?, writer, _lock: Some(lock.into()) })
    }

    pub async fn open_postgres(url: &str) -> anyhow::Result<Store> {
        sqlx::any::install_default_drivers();
        // A pool would retry until its timeout and then report only that.
        let probe = tokio::time::timeout(ACQUIRE_TIMEOUT * 2, AnyConnection::connect(url));
        probe.await.context("it does not answer")??.close().await?;
        let pool = AnyPoolOptions::new()
            .max_connections(10)
            .acquire_timeout(ACQUIRE_TIMEOUT)
            .after_connect(|connection, _| {
                Box::pin(async move {
                    sqlx::query(direct::POSTGRES_SETUP).execute(connection).await.map(drop)
                })
            })
            .connect(url)
            .await?;
        schema::migrate(&pool, "TEXT COLLATE \"C\"").await?;
        Ok(Store {
            postgres_url: Some(url.into()),
            reader: pool.clone(),
            writer: pool,
            _lock: None,
        })
    }

    pub async fn close(&self) {
        self.reader.close().await;
        self.writer.close().await;
    }

    /// Whether other servers may use the database too.
    pub fn is_shared(&self) -> bool {
        self.postgres_url.is_some()
    }

    /// `None` on SQLite.
    pub fn direct_connection(&self) -> Option<direct::DirectConnection> {
        self.postgres_url.clone().map(direct::DirectConnection::new)
    }

    pub async fn ping(&self) -> Result<()> {
        sql!("SELECT 1 FROM server_settings LIMIT 1").run(&self.reader).await.map(drop)
    }

    pub async fn setting(&self, name: &str) -> Result<Option<String>> {
        sql!("SELECT value FROM server_settings WHERE name = $1", name).value(&self.reader).await
    }

    /// Stores a setting unless it has a value. Of servers that start together, one gets `true`.
    pub async fn claim_setting(&self, name: &str, value: &str) -> Result<bool> {
        let text =
            "INSERT INTO server_settings (name, value) VALUES ($1, $2) ON CONFLICT DO NOTHING";
        Ok(sql!(text, name, value).run(&self.writer).await? == 1)
    }
}
