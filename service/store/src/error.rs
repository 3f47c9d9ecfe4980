//! How a use of the database fails, and what callers of the API are told of it.

use moonyard_api::Code;
use sqlx::error::DatabaseError;
use sqlx::sqlite::SqliteError;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Each has its cause, for the operator's log.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The database cannot be reached, is full, or has failed in another way.
    #[error("{0}")]
    Unavailable(String),
    #[error("the database does not answer")]
    Silent,
    /// The database works, but will not hold a value that it was given, now or later.
    #[error("{0}")]
    Refused(String),
    /// The account of the connection's user has no room for a statement or its rows.
    #[error("{0}")]
    NoRoom(moonyard_api::Error),
    /// A value could not be written or read back.
    #[error("{0}")]
    BadValue(String),
}

impl Error {
    pub(crate) fn bad_value(cause: impl std::fmt::Display) -> Error {
        Error::BadValue(cause.to_string())
    }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        use sqlx::Error::{ColumnDecode, ColumnIndexOutOfBounds, ColumnNotFound, Decode, Encode};
        match error {
            ColumnDecode { .. } | ColumnIndexOutOfBounds { .. } => Error::bad_value(error),
            ColumnNotFound(_) | Decode(_) | Encode(_) => Error::bad_value(error),
            sqlx::Error::Database(error) if is_about_a_value(&*error) => {
                Error::Refused(error.message().into())
            }
            _ => Error::Unavailable(error.to_string()),
        }
    }
}

fn is_about_a_value(error: &dyn DatabaseError) -> bool {
    let code = error.code().unwrap_or_default();
    match error.try_downcast_ref::<SqliteError>() {
        // Too big, against a constraint, and of the wrong type. The low byte is the kind.
        Some(_) => code.parse().is_ok_and(|code: u32| matches!(code & 255, 18..=20)),
        // Bad data, against a constraint, past a fixed limit, and raised by a trigger.
        None => ["22", "23", "54", "P0"].iter().any(|class| code.starts_with(class)),
    }
}

impl From<Error> for moonyard_api::Error {
    fn from(error: Error) -> Self {
        let message = "the database is unavailable or full; try again shortly";
        match error {
            Error::Unavailable(_) | Error::Silent => {
                Self::new(Code::Unavailable, message).caused_by(error)
            }
            Error::Refused(why) => Self::invalid(format!("the database cannot hold this: {why}")),
            Error::NoRoom(refusal) => refusal,
            Error::BadValue(cause) => Self::internal(cause),
        }
    }
}
