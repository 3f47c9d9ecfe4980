//! A connection of its own to PostgreSQL, for keeping replicas in step.
//!
//! That work must not queue behind requests for the pool. Nor can it wait for a connection that has
//! gone silent, as after a failover, so a link drops its connection at the first doubt.

use std::time::Duration;

use sqlx::{AnyConnection, Connection};

use super::unavailable;
use crate::error::Result;

/// A replica that vanishes within a transaction would otherwise hold its locks until TCP gives up.
pub(super) const POSTGRES_SETUP: &str = "SET idle_in_transaction_session_timeout = '15s'";

const LONGEST_CONNECT: Duration = Duration::from_secs(3);

pub(crate) struct Link {
    url: String,
    connection: Option<AnyConnection>,
}

impl Link {
    pub(crate) fn new(url: &str) -> Link {
        Link { url: url.to_owned(), connection: None }
    }

    /// The connection, which the caller gives back with [`Link::keep`] only if all went well.
    pub(super) async fn take(&mut self) -> Result<AnyConnection> {
        if let Some(connection) = self.connection.take() {
            return Ok(connection);
        }
        within(LONGEST_CONNECT, async {
            let mut connection = AnyConnection::connect(&self.url).await?;
            sqlx::query(POSTGRES_SETUP).execute(&mut connection).await?;
            Ok(connection)
        })
        .await
    }

    pub(super) fn keep(&mut self, connection: AnyConnection) {
        self.connection = Some(connection);
    }
}

/// A database that hangs is treated as one that failed.
pub(super) async fn within<T>(
    patience: Duration,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    let outcome = tokio::time::timeout(patience, work).await;
    outcome.unwrap_or_else(|_| Err(unavailable("the database does not answer")))
}
