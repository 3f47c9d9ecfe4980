//! How a use of the database fails, and what callers of the API are told of it.

use moonyard_api::Code;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Each has its cause, for the operator's log.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The database cannot be reached, is full, or refused the statement.
    #[error("{0}")]
    Unavailable(String),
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
            _ => Error::Unavailable(error.to_string()),
        }
    }
}

impl From<Error> for moonyard_api::Error {
    fn from(error: Error) -> Self {
        let message = "the database is unavailable or full; try again shortly";
        match error {
            Error::Unavailable(cause) => Self::new(Code::Unavailable, message).caused_by(cause),
            Error::BadValue(cause) => Self::internal(cause),
        }
    }
}
