//! The way to the database.

pub(crate) struct Database;
