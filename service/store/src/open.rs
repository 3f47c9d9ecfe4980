//! Opens a database: checks that the server can work with it, and upgrades its tables.

use std::fs::TryLockError;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use sqlx::postgres::PgConnectOptions;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Connection as _, Executor, PgConnection, Row};
use tokio::time::timeout;

use crate::backend::Address;
use crate::connection::{Pool, Store};
use crate::files::{open_private, sqlite_path};
use crate::schema;

const PROBE_TIMEOUT: Duration = Duration::from_secs(10);
/// SQLite's thread reads this many rows ahead of those that have been reserved.
const ROWS_READ_AHEAD: usize = 8;

impl Store {
    /// Opens, or creates, the SQLite database in `data_dir`.
    pub async fn open_sqlite(data_dir: &Path) -> anyhow::Result<Store> {
        let path = std::path::absolute(sqlite_path(data_dir))?;
        let lock = open_private(&path.with_extension("lock"))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => bail!("another moonyard is serving from it"),
            other => other?,
        }
        // SQLite gives its side files the permissions of this one.
        open_private(&path)?;
        let options = SqliteConnectOptions::new().filename(path).row_buffer_size(ROWS_READ_AHEAD);
        let (address, idle) = (Address::Sqlite(options.into()), Default::default());
        Store::upgraded(Pool { address, holds_any_text: true, idle, _lock: Some(lock) }).await
    }

    pub async fn open_postgres(url: &str) -> anyhow::Result<Store> {
        // PgBouncer refuses a connection that asks for this setting, and no column is a float.
        let options = url.parse::<PgConnectOptions>()?.extra_float_digits(None);
        let encoding =
            timeout(PROBE_TIMEOUT, probe(&options)).await.context("it does not answer")??;
        let holds_any_text = matches!(&*encoding, "UTF8" | "SQL_ASCII");
        let (address, idle) = (Address::Postgres(options.into()), Default::default());
        Store::upgraded(Pool { address, holds_any_text, idle, _lock: None }).await
    }

    async fn upgraded(pool: Pool) -> anyhow::Result<Store> {
        let backend = timeout(PROBE_TIMEOUT, pool.address.connect())
            .await
            .context("it does not answer")??;
        schema::migrate(backend).await?;
        let store = Store(Arc::new(pool));
        store.connect().await?.ping().await.map(|()| Ok(store))?
    }
}

/// Gives the database's encoding, having checked that a connection keeps one session to itself.
async fn probe(options: &PgConnectOptions) -> anyhow::Result<String> {
    // Plain text, since a statement that is prepared is lost with its session.
    async fn ask(connection: &mut PgConnection, text: &'static str) -> anyhow::Result<String> {
        Ok(connection.fetch_one(text).await?.try_get(0)?)
    }

    let (mut one, mut other) = (options.connect().await?, options.connect().await?);
    let session = "SELECT CAST(pg_backend_pid() AS TEXT)";
    let (first, second) = (ask(&mut one, session).await?, ask(&mut other, session).await?);
    ensure!(
        first != second && first == ask(&mut one, session).await?,
        "it is behind a pooler in transaction mode, whose connections share their sessions; \
         set pool_mode = session, or connect to PostgreSQL itself"
    );
    let encoding = ask(&mut one, "SHOW server_encoding").await?;
    one.close().await?;
    other.close().await?;
    Ok(encoding)
}
