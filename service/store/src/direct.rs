//! A connection to PostgreSQL outside the pool, for keeping replicas in step.
//!
//! That work must not queue behind requests for the pool. Nor can it wait for a connection that has
//! gone silent, as after a failover, so the connection is dropped after any error or timeout.

use std::sync::Arc;
use std::time::Duration;

use sqlx::{AnyConnection, Connection};

use crate::error::{Error, Result};

/// A replica that vanishes within a transaction would otherwise hold its locks until TCP gives up.
pub(crate) const POSTGRES_SETUP: &str = "SET idle_in_transaction_session_timeout = '15s'";

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);

pub struct DirectConnection {
    url: Arc<str>,
    connection: Option<AnyConnection>,
}

impl DirectConnection {
    pub(crate) fn new(url: Arc<str>) -> DirectConnection {
        DirectConnection { url, connection: None }
    }

    /// The connection, which the caller gives back with [`DirectConnection::keep`] only if all went well.
    pub(crate) async fn take(&mut self) -> Result<AnyConnection> {
        if let Some(connection) = self.connection.take() {
            return Ok(connection);
        }
        within(CONNECT_TIMEOUT, async {
            let mut connection = AnyConnection::connect(&self.url).await?;
            sqlx::query(POSTGRES_SETUP).execute(&mut connection).await?;
            Ok(connection)
        })
        .await
    }

    pub(crate) fn keep(&mut self, connection: AnyConnection) {
        self.connection = Some(connection);
    }
}

/// A database that hangs is treated as one that failed.
pub(crate) async fn within<T>(
    timeout: Duration,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    let outcome = tokio::time::timeout(timeout, work).await;
    outcome.unwrap_or_else(|_| Err(Error::Unavailable("the database does not answer".into())))
}
