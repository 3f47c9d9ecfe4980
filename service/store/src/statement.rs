//! SQL statements with their values, and the ways to run them.

use std::fmt::Write;
use std::sync::Arc;

use sqlx::any::{AnyArguments, AnyRow};
use sqlx::query::Query;
use sqlx::{Any, AnyConnection, AnyExecutor, AssertSqlSafe, Decode, Encode, FromRow, Type};

use crate::error::Result;

/// A [`Statement`] from its text, and the values of `$1`, `$2` and so on.
macro_rules! sql {
    ($text:expr $(, $value:expr)* $(,)?) => {
        $crate::statement::Statement(sqlx::query($text))$(.bind($value))*
    };
}

pub(crate) struct Statement(pub Query<'static, Any, AnyArguments>);

impl Statement {
    pub(crate) fn bind<'a>(self, value: impl Encode<'a, Any> + Type<Any>) -> Statement {
        Statement(self.0.bind(value))
    }

    /// Returns how many rows it changed.
    pub(crate) async fn run(self, database: impl AnyExecutor<'_>) -> Result<u64> {
        Ok(self.0.execute(database).await?.rows_affected())
    }

    pub(crate) async fn rows<T>(self, database: impl AnyExecutor<'_>) -> Result<Vec<T>>
    where
        T: for<'r> FromRow<'r, AnyRow>,
    {
        self.0.fetch_all(database).await?.iter().map(|row| Ok(T::from_row(row)?)).collect()
    }

    /// For a statement that gives one row at most.
    pub(crate) async fn row<T>(self, database: impl AnyExecutor<'_>) -> Result<Option<T>>
    where
        T: for<'r> FromRow<'r, AnyRow>,
    {
        Ok(self.rows(database).await?.pop())
    }

    /// For a statement that gives one column.
    pub(crate) async fn values<T>(self, database: impl AnyExecutor<'_>) -> Result<Vec<T>>
    where
        T: for<'r> Decode<'r, Any> + Type<Any>,
    {
        Ok(self.rows(database).await?.into_iter().map(|(value,)| value).collect())
    }

    /// For a statement that gives one column, and one row at most.
    pub(crate) async fn value<T>(self, database: impl AnyExecutor<'_>) -> Result<Option<T>>
    where
        T: for<'r> Decode<'r, Any> + Type<Any>,
    {
        Ok(self.values(database).await?.pop())
    }
}

/// An `INSERT` of many rows, in few round trips.
pub(crate) struct BulkInsert {
    /// The statement up to and including `VALUES`.
    pub head: &'static str,
    pub columns: usize,
    pub tail: &'static str,
}

impl BulkInsert {
    const ROWS_AT_ONCE: usize = 32;

    pub(crate) async fn run<T: Sync>(
        &self,
        connection: &mut AnyConnection,
        rows: &[T],
        bind: impl Fn(Statement, &T) -> Statement,
    ) -> Result<()> {
        // Two shapes only, so that both stay in the connection's cache of prepared statements.
        let (whole, rest) = rows.split_at(rows.len() - rows.len() % Self::ROWS_AT_ONCE);
        for (rows, count) in [(whole, Self::ROWS_AT_ONCE), (rest, 1)] {
            let sql: Arc<str> = self.sql(count).into();
            for chunk in rows.chunks(count) {
                let statement = chunk.iter().fold(sql!(AssertSqlSafe(sql.clone())), &bind);
                statement.run(&mut *connection).await?;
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
