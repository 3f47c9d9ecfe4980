//! SQL statements with their values, and the ways to run them.

use std::fmt::Write;
use std::sync::Arc;
use std::vec::IntoIter;

use sqlx::{AssertSqlSafe, SqlStr};

use crate::backend::Value;
use crate::connection::Connection;
use crate::error::{Error, Result};

/// A [`Statement`] from its text, and the values of `$1`, `$2` and so on.
macro_rules! sql {
    ($text:expr $(, $value:expr)* $(,)?) => {
        $crate::statement::Statement {
            text: sqlx::SqlSafeStr::into_sql_str($text),
            values: vec![$($value.into()),*],
        }
    };
}

pub(crate) struct Statement {
    pub text: SqlStr,
    pub values: Vec<Value>,
}

impl Statement {
    pub(crate) fn bind(mut self, value: impl Into<Value>) -> Statement {
        self.values.push(value.into());
        self
    }

    /// Returns how many rows it changed.
    pub(crate) async fn run(self, database: &mut Connection) -> Result<u64> {
        Ok(database.execute(self.text, self.values).await?.changed)
    }

    pub(crate) async fn rows<T: FromColumns>(self, database: &mut Connection) -> Result<Vec<T>> {
        let rows = database.execute(self.text, self.values).await?.rows;
        rows.into_iter().map(|row| T::take(&mut row.into_iter())).collect()
    }

    /// For a statement that gives one row at most.
    pub(crate) async fn row<T: FromColumns>(self, database: &mut Connection) -> Result<Option<T>> {
        Ok(self.rows(database).await?.pop())
    }
}

impl From<i64> for Value {
    fn from(integer: i64) -> Value {
        Value::Integer(integer)
    }
}

impl From<String> for Value {
    fn from(text: String) -> Value {
        Value::Text(text)
    }
}

impl<T: AsRef<str> + ?Sized> From<&T> for Value {
    fn from(text: &T) -> Value {
        Value::Text(text.as_ref().to_owned())
    }
}

/// What is read from one column, or from several in a row.
pub(crate) trait FromColumns: Sized {
    fn take(columns: &mut IntoIter<Value>) -> Result<Self>;
}

impl FromColumns for i64 {
    fn take(columns: &mut IntoIter<Value>) -> Result<i64> {
        match columns.next() {
            Some(Value::Integer(integer)) => Ok(integer),
            _ => Err(Error::bad_value("a column that should hold an integer does not")),
        }
    }
}

impl FromColumns for String {
    fn take(columns: &mut IntoIter<Value>) -> Result<String> {
        match columns.next() {
            Some(Value::Text(text)) => Ok(text),
            _ => Err(Error::bad_value("a column that should hold text does not")),
        }
    }
}

macro_rules! tuples_from_columns {
    ($(($($part:ident)+))+) => {$(
        impl<$($part: FromColumns),+> FromColumns for ($($part),+) {
            fn take(columns: &mut IntoIter<Value>) -> Result<Self> {
                Ok(($($part::take(columns)?),+))
            }
        }
    )+};
}

tuples_from_columns!((A B) (A B C) (A B C D) (A B C D E) (A B C D E F) (A B C D E F G));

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
        connection: &mut Connection,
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
